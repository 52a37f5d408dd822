"""Grids too large for memory, whose parts are read from the files when they are asked for.

They have the nodes and the values that reading them whole would give, and can be sent to a worker.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from geoidflow.errors import InputError
from geoidflow.formats import projections
from geoidflow.formats.joining import Lattice, Layer, joined, joined_cells, node_step, on_nodes
from geoidflow.formats.mosaic import Mosaic, Side, spanned
from geoidflow.formats.rasters import Raster
from geoidflow.formats.tiles import WITHIN_FILES, Tiles
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats
from geoidflow.numerics.blocks import cut, widened, within
from geoidflow.reference.window import Window

if TYPE_CHECKING:
    import pyproj

Opener = Callable[[Path], AbstractContextManager[list[Raster]]]

_LONGEST_SIDE = 2048  # cells of a source that are read at once
_STRAIGHT = 250.0  # m over which a projection is linear to about a millimetre
# A small fine grid within a wide coarse one would take hours at its own spacing. The joined grid
# has at most the greater of this many cells, and this many times the cells of its sources.
_MOST_JOINED_CELLS, _MOST_GROWTH = 500_000_000, 4


class TileFile(NamedTuple):
    """One grid of a file, and its needed columns and rows."""

    path: Path
    grid: int
    columns: Side
    rows: Side
    is_depth: bool


@dataclass(frozen=True, eq=False)
class _Files(Lattice):
    """Tiles on their own nodes, which may be a projection's."""

    sides: tuple[Side, Side]
    files: list[TileFile]
    bounds: Floats  # by file: the first and last node's x, and y
    opened: Opener

    def part(self, rows: slice, columns: slice) -> Layer:
        wide = widened(rows, 1, self.lat.size), widened(columns, 1, self.lon.size)  # never a line
        sides = self.sides[0][wide[1]], self.sides[1][wide[0]]
        mosaic = Mosaic(self.files[0].path, [sides], None)
        low = np.array([side.nodes[0] - side.step / 2 for side in sides])
        high = np.array([side.nodes[-1] + side.step / 2 for side in sides])
        meets = ((self.bounds[..., 1] > low) & (self.bounds[..., 0] < high)).all(axis=1)
        for file in (self.files[index] for index in np.flatnonzero(meets)):
            across, down = (
                side[(side.nodes > start) & (side.nodes < end)]
                for side, start, end in zip((file.columns, file.rows), low, high, strict=True)
            )
            if not file.path.is_file():
                raise InputError(
                    f"{file.path} is read tile by tile, and has gone or is not on this machine. "
                    "Every Dask worker needs it at that path."
                )
            if across.nodes.size and down.nodes.size:
                with self.opened(file.path) as rasters:
                    mosaic.add(rasters[file.grid], across, down, file.is_depth)
        inner = within(rows, wide[0]), within(columns, wide[1])
        values, covered = mosaic.values()[inner], mosaic.covered[inner]
        return Layer(self.lon[columns], self.lat[rows], values, covered, frozenset(mosaic.markers))


@dataclass(frozen=True, eq=False)
class _Resampled(Lattice):
    """A projected grid on nodes in degrees."""

    source: Lattice
    projection: "pyproj.CRS"

    def part(self, rows: slice, columns: slice) -> Layer:
        lon, lat, places = self.lon[columns], self.lat[rows], self._places(rows, columns)
        counts = (self.source.lat.size, self.source.lon.size)
        ends = np.reshape(counts, (2, 1, 1)) - 0.5
        inside = ((places >= -0.5) & (places <= ends)).all(axis=0)
        if not inside.any():
            return Layer(lon, lat, np.full(inside.shape, np.nan), inside)
        needed = [
            widened(slice(int(along[inside].min()), int(along[inside].max()) + 1), 1, count)
            for along, count in zip(places, counts, strict=True)
        ]
        read = self.source.part(*needed)
        places -= np.reshape([span.start for span in needed], (2, 1, 1))
        values = projections.at_places(read.values, places)
        if not read.covered.all():
            inside = projections.at_places(read.covered.view(np.uint8), places) > WITHIN_FILES
        return Layer(lon, lat, values, inside, read.markers)

    def _places(self, rows: slice, columns: slice) -> Floats:
        """Each node's row and column in the source. Only every few nodes are projected."""
        stride = max(int(math.degrees(_STRAIGHT / MEAN_RADIUS) / node_step(self.lat)), 1)
        knots = [
            np.arange(span.start // stride, (span.stop - 1) // stride + 2) * stride
            for span in (rows, columns)
        ]
        lon, lat = np.meshgrid(
            self.lon[0] + node_step(self.lon) * knots[1],
            self.lat[0] + node_step(self.lat) * knots[0],
        )
        x, y = projections.to_degrees(self.projection).transform(lon, lat, direction="INVERSE")
        pairs = ((y, self.source.lat), (x, self.source.lon))
        places = np.array([(found - nodes[0]) / node_step(nodes) for found, nodes in pairs])
        places[~np.isfinite(places)] = np.nan
        for axis, span in ((2, columns), (1, rows)):
            knot, rest = np.divmod(np.arange(span.start, span.stop), stride)
            share = (rest / stride).reshape((-1,) + (1,) * (2 - axis))
            before, after = (places.take(knot - knot[0] + step, axis) for step in (0, 1))
            places = before + np.where(share > 0, share * (after - before), 0)
        return places


@dataclass(frozen=True, eq=False)
class _Joined(Lattice):
    layers: Sequence[Lattice]

    def part(self, rows: slice, columns: slice) -> Layer:
        return on_cells(self.layers, self, rows, columns)


def in_files(tiles: Tiles, files: list[TileFile], opened: Opener) -> Lattice | None:
    """Tiles in longitude and latitude; None if they miss the window."""
    sides = spanned(tiles.first.path, [*tiles.parts.values()])
    bounds = [[(side.nodes.min(), side.nodes.max()) for side in (f.columns, f.rows)] for f in files]
    own = _Files(sides[0].nodes, sides[1].nodes, sides, files, np.array(bounds), opened)
    if tiles.projection is None:
        return own
    nodes = tiles.nodes_in_degrees(own.lon, own.lat)
    return nodes and _Resampled(*nodes, own, tiles.projection)


def joined_lattice(
    path: Path,
    layers: Sequence[Lattice],
    window: Window | None,
    most_cells: int | None,
    in_parts: bool,
) -> tuple[Lattice, list[str]]:
    """As :func:`joined`. With ``in_parts``, more than ``most_cells`` are joined part by part."""
    held = [layer for layer in layers if isinstance(layer, Layer)]
    if in_parts:
        assert window is not None
        assert most_cells is not None
        limit = max(_MOST_JOINED_CELLS, _MOST_GROWTH * sum(layer.size for layer in layers))
        lon, lat, warnings = joined_cells(path, layers, window, limit)
        if len(held) < len(layers) or lon.size * lat.size > most_cells:
            return _Joined(lon, lat, layers), warnings
    return joined(path, held, window, most_cells)


def on_cells(layers: Sequence[Lattice], nodes: Lattice, rows: slice, columns: slice) -> Layer:
    """As :func:`on_nodes`, for a part of another lattice's cells."""
    lon, lat = nodes.lon[columns], nodes.lat[rows]
    values, covered = np.empty((lat.size, lon.size)), np.empty((lat.size, lon.size), bool)
    coarser = max(math.sqrt(nodes.cell_area / layer.cell_area) for layer in layers)
    longest, markers = max(int(_LONGEST_SIDE / coarser), 1), frozenset[float]()
    for down in cut(rows, longest):
        for across in cut(columns, longest):
            wide = widened(down, 1, nodes.lat.size), widened(across, 1, nodes.lon.size)
            piece = _on_few_cells(layers, nodes.lon[wide[1]], nodes.lat[wide[0]])
            inner = within(down, wide[0]), within(across, wide[1])
            at = within(down, rows), within(across, columns)
            values[at], covered[at] = piece.values[inner], piece.covered[inner]
            markers |= piece.markers
    return Layer(lon, lat, values, covered, markers)


def _on_few_cells(layers: Sequence[Lattice], lon: Floats, lat: Floats) -> Layer:
    parts = []
    for layer in layers:
        same = _same_nodes(layer.lat, lat), _same_nodes(layer.lon, lon)
        rows, columns = same[0] or _around(layer.lat, lat), same[1] or _around(layer.lon, lon)
        if rows and columns:
            parts.append(layer.part(rows, columns))
            if len(parts) == 1 and all(same) and not np.isnan(parts[0].values).any():
                return parts[0]  # the later ones have no say
    markers = frozenset(marker for part in parts for marker in part.markers)
    return replace(on_nodes(parts, lon, lat, as_cells=True), markers=markers)


def _same_nodes(old: Floats, new: Floats) -> slice | None:
    first = round((new[0] - old[0]) / node_step(old))
    own = old[max(first, 0) : max(first + new.size, 0)]
    is_same = own.size == new.size and np.abs(own - new).max() < 1e-4 * node_step(old)
    return slice(first, first + new.size) if is_same else None


def _around(old: Floats, new: Floats) -> slice | None:
    """The old nodes that have a share in the new cells, and at least two."""
    reach = 2 * node_step(old) + node_step(new)
    first, end = np.searchsorted(old, [new[0] - reach, new[-1] + reach]).tolist()
    return slice(first, end) if end - first > 1 else None
