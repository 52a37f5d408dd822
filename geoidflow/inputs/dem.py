"""Read the DEMs of ``terrain.source`` as heights above sea level in metres, and nest them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geoidflow.config.inputs import DemFile, FileInput, Terrain
from geoidflow.errors import InputError
from geoidflow.formats.grids import LoadedGrid, OpenedGrid, load_grid, open_grid
from geoidflow.formats.joining import Lattice, Layer
from geoidflow.formats.parts import joined_lattice
from geoidflow.formats.units import LENGTH_UNITS
from geoidflow.formats.vertical import Vertical
from geoidflow.inputs import dem_repairs as repairs
from geoidflow.inputs.dem_parts import LayeredDem, MendedDem, Reading, surveyed
from geoidflow.inputs.dem_repairs import Extremes, SeaLevel, holes_in
from geoidflow.inputs.named_dems import dems_with_sea_floor, name_of
from geoidflow.inputs.points import unit_of
from geoidflow.numerics.voids import interpolated, small_voids
from geoidflow.reference.ellipsoid import WGS84
from geoidflow.reference.window import Window
from geoidflow.storage.named_sources import TILE_SYSTEM, dem_files
from geoidflow.storage.providers import NAMED_DEMS, SEA_FLOOR
from geoidflow.storage.sources import locate

HELD_CELLS = 16_000_000  # the most of a grid that are held in memory, but for terrain.max_cells
_OFF_THE_GEOID = 2.0  # m by which a reduced DEM's sea surface may miss zero


@dataclass(frozen=True, eq=False)
class Heights:
    """A DEM in metres above sea level. Its holes are NaN, or an impossible height.

    The lattice is a ``Layer`` if it is in memory. ``readings`` has those of the sources that
    stay in their files, by their place in the list.
    """

    path: Path
    lattice: Lattice
    unit: str  # the file's
    warnings: list[str]
    readings: dict[int, Reading] = field(default_factory=dict)
    sea_level_tolerance: float = 0.0
    lowest: float = -np.inf  # to which it is raised among other DEMs


def load_input(
    entry: FileInput, key: str, window: Window, settings: Terrain
) -> tuple[Path, LoadedGrid]:
    """The grid that a config's ``key`` names, in memory, and its first file."""
    paths, most_cells = locate(entry.source, f"{key}.source"), settings.max_cells or HELD_CELLS
    return paths[0], load_grid(paths, window=window, most_cells=most_cells, **_options(entry))


def read_heights(
    settings: Terrain, window: Window, readings: Mapping[int, Reading] | None = None
) -> Heights:
    """All DEMs on one grid within a window. The first that has a height for a cell gives it.

    With the ``readings`` of an earlier call, DEMs that stay in their files are not looked through.
    """
    # A tile at the seam of a DEM round the Earth would lack its neighbours.
    in_parts = settings.max_cells is None and window.east - window.west < 359
    limits = (window, settings.max_cells or HELD_CELLS, in_parts)
    dems, decided = [], {}
    for index, (key, entry) in enumerate(dems_with_sea_floor(settings)):
        if dem := _read_any(entry, key, settings, limits, (readings or {}).get(index)):
            dems.append(dem)
            if isinstance(dem.lattice, MendedDem):
                decided[index] = dem.lattice.reading
    if len(dems) == 1 and dems[0].lowest == -np.inf:
        return replace(dems[0], readings=decided)
    warnings = [warning for dem in dems for warning in dem.warnings]
    layers: list[Lattice] = []
    for dem, below in zip(dems[::-1], [None, *dems[:0:-1]], strict=True):
        own = dem.lattice
        layer: Lattice = LayeredDem(
            own.lon, own.lat, own, layers, dem.sea_level_tolerance, dem.lowest
        )
        if all(isinstance(one, Layer) for one in (own, *layers)):
            layer = layer.part(*own.whole)
        layers = [layer, *layers]
        if below and below.lattice.cell_area < own.cell_area / 2:
            are_named = {str(dem.path), str(below.path)} <= NAMED_DEMS.keys()  # averaged apart
            warnings += [
                f"{below.path.name} is finer than {dem.path.name}, but counts only where that "
                "has no height. List the finest first in terrain.source."
            ] * (not are_named)
    whole = layers[0]
    if len(dems) > 1:
        whole, more = joined_lattice(dems[0].path, layers, *limits)
        warnings += more
    units = " and ".join(dict.fromkeys(dem.unit for dem in dems))
    return Heights(dems[-1].path, whole, units, warnings, decided)


def _options(entry: FileInput) -> dict[str, Any]:
    options = {"variable": entry.variable, "crs": entry.crs}
    return options | {"columns": entry.column_map, "bad_rows": entry.bad_rows}


def _read_any(
    entry: DemFile,
    key: str,
    settings: Terrain,
    limits: tuple[Window, int, bool],
    reading: Reading | None,
) -> Heights | None:
    """None for a named DEM that has no tile here. The keys for reading files do not apply."""
    name = name_of(entry)
    if name is None:
        paths = locate(entry.source, f"{key}.source")
        opened = open_grid(paths, *limits, **_options(entry))
        return _heights(entry, key, paths[0], opened, reading)
    tiles = list(dem_files(name, limits[0], f"{key}.source").values())
    if not tiles:
        return None
    opened = open_grid(tiles, *limits, crs=TILE_SYSTEM)
    opened.warnings[:] = [text.replace(tiles[0].name, name) for text in opened.warnings]
    plain = DemFile(source=name, unit="m", height="orthometric")
    dem = _heights(plain, key, Path(name), opened, reading)
    is_beneath = name == SEA_FLOOR and all(name_of(own) != name for _, own in settings.dems())
    is_dry = is_beneath and settings.below_sea_level == "land"  # else the sea would be air
    return replace(dem, lowest=0.0) if is_dry else dem


def _heights(
    entry: DemFile, key: str, path: Path, opened: OpenedGrid, reading: Reading | None
) -> Heights:
    lattice, stated, warnings = opened.lattice, opened.vertical, opened.warnings
    unit = unit_of(path, opened.attributes.get("units", stated.unit), entry.unit, LENGTH_UNITS, key)
    if stated.content:
        warnings.append(f"{path.name} states TYPE={stated.content}, which a DEM does not.")
    sea_level = SeaLevel.under(lattice) if _is_ellipsoidal(path, stated, entry, key) else None
    if isinstance(lattice, Layer):
        warnings += _mend(lattice, path, stated.is_called_depth, unit, key)
        if sea_level:
            sea_level.reduce(lattice.values, repairs.sea_in(lattice.values), lattice, lattice.whole)
    else:
        metres = LENGTH_UNITS[unit or "m"]
        lattice = MendedDem(
            lattice.lon, lattice.lat, lattice, metres, reading or Reading(), sea_level
        )
        if reading is None:
            lattice, found = surveyed(lattice, path, stated.is_called_depth, unit, key)
            warnings += found
    dem = Heights(path, lattice, unit or "m", warnings)
    if sea_level is None:
        return dem
    warnings.append(sea_level.warning(path))
    return replace(dem, sea_level_tolerance=_OFF_THE_GEOID)


def _mend(layer: Layer, path: Path, is_called_depth: bool, unit: str | None, key: str) -> list[str]:
    """Turn it into metres upwards and close its small voids, in place."""
    heights, warnings = layer.values, []
    heights *= LENGTH_UNITS[unit or "m"]
    if is_called_depth and (heights > 0).sum() > (heights < 0).sum():
        np.subtract(0, heights, out=heights)
        warnings.append(repairs.sign_warning(path))
    holes = holes_in(heights)
    repairs.check_size(path, [Extremes.of(heights, holes)], unit, key)
    if not holes.any():
        return warnings
    reach, aspect = repairs.void_shape(layer)
    voids = small_voids(holes, reach)
    if repairs.are_voids(voids.sum(), (~holes).sum()):
        heights[voids] = interpolated(heights, voids, aspect)
        row, column = np.unravel_index(voids.argmax(), voids.shape)
        warnings.append(repairs.voids_warning(path, voids.sum(), layer.lon[column], layer.lat[row]))
    return warnings


def _is_ellipsoidal(path: Path, stated: Vertical, entry: DemFile, key: str) -> bool:
    given = entry.height and ("ellipsoidal" if entry.height == "ellipsoidal" else "levelled")
    if len(stated.kinds) > 1 and not given:
        raise InputError(
            f"{path} states both ellipsoidal heights and heights above sea level. Set "
            f"{key}.height to ellipsoidal or orthometric."
        )
    if given and stated.kinds and given not in stated.kinds:
        raise InputError(
            f"{path} states {min(stated.kinds)} heights, but {key}.height is {entry.height}. "
            f"Remove that key. If the file is wrong, also set {key}.crs to its true system, such "
            "as EPSG:4326+3855 for heights above sea level or EPSG:4979 for ellipsoidal ones."
        )
    if "ellipsoidal" not in ({given} if given else stated.kinds):
        return False
    if abs((stated.semimajor_axis or WGS84.semimajor_axis) - WGS84.semimajor_axis) > 1:
        raise InputError(
            f"{path} has heights above an ellipsoid with a = {stated.semimajor_axis:.0f} m. "
            "Transform them to WGS84, GRS80 or sea level."
        )
    return True
