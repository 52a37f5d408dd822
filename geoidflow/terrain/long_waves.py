"""The long waves of the residual terrain's own field, which the global model holds already.

The body has no long waves of mass, but its masses lie high and its deficits low. That vertical
moment has a potential of about πGρ(H² - H_smooth²), which is positive on average: centimetres in
high mountains. Where the body is tapered into the model, it also shares some degrees with it.
"""

import math

import numpy as np
import scipy.sparse
import xarray as xr

from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, PlaneWaves
from geoidflow.continuation.kelvin import KelvinFrame
from geoidflow.continuation.solution import Solution
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, plate_attraction
from geoidflow.numerics.compiled import compiled_inner
from geoidflow.numerics.lanes import LANES, SIDE, load, patch, total
from geoidflow.numerics.splines import spline_weights
from geoidflow.parallel.chunks import row_bands, share_among_threads
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import grid_footprint, grid_steps

_CELLS_PER_WAVE = 12
_PADDING = 4  # wavelengths, so that the periodic copies of the body are far away
_MOMENTS = 4  # of exp(kH), whose argument is below 0.5 to degree 360
_LOWEST, _HIGHEST = -2_000.0, 10_000.0  # m, of the table
_LEVELS = 5
# Cubics that are 1 at one of the nodes -1 to 2, by falling power: for each lane's row and column.
_CUBICS = np.array(
    [np.linalg.inv(np.vander(np.arange(-1.0, 3)))[:, at] for at in np.divmod(range(LANES), SIDE)],
    order="C",
)


class TabulatedField:
    """Long waves as polynomials in height on a lattice over a DEM, for many points at little cost.

    With twelve nodes to the shortest wave, interpolation is good to 0.4% of that wave.
    """

    def __init__(self, solution: Solution, dem: xr.DataArray, degree: int) -> None:
        self.solution, self._window = solution, grid_footprint(dem)
        window, step = self._window, math.degrees(_cell_size(degree) / MEAN_RADIUS)
        self._steps = (step / math.cos(math.radians(max(window.south, -window.north, 0))), step)
        spans = (window.east - window.west, window.north - window.south)
        lon, lat = (
            first + step * np.arange(-1, span // step + 4)
            for first, span, step in zip(
                (window.west, window.south), spans, self._steps, strict=True
            )
        )
        levels = np.polynomial.chebyshev.chebpts1(_LEVELS)
        heights = _LOWEST + (levels + 1) / 2 * (_HIGHEST - _LOWEST)
        values = solution.evaluate(Functional.POTENTIAL, lon, lat[:, None], heights[:, None, None])
        powers = np.einsum(
            "pl,ln->pn", np.linalg.inv(np.vander(levels)), values.reshape(_LEVELS, -1)
        )
        self._table = np.ascontiguousarray(powers).reshape(-1, lon.size)

    def field(self, lon: Floats, lat: Floats, height: Floats) -> Floats:
        """A row of potentials, and one of downward attraction."""
        window, half = self._window, (_HIGHEST - _LOWEST) / 2
        held = window.contains(lon, lat) & (height >= _LOWEST) & (height <= _HIGHEST)
        x = np.where(held, window.unwrap(lon) - window.west, 0) / self._steps[0]
        y = np.where(held, lat - window.south, 0) / self._steps[1]
        field = np.empty((2, lon.size))
        _interpolate(self._table, x, y, (height - _LOWEST) / half - 1, field)
        field[1] /= -half
        others = (lon[~held], lat[~held], height[~held])
        for row, functional in enumerate((Functional.POTENTIAL, Functional.DISTURBANCE)):
            field[row, ~held] = self.solution.evaluate(functional, *others)
        return field


@compiled_inner
def _interpolate(table: Floats, x: Floats, y: Floats, level: Floats, field: Floats) -> None:
    """The polynomials and their slopes. The table holds one lattice after the other, by power."""
    rows = table.shape[0] // _LEVELS
    for point in range(x.size):
        row, column = int(y[point]), int(x[point])
        down, across = load(_CUBICS, 0), load(_CUBICS, SIDE)
        for power in range(1, SIDE):
            down = down * (y[point] - row) + load(_CUBICS, power)
            across = across * (x[point] - column) + load(_CUBICS, SIDE + power)
        value = slope = 0 * down
        for power in range(_LEVELS):
            slope = slope * level[point] + value
            value = value * level[point] + patch(table, power * rows + row, column)
        field[0, point], field[1, point] = (
            total(value * down * across),
            total(slope * down * across),
        )


def long_waves(
    surfaces: tuple[xr.DataArray, Floats],
    densities: tuple[Floats, float],
    ellipsoid: Ellipsoid,
    degree: int,
) -> Solution:
    """The field up to a degree of the mass between a DEM and its smooth surface.

    ``densities`` are the rock's and the water's. Heights are above sea level.
    """
    dem, top = surfaces[0], degree / MEAN_RADIUS
    cell = _cell_size(degree)
    lon_step, lat_step = np.radians(grid_steps(dem))
    meridian, prime_vertical = ellipsoid.curvature_radii(dem["lat"].values)
    parallel = prime_vertical * np.cos(np.radians(dem["lat"].values))
    area = meridian * parallel * lon_step * lat_step
    # Splines gather the columns on a coarse lattice without folding short waves into long ones.
    lon, across = _lattice(dem["lon"].values, math.degrees(cell / 2 / parallel.max()))
    lat, along = _lattice(dem["lat"].values, math.degrees(cell / 2 / MEAN_RADIUS))
    frame = KelvinFrame(ellipsoid, float(lon.mean()), float(lat.mean()))
    lon, lat = (axis.ravel() for axis in np.meshgrid(lon, lat))
    image = frame.image(lon, lat, 0 * lon)
    grid = PlaneGrid.around(image.x, image.y, cell, _PADDING * _CELLS_PER_WAVE * cell)
    operator = FftOperator(grid, 0.0, 1 / top, image, (np.ones(lon.size), 0 * lon))
    # The operator's sources mirror the ellipsoid's small distance from the plane, which is lost.
    wavenumber, waves = grid.wavenumber, np.zeros(grid.wavenumber.shape, np.complex128)
    sums = _along_rows((dem.values, surfaces[1]), densities, across)
    for power in range(1, _MOMENTS + 1):
        moment = (along * area) @ sums[power - 1] / math.factorial(power)
        factor = np.where(wavenumber > 0, wavenumber, np.inf) ** -1.0 if power == 1 else 1.0
        waves += factor * wavenumber ** max(power - 2, 0) * operator.adjoint(moment.ravel())
    waves *= (wavenumber <= top) * np.exp((wavenumber * cell / 2) ** 2 / 6)
    waves *= plate_attraction(1.0) / (grid.rows * grid.columns * cell**2)
    return Solution(frame, -12_000.0, [PlaneWaves(grid, 0.0, 8 / top, waves)])


def _cell_size(degree: int) -> float:
    return min(2 * np.pi * MEAN_RADIUS / degree / _CELLS_PER_WAVE, 100e3)


def _along_rows(
    surfaces: tuple[Floats, Floats], densities: tuple[Floats, float], across: scipy.sparse.csr_array
) -> Floats:
    """Each power of the heights times the density, top less bottom, gathered along the rows."""
    rock = np.broadcast_to(densities[0], surfaces[0].shape)
    sums = np.empty((_MOMENTS, rock.shape[0], across.shape[0]))

    def gather(rows: slice) -> None:
        top, bottom = (surface[rows].T.copy() for surface in surfaces)
        upper, lower = (rock[rows].T - densities[1] * (h < 0) for h in (top, bottom))
        for power in range(_MOMENTS):
            upper, lower = upper * top, lower * bottom
            sums[power, rows] = (across @ (upper - lower)).T

    share_among_threads(gather, row_bands(rock.shape))
    return sums


def _lattice(axis: Floats, step: float) -> tuple[Floats, scipy.sparse.csr_array]:
    """Nodes over an axis, and the share of each of its places in each node."""
    first, weights = spline_weights((axis - axis[0]) / step, 3)
    nodes = first[:, None] - first[0] + np.arange(4)
    places = np.repeat(np.arange(axis.size), 4)
    matrix = scipy.sparse.csr_array((weights.ravel(), (nodes.ravel(), places)))
    return axis[0] + step * (first[0] + np.arange(matrix.shape[0])), matrix
