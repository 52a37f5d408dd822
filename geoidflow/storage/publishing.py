"""Put finished results in the place of earlier ones."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import filelock


def publish_files(out: Path, write: Callable[[Path], None]) -> None:
    """Let ``write`` fill a hidden folder, and move its files into ``out`` only if it succeeds."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".publishing-", dir=out) as staging:
        write(Path(staging))
        with filelock.FileLock(out / ".publishing.lock"):
            for file in sorted(Path(staging).iterdir()):
                file.replace(out / file.name)
