"""Read regular grids in any format, as ascending longitude and latitude."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoidflow.errors import InputError
from geoidflow.formats.bad_rows import BadRows
from geoidflow.formats.file_kinds import is_stand_in, refuse_as_grid
from geoidflow.formats.files import unpacked
from geoidflow.formats.joining import Lattice, Layer
from geoidflow.formats.mosaic import Mosaic
from geoidflow.formats.parts import Opener, TileFile, in_files, joined_lattice
from geoidflow.formats.rasters import Listed, Raster, ReadOptions
from geoidflow.formats.references import system_ellipsoid, tidied
from geoidflow.formats.registry import beside_packed, format_of, formats
from geoidflow.formats.sidecars import read_sidecar
from geoidflow.formats.tiles import Tiles
from geoidflow.formats.vertical import Vertical, surface_warnings
from geoidflow.numerics.arrays import Booleans
from geoidflow.reference.grids import make_grid
from geoidflow.reference.window import Window

_MOST_READ_WHOLE = 16_000_000  # cells of a file that is parsed or unpacked anew for each part


@dataclass(frozen=True, eq=False)
class LoadedGrid:
    """A grid, what its reader had to assume, and which nodes lie within the files at all."""

    grid: xr.DataArray
    warnings: list[str]
    covered: Booleans
    vertical: Vertical = field(default_factory=Vertical)


@dataclass(frozen=True, eq=False)
class OpenedGrid:
    """A grid whose values may still be in its files."""

    lattice: Lattice
    name: str | None
    attributes: dict[str, Any]
    warnings: list[str]
    vertical: Vertical


def is_grid_file(path: Path) -> bool:
    """Whether a file is in a format that can hold nothing but a grid."""
    with unpacked(path) as plain:
        return format_of(plain) is not None


def read_grid(
    paths: str | Path | Sequence[str | Path],
    *,
    window: Window | None = None,
    columns: Mapping[str, str | int] | None = None,
    variable: str | None = None,
    crs: str | None = None,
) -> xr.DataArray:
    r"""Read a grid, or join its tiles.

    Nested grids, and tiles of different spacing, are joined at the finest spacing. A projected grid
    is resampled.

    Args:
        paths: A file, or the files of the tiles.
        window: Read only the nodes in and next to these bounds in degrees, such as a config's
            ``region.window``. Longitudes are then continuous across it.
        columns: For xyz text, the names or positions of ``lon``, ``lat`` and ``value``.
        variable: Which grid to read of a file that has several.
        crs: The system of a projected grid that does not state it.

    Returns:
        The values over ascending ``lat`` and ``lon`` at cell centres, in degrees, with NaN for no
        data. They stay in the file's unit, which is the attribute ``units`` if the file states it.
        Depths become heights.

    Example:
        >>> import geoidflow
        >>> with open("dem.xyz", "w") as file:
        ...     print("48 9 410", "48 10 520", "49 9 230", "49 10 440", sep="\n", file=file)
        >>> dem = geoidflow.read_grid("dem.xyz", columns={"lat": 1, "lon": 2, "value": 3})
        >>> dem.sel(lon=10, lat=48).item()
        520.0
    """
    files = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    return load_grid(files, window=window, columns=columns, variable=variable, crs=crs).grid


def load_grid(
    paths: Sequence[Path],
    *,
    window: Window | None = None,
    columns: Mapping[str, str | int] | None = None,
    variable: str | None = None,
    crs: str | None = None,
    most_cells: int | None = None,
    bad_rows: BadRows = "refuse",
) -> LoadedGrid:
    """As :func:`read_grid`. A grid of more than ``most_cells`` is averaged down, with a warning."""
    options = {"columns": columns, "variable": variable, "crs": crs, "bad_rows": bad_rows}
    found = open_grid(paths, window, most_cells, False, **options)
    whole = found.lattice
    assert isinstance(whole, Layer)
    grid = make_grid(whole.values, whole.lon, whole.lat)
    grid.name, grid.attrs = found.name, found.attributes
    return LoadedGrid(grid, found.warnings, whole.covered, found.vertical)


def open_grid(
    paths: Sequence[Path],
    window: Window | None,
    most_cells: int | None,
    in_parts: bool,
    **options: Any,
) -> OpenedGrid:
    """As :func:`load_grid`. With ``in_parts``, one of more than ``most_cells`` stays in its files.

    That needs a window that does not circle the Earth.
    """
    opened: Opener = partial(_opened, **options)
    crs, limits = options.get("crs"), (window, most_cells, in_parts)
    if len(paths) > 1:
        return _load(paths, opened, opened, crs, *limits)
    with opened(paths[0]) as rasters:
        return _load(paths, lambda _: nullcontext(rasters), opened, crs, *limits)


def load_surface(
    paths: Sequence[Path], surface: str, variable: str | None, **options: Any
) -> LoadedGrid:
    """As :func:`load_either`, for use as a geoid, which the file must not deny being."""
    loaded = load_either(paths, surface, variable, **options)
    loaded.warnings.extend(surface_warnings(paths[0], loaded.vertical))
    return loaded


def load_either(
    paths: Sequence[Path], surface: str, variable: str | None, **options: Any
) -> LoadedGrid:
    """As :func:`load_grid`; of a file with both geoid and quasigeoid, by default ``surface``."""
    loaded = load_grid(paths, variable=variable, **options)
    if variable is None and loaded.grid.name == "geoid" != surface:
        with suppress(InputError):
            return load_grid(paths, variable=surface, **options)
    return loaded


def read_listed(path: Path) -> Listed | None:
    """The points of a file that lists them, as a .gdf does. They need not form a grid."""
    with unpacked(path) as plain, ExitStack() as held:
        kind = format_of(plain)
        if kind is None or not kind.may_list_points:
            return None
        found = kind.read(plain, ReadOptions(held=held))
    return found if isinstance(found, Listed) else None


@contextmanager
def _opened(
    path: Path,
    columns: Mapping[str, str | int] | None = None,
    variable: str | None = None,
    crs: str | None = None,
    bad_rows: BadRows = "refuse",
) -> Iterator[list[Raster]]:
    with unpacked(path) as plain, ExitStack() as held:
        for file in beside_packed(path) if plain != path else ():
            shutil.copyfile(file, plain.with_name(file.name))
        kind = format_of(plain)
        if kind is None or (kind.endings and is_stand_in(plain)):
            refuse_as_grid(plain)
        options = ReadOptions(variable, columns, crs, held, bad_rows)
        found = (kind or formats()["xyz"]).read(plain, options)
        found = found.raster(plain, variable) if isinstance(found, Listed) else found
        rasters, beside = found if isinstance(found, list) else [found], read_sidecar(path)
        for one in rasters:
            one.attributes = tidied(one.attributes | beside)
            one.attributes |= system_ellipsoid(one.attributes, one.crs)
        is_whole = plain != path or kind is None or bool(kind.has_header or kind.resembles)
        yield [replace(one, path=path, is_read_whole=is_whole) for one in rasters]


def _load(
    paths: Sequence[Path],
    opened: Opener,
    opened_later: Opener,
    crs: str | None,
    window: Window | None,
    most_cells: int | None,
    in_parts: bool,
) -> OpenedGrid:
    """Two passes, so that only one file is open at a time."""
    sets: list[Tiles] = []
    needed: dict[Path, list[tuple[int, Tiles, bool]]] = {}
    unwieldy: dict[Tiles, Path] = {}
    for path in paths:
        with opened(path) as rasters:
            for index, raster in enumerate(rasters):
                own = Tiles(raster, crs, window)
                tiles = next((t for t in sets if len(rasters) == 1 and t.goes_with(own)), own)
                sets += [own] * (tiles is own)
                if tiles.survey(raster):
                    own.check_agrees(next(t for t in sets if t.parts))
                    needed.setdefault(path, []).append((index, tiles, own.vertical.is_depth))
                    if raster.is_read_whole and raster.x.size * raster.y.size > _MOST_READ_WHOLE:
                        unwieldy[tiles] = path
    used = [tiles for tiles in sets if tiles.has_area]
    large = [t for t in used if in_parts and most_cells and t.cell_count > most_cells]
    mosaics = {
        tiles: Mosaic(tiles.first.path, [*tiles.parts.values()], most_cells)
        for tiles in used
        if tiles not in large or tiles in unwieldy
    }
    files: dict[Tiles, list[TileFile]] = {tiles: [] for tiles in used}
    for path, wanted in needed.items():
        is_read = any(tiles in mosaics for _, tiles, _ in wanted)
        with opened(path) if is_read else nullcontext([]) as rasters:
            for index, tiles, is_depth in wanted:
                if tiles in mosaics:
                    mosaics[tiles].add(rasters[index], *tiles.parts[path], is_depth)
                elif tiles in files:
                    files[tiles] += [TileFile(path.absolute(), index, *tiles.parts[path], is_depth)]
    found = (
        t.in_degrees(mosaics[t]) if t in mosaics else in_files(t, files[t], opened_later)
        for t in used
    )
    layers = [layer for layer in found if layer]
    if not layers:
        raise _missed(paths[0], [extent for tiles in sets for extent in tiles.extents])
    whole, first = layers[0], used[0]
    warnings = [text for tiles in used for text in tiles.warnings(mosaics.get(tiles))]
    warnings += [
        f"{unwieldy[tiles].name} is text or packed, and so cannot be read tile by tile. To use "
        "all its cells, save it as a GeoTIFF."
        for tiles in large
        if tiles in unwieldy
    ]
    if len(layers) > 1:
        layers.sort(key=lambda layer: layer.cell_area)
        whole, more = joined_lattice(paths[0], layers, window, most_cells, in_parts)
        warnings += more
    attributes = dict(first.first.attributes, units=first.unit)
    if first.unit is None:
        del attributes["units"]
    unique = list(dict.fromkeys(warnings))
    return OpenedGrid(whole, first.first.name, attributes, unique, first.vertical)


def _missed(path: Path, extents: list[Window]) -> InputError:
    lon = np.array([(extent.west, extent.east) for extent in extents])
    lat = np.array([(extent.south, extent.north) for extent in extents])
    return InputError(
        f"{path} covers {Window.around(lon, lat)} and so misses the region. Are "
        "latitude and longitude swapped? Otherwise give a grid that covers the region."
    )
