"""How far each kernel is from what one core of this machine can do."""

import math
from collections.abc import Iterator

import dask
import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import Figure, timed
from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid
from geoidflow.continuation.kelvin import KelvinFrame
from geoidflow.formats.coefficients import read_model
from geoidflow.harmonics.legendre import order_sums
from geoidflow.numerics.compiled import compiled_inner
from geoidflow.numerics.lanes import LANES, load, total
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.grids import make_grid
from geoidflow.terrain import kernels
from geoidflow.terrain.body import residual_terrain

# Counted in the kernels, with a root or a division as one, and without comparisons.
_MULTIPOLE_OPERATIONS, _LINE_OPERATIONS, _FACE_OPERATIONS = 70, 105, 400


def measure() -> Iterator[Figure]:
    """The limits are the fastest arithmetic that can be had, and a large copy."""
    random = np.random.default_rng(0)
    with threadpool_limits(1), dask.config.set(num_workers=1):
        peak, block = _arithmetic(np.float64), np.ones((2, 40_000_000))
        bandwidth = block.nbytes / timed(lambda: np.copyto(block[0], block[1]))[0]
        yield Figure("One core", f"{peak / 1e9:.0f} GFlop/s, {bandwidth / 1e9:.0f} GB/s")

        yield _legendre_sums(peak)
        peak = _arithmetic(np.float32)
        yield _terrain_walk(peak)

        points = random.uniform([[-3], [-3], [0]], [[3], [3], [2000]], (3, 300_000))
        lon, lat, height = points[:, np.lexsort(np.floor(5 * points[:2]))]  # as a solve's rows are
        image = KelvinFrame(GRS80, 0, 0).image(lon, lat, height)
        grid = PlaneGrid.around(image.x, image.y, 1200.0, 200e3)
        weights = (0 * lon, -np.ones_like(lon))
        operator = FftOperator(grid, image.z.min(), 7200.0, image, weights, precision=np.float32)
        seconds = timed(lambda: operator.forward(operator.adjoint(lon)))[0]
        cells, levels = grid.rows * grid.columns, len(operator._responses)
        rate = 2 * levels * (2.5 * cells * math.log2(cells) + 40 * lon.size) / seconds
        # Each level is read and written by the product, by both transforms and by the splines.
        traffic = 2 * levels * (4 * 8 * cells + 4 * lon.size) / seconds
        yield Figure(
            "FFT operator",
            f"{seconds * 1e3:.0f} ms there and back for {lon.size:,} stations and {cells:,} cells: "
            f"{rate / peak:.0%} of arithmetic in single precision, about "
            f"{traffic / bandwidth:.0%} of memory bandwidth",
        )


def _arithmetic(precision: type) -> float:
    """Flop/s of a large matrix product or of bare multiply-adds: BLAS may not know a processor."""
    matrix, steps = np.random.default_rng(0).random((1500, 1500)).astype(precision), 5_000_000
    product = 2 * 1500**3 / timed(lambda: matrix @ matrix)[0]
    return max(product, 2 * 10 * LANES * steps / timed(lambda: _multiply_add(matrix, steps))[0])


@compiled_inner
def _multiply_add(values: np.ndarray, steps: int) -> float:
    """Ten chains that do not wait for each other."""
    x = load(values, 0)
    a, b, c, d, e, f, g, h, i, j = x, x + 1, x + 2, x + 3, x + 4, x + 5, x + 6, x + 7, x + 8, x + 9
    for _ in range(steps):
        a, b, c, d, e = a * x + x, b * x + x, c * x + x, d * x + x, e * x + x
        f, g, h, i, j = f * x + x, g * x + x, h * x + x, i * x + x, j * x + x
    return total(a + b + c + d + e + f + g + h + i + j)


def _legendre_sums(peak: float) -> Figure:
    """Near the equator, where no order is skipped."""
    model, rows, sums = read_model("EGM2008"), 160, 7
    arguments = (np.linspace(0, 0.05, rows), np.full(rows, model.radius), np.ones((sums, 2191)))
    rate = rows * 2191**2 / 2 * (5 + 4 * sums) / timed(lambda: order_sums(model, *arguments))[0]
    return Figure("Legendre sums", f"{rate / 1e9:.1f} GFlop/s, {rate / peak:.0%} of arithmetic")


def _terrain_walk(peak: float) -> Figure:
    """One point to a cell, with the making of the lists. ``peak`` is that of single precision."""
    random, axis = np.random.default_rng(0), np.linspace(-3, 3, 512)
    body = residual_terrain(make_grid(random.uniform(0, 900, (512, 512)), axis, axis), GRS80, 360)
    lon, lat = random.uniform(-1, 1, (2, 30_000))
    cell = np.rint((np.array([lat, lon]) + 3) / (axis[1] - axis[0]))
    points = np.column_stack([*np.radians([lon, lat]), 500 + 0 * lon, 0 * lon, *cell])
    points = points[kernels.walking_order(*cell.astype(int))]
    walk = (body.cells, body.tree, kernels.DOWNWARD)
    seconds = timed(lambda: kernels.sum_body(*walk, points))[0] / lon.size
    lists, counts = kernels.empty_lists(body.tree, 256), []
    for point in points[::100]:
        kernels._walk(*walk, point[None], lists, np.empty((1, 2)))
        blocks, leaves = lists.ends[2, 0], lists.ends[2, 1] - lists.ends[3, 1]
        counts.append((np.count_nonzero(lists.far[:blocks, 3]), 16 * leaves))
    multipoles, cells = np.mean(counts, axis=0)
    operations = multipoles * _MULTIPOLE_OPERATIONS + (cells - 16) * _LINE_OPERATIONS
    rate = (operations + 2 * 16 * _FACE_OPERATIONS) / seconds
    return Figure(
        "Terrain walk",
        f"{seconds * 1e6:.2f} µs a point for {multipoles:.0f} multipoles and {cells:.0f} cells: "
        f"about {rate / 1e9:.0f} GFlop/s, {rate / peak:.0%} of arithmetic in single precision",
    )
