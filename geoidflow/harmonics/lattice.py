"""Synthesis at many scattered points, by interpolation in a lattice.

With t = ln(r/r0) about a surface r0(φ) near the points, (r0/r)^(n+1) = Σ_k (-(n+1) t)^k / k!.
So one pass through the Legendre functions, with the weights (n+1)^k, gives the field at every
height. These moments are formed on a lattice of three nodes per half wavelength and interpolated
by ten-point Lagrange polynomials, whose derivatives give the horizontal gradient.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from geoidflow.harmonics.legendre import order_sums
from geoidflow.harmonics.model import GravityModel
from geoidflow.harmonics.parallels import split_parallels
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.numerics.lanes import LANES, SIDE, load, load_square, store
from geoidflow.parallel.chunks import map_items, share_among_threads

_STENCIL = 10
_BEFORE = _STENCIL // 2 - 1
_FACTORS = 1 / np.array(
    [(-1.0) ** (_STENCIL - 1 - i) * math.factorial(i) * math.factorial(_STENCIL - 1 - i)
     for i in range(_STENCIL)]
)  # fmt: skip
_LARGEST_LATTICE = 2_000_000  # nodes held at once, each with about ten moments
_CACHED_NODES = 100_000  # in a larger lattice, points taken row by row stay in the cache
_FLATTENING = 1 / 298.257


class Lattice(NamedTuple):
    """Moments of shape (row, column, k). Rows and columns count steps from 0° N, 0° E."""

    moments: Floats
    step: float
    first_row: int
    first_column: int
    equatorial_radius: float


@dataclass(frozen=True)
class LatticePlan:
    """Where a lattice must lie to serve a group of points."""

    members: Integers
    rows: Integers
    columns: Integers
    equatorial_radius: float
    terms: int


def plan_lattices(
    degree: int, lon: Floats, latitude: Floats, radius: Floats, reach: float
) -> list[LatticePlan]:
    """Group points into slabs thin enough for the series and bands small enough for memory.

    Angles are geocentric radians. The points may later move up or down by ``reach`` metres.
    """
    around = _nodes_around(degree)
    step = 2 * math.pi / around
    level = np.log(radius / _surface(1.0, latitude.astype(np.float32)))
    slab = np.floor((level - level.min()) * max(degree + 1, 100) / 2).astype(np.int64)
    row = np.floor(latitude / step).astype(np.int64)
    columns = _columns_needed(np.floor(lon / step).astype(np.int64) % around, around)
    band = (row - row.min()) // max(_LARGEST_LATTICE // columns.size, 64)
    group = slab * (band.max() + 1) + band
    plans = []
    for label in np.flatnonzero(np.bincount(group)):
        members = np.flatnonzero(group == label)
        low, high = level[members].min(), level[members].max()
        argument = (degree + 1) * ((high - low) / 2 + reach / MEAN_RADIUS)
        # One spare row: geocentric latitude changes a little with height.
        rows = np.arange(row[members].min() - _BEFORE - 1, row[members].max() + _BEFORE + 3)
        terms = _terms_needed(argument, degree)
        if rows.size * columns.size > _CACHED_NODES:
            own = (row[members] - rows[0]).astype(np.uint16)
            members = members[np.argsort(own, kind="stable")]
        plans.append(LatticePlan(members, rows, columns, math.exp((low + high) / 2), terms))
    return plans


def build_lattice(model: GravityModel, plan: LatticePlan) -> Lattice:
    """Synthesise the moments, in Dask chunks of parallels."""
    around = _nodes_around(model.max_degree)
    step = 2 * math.pi / around
    latitude = plan.rows.astype(np.float64) * step
    radius = _surface(plan.equatorial_radius, latitude)
    items: list[tuple[Floats, Floats, Integers, int]] = [
        (latitude[rows], radius[rows], plan.columns % around, plan.terms)
        for rows in split_parallels(latitude.size)
    ]
    spare = np.zeros((1, plan.columns.size, plan.terms))  # for the lanes past the last node
    moments = np.concatenate([*map_items(_moments, model, items), spare])
    return Lattice(moments, step, int(plan.rows[0]), int(plan.columns[0]), plan.equatorial_radius)


def interpolate(lattice: Lattice, lon: Floats, latitude: Floats, radius: Floats) -> Floats:
    """V and its gradient east, north and outward (geocentric), of shape (4, point)."""
    scratch, result = np.zeros((7, LANES)), np.empty((4, lon.size))
    _fill_interpolated(lattice, (lon, latitude, radius), scratch, result)
    return result


def _nodes_around(degree: int) -> int:
    return int(scipy.fft.next_fast_len(max(6 * degree, 720), real=True))


def _surface(equatorial_radius: float, latitude: ArrayLike) -> Floats:
    return np.asarray(equatorial_radius * (1 - _FLATTENING * np.sin(latitude) ** 2))


def _columns_needed(occupied: Integers, around: int) -> Integers:
    """The shortest run of columns, across the antimeridian if need be, with room for stencils."""
    used = np.flatnonzero(np.bincount(occupied))
    gaps = np.diff(used, append=used[0] + around)
    widest = int(np.argmax(gaps))
    first = int(used[(widest + 1) % used.size]) - _BEFORE - 1
    return np.arange(first, first + around - int(gaps[widest]) + _STENCIL + 2)


def _terms_needed(argument: float, degree: int) -> int:
    """Terms after which the series for gravity has converged, for the top and bottom degrees."""
    # Gravity of the shortest waves, about 2 mGal, and of the central mass, in mGal.
    power, central = 2, argument / (degree + 1)
    while (2 * argument**power + 1e6 * central**power) / math.factorial(power) >= 3e-4:
        power += 1
    return power + 1


def _moments(model: GravityModel, item: tuple[Floats, Floats, Integers, int]) -> Floats:
    latitude, radius, columns, terms = item
    powers = np.arange(terms)[:, None]
    factorials = np.array([float(math.factorial(k)) for k in range(terms)])[:, None]
    weights = (-1.0 - np.arange(model.max_degree + 1)) ** powers / factorials
    sums = order_sums(model, latitude, radius, weights)
    around = _nodes_around(model.max_degree)
    moments = np.empty((latitude.size, columns.size, terms))

    def transform(row: int) -> None:
        sums[row, :, 1:] *= 0.5
        moments[row] = scipy.fft.irfft(sums[row], around, norm="forward").take(columns, 1).T

    share_among_threads(transform, range(latitude.size))
    return moments


@compiled_part
def _lagrange(position: float, weights: Floats, slopes: Floats) -> None:
    """Weights of nodes 0 to 9 at a position between nodes 4 and 5, and their derivatives."""
    value, slope = 1.0, 0.0
    for node in range(_STENCIL):
        weights[node], slopes[node] = value, slope
        value, slope = value * (position - node), slope * (position - node) + value
    value, slope = 1.0, 0.0
    for node in range(_STENCIL - 1, -1, -1):
        slopes[node] = (slopes[node] * value + weights[node] * slope) * _FACTORS[node]
        weights[node] *= value * _FACTORS[node]
        value, slope = value * (position - node), slope * (position - node) + value


@compiled_inner
def _fill_interpolated(
    lattice: Lattice, points: tuple[Floats, Floats, Floats], scratch: Floats, result: Floats
) -> None:
    """The lanes hold a node's moments, which are fewer, and then some of the next node's."""
    step, (_, columns, terms) = lattice.step, lattice.moments.shape
    around = round(2 * np.pi / step)
    x_weights, x_slopes, y_weights, y_slopes = scratch[0], scratch[1], scratch[2], scratch[3]
    for point in range(result.shape[1]):
        lon, latitude, radius = points[0][point], points[1][point], points[2][point]
        x = (lon / step - lattice.first_column - _BEFORE) % around
        y = latitude / step - lattice.first_row - _BEFORE
        column, row = int(x), int(y)
        _lagrange(x - column + _BEFORE, x_weights, x_slopes)
        _lagrange(y - row + _BEFORE, y_weights, y_slopes)
        here = here_by_x = here_by_y = 0 * load(scratch, 0)
        for i in range(_STENCIL):
            strip = strip_slope = 0 * load(scratch, 0)
            for j in range(_STENCIL):
                node = load_square(
                    lattice.moments, ((row + j) * columns + column + i) * terms, SIDE
                )
                strip += y_weights[j] * node
                strip_slope += y_slopes[j] * node
            here += x_weights[i] * strip
            here_by_x += x_slopes[i] * strip
            here_by_y += x_weights[i] * strip_slope
        store(scratch, 4, here)
        store(scratch, 5, here_by_x)
        store(scratch, 6, here_by_y)
        sin_lat, cos_lat = np.sin(latitude), np.cos(latitude)
        shape = 1 - _FLATTENING * sin_lat**2
        t = np.log(radius / (lattice.equatorial_radius * shape))
        value = by_t = by_x = by_y = 0.0
        for k in range(terms - 1, -1, -1):
            by_t, value = by_t * t + value, value * t + scratch[4, k]
            by_x, by_y = by_x * t + scratch[5, k], by_y * t + scratch[6, k]
        result[0, point] = value
        result[1, point] = by_x / (step * radius * max(cos_lat, 1e-5))
        along_surface = by_t * 2 * _FLATTENING * sin_lat * cos_lat / shape
        result[2, point] = (by_y / step + along_surface) / radius
        result[3, point] = by_t / radius
