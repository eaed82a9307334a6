"""Download a data set's raw files with pooch, and say what to do where that fails."""

import hashlib
import logging
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path

import pooch
import requests
import urllib3
from tqdm import tqdm

from adaptbst.errors import InputError
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, RawFile
from adaptbst.utils.progress import hushed

PUBLIC_ADDRESS = "https://raw.githubusercontent.com/"

# In bytes. Smaller chunks would make a quick connection wait for the progress bar.
_CHUNK = 1 << 16

# A server that sends nothing for this long is given up on.
_PATIENCE_SECONDS = 30

# The answers of a server that limits the rate of requests, or is down for a moment.
_BUSY = (429, 500, 502, 503, 504)

# The seconds before each further try, unless the server names its own.
_WAITS = (1, 2, 4, 8)

# Nobody would sit through a longer wait, so the user is told to come back.
_LONGEST_WAIT = 300

# With these window bits, zlib takes both gzip and deflate.
_EITHER_HEADER = zlib.MAX_WBITS | 32

_OTHER_ADDRESS = "set ADAPTBST_MIRROR to the address of a server that has the files"


class _DownloadError(Exception):
    """A download has failed. The message names the cause and the cure."""


def download(dataset: Dataset, folder: Path) -> list[Path]:
    """The raw files, in `folder`. Those that lie there with the right checksum are kept."""
    with hushed(pooch.get_logger()):  # It would announce each address, where the bar says enough.
        return [_retrieve(dataset, file, folder) for file in dataset.files]


def _retrieve(dataset: Dataset, file: RawFile, folder: Path) -> Path:
    """pooch writes to a temporary name, and renames the file once its checksum is right."""
    address = os.environ.get("ADAPTBST_MIRROR") or PUBLIC_ADDRESS
    url = f"{address.rstrip('/')}/{dataset.folder}/{file.name}"
    title = f"Downloading {dataset.name}"
    if len(dataset.files) > 1:
        title += f", file {dataset.files.index(file) + 1} of {len(dataset.files)}"

    def with_bar(url: str, target: str, _: object) -> None:
        is_last = file == dataset.files[-1]
        with (
            _answer_of(url) as answer,
            tqdm(desc=title, total=file.size, unit="B", unit_scale=True, leave=is_last) as bar,
        ):
            content = _content_of(answer, file, bar)
        Path(target).write_bytes(content)

    try:
        return Path(pooch.retrieve(url, f"sha256:{file.sha256}", file.name, folder, None, with_bar))
    except _DownloadError as error:
        raise InputError(f"Cannot download {PREFIX}{dataset.name} from {url}. {error}") from error


def _answer_of(url: str) -> requests.Response:
    """Ask again while the server is busy. The content has not been read yet."""
    for usual_wait in (*_WAITS, None):
        answer = _get(url)
        if answer.ok:
            break
        answer.close()
        said = f"The server answered {answer.status_code} {answer.reason}"
        if answer.status_code == requests.codes.not_found:
            raise _DownloadError(
                f"{said}: the file is missing there. Check the address, or {_OTHER_ADDRESS}."
            )
        if answer.status_code not in _BUSY or usual_wait is None:
            raise _DownloadError(f"{said}. Try again later, or {_OTHER_ADDRESS}.")
        wait = _wait_asked_for(answer, usual_wait)
        if wait > _LONGEST_WAIT:
            raise _DownloadError(
                f"{said}, and asks for a pause of {wait / 60:,.0f} minutes. Try again later, or "
                f"{_OTHER_ADDRESS}. Finished files are kept."
            )
        logging.getLogger("adaptbst.progress").warning(f"{said}. Asking again in {wait:.0f} s.")
        time.sleep(wait)
    return answer


def _wait_asked_for(answer: requests.Response, otherwise: float) -> float:
    """Retry-After holds seconds or a date."""
    try:
        return urllib3.Retry().parse_retry_after(answer.headers.get("Retry-After", ""))
    except urllib3.exceptions.InvalidHeader:
        return otherwise


def _get(url: str) -> requests.Response:
    as_it_is = {"Accept-Encoding": "identity"}
    try:
        return requests.get(url, headers=as_it_is, stream=True, timeout=_PATIENCE_SECONDS)
    except (OSError, urllib3.exceptions.LocationValueError) as error:  # requests' are OSErrors.
        raise _DownloadError(_why_unreachable(error, url)) from error


def _why_unreachable(error: Exception, url: str) -> str:
    proxy_cure = "Check HTTPS_PROXY, HTTP_PROXY and ALL_PROXY."
    certificate_cure = "Let REQUESTS_CA_BUNDLE name a file of certificates that you trust."
    match error:
        case ValueError() if not url.lower().startswith(("http://", "https://")):
            return "That is no web address. Let ADAPTBST_MIRROR begin with http:// or https://."
        case requests.exceptions.InvalidSchema():
            return f"The proxy cannot be used ({error}). Install PySocks for SOCKS. {proxy_cure}"
        case requests.exceptions.ProxyError() | requests.exceptions.InvalidProxyURL():
            return f"The proxy cannot be reached, or refuses. {proxy_cure}"
        case requests.exceptions.SSLError():
            return f"No secure connection could be made ({error}). {certificate_cure}"
        case ValueError():
            return f"An address is malformed ({error}). Check ADAPTBST_MIRROR. {proxy_cure}"
        case requests.RequestException():
            return (
                f"The server cannot be reached, or stopped answering ({type(error).__name__}). "
                f"Check the network, or {_OTHER_ADDRESS}. To work offline, set ADAPTBST_DATA to a "
                "copy of another machine's cache."
            )
    return f"The certificates cannot be read ({error}). {certificate_cure}"


def _content_of(answer: requests.Response, file: RawFile, bar: tqdm) -> bytes:
    """The pinned bytes. Reading stops within a chunk of their size."""
    content = bytearray()
    try:
        for chunk in answer.raw.stream(_CHUNK, decode_content=False):
            content += chunk
            bar.update(len(chunk))
            if len(content) > file.size + _CHUNK:
                break
    except urllib3.exceptions.HTTPError as error:
        raise _DownloadError("The download was cut short, and was not kept. Try again.") from error

    # Some servers label a .gz file as encoded, and others really encode. The checksum decides.
    if answer.headers.get("Content-Encoding") and not _is_pinned(content, file):
        with suppress(zlib.error):
            content[:] = zlib.decompressobj(_EITHER_HEADER).decompress(content, file.size + 1)
    if not _is_pinned(content, file):
        cause = _mismatch(len(content), file.size)
        raise _DownloadError(f"{cause}. It was not kept. Try again, or {_OTHER_ADDRESS}.")
    return bytes(content)


def _is_pinned(content: bytearray, file: RawFile) -> bool:
    return hashlib.sha256(content).hexdigest() == file.sha256


def _mismatch(size: int, pinned: int) -> str:
    if size < pinned:
        return (
            f"It ended after {size:,} of {pinned:,} bytes, so it was cut short or is another "
            "file, and cannot match its checksum"
        )
    if size > pinned:
        return f"It is longer than the pinned size of {pinned:,} bytes, so it fails its checksum"
    return "Its SHA-256 checksum is not the one that is pinned"
