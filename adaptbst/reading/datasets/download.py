"""Download a data set's raw files with pooch, and say what to do where that fails."""

import logging
import os
from pathlib import Path

import pooch
import requests
from tqdm import tqdm

from adaptbst.errors import InputError
from adaptbst.reading.datasets.catalogue import PREFIX, Dataset, RawFile

PUBLIC_ADDRESS = "https://raw.githubusercontent.com/"

# In bytes. pooch's own chunks of 1 KB make a quick connection wait for the progress bar.
_CHUNK = 1 << 16

# A server that sends nothing for this long is given up on.
_PATIENCE_SECONDS = 30

_OTHER_ADDRESS = "set ADAPTBST_MIRROR to the address of a server that has the files"


def download(dataset: Dataset, folder: Path) -> list[Path]:
    """The raw files, in `folder`. Those that lie there with the right checksum are kept."""
    # pooch would announce each address, where the bar says enough.
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        return [_retrieve(dataset, file, folder) for file in dataset.files]
    finally:
        logger.setLevel(level)


def _retrieve(dataset: Dataset, file: RawFile, folder: Path) -> Path:
    """pooch writes to a temporary name, and renames the file once its checksum is right."""
    address = os.environ.get("ADAPTBST_MIRROR") or PUBLIC_ADDRESS
    url = f"{address.rstrip('/')}/{dataset.folder}/{file.name}"
    title = f"Downloading {dataset.name}"
    if len(dataset.files) > 1:
        title += f", file {dataset.files.index(file) + 1} of {len(dataset.files)}"

    def with_bar(url: str, target: str, _: object) -> None:
        is_last = file == dataset.files[-1]
        with tqdm(desc=title, total=file.size, unit="B", unit_scale=True, leave=is_last) as bar:
            pooch.HTTPDownloader(bar, _CHUNK, timeout=_PATIENCE_SECONDS)(url, target, None)
        if (size := Path(target).stat().st_size) < file.size:
            raise EOFError(f"It ended after {size:,} of {file.size:,} bytes")

    try:
        return Path(pooch.retrieve(url, f"sha256:{file.sha256}", file.name, folder, None, with_bar))
    except (requests.RequestException, EOFError, ValueError) as error:
        raise InputError(
            f"Cannot download {PREFIX}{dataset.name} from {url}. {_cause_and_cure(error)}"
        ) from error


def _cause_and_cure(error: Exception) -> str:
    match error:
        case requests.HTTPError(response=response) if response is not None:
            answer = f"The server answered {response.status_code} {response.reason}"
            if response.status_code == requests.codes.not_found:
                return (
                    f"{answer}: the file is missing there. Check the address, or {_OTHER_ADDRESS}."
                )
            return f"{answer}. Try again later, or {_OTHER_ADDRESS}."
        case requests.exceptions.ChunkedEncodingError():
            return "The download was cut short, and was not kept. Try again."
        case EOFError():
            return (
                f"{error}, so it was cut short or is another file, and cannot match its checksum. "
                f"It was not kept. Try again, or {_OTHER_ADDRESS}."
            )
        case requests.RequestException() if isinstance(error, ValueError):
            return "That is no web address. Let ADAPTBST_MIRROR begin with http:// or https://."
        case requests.RequestException():
            return (
                f"The server cannot be reached, or stopped answering ({type(error).__name__}). "
                f"Check the network, or {_OTHER_ADDRESS}. To work offline, set ADAPTBST_DATA to a "
                "copy of another machine's cache."
            )
    return (
        "Its SHA-256 checksum is not the one that is pinned, so it was not kept. "
        f"Try again, or {_OTHER_ADDRESS}."
    )
