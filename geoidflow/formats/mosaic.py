"""Join the needed parts of tiles into one ascending grid, a strip at a time."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from geoidflow.errors import InputError
from geoidflow.formats.rasters import MOST_CELLS, Raster, check_size
from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.reference.window import Window

_STRIP = 1_000_000  # cells read at a time
# What files use for "no data" without saying so.
_MARKERS = (9999.0, -9999.0, 99999.0, -99999.0, 999999.0, -999999.0, 9999999.0, -32768.0, 32767.0)
_GTX_MARKER = -88.8888


@dataclass(frozen=True, eq=False)
class Side:
    """Along one axis: the file's indices that are needed, and their coordinates."""

    indices: Integers
    nodes: Floats
    step: float

    def __getitem__(self, chosen: slice | Booleans) -> "Side":
        return Side(self.indices[chosen], self.nodes[chosen], self.step)


def needed_part(raster: Raster, window: Window | None, degrees: bool) -> tuple[Side, Side] | None:
    """The columns and rows in and next to a window, or None if there are none."""
    x, y = raster.x, raster.y
    if degrees:
        x = np.unwrap(x, period=360)
    (x, x_step), (y, y_step) = _even(raster.path, x), _even(raster.path, y)
    if window is None:
        return Side(np.arange(x.size), x, x_step), Side(np.arange(y.size), y, y_step)
    if degrees:
        x = window.unwrap(x + 1e-6 * x_step) - 1e-6 * x_step
        x = np.where(x > x.min() + 360 - x_step / 2, x - 360, x)  # the seam's column once only
    columns = np.flatnonzero(abs(x - np.clip(x, window.west, window.east)) <= 1.001 * x_step)
    rows = np.flatnonzero(abs(y - np.clip(y, window.south, window.north)) <= 1.001 * y_step)
    # Of a meridian that the file has at both ends, the end on the window's side counts.
    is_twice = degrees and abs(abs(raster.x[-1] - raster.x[0]) - 360) < x_step / 2
    if is_twice and ((window.west + window.east) / 2 - raster.x.min()) % 360 < 180:
        columns = columns[columns != raster.x.argmax()]
    if columns.size == 0 or rows.size == 0:
        return None
    return Side(columns, x[columns], x_step), Side(rows, y[rows], y_step)


def _even(path: Path, nodes: Floats) -> tuple[Floats, float]:
    even = np.linspace(nodes[0], nodes[-1], nodes.size)
    step = float(abs(even[-1] - even[0]) / (nodes.size - 1))
    rounding = 1.2e-7 * np.abs(nodes).max()  # of coordinates that were stored in single precision
    if not (step > 1e-9 and np.abs(nodes - even).max() <= max(0.05 * step, rounding)):
        raise InputError(f"{path}: the nodes are not evenly spaced. Resample it to a regular grid.")
    return even, step


def spanned(path: Path, parts: list[tuple[Side, Side]]) -> tuple[Side, Side]:
    """The ascending columns and rows of the grid that holds all parts."""
    axes = []
    for sides in zip(*parts, strict=True):
        step = max(sides, key=lambda side: side.nodes.size).step
        origin = min(side.nodes.min() for side in sides)
        count = round((max(side.nodes.max() for side in sides) - origin) / step) + 1
        axes.append((origin, step, count))
    check_size(path, axes[1][2], axes[0][2], 100 * MOST_CELLS)
    columns, rows = (
        Side(np.arange(count), origin + step * np.arange(count), step)
        for origin, step, count in axes
    )
    return columns, rows


class Mosaic:
    """A grid that tiles are added to. Past ``most_cells`` it holds means of square blocks."""

    def __init__(self, path: Path, parts: list[tuple[Side, Side]], most_cells: int | None) -> None:
        whole = spanned(path, parts)
        self._steps = [side.step for side in whole]
        self._origins = [side.nodes[0] for side in whole]
        counts = [side.nodes.size for side in whole]
        self.factor = math.ceil(math.sqrt(counts[0] * counts[1] / most_cells)) if most_cells else 1
        columns, rows = (-(-count // self.factor) for count in counts)
        check_size(path, rows, columns, MOST_CELLS)
        self.x, self.y = (
            origin + step * (self.factor * np.arange(count) + (self.factor - 1) / 2)
            for origin, step, count in zip(self._origins, self._steps, (columns, rows), strict=True)
        )
        self._values = np.full((rows, columns), np.nan if self.factor == 1 else 0.0)
        self._counts = np.zeros((rows, columns) if self.factor > 1 else 0, np.float32)
        self.covered: Booleans = np.zeros((rows, columns), dtype=bool)
        self.markers: set[float] = set()

    def add(self, raster: Raster, columns: Side, rows: Side, is_depth: bool = False) -> None:
        """Read a tile's part, depths as heights. Where tiles overlap, the last with data counts."""
        across, down = self._places(raster, columns, 0), self._places(raster, rows, 1)
        for run in _runs(columns.indices, across, columns.indices.size):
            for strip in _runs(rows.indices, down, max(_STRIP // across[run].size, 1)):
                wanted = [side.indices[at] for side, at in ((rows, strip), (columns, run))]
                read = raster.read(*(slice(int(at[0]), int(at[-1]) + 1) for at in wanted))
                with np.errstate(invalid="ignore"):  # signalling NaN
                    values = self._masked(np.array(read, dtype=float), raster.no_data)
                self._place(0 - values if is_depth else values, down[strip], across[run])

    def values(self) -> Floats:
        """The grid, NaN where there is no data."""
        if self.factor > 1:
            self._values /= np.where(self._counts > 0, self._counts, np.nan)
            return self._values
        # Unlike the other markers this one is a possible value, so it must stand out.
        marked = (self._values > _GTX_MARKER - 2e-5) & (self._values < _GTX_MARKER + 2e-5)
        if marked.any() and marked.sum() == (np.abs(self._values - _GTX_MARKER) < 3).sum():
            self._values[marked] = np.nan
            self.markers.add(_GTX_MARKER)
        return self._values

    def _places(self, raster: Raster, side: Side, axis: int) -> Integers:
        exact = (side.nodes - self._origins[axis]) / self._steps[axis]
        places: Integers = exact.round().astype(int)
        if np.abs(exact - places).max() > 0.05 or abs(side.step / self._steps[axis] - 1) > 0.01:
            raise InputError(
                f"{raster.path} does not continue the spacing of the other tiles, or of itself "
                "round the Earth. Resample all to one grid, as gdalwarp does."
            )
        return places

    def _masked(self, values: Floats, no_data: float | None) -> Floats:
        if no_data is not None:
            values[np.abs(values - no_data) <= 5e-8 * abs(no_data)] = np.nan
        large = (values >= 9999) | (values <= -9999)
        if large.any():
            found = values[large]
            marked = np.isin(found, _MARKERS) | (np.abs(found) > 1e20)
            self.markers.update(np.unique(found[marked & np.isfinite(found)])[:5].tolist())
            values[large] = np.where(marked, np.nan, found)
        return values

    def _place(self, values: Floats, rows: Integers, columns: Integers) -> None:
        for axis, places in enumerate((rows, columns)):
            values = np.flip(values, axis) if places[0] > places[-1] else values
        blocks = [np.sort(places) // self.factor for places in (rows, columns)]
        at = tuple(slice(block[0], block[-1] + 1) for block in blocks)
        self.covered[at] = True
        known = ~np.isnan(values)
        if self.factor == 1:
            np.copyto(self._values[at], values, where=known)
            return
        down, across = (np.unique(block, return_index=True)[1] for block in blocks)
        for total, part in (
            (self._values, np.where(known, values, 0)),
            (self._counts, 1.0 * known),
        ):
            total[at] += np.add.reduceat(np.add.reduceat(part, down, axis=0), across, axis=1)


def _runs(indices: Integers, places: Integers, longest: int) -> Iterator[slice]:
    """Stretches that are contiguous both in the file and in the mosaic."""
    breaks = np.flatnonzero((np.diff(indices) != 1) | (np.abs(np.diff(places)) != 1)) + 1
    edges = [0, *breaks.tolist(), indices.size]
    for start, end in pairwise(edges):
        for first in range(start, end, longest):
            yield slice(first, min(first + longest, end))
