"""Solve a region that is too large for one FFT grid: long waves at once, short ones in tiles.

Means of the observations over coarse cells give the long waves for the whole region. What they
leave at the stations is short and so of short reach: overlapping tiles solve for it as separate
Dask tasks, and are blended. All share one Kelvin frame, one prior and one noise model.
"""

import math
import operator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from geoidflow.continuation.coarse import CellMeans
from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, PlaneWaves
from geoidflow.continuation.fft_system import FftSystem
from geoidflow.continuation.kelvin import Image, KelvinFrame
from geoidflow.continuation.layout import Layout
from geoidflow.continuation.options import Options
from geoidflow.continuation.prior import Prior, high_pass
from geoidflow.continuation.shared_errors import SharedErrors
from geoidflow.continuation.sites import (
    OFFSET,
)
from geoidflow.continuation.solution import Solution
from geoidflow.continuation.system import Fit, Rows
from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.parallel.chunks import map_items

_COARSENING = 3  # fine cells to a coarse one, at least
_MOST_COARSE_CELLS = 1_000_000
_MOST_MEANS = 300_000  # as far as the coarse cells allow, since one process solves for them all
_CELLS_PER_DEPTH = 3.6  # a band at least this deep is solved on the coarse grid
_REACH = 10.0  # coarse cells from a tile's core to the last station that it uses
_SETTLED = 16.0  # a band this many coarse cells deep needs little more from the tiles
_LEFT_OVER = 0.03  # of the long bands' variance, for what the coarse solution misses
_TILE_SHARE = 3e-4  # of the first misfit, at which a tile stops; 1e-3 would cost 0.2 mm
_BATCH = 16  # tiles whose stations are copied at once, and so the most that run side by side


class _Tile(NamedTuple):
    stations: Integers
    owned: Booleans  # which of those stations lie in the core
    core: tuple[float, float, float, float]


class Tiles:
    """What one solve on the layout's grid would give, which may be of any size.

    ``prior`` is already divided by alpha.
    """

    def __init__(
        self, rows: Rows, prior: Prior, frame: KelvinFrame, layout: Layout, options: Options
    ) -> None:
        self._rows, self._prior, self._frame, self._options = rows, prior, frame, options
        grid = layout.grid
        ratio = max(_COARSENING, math.sqrt(grid.rows * grid.columns / _MOST_COARSE_CELLS))
        self._coarse = PlaneGrid.covering(grid, ratio * grid.cell)
        self._is_long = prior.depths >= min(
            _CELLS_PER_DEPTH * self._coarse.cell, prior.depths.max()
        )
        self._reach = _REACH * self._coarse.cell
        self._tiles = _lay_tiles(rows.image, layout.tile_size or math.inf, self._reach)
        self._solve_tile = partial(_solve_tile, frame, options, grid.cell, self._reach)

    def solve(self) -> Fit:
        """The field, and what it leaves of the observations."""
        parts, fitted, offset, shared, iterations = self._long_waves()
        prior, misfit = self._prior, self._rows.value - fitted - offset - shared
        rows = self._rows._replace(value=misfit.copy())
        left_over = np.where(prior.depths >= _SETTLED * self._coarse.cell, _LEFT_OVER, 1)
        short = replace(prior, variances=prior.variances * left_over).bands(slice(None))
        solve = partial(self._solve_tile, short)
        for tiles in _batches(self._tiles):
            outcomes = map_items(operator.call, solve, [rows.take(tile.stations) for tile in tiles])
            for tile, (waves, left, count) in zip(tiles, outcomes, strict=True):
                parts.append(replace(waves, core=tile.core, blend=self._reach / 3))
                misfit[tile.stations[tile.owned]] = left[tile.owned]
                iterations = max(iterations, count)
        solution = Solution(self._frame, prior.floor, parts)
        return Fit(solution, misfit, offset, shared, iterations, len(self._tiles))

    def _long_waves(self) -> tuple[list[PlaneWaves], Floats, Floats, Floats, int]:
        """Their field; its values, the offsets and other shared errors at the rows; iterations."""
        image, cell = self._rows.image, self._coarse.cell
        size = np.clip(math.sqrt(np.ptp(image.x) * np.ptp(image.y) / _MOST_MEANS), cell / 2, cell)
        means = CellMeans(self._rows, size, self._prior, self._is_long)
        problem = (means.rows, means.prior, self._frame, self._coarse, self._options)
        del means
        system = FftSystem(*problem)
        sites, (parts, (multipliers, _, _, iterations)) = system.rows.sites, system.waves(1.0)
        del system, problem
        # Waves of a few cells help to place the long ones, but the coarse grid distorts them.
        parts[0].coefficients[:] *= np.exp(-((self._coarse.wavenumber * self._coarse.cell) ** 6))
        fitted = np.zeros(self._rows.value.size)
        for part in parts:
            at_rows = FftOperator(
                part.grid, part.floor, part.depth, *self._rows[:2], precision=np.float32
            )
            fitted += at_rows.forward(part.coefficients)
            part.coefficients[:] *= high_pass(
                part.grid.wavenumber, self._options.modification_degree
            )
        # The stations are further rows of the means' errors, without a say in them.
        shared = SharedErrors(np.vstack([sites, self._rows.sites]))
        offset, others = (
            part[-fitted.size :] for part in shared.parts(np.r_[multipliers, 0 * fitted])
        )
        return parts, fitted, offset, others, iterations


def _batches(tiles: list[_Tile]) -> list[list[_Tile]]:
    return [tiles[first : first + _BATCH] for first in range(0, len(tiles), _BATCH)]


def _within(x: Floats, y: Floats, core: tuple[float, float, float, float]) -> Booleans:
    return (x >= core[0]) & (x < core[1]) & (y >= core[2]) & (y < core[3])


def _lay_tiles(stations: Image, size: float, reach: float) -> list[_Tile]:
    """Cores that divide the stations' extent; the outer ones run on without end."""
    edges = [
        np.r_[-np.inf, np.linspace(a.min(), a.max(), math.ceil(np.ptp(a) / size) + 1)[1:-1], np.inf]
        for a in (stations.x, stations.y)
    ]
    tiles = []
    for south, north in pairwise(edges[1]):
        strip = np.flatnonzero((stations.y >= south - reach) & (stations.y < north + reach))
        for west, east in pairwise(edges[0]):
            near = strip[(stations.x[strip] >= west - reach) & (stations.x[strip] < east + reach)]
            core = (west, east, south, north)
            owned = _within(stations.x[near], stations.y[near], core)
            tiles += [_Tile(near, owned, core)] * bool(near.size)
    return tiles


def _solve_tile(
    frame: KelvinFrame, options: Options, cell: float, padding: float, prior: Prior, rows: Rows
) -> tuple[PlaneWaves, Floats, int]:
    grid = PlaneGrid.around(rows.image.x, rows.image.y, cell, padding)
    rows.sites[:, OFFSET:] = 0  # the coarse solve has taken the shared errors
    system = FftSystem(rows, prior, frame, grid, options)
    parts, solved = system.waves(1.0, share=_TILE_SHARE)
    return parts[0], system.noise * solved.multipliers + solved.misfit, solved.iterations
