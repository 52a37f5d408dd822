"""The Abel-Poisson integral as a product of spectra.

In the Kelvin half space the integral is a plane convolution, so the residual potential is
T = f Σ c_k exp(i k·(X, Y) - |k| Z). The sum is formed by FFT at a few Chebyshev levels in Z and
carried to the points by cubic B-splines across and Lagrange weights upwards.
"""

import math
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike, NDArray

from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.prior import BAND_POWER
from geoidflow.continuation.stencils import Stencils
from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.numerics.chebyshev import chebyshev_levels
from geoidflow.parallel.chunks import map_among_threads, point_batches
from geoidflow.reference.functionals import Weights

Spectrum: TypeAlias = NDArray[np.complexfloating[Any, Any]]

_MOST_POINTS = 400_000  # that are evaluated at a time
_STRIP = 8192  # points whose weights stay in the cache
_NUDGE = 0.005  # cells to either side, for the splines' horizontal derivative
_FOR_CURVATURE = 3  # more levels, so that a second derivative holds too


@dataclass(frozen=True)
class PlaneGrid:
    """A periodic grid of square cells in the Kelvin plane; lengths in metres."""

    west: float
    south: float
    cell: float
    rows: int
    columns: int

    @classmethod
    def around(cls, x: Floats, y: Floats, cell: float, padding: float) -> "PlaneGrid":
        """A grid that holds the points with at least ``padding`` to spare on every side."""
        rows, columns = (
            int(scipy.fft.next_fast_len(math.ceil((np.ptp(axis) + 2 * padding) / cell) + 6, True))
            for axis in (y, x)
        )
        west = (x.min() + x.max() - columns * cell) / 2
        south = (y.min() + y.max() - rows * cell) / 2
        return cls(float(west), float(south), cell, rows, columns)

    @classmethod
    def covering(cls, other: "PlaneGrid", cell: float, padding: float = 0.0) -> "PlaneGrid":
        """A grid over the same ground as another, with cells of another size."""
        x = other.west + other.cell * np.array([0, other.columns])
        y = other.south + other.cell * np.array([0, other.rows])
        return cls.around(x, y, cell, padding - 3 * cell)

    @cached_property
    def phases(self) -> tuple[Floats, Floats]:
        """Radians per cell of each wave, eastwards and northwards, as a real FFT lays them out."""
        return (
            2 * np.pi * scipy.fft.rfftfreq(self.columns),
            2 * np.pi * scipy.fft.fftfreq(self.rows)[:, None],
        )

    @cached_property
    def wavenumber(self) -> Floats:
        """|k| of each wave, in radians per metre."""
        return np.asarray(np.hypot(*self.phases) / self.cell)

    def holds(self, image: Image) -> Booleans:
        """Which points lie far enough inside for the splines."""
        column, row = (image.x - self.west) / self.cell, (image.y - self.south) / self.cell
        return (column >= 1) & (column < self.columns - 2) & (row >= 1) & (row < self.rows - 2)

    @property
    def area(self) -> float:
        """In m²."""
        return self.cell**2 * self.rows * self.columns

    @property
    def wave_area(self) -> float:
        """The part of the plane of wavenumbers that one wave stands for."""
        return (2 * np.pi) ** 2 / self.area


class FftOperator:
    """The linear map from coefficients c_k to functionals of T at fixed points, and its adjoint.

    The coefficients hold at the level ``floor``; ``depth`` is that of the shortest band. Single
    ``precision`` is good to 1e-7 of the field, and twice as fast.
    """

    def __init__(
        self,
        grid: PlaneGrid,
        floor: float,
        depth: float,
        image: Image,
        weights: Weights,
        extra_levels: int = 0,
        precision: DTypeLike = np.float64,
    ) -> None:
        self.grid = grid
        column, row = (image.x - grid.west) / grid.cell, (image.y - grid.south) / grid.cell
        of_value, of_slope, *others = image.plane_weights(weights)
        if others and others[2].any():
            extra_levels = _FOR_CURVATURE
        height, owner = image.z - floor, None
        span = _span(height, depth, extra_levels)
        levels = chebyshev_levels(height[:0], *span)[0]
        derivative = chebyshev_levels(levels, *span)[2]
        upwards = np.empty((row.size, levels.size), precision)
        for at in point_batches(row.size, _STRIP):
            _, values, slopes = chebyshev_levels(height[at], *span)
            total = of_value[at, None] * values + of_slope[at, None] * slopes
            if others:
                total += others[2][at, None] * (slopes @ derivative)
            upwards[at] = total
        if others:
            points, across = np.column_stack([column, row, upwards]), np.column_stack(others[:2])
            values = chebyshev_levels(height, *span)[1]
            points, owner = _with_differences(grid, points, values, across)
            column, row, upwards = points[:, 0], points[:, 1], points[:, 2:]
        self._stencils = Stencils((column - 1, row - 1), upwards, 3, grid.columns, owner, precision)
        east, north = grid.phases
        spline = (2 + np.cos(east)) * (2 + np.cos(north)) / 9
        self._responses = [
            (np.exp(-z * grid.wavenumber) / spline).astype(precision) for z in levels
        ]
        # Rows of the padding that no point touches need no transform along them.
        first = self._stencils.first_row
        self._rows = slice(first, first + self._stencils.shape[1])

    def forward(self, coefficients: Spectrum) -> Floats:
        """The functionals of the field with these coefficients."""
        options = {"norm": "forward", "overwrite_x": True}
        levels = np.empty(self._stencils.shape, self._responses[0].dtype)

        def fill(level: int) -> None:
            rows = scipy.fft.ifft(self._responses[level] * coefficients, axis=0, **options)
            levels[level] = scipy.fft.irfft(rows[self._rows], self.grid.columns, **options)

        map_among_threads(fill, range(len(levels)))
        return self._stencils.gather(levels)

    def adjoint(self, values: Floats) -> Spectrum:
        """Σ_i values_i × the conjugate response of point i to each wave."""
        levels = self._stencils.scatter(values)

        def transformed(level: int) -> Spectrum:
            padded = np.zeros(self.grid.wavenumber.shape, np.result_type(levels, np.complex64))
            padded[self._rows] = scipy.fft.rfft(levels[level])
            spectrum: Spectrum = scipy.fft.fft(padded, axis=0, overwrite_x=True)
            spectrum *= self._responses[level]
            return spectrum

        return reduce(operator.iadd, map_among_threads(transformed, range(len(levels))))


@dataclass(frozen=True, eq=False)
class PlaneWaves:
    """A field by its coefficients; zero beyond the grid.

    A tile's field counts within its ``core`` (west, east, south, north), and fades out from
    ``blend`` metres inside that to as far outside.
    """

    grid: PlaneGrid
    floor: float
    depth: float
    coefficients: Spectrum
    core: Sequence[float] = (-np.inf, np.inf, -np.inf, np.inf)
    blend: float = 1.0

    def potential(self, _positions: Floats, image: Image) -> Floats:
        """T at points."""
        (west, east, south, north), result = self.core, np.zeros(image.x.size)
        near = np.flatnonzero((image.x > west - self.blend) & (image.x < east + self.blend))
        near = near[(image.y[near] > south - self.blend) & (image.y[near] < north + self.blend)]
        for batch in np.array_split(near, near.size // _MOST_POINTS + 1):
            points = image.take(at := batch[self.grid.holds(image.take(batch))])
            if not at.size:
                continue
            share = np.ones(at.size)
            for axis, edges in ((points.x, self.core[:2]), (points.y, self.core[2:])):
                low, high = (
                    np.sin(np.pi / 2 * np.clip((axis - e) / self.blend, -1, 1)) for e in edges
                )
                share *= (low - high) / 2
            place = (self.grid, self.floor, self.depth, points)
            at_points = FftOperator(*place, (share, 0 * share), _FOR_CURVATURE)
            result[at] = at_points.forward(self.coefficients)
        return result


def _with_differences(
    grid: PlaneGrid, points: Floats, values: Floats, across: Floats
) -> tuple[Floats, Integers]:
    """The points, then two more for each with weights on ∂/∂X and ∂/∂Y; and the row of each."""
    at = np.flatnonzero(across.any(axis=1))
    size = np.linalg.norm(across[at], axis=1, keepdims=True)
    step, upwards = _NUDGE * across[at] / size, values[at] * size / (2 * _NUDGE * grid.cell)
    centres = np.clip(points[at, :2], 1 + _NUDGE, np.array([grid.columns, grid.rows]) - 2.01)
    pairs = [np.hstack([centres + side * step, side * upwards]) for side in (1, -1)]
    return np.vstack([points, *pairs]), np.r_[np.arange(len(points)), at, at]


def _span(z: Floats, shortest_depth: float, extra: int) -> tuple[float, float, int]:
    """The middle and half the range of the heights, and the number of levels that they need."""
    middle, half = (z.max() + z.min()) / 2, max(float(np.ptp(z)) / 2, 10.0)
    # Enough levels for the derivative of exp(-kZ) to 0.5% at the peak of the shortest band.
    argument = half * BAND_POWER / (shortest_depth + 2 * z.min())
    count = next(
        (n for n in range(2, 24) if n * n * (argument / 2) ** (n - 1) / math.factorial(n) < 5e-3),
        24,
    )
    return middle, half, count + extra
