"""Files that appear whole or not at all."""

import json
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from geoidflow.errors import GeoidflowError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of ``path`` if the block ends without an error."""
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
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
    except (OSError, RuntimeError) as error:
        if isinstance(error, RuntimeError) and "NetCDF" not in str(error):
            raise
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        raise GeoidflowError(
            f"Could not write to {folder} ({getattr(error, 'strerror', None) or error}). If the "
            f"disk is full ({shutil.disk_usage(existing).free / 1e6:,.0f} MB are free), make room, "
            "for instance with `geoidflow checkpoints prune`. Earlier results and finished steps "
            "are kept."
        ) from error
