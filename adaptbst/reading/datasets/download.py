"""Download a data set's raw files. pooch checks and keeps them, and urllib3 tries again."""

import os
import re
from functools import partial
from pathlib import Path

import pooch
import requests
import urllib3
from requests.adapters import HTTPAdapter

from adaptbst.errors import InputError
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, RawFile
from adaptbst.utils.progress import hushed, report, report_share

PUBLIC_ADDRESS = "https://raw.githubusercontent.com/"

# In bytes. Progress is reported after each chunk.
_CHUNK = 1 << 16

# A server that sends nothing for this long is given up on.
_PATIENCE_SECONDS = 30

_RETRY = urllib3.Retry(
    total=4,
    connect=0,  # With no network, or behind a wrong proxy, the user should hear of it at once.
    other=0,
    status_forcelist=(429, 500, 502, 503, 504),  # The server limits the rate, or is briefly down.
    backoff_factor=1,  # It waits 0, 2, 4 and 8 seconds, unless the server names its own pause.
    retry_after_max=60,  # A longer pause would look like a hang.
    raise_on_status=False,
)

# A name and a password, wherever a message repeats an address.
_LOGIN = re.compile(r"(?<=://)\S*@|[^\s/'(]+:[^\s/]*@")

_CURE = (
    "Try again, and check the network, its proxy and ADAPTBST_MIRROR, which may name another "
    "server. To work offline, set ADAPTBST_DATA to a copy of another machine's cache."
)


def download(dataset: Dataset, folder: Path) -> list[Path]:
    """Download a data set's missing or damaged files into `folder`, and return all their paths."""
    with requests.Session() as session, hushed(pooch.get_logger()):  # pooch would log a password.
        for scheme in ("http://", "https://"):
            session.mount(scheme, HTTPAdapter(max_retries=_RETRY))
        return [_retrieve(session, dataset, file, folder) for file in dataset.files]


def _retrieve(session: requests.Session, dataset: Dataset, file: RawFile, folder: Path) -> Path:
    """Download one file of a data set into `folder`, and return its path.

    The file gets its final name only once its checksum is right.
    """
    address = os.environ.get("ADAPTBST_MIRROR") or PUBLIC_ADDRESS
    url = f"{address.rstrip('/')}/{dataset.folder}/{file.name}"
    task = f"Downloading {dataset.name}"
    if len(dataset.files) > 1:
        task += f", file {dataset.files.index(file) + 1} of {len(dataset.files)}"
    save = partial(_save, session, file, task)
    try:
        return Path(pooch.retrieve(url, f"sha256:{file.sha256}", file.name, folder, None, save))
    except (OSError, ValueError, urllib3.exceptions.HTTPError) as error:
        cause = str(error).rstrip(".")
        if isinstance(error, ValueError) and file.sha256 in cause:
            cause = "It fails its SHA-256 checksum, and was not kept"
        message = f"Cannot download {PREFIX}{dataset.name} from {url}. {cause}. {_CURE}"
        raise InputError(_LOGIN.sub("", message)) from None  # The causes repeat the address.


def _save(
    session: requests.Session, file: RawFile, task: str, url: str, target: str, _: object
) -> None:
    """Download `url` to the path `target`, and stop if it exceeds the known size of `file`."""
    report(task)
    as_it_is = {"Accept-Encoding": "identity"}
    with (
        session.get(url, headers=as_it_is, stream=True, timeout=_PATIENCE_SECONDS) as answer,
        Path(target).open("wb") as output,
    ):
        answer.raise_for_status()

        # Some servers label a .gz file as encoded for the transfer, though it is sent as it is.
        for chunk in answer.raw.stream(_CHUNK, decode_content=not file.name.endswith(".gz")):
            output.write(chunk)
            if output.tell() > file.size:
                break
            report_share(task, output.tell() / file.size)
