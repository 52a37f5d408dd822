"""Read regular grids from netCDF, GeoTIFF and xyz text."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from geoidflow.arrays import Floats, Integers
from geoidflow.errors import InputError
from geoidflow.formats.netcdf import NETCDF_LOCK, open_netcdf
from geoidflow.formats.tables import USUAL_NAMES, read_table
from geoidflow.reference.grids import make_grid
from geoidflow.reference.window import Window

_NETCDF, _RASTER = (".nc", ".nc4", ".grd"), (".tif", ".tiff", ".gtx")


def is_grid_file(path: Path) -> bool:
    """Whether a file is in a format that can hold nothing but a grid."""
    return path.suffix.lower() in (*_NETCDF, *_RASTER)


def read_grid(
    paths: Sequence[Path],
    *,
    window: Window | None = None,
    columns: Mapping[str, str | int] | None = None,
    variable: str | None = None,
    crs: str | None = None,
) -> xr.DataArray:
    """Read a grid: ascending ``lat`` and ``lon`` at cell centres, NaN where there is no data.

    With a ``window`` only the nodes in and next to it are kept, with longitudes continuous
    across it.
    """
    if len(paths) != 1 or crs is not None:
        raise InputError(f"{paths[0]}: give one grid, in longitude and latitude.")
    path = paths[0]
    if path.suffix.lower() in _NETCDF:
        values, lon, lat = _read_netcdf(path, variable)
    elif path.suffix.lower() in _RASTER:
        values, lon, lat = _read_raster(path)
    else:
        values, lon, lat = _read_xyz(path, columns)
    if window is not None:
        lon = window.unwrap(lon)
        columns_kept = _near(lon, window.west, window.east)
        rows_kept = _near(lat, window.south, window.north)
    else:
        columns_kept, rows_kept = np.argsort(lon), np.argsort(lat)
    if columns_kept.size < 2 or rows_kept.size < 2:
        raise InputError(
            f"{path} covers {Window.around(lon, lat)} and so misses the region. Are latitude and "
            "longitude swapped? Otherwise give a grid that covers the region."
        )
    lon, lat = _regular(path, lon[columns_kept]), _regular(path, lat[rows_kept])
    return make_grid(values[np.ix_(rows_kept, columns_kept)], lon, lat)


def _near(axis: Floats, low: float, high: float) -> Integers:
    step = np.median(np.abs(np.diff(axis)))
    _, order = np.unique(np.round(axis, 9), return_index=True)
    return np.asarray(order[(axis[order] >= low - step) & (axis[order] <= high + step)])


def _regular(path: Path, axis: Floats) -> Floats:
    even = np.linspace(axis[0], axis[-1], axis.size)
    if np.abs(axis - even).max() > 0.05 * (even[1] - even[0]):
        raise InputError(f"{path}: the nodes are not evenly spaced. Resample it to a regular grid.")
    return even


def _read_netcdf(path: Path, variable: str | None) -> tuple[Floats, Floats, Floats]:
    with open_netcdf(path) as dataset:
        axes = [
            next((name for name in dataset.dims if str(name).lower() in usual), None)
            for usual in ((*USUAL_NAMES["lat"], "y"), (*USUAL_NAMES["lon"], "x"))
        ]
        names = [str(name) for name, data in dataset.items() if set(data.dims) == set(axes)]
        if variable not in names and (variable or len(names) != 1):
            raise InputError(
                f"{path} holds the grids {names} over longitude and latitude. "
                "Set variable to the one to read."
            )
        grid = dataset[variable or names[0]].transpose(*axes)
        lat, lon = (grid[axis].values.astype(float) for axis in axes)
        return grid.values.astype(float), lon, lat


def _read_raster(path: Path) -> tuple[Floats, Floats, Floats]:
    import rasterio

    with NETCDF_LOCK, rasterio.open(path) as raster:
        if raster.crs is not None and not raster.crs.is_geographic:
            raise InputError(f"{path} is projected. Give a grid in longitude and latitude.")
        values = raster.read(1, masked=True).astype(float).filled(np.nan)
        step = raster.transform
        return (
            values * raster.scales[0] + raster.offsets[0],
            step.c + step.a * (np.arange(raster.width) + 0.5),
            step.f + step.e * (np.arange(raster.height) + 0.5),
        )


def _read_xyz(path: Path, columns: Mapping[str, str | int] | None) -> tuple[Floats, Floats, Floats]:
    names = {"value": ("z", *USUAL_NAMES["height"])}
    numbers = read_table(path, optional=(), columns=columns, names=names).numbers
    lon, column = np.unique(np.round(numbers["lon"], 7), return_inverse=True)
    lat, row = np.unique(np.round(numbers["lat"], 7), return_inverse=True)
    if lon.size * lat.size > 10 * row.size:
        raise InputError(f"{path} holds scattered points. Give a regular grid.")
    values = np.full((lat.size, lon.size), np.nan)
    values[row, column] = numbers["value"]
    return values, lon, lat
