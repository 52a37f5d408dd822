"""All netCDF input and output. The C library crashes when two threads open files at once."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

NETCDF_LOCK = threading.RLock()


@contextmanager
def open_netcdf(path: Path) -> Iterator[xr.Dataset]:
    """A lazily read file, for use within the block only."""
    with NETCDF_LOCK, xr.open_dataset(path, engine="netcdf4", decode_times=False) as dataset:
        yield dataset


def load_netcdf(path: Path) -> xr.Dataset:
    """A whole file in memory."""
    with open_netcdf(path) as dataset:
        return dataset.load().drop_encoding()


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a file in place; callers that need it whole or absent write beside it and rename."""
    # CF forbids a fill value on coordinates.
    encoding = {name: {"_FillValue": None} for name in dataset.coords}
    with NETCDF_LOCK:
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding)
