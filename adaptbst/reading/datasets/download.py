"""Download a data set's raw files with pooch, and say what to do where that fails."""

import hashlib
import logging
import os
import re
import time
import zlib
from collections.abc import Callable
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

# A name and a password, wherever a message repeats an address.
_LOGIN = re.compile(r"(?<=://)\S*@|[^\s/'(]+:[^\s/]*@")

_warn = logging.getLogger("adaptbst.progress").warning

_OTHER_ADDRESS = "set ADAPTBST_MIRROR to the address of a server that has the files"


class _DownloadError(Exception):
    """A download has failed. The message names the cause and the cure."""


class _PassingError(_DownloadError):
    """A download has failed for a cause that may pass, after the `wait` that the server named."""

    def __init__(self, cause: str, wait: float | None = None) -> None:
        super().__init__(f"{cause}. Try again later, or {_OTHER_ADDRESS}.")
        self.cause = cause
        self.wait = wait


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

    def retrieve() -> str:
        return pooch.retrieve(url, f"sha256:{file.sha256}", file.name, folder, None, with_bar)

    try:
        return Path(_with_patience(retrieve))
    except _DownloadError as error:
        message = f"Cannot download {PREFIX}{dataset.name} from {url}. {error}"
        raise InputError(_LOGIN.sub("", message)) from None  # The causes repeat the address.


def _with_patience(retrieve: Callable[[], str]) -> str:
    """Try again while the server is busy, or drops the connection."""
    for usual_wait in _WAITS:
        try:
            return retrieve()
        except _PassingError as error:
            wait = usual_wait if error.wait is None else error.wait
            if wait > _LONGEST_WAIT:
                raise _DownloadError(
                    f"{error.cause}, and asks for a pause of {wait / 60:,.0f} minutes. Try again "
                    f"later, or {_OTHER_ADDRESS}. Finished files are kept."
                ) from error
            _warn(f"{error.cause}. Asking again in {wait:.0f} s.")
            time.sleep(wait)
    return retrieve()


def _answer_of(url: str) -> requests.Response:
    """The server's answer, if it has the file. The content has not been read yet."""
    answer = _get(url)
    if answer.ok:
        return answer
    answer.close()
    said = f"The server answered {answer.status_code} {answer.reason}"
    if answer.status_code in _BUSY:
        raise _PassingError(said, _wait_asked_for(answer))
    if answer.status_code == requests.codes.not_found:
        raise _DownloadError(
            f"{said}: the file is missing there. Check the address, or {_OTHER_ADDRESS}."
        )
    if answer.status_code == requests.codes.unauthorized:
        raise _DownloadError(f"{said}. Check the name and the password in ADAPTBST_MIRROR.")
    raise _DownloadError(f"{said}. Try again later, or {_OTHER_ADDRESS}.")


def _wait_asked_for(answer: requests.Response) -> float | None:
    """The seconds in its header Retry-After, which may also hold a date."""
    try:
        return urllib3.Retry().parse_retry_after(answer.headers.get("Retry-After", ""))
    except urllib3.exceptions.InvalidHeader:
        return None


def _get(url: str) -> requests.Response:
    as_it_is = {"Accept-Encoding": "identity"}
    try:
        return requests.get(url, headers=as_it_is, stream=True, timeout=_PATIENCE_SECONDS)
    except (OSError, urllib3.exceptions.LocationValueError) as error:  # requests' are OSErrors.
        if error.args and isinstance(error.args[0], urllib3.exceptions.ProtocolError):
            raise _PassingError("The server dropped the connection") from error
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
        raise _PassingError("The download was cut short, and was not kept") from error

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
