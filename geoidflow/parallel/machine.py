"""How much memory this process may use, and how it gets it."""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path, PurePosixPath

import numpy as np
import psutil
from numpy.typing import NDArray

# By a control group's controller, which has no name in version 2: its mount and its hard limit.
_LIMITS = {"": ("", "memory.max"), "memory": ("memory", "memory.limit_in_bytes")}
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # of mallopt(3)
_LARGEST_REUSED = 32 << 20  # bytes; glibc's own choice once it has seen such arrays
_MOST_KEPT = 256 << 20

_keeps_freed = threading.Event()


def memory_limit(root: Path = Path("/")) -> int:
    """The machine's bytes, or fewer in a container, a batch job or a service with a limit."""
    return min([int(psutil.virtual_memory().total), *_group_limits(root)])


@contextmanager
def reusing_memory() -> Iterator[None]:
    """A context for work on a worker. What the work has freed is given back at its end.

    Dask starts workers so that glibc returns every freed array to the system at once. The page
    faults of the next array then add a third to the time.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        keep_freed_memory()
    try:
        yield
    finally:
        give_back_memory()


def keep_freed_memory() -> None:
    """From now on freed arrays serve for the next ones, which spares their page faults."""
    if library := _glibc():
        library.mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED)
        library.mallopt(_TRIM_THRESHOLD, _MOST_KEPT)
        _keeps_freed.set()


@cache
def fetch_memory() -> None:
    """Once, and only if freed memory is kept: let a thread take the next arrays' page faults.

    NumPy asks for huge pages for such large arrays, and the small ones that follow inherit them.
    """

    def touch(blocks: list[NDArray[np.uint8]]) -> None:
        for block in blocks:
            block.fill(1)

    if _keeps_freed.is_set():  # glibc has a heap for each thread, so the caller allocates
        size = _LARGEST_REUSED // 2
        blocks = [np.empty(size, np.uint8) for _ in range(_MOST_KEPT * 3 // 4 // size)]
        threading.Thread(target=touch, args=(blocks,)).start()


def give_back_memory(above: float = 0) -> None:
    """Return what is freed to the system, if this process holds more than so many bytes.

    glibc would keep it for the thread that freed it alone.
    """
    if (library := _glibc()) and psutil.Process().memory_info().rss > above:
        library.malloc_trim(0)


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def _group_limits(root: Path) -> Iterator[int]:
    """Of this process's control groups and of all above them."""
    try:
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
    except OSError:  # not Linux
        return
    for _, controllers, path in (line.split(":", 2) for line in lines):
        for mount, name in (_LIMITS[each] for each in controllers.split(",") if each in _LIMITS):
            group = PurePosixPath(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # "max" is no limit
                    yield int((root / "sys/fs/cgroup" / mount / folder / name).read_bytes())
