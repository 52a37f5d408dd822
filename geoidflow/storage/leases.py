"""Claims that last as long as the process that made them, however it ends."""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock


class Lease:
    """A living process's list of names that it is using."""

    def __init__(self, path: Path) -> None:
        self._path = path

    def claim(self, name: str) -> None:
        """Add a name."""
        with self._path.open("a", encoding="utf-8") as file:
            file.write(f"{name}\n")


@contextmanager
def leasing(folder: Path) -> Iterator[Lease]:
    """Hold a lease in a folder of leases."""
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{uuid.uuid4().hex}.lease"
    try:
        with filelock.FileLock(path.with_suffix(".lock")):
            path.touch()  # only once it is locked, or it could be taken for a dead one
            yield Lease(path)
    finally:
        _remove(path)


def living_leases(folder: Path) -> list[set[str]]:
    """The names in each lease whose holder is alive. The others are cleared away."""
    living = []
    for path in folder.glob("*.lease"):
        try:
            with filelock.FileLock(path.with_suffix(".lock"), timeout=0):
                pass
        except filelock.Timeout:
            try:
                living.append(set(path.read_text(encoding="utf-8").split()))
            except FileNotFoundError:
                continue
        else:
            _remove(path)
    return living


def _remove(path: Path) -> None:
    path.unlink(missing_ok=True)
    path.with_suffix(".lock").unlink(missing_ok=True)
