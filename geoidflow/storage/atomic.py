"""Files that appear whole or not at all."""

import errno
import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoidflow.errors import GeoidflowError

# Seconds between attempts. A virus scanner or an indexer lets go of a file by itself.
_PAUSES = (0.1, 0.3, 0.6)


class LockedFileError(GeoidflowError, OSError):
    """A file is open in another program, which on Windows keeps it in its place."""


def move(source: Path, target: Path, shown: Path) -> None:
    """Rename a file, over any other. ``shown`` is the one of the two that the user knows."""
    for pause in (*_PAUSES, None):
        try:
            source.replace(target)
            return
        except OSError as error:
            if not _is_refusal(error):
                raise
            if pause is None:
                raise _locked(shown, error) from error
            time.sleep(pause)


def _is_refusal(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY  # the last on a share


def _locked(path: Path, error: OSError) -> LockedFileError:
    return LockedFileError(
        f"{path} is open in another program, such as QGIS or Excel, or is protected "
        f"({error.strerror}). Close it or change its permissions, and run again. Earlier results "
        "and finished steps are kept."
    )


@contextmanager
def replacing(path: Path, *, is_sealed: bool = False) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends without an error.

    One that ``is_sealed`` by a checksum shows if a power cut tore it, so the disk is not awaited.
    """
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        if not is_sealed:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        move(temporary, path, path)
    finally:
        temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any) -> None:
    """Write indented JSON, whole or not at all."""
    text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False)
    with replacing(path) as temporary:
        temporary.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """The mapping in a JSON file; empty if the file is missing or damaged."""
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


@contextmanager
def reporting_failure(folder: Path) -> Iterator[None]:
    """Explain a failure to write into a folder. Of a full disk, netCDF says only "HDF error"."""
    try:
        yield
    except LockedFileError:
        raise
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        if isinstance(error, OSError) and _is_refusal(error) and error.filename:
            path = Path(os.fsdecode(error.filename))
            # netCDF also says "Permission denied" of a file that it had no room to begin.
            if os.path.isfile(path) and path.stat().st_size:  # noqa: PTH113 (it never raises)
                raise _locked(path, error) from error
        existing = next((path for path in (folder, *folder.parents) if path.exists()), None)
        if existing is None:
            raise GeoidflowError(
                f"Could not write to {folder}: its drive is gone. Connect it and run again."
            ) from error
        raise GeoidflowError(
            f"Could not write to {folder} ({getattr(error, 'strerror', None) or error}). If the "
            f"disk is full ({shutil.disk_usage(existing).free / 1e6:,.0f} MB are free), make room, "
            "for instance with `geoidflow checkpoints prune`. Earlier results and finished steps "
            "are kept."
        ) from error
