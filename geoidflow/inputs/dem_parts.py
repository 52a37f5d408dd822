"""A DEM that stays in its files, mended part by part as one in memory is.

What depends on a cell's surroundings is decided for fixed blocks with a fixed rim, so a cell has
one height whichever part it is read in.
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from geoidflow.formats.joining import Lattice, Layer
from geoidflow.formats.parts import on_cells
from geoidflow.formats.tiles import marker_warnings
from geoidflow.inputs import dem_repairs as repairs
from geoidflow.inputs.dem_repairs import Extremes, SeaLevel, holes_in
from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.numerics.blocks import Part, blocks_of, cut, tiles, widened, within
from geoidflow.numerics.voids import interpolated, small_voids
from geoidflow.parallel.chunks import map_items

_BLOCK, _RIM = 512, 256  # cells
_KEPT_BLOCKS = 128


class Reading(NamedTuple):
    """What only all cells of a DEM together decide."""

    is_turned: bool = False
    closes_voids: bool = False


class _Tally(NamedTuple):
    extremes: Extremes
    known: int
    voids: int
    first_void: tuple[int, int]
    markers: frozenset[float]


@dataclass(frozen=True, eq=False)
class MendedDem(Lattice):
    """A source in metres above sea level, with its small voids closed."""

    source: Lattice
    metres: float  # in its unit
    reading: Reading = field(default_factory=Reading)
    sea_level: SeaLevel | None = None  # if its heights are ellipsoidal
    _closed: dict[tuple[int, int], tuple[Integers, Integers, Floats]] = field(
        default_factory=dict, init=False
    )

    def part(self, rows: slice, columns: slice) -> Layer:
        """Its holes are NaN, or an impossible height."""
        layer = self.unmended(rows, columns)
        heights, sea = layer.values, np.zeros(layer.values.shape, bool)
        for block in _blocks(rows, columns, self):
            own = within(block[0], rows), within(block[1], columns)
            if self.sea_level and (zero := heights[own] == 0).any():
                sea[own] = zero.all() or self._sea(block, (rows, columns))
            if self.reading.closes_voids and holes_in(heights[own]).any():
                down, across, values = self._closing(block)
                down, across = down - rows.start, across - columns.start
                here = (down >= 0) & (down < len(heights)) & (across >= 0)
                here &= across < heights.shape[1]
                heights[down[here], across[here]] = values[here]
                sea[down[here], across[here]] = values[here] == 0
        if self.sea_level:
            self.sea_level.reduce(heights, sea, self, (rows, columns))
        return layer

    def unmended(self, rows: slice, columns: slice) -> Layer:
        """In metres, upwards."""
        layer = self.source.part(rows, columns)
        if self.metres != 1:
            np.multiply(layer.values, self.metres, out=layer.values)
        if self.reading.is_turned:
            np.subtract(0, layer.values, out=layer.values)
        return layer

    def voids(self, block: Part) -> tuple[Part, Floats, Booleans]:
        """A block with its rim, the heights there, and the small voids that reach the block."""
        outer = self._with_rim(block)
        heights = self.unmended(*outer).values
        holes, inner = holes_in(heights), (within(block[0], outer[0]), within(block[1], outer[1]))
        if holes.all():
            return outer, heights, ~holes
        voids, reached = small_voids(holes, repairs.void_shape(self)[0]), np.zeros_like(holes)
        reached[inner] = voids[inner]
        if reached.any():
            reached = scipy.ndimage.binary_propagation(reached, np.ones((3, 3)), voids)
        return outer, heights, reached

    def _with_rim(self, block: Part) -> Part:
        return widened(block[0], _RIM, self.lat.size), widened(block[1], _RIM, self.lon.size)

    def _closing(self, block: Part) -> tuple[Integers, Integers, Floats]:
        """Rows, columns and heights of a block's voids. The last few are kept for other parts."""
        key = block[0].start, block[1].start
        if (found := self._closed.get(key)) is None:
            outer, heights, voids = self.voids(block)
            aspect = repairs.void_shape(self)[1]
            values = interpolated(heights, voids, aspect) if voids.any() else np.empty(0)
            down, across = np.nonzero(voids)
            down, across = down + outer[0].start, across + outer[1].start
            own = (down // _BLOCK == key[0] // _BLOCK) & (across // _BLOCK == key[1] // _BLOCK)
            if len(self._closed) >= _KEPT_BLOCKS:
                self._closed.clear()
            found = self._closed[key] = down[own], across[own], values[own]
        return found

    def _sea(self, block: Part, part: Part) -> Booleans:
        """The sea in what a block shares with a part."""
        outer = self._with_rim(block)
        sea = repairs.sea_in(self.unmended(*outer).values)
        sea = sea[within(block[0], outer[0]), within(block[1], outer[1])]
        return sea[within(part[0], block[0]), within(part[1], block[1])]


@dataclass(frozen=True, eq=False)
class LayeredDem(Lattice):
    """One of several DEMs: NaN in its holes, and with the sea floor of the later ones."""

    source: Lattice
    later: list[Lattice]
    sea_level_tolerance: float
    lowest: float

    def part(self, rows: slice, columns: slice) -> Layer:
        """A land DEM holds the sea's surface. Where the later ones go below it, they count."""
        layer = self.source.part(rows, columns)
        heights = layer.values
        heights.clip(self.lowest, out=heights)
        heights[holes_in(heights)] = np.nan
        at_sea_level = np.abs(heights) <= self.sea_level_tolerance
        if self.later and at_sea_level.any():
            floor = on_cells(self.later, self, rows, columns).values
            np.copyto(heights, floor, where=at_sea_level & (floor < 0))
        return layer


def surveyed(
    dem: MendedDem, path: Path, is_called_depth: bool, unit: str | None, key: str
) -> tuple[MendedDem, list[str]]:
    """Look at all cells, refuse what is no DEM, and decide how it is read."""
    parts, warnings = tiles(dem.lat.size, dem.lon.size, 2 * _BLOCK), []
    is_turned = is_called_depth and sum(map_items(_excess_above_zero, dem, parts)) > 0
    dem = replace(dem, reading=Reading(is_turned))
    tallies = map_items(_tally, dem, parts)
    warnings += marker_warnings(path, {marker for tally in tallies for marker in tally.markers})
    warnings += [repairs.sign_warning(path)] * is_turned
    repairs.check_size(path, [tally.extremes for tally in tallies], unit, key)
    count = sum(tally.voids for tally in tallies)
    if closes_voids := repairs.are_voids(count, sum(tally.known for tally in tallies)):
        row, column = min(tally.first_void for tally in tallies)
        warnings.append(repairs.voids_warning(path, count, dem.lon[column], dem.lat[row]))
    return replace(dem, reading=Reading(is_turned, closes_voids)), warnings


def _blocks(rows: slice, columns: slice, lattice: Lattice) -> list[Part]:
    down, across = (
        cut(slice(0, count), _BLOCK)[blocks_of(span, _BLOCK)]
        for span, count in ((rows, lattice.lat.size), (columns, lattice.lon.size))
    )
    return [(row, column) for row in down for column in across]


def _excess_above_zero(dem: MendedDem, part: Part) -> int:
    heights = dem.unmended(*part).values
    return int((heights > 0).sum() - (heights < 0).sum())


def _tally(dem: MendedDem, part: Part) -> _Tally:
    layer = dem.unmended(*part)
    holes, count, first = holes_in(layer.values), 0, (dem.lat.size, 0)
    for block in _blocks(*part, dem):
        if holes[within(block[0], part[0]), within(block[1], part[1])].any():
            outer, _, voids = dem.voids(block)
            cells = np.argwhere(voids[within(block[0], outer[0]), within(block[1], outer[1])])
            count += len(cells)
            if len(cells):
                first = min(first, (block[0].start + cells[0, 0], block[1].start + cells[0, 1]))
    known = holes.size - int(np.count_nonzero(holes))
    return _Tally(Extremes.of(layer.values, holes), known, count, first, layer.markers)
