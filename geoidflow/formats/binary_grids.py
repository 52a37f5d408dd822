"""Open netCDF, GTX and BYN grids, and those that GDAL reads."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from geoidflow.errors import InputError
from geoidflow.formats.columns import USUAL_NAMES
from geoidflow.formats.files import head_of
from geoidflow.formats.grid_writing import DESCRIPTION, GTX_NO_DATA
from geoidflow.formats.netcdf import NETCDF_LOCK, open_netcdf
from geoidflow.formats.rasters import Raster, axis, check_size, reader_of

_AXES = {
    "Y": (*USUAL_NAMES["lat"], *USUAL_NAMES["y"], "projection_y_coordinate", "degrees_north"),
    "X": (*USUAL_NAMES["lon"], *USUAL_NAMES["x"], "projection_x_coordinate", "degrees_east"),
}
_LARGEST_BLOCK = 500_000_000  # cells that GDAL would have to unpack at once


@contextmanager
def _sound(path: Path, kind: str) -> Iterator[None]:
    """Whatever a library raises on a damaged file, as the user's error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is cut off, damaged or no {kind} file ({error!s:.200}). Fetch it again."
        ) from None


def _mapped(path: Path, kind: str, offset: int, shape: tuple[int, int]) -> NDArray[Any]:
    expected = offset + shape[0] * shape[1] * np.dtype(kind).itemsize
    if path.stat().st_size != expected:
        raise InputError(
            f"{path} has {path.stat().st_size:,} bytes, but its header asks for {expected:,}. It "
            "is cut off or damaged: fetch it again."
        )
    return np.memmap(path, kind, "r", offset, shape)


def open_gtx(path: Path) -> Raster:
    """NOAA's layout: big-endian, from the south-west node. Early files have double precision."""
    south, west, lat_step, lon_step, *size = struct.unpack(">4d2i", head_of(path, 40).ljust(40))
    rows, columns = check_size(path, *size)
    kind = ">f8" if path.stat().st_size == 40 + 8 * rows * columns else ">f4"
    read = reader_of(_mapped(path, kind, 40, (rows, columns)))
    x, y = axis(west, lon_step, columns), axis(south, lat_step, rows)
    return Raster(path, x, y, read, float(GTX_NO_DATA))


def open_byn(path: Path) -> Raster:
    """Natural Resources Canada's layout: bounds in seconds, scaled integers from the north-west."""
    head = head_of(path, 80).ljust(80, b"\0")
    order = "<" if head[32] in (2, 4) else ">"
    *seconds, _, _, factor, size = struct.unpack_from(f"{order}4i4hdh", head)
    little_endian, scaled = struct.unpack_from(f"{order}2h", head, 48)
    south, north, west, east, lat_step, lon_step = np.array(seconds) / (3.6e6 if scaled else 3600)
    if size not in (2, 4) or not 1e-6 < factor < 1e12 or min(lat_step, lon_step) <= 0:
        raise InputError(f"{path} has no sound BYN header. Fetch it again.")
    shape = check_size(path, (north - south) / lat_step + 1.001, (east - west) / lon_step + 1.001)
    stored = _mapped(path, f"{'<' if little_endian else '>'}i{size}", 80, shape)
    x, y = axis(west, lon_step, shape[1]), axis(north, -lat_step, shape[0])
    no_data = 32767 / factor if size == 2 else 9999.0
    return Raster(path, x, y, lambda rows, columns: stored[rows, columns] / factor, no_data)


@contextmanager
def open_with_gdal(path: Path, driver: str, variable: str | None) -> Iterator[Raster]:
    """Only the named driver is tried, since others can fetch what a file refers to."""
    import rasterio

    with NETCDF_LOCK, rasterio.Env(GDAL_CACHEMAX=64):
        with _sound(path, driver):
            file = rasterio.open(path.absolute(), driver=driver)
        with file:
            with _sound(path, driver):
                raster = _gdal_raster(path, file, variable)
            yield raster


def _gdal_raster(path: Path, file: Any, variable: str | None) -> Raster:
    rows, columns = check_size(path, file.height, file.width)
    step = file.transform
    if step.is_identity or step.b or step.d:
        raise InputError(
            f"{path} is rotated or not georeferenced. Resample it north up, as gdalwarp does."
        )
    bands = [name or str(index) for index, name in enumerate(file.descriptions, 1)]
    if file.count > 1 and variable not in bands and (variable or bands[0] != "geoid_undulation"):
        raise InputError(f"{path} has the bands {bands[:20]}. Set variable to the one to read.")
    band = bands.index(variable) if variable in bands else 0
    if np.prod(file.block_shapes[band]) > _LARGEST_BLOCK:
        raise InputError(f"{path} is stored in blocks too large to read. Rewrite it with tiles.")

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        with _sound(path, file.driver):
            window = ((rows.start, rows.stop), (columns.start, columns.stop))
            values = file.read(band + 1, window=window, masked=True).astype(float).filled(np.nan)
            return np.asarray(values * file.scales[band] + file.offsets[band])

    told = {key: text for key, text in file.tags().items() if key in DESCRIPTION}
    told |= {"units": file.units[band]} if file.units[band] else {}
    x, y = axis(step.c + step.a / 2, step.a, columns), axis(step.f + step.e / 2, step.e, rows)
    return Raster(path, x, y, read, crs=file.crs.to_wkt() if file.crs else None, attributes=told)


@contextmanager
def open_netcdf_grid(path: Path, variable: str | None) -> Iterator[Raster]:
    """A variable over two coordinate axes. In a run's geoid.nc it is ``geoid`` unless named."""
    with ExitStack() as stack:
        with _sound(path, "netCDF"):
            # netCDF's own library reads what a classic file lacks as zeros; SciPy's notices.
            if head_of(path, 4) in (b"CDF\x01", b"CDF\x02"):
                from scipy.io import netcdf_file

                netcdf_file(path, mmap=True).close()
            dataset = stack.enter_context(open_netcdf(path))
            stored = sum(
                data.size * np.dtype(data.encoding.get("dtype", "i1")).itemsize
                for data in dataset.variables.values()
            )
            if head_of(path, 3) == b"CDF" and path.stat().st_size < stored:
                raise InputError(f"{path} is cut off. Fetch it again.")
            old_gmt = {"x_range", "y_range", "dimension", "z"} <= set(dataset.variables)
            raster = _gmt_raster(path, dataset) if old_gmt else _cf_raster(path, dataset, variable)
        yield raster


def _cf_raster(path: Path, dataset: xr.Dataset, variable: str | None) -> Raster:
    north, east = (_find_axis(dataset, letter) for letter in "YX")
    if north is None or east is None:
        raise InputError(f"{path} has no axes of longitude and latitude, or x and y. Give a grid.")
    dims = (north.dims[0], east.dims[0])
    names = [str(name) for name, data in dataset.items() if {*data.squeeze().dims} == {*dims}]
    name = variable or ("geoid" if "geoid" in names else names[0] if len(names) == 1 else "")
    if name not in names or dims[0] == dims[1]:
        raise InputError(
            f"{path} holds the grids {names} over longitude and latitude. "
            "Set variable to the one to read."
        )
    check_size(path, north.size, east.size)
    data = dataset[name].squeeze()

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        with _sound(path, "netCDF"):
            part = data.isel({dims[0]: rows, dims[1]: columns}).load()
            return part.transpose(*dims).values.astype(float)

    told = {key: value for key, value in (dataset.attrs | data.attrs).items() if key in DESCRIPTION}
    x, y = (
        nodes.values.astype(float) * (1000 if nodes.attrs.get("units") == "km" else 1)
        for nodes in (east, north)
    )
    return Raster(path, x, y, read, None, _grid_mapping(dataset, data), name, told)


def _find_axis(dataset: xr.Dataset, letter: str) -> xr.DataArray | None:
    lines = [dataset[name] for name, data in dataset.variables.items() if data.ndim == 1]
    for word in (*_AXES[letter], letter.lower()):
        for nodes in lines:
            told = (nodes.attrs.get(key) for key in ("standard_name", "units", "axis"))
            if word in (str(text).lower() for text in (nodes.name, *told)):
                return nodes
    return None


def _grid_mapping(dataset: xr.Dataset, data: xr.DataArray) -> str | None:
    name = data.attrs.get("grid_mapping")
    if name not in dataset.variables:
        return None
    told = dataset[name].attrs
    if wkt := told.get("crs_wkt") or told.get("spatial_ref"):
        return str(wkt)
    if told.get("grid_mapping_name", "latitude_longitude") == "latitude_longitude":
        return None
    import pyproj

    return pyproj.CRS.from_cf(told).to_wkt()


def _gmt_raster(path: Path, dataset: xr.Dataset) -> Raster:
    """GMT's first layout: one long vector from the north-west, bounded by nodes or cell edges."""
    rows, columns = check_size(path, *dataset["dimension"].values[::-1].tolist())
    edges = int(dataset["z"].attrs.get("node_offset", dataset.attrs.get("node_offset", 0)))
    nodes = []
    for name, count in (("x_range", columns), ("y_range", rows)):
        low, high = dataset[name].values.tolist()
        step = (high - low) / (count - 1 + edges)
        nodes.append(axis(low + edges * step / 2, step, count))

    def read(band: slice, part: slice) -> NDArray[Any]:
        with _sound(path, "netCDF"):
            values = dataset["z"][band.start * columns : band.stop * columns].values
            return values.reshape(-1, columns)[:, part]

    return Raster(path, nodes[0], nodes[1][::-1], read)
