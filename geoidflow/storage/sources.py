"""Find, download and fingerprint the input files."""

import glob
import hashlib
import os
import shutil
import time
from functools import lru_cache
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

import filelock
import platformdirs
import pooch

from geoidflow.config.sources import Download
from geoidflow.credentials import public_address as public_address
from geoidflow.errors import GeoidflowError, InputError
from geoidflow.formats.coefficients import PACKAGED_CHECKSUMS


class DownloadError(GeoidflowError):
    """A download that failed in a way that a later try may not."""


def cache_folder() -> Path:
    """Where downloads are kept: ``GEOIDFLOW_CACHE``, or the user's cache folder."""
    return Path(os.environ.get("GEOIDFLOW_CACHE") or platformdirs.user_cache_dir("geoidflow"))


def locate(source: str | Download, key: str) -> list[Path]:
    """The files of a source, in a fixed order. ``key`` names the source in messages."""
    if isinstance(source, Download):
        return [_download(source, key)]
    path = Path(source)
    # The part that exists is no pattern, even if a folder's name holds brackets.
    root = next(folder for folder in (path, *path.parents) if folder.exists())
    pattern = str(path.relative_to(root))
    matches = [root / match for match in glob.glob(pattern, root_dir=root, recursive=True)]  # noqa: PTH207
    files = [path] if path.is_file() else sorted(match for match in matches if match.is_file())
    if not files:
        problem = "is a folder" if path.is_dir() else "does not exist"
        raise InputError(
            f"{key}: {path} {problem}. Correct the path; it is relative to the config file."
        )
    for file in files:
        if not os.access(file, os.R_OK):
            raise InputError(f"{key}: {file} may not be read. Change its permissions.")
    return files


def checksum(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def checksums(source: str | Download, key: str) -> dict[str, str]:
    """The SHA-256 of each file of a source, by path, address or packaged name."""
    if isinstance(source, Download):
        return {public_address(source.url): source.sha256}
    if source in PACKAGED_CHECKSUMS:
        return {source: PACKAGED_CHECKSUMS[source]}
    return {str(path): _remembered_checksum(path, _signature(path)) for path in locate(source, key)}


def _signature(path: Path) -> tuple[int, ...]:
    # Unlike the modification time, the change time cannot be set back.
    status = path.stat()
    recent = time.time_ns() if time.time() - status.st_ctime < 2 else 0  # within the clock's tick
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns, recent


@lru_cache(maxsize=4096)
def _remembered_checksum(path: Path, _signature: tuple[int, ...]) -> str:
    return checksum(path)


def _download(source: Download, key: str) -> Path:
    parts, shown = urlsplit(source.url), public_address(source.url)
    name = PurePosixPath(unquote(parts.path)).name.strip(".") or "download"
    folder = cache_folder() / "downloads" / source.sha256[:16]
    folder.mkdir(parents=True, exist_ok=True)
    pooch.get_logger().setLevel("WARNING")  # it would log the address with its credentials

    def copy_local(_url: str, target: str, _pooch: object) -> None:
        shutil.copyfile(url2pathname(parts.path), target)

    try:
        with filelock.FileLock(folder / ".lock"):
            downloader = copy_local if parts.scheme == "file" else None
            pooch.retrieve(source.url, source.sha256, name, folder, downloader=downloader)
    except (OSError, ValueError) as error:
        status = getattr(getattr(error, "response", None), "status_code", None)
        if "does not match the known hash" in str(error):
            raise InputError(
                f"{key}: {shown} does not have the checksum in the config. If the file was "
                "changed on purpose, update sha256."
            ) from None
        if parts.scheme == "file" or status in (400, 401, 403, 404, 410):
            raise InputError(
                f"{key}: {shown} is not to be had ({status or 'no such file'}). Correct url."
            ) from None
        raise DownloadError(
            f"{key}: {shown} could not be downloaded ({status or type(error).__name__}). Check "
            "the network, or fetch the file yourself and give its path as source."
        ) from None
    return folder / name
