"""The grids in a file that GDAL opens, with what they state of themselves."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geoidflow.errors import InputError
from geoidflow.formats.files import head_of
from geoidflow.formats.gdal_files import (
    check_local,
    check_overviews,
    is_vrt,
    offline_gdal,
    open_dataset,
    vrt_tree,
)
from geoidflow.formats.projections import parse_crs
from geoidflow.formats.rasters import (
    DESCRIPTION,
    Raster,
    ReadOptions,
    axis,
    check_size,
    chosen_grids,
    library_errors,
)
from geoidflow.numerics.arrays import Booleans, Floats

_LARGEST_BLOCK = 500_000_000  # cells that GDAL would have to unpack at once
# The bands that are meant unless another is named: PROJ's, NTv2's, and those of sea charts.
_USUAL_BAND = re.compile(r"geoid_undulation|hydroid_height|Latitude Offset.*|elevation|depth")


def read_with_gdal(drivers: list[str], path: Path, options: ReadOptions) -> list[Raster]:
    """All grids of a file. ``variable`` names or numbers a band, or else one of the grids."""
    options.held.enter_context(offline_gdal())
    with library_errors(path, drivers[0] if len(drivers) == 1 else "raster"):
        check_local(path)
        first = options.held.enter_context(open_dataset(path, drivers))
        check_overviews(path, first)
        files = [
            options.held.enter_context(open_dataset(name, drivers))
            for key, name in first.tags(ns="SUBDATASETS").items()
            if key.endswith("_NAME") and (first.count == 0 or first.driver in ("GTiff", "NTv2"))
        ]
        for file in files:
            check_overviews(path, file)
        placed = [file for file in files if not file.transform.is_identity] or [first]
        names = [_grid_name(file) or str(index) for index, file in enumerate(placed, 1)]
        names = names if len({*names}) == len(names) else [str(i + 1) for i in range(len(names))]
        variable = options.variable
        is_band = len(placed) == 1 or (placed[0].count > 1 and variable in _bands(placed[0]))
        grids = {
            name: _gdal_raster(path, file, placed[0], variable if is_band else None)
            for name, file in zip(names, placed, strict=True)
        }
        if (
            first.count == 0 and len(grids) > 1 and variable not in grids
        ):  # tables, not nested grids
            raise InputError(f"{path} holds the grids {names}. Set variable to the one to read.")
        chosen = chosen_grids(path, grids, None if is_band else variable)
        if len(placed) < len(files):
            chosen[0].warnings.append(f"{path.name}: its pages without coordinates were left out.")
        return chosen


def _grid_name(file: Any) -> str | None:
    tags = file.tags()
    return tags.get("grid_name") or tags.get("SUB_NAME") or tags.get("IDENTIFIER") or None


def _bands(file: Any) -> list[str]:
    """Each band's name, and then each band's number."""
    numbers = [str(index) for index in file.indexes]
    return [
        name or number for name, number in zip(file.descriptions, numbers, strict=True)
    ] + numbers


def _gdal_raster(path: Path, file: Any, first: Any, variable: str | None) -> Raster:
    """One grid of a file. What only the ``first`` states holds for all."""
    rows, columns = check_size(path, file.height, file.width)
    step = file.transform
    is_transposed = not (step.a or step.e)
    if step.is_identity or ((step.b or step.d) and not is_transposed):
        raise InputError(
            f"{path} is rotated or not georeferenced. Resample it north up, as gdalwarp does."
        )
    bands = _bands(first)
    if (
        first.count > 1
        and variable not in bands
        and (variable or not _USUAL_BAND.fullmatch(bands[0]))
    ):
        raise InputError(
            f"{path} has the bands {bands[: first.count][:20]}. Set variable to the one to read."
        )
    band = bands.index(variable) % first.count if variable in bands else 0
    if np.prod(file.block_shapes[band]) > _LARGEST_BLOCK:
        raise InputError(f"{path} is stored in blocks too large to read. Rewrite it with tiles.")
    size = rows * columns * file.count * np.dtype(file.dtypes[band]).itemsize
    if file.driver == "ENVI" and path.stat().st_size < size:  # GDAL would make up zeros
        raise InputError(f"{path} is cut off. Fetch it again.")
    tiles = _vrt_tiles(path, band) if file.driver == "VRT" else None

    def read(rows: slice, columns: slice) -> NDArray[Any]:
        with library_errors(path, file.driver):
            window = ((rows.start, rows.stop), (columns.start, columns.stop))
            masked = file.read(band + 1, window=window, masked=True)
            values: Floats = masked.data.astype(float)
            np.copyto(values, np.nan, where=masked.mask)
            if tiles is not None:
                values[~_within(tiles, rows, columns)] = np.nan
            if (file.scales[band], file.offsets[band]) != (1, 0):
                values = values * file.scales[band] + file.offsets[band]
            return values

    labels = first.tags() | first.tags(band + 1) | file.tags() | file.tags(band + 1)
    labels |= {"description": name} if (name := first.descriptions[band]) else {}
    stated = {key: text for key, text in file.tags().items() if key in DESCRIPTION}
    tagged = (text for key, text in labels.items() if key.lower() in ("units", "unit"))
    if unit := file.units[band] or first.units[band] or next(tagged, None):
        stated["units"] = unit
    system = file.crs or first.crs
    crs = system.to_wkt(version="WKT2_2019") if system else None
    if crs and file.driver == "BAG":  # its elevation is positive up, but GDAL reports a depth axis
        crs = parse_crs(crs, path).to_2d().to_wkt()
    a, e = (step.d, step.b) if is_transposed else (step.a, step.e)
    c, f = (step.f, step.c) if is_transposed else (step.c, step.f)
    x, y = axis(c + a / 2, a, columns), axis(f + e / 2, e, rows)
    raster = Raster(path, x, y, read, crs=crs, attributes=stated, labels=labels)
    if is_transposed != _has_northing_first(path, crs):
        raster.x, raster.y, raster.read = y, x, lambda rows, columns: read(columns, rows).T
    if file.driver == "NTv2" and variable is None:
        raster.warnings += _ntv2_warnings(path, first.tags())
    return raster


def _has_northing_first(path: Path, crs: str | None) -> bool:
    """Whether a VRT or an .aux.xml says that the first coordinate is the latitude or northing."""
    holder = path if is_vrt(path) else path.with_name(f"{path.name}.aux.xml")
    if crs is None or not holder.is_file():
        return False
    order = re.search(rb'<SRS[^>]*dataAxisToSRSAxisMapping="([12]),', head_of(holder))
    if order is None:
        return False
    axes = parse_crs(crs, path).axis_info
    return (
        axes[int(order[1]) - 1].direction == "north" and axes[2 - int(order[1])].direction == "east"
    )


def _vrt_tiles(path: Path, band: int) -> Floats | None:
    """Left, top, width and height of each tile. Between them GDAL would give zeros."""
    bands = vrt_tree(path).findall("vrtrasterband")
    places = [part.find("dstrect") for part in bands[band] if part.tag.endswith("source")]
    keys = ("xoff", "yoff", "xsize", "ysize")
    found = [[place.findtext(key) for key in keys] for place in places if place is not None]
    return np.array(found, dtype=float) if 0 < len(found) == len(places) else None


def _within(tiles: Floats, rows: slice, columns: slice) -> Booleans:
    inside = np.zeros((rows.stop - rows.start, columns.stop - columns.start), dtype=bool)
    corners = np.hstack([tiles[:, :2], tiles[:, :2] + tiles[:, 2:]]).round().astype(int)
    for left, top, right, bottom in (corners - [columns.start, rows.start] * 2).clip(0):
        inside[top:bottom, left:right] = True
    return inside


def _ntv2_warnings(path: Path, tags: dict[str, str]) -> list[str]:
    """NTv2 was made for shifts of position. Geoids borrow the field of the shift in latitude."""
    old, new = tags.get("SYSTEM_F"), tags.get("SYSTEM_T")
    axes = [float(tags.get(key, 0)) for key in ("MAJOR_F", "MAJOR_T")]
    if min(axes) > 6e6 and abs(axes[0] - axes[1]) > 1:
        raise InputError(
            f"{path} is an NTv2 grid that shifts positions from {old} to {new}, on another "
            "ellipsoid, and so holds no heights. Give a geoid, or set variable to 1 if it is one."
        )
    return [
        f"{path.name} is an NTv2 grid from {old} to {new}. Its first field was taken as heights "
        "in metres, which is wrong if it shifts positions. Set variable to 1 if it is a geoid."
    ]
