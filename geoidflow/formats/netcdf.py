"""All netCDF input and output.

The C library crashes when two threads open files at once. On Windows it also fails on a path that
is not ASCII (netcdf4-python issue 1482), so on no platform is it given one.
"""

import mmap
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import xarray as xr

NETCDF_LOCK = threading.RLock()

_MOST_COPIED_BYTES = 1 << 22
_HEADER_BLOCK = 4096
# Windows keeps the usual temporary folder in the user's home. These are open to every user.
_SHARED_FOLDERS = ("PUBLIC", "PROGRAMDATA")


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """A lazily read file, for use within the block only."""
    with _opened(path) as file:
        store = xr.backends.NetCDF4DataStore(file)  # type: ignore[no-untyped-call]
        dataset = xr.open_dataset(store, engine="store", decode_times=False)
        dataset.set_close(None)  # the file is closed here, and only once
        yield dataset


def load_netcdf(path: Path) -> xr.Dataset:
    """A whole file in memory."""
    with open_netcdf(path) as dataset:
        return dataset.load().drop_encoding()


def netcdf_attributes(path: Path) -> dict[str, Any]:
    """A file's own attributes. This spares the import of dask.array, which xarray would make."""
    with _opened(path) as file:
        return {name: file.getncattr(name) for name in file.ncattrs()}


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a file in place; callers that need it whole or absent write beside it and rename."""
    import netCDF4

    # CF forbids a fill value on coordinates.
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    # Not by to_netcdf, which imports all of distributed only to ask whether there is a cluster.
    with (
        _written_in_ascii(path) as plain,
        NETCDF_LOCK,
        netCDF4.Dataset(Path(plain).absolute(), "w") as file,
    ):
        store = xr.backends.NetCDF4DataStore(file, mode="w", lock=False)  # type: ignore[no-untyped-call]
        # HDF5 flushes its metadata at each turn from defining to writing, so all is defined first.
        waiting: list[tuple[Any, Any]] = []
        writer = SimpleNamespace(add=lambda values, variable: waiting.append((values, variable)))
        dataset.compute().dump_to_store(store, encoding=encoding, writer=writer)
        for values, variable in waiting:
            variable[...] = values


def _is_ascii(path: str | Path) -> bool:
    return str(Path(path).absolute()).isascii()


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import netCDF4

    if _is_ascii(path):
        with NETCDF_LOCK, netCDF4.Dataset(Path(path).absolute()) as file:
            yield file
    else:
        with _content(path) as memory, NETCDF_LOCK, netCDF4.Dataset("-", memory=memory) as file:
            yield file


@contextmanager
def _content(path: Path) -> Iterator[Any]:
    """A file's bytes. Of a large one, only the parts that are used are read."""
    with Path(path).open("rb") as file:
        size = os.fstat(file.fileno()).st_size
        if size <= _MOST_COPIED_BYTES:
            # A classic header is read in blocks, of which none may pass the end of the memory.
            yield file.read() + bytes(size + _HEADER_BLOCK)
            return
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    try:
        yield mapped
    finally:
        with suppress(BufferError):  # netCDF4 holds on to what it has failed to open
            mapped.close()


@contextmanager
def _written_in_ascii(path: Path) -> Iterator[Path]:
    """The path, or a stand-in that is then copied to it.

    A file made in memory will not do: it loses the order of its variables and cannot be edited.
    """
    folders = (tempfile.gettempdir(), *map(os.environ.get, _SHARED_FOLDERS))
    usable = [name for name in folders if name and _is_ascii(name) and os.access(name, os.W_OK)]
    if _is_ascii(path) or not usable:
        yield path
        return
    with tempfile.TemporaryDirectory(prefix="geoidflow-", dir=usable[0]) as folder:
        yield Path(folder) / "new.nc"
        shutil.copyfile(Path(folder) / "new.nc", path)
