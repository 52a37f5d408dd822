"""The resolution of an inversion, the bands of its prior, and its operator."""

import math
from dataclasses import dataclass

import numpy as np

from geoidflow.continuation.fft_operator import PlaneGrid
from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.layers import PlaneBounds, layer_grids
from geoidflow.continuation.options import Options
from geoidflow.continuation.prior import BAND_POWER
from geoidflow.continuation.solver import MAX_ITERATIONS
from geoidflow.errors import InputError
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats
from geoidflow.reference.nearest import SearchTree, distances

_MOST_CELLS = 4_000_000
_MOST_ROWS = 500_000  # more take over 2 GB in one solve
_TILE_SIZE = 400_000.0
_CELLS_PER_DEPTH = 6.0
_LEAST_PADDING = 125_000.0
# Up to here the kernel operator takes well under a second.
_SMALL_ROWS, _SMALL_MATRIX = 500, 2e8


@dataclass(frozen=True, eq=False)
class Layout:
    """``depths`` are those of the prior's bands, shortest first; ``extent`` is the survey's."""

    operator: str
    grid: PlaneGrid
    depths: Floats
    extent: float
    unknowns: int  # of the kernel operator
    tile_size: float | None


def lay_out(stations: Image, targets: Image, floor: float, options: Options) -> Layout:
    """Settle what the options leave open."""
    x, y = np.concatenate([stations.x, targets.x]), np.concatenate([stations.y, targets.y])
    extent = max(float(np.ptp(stations.x)), float(np.ptp(stations.y)), 2 * _LEAST_PADDING)
    # The bands end at the survey's size, or where the model's errors take over.
    longest = BAND_POWER * min(extent / (2 * math.pi), MEAN_RADIUS / (options.step + 1))
    padding = max(_LEAST_PADDING, min(0.3 * extent, 2 * longest))
    finest = math.sqrt((np.ptp(x) + 2 * padding) * (np.ptp(y) + 2 * padding) / _MOST_CELLS)
    resolution = options.resolution or _deserved_resolution(stations, floor, options)
    tile_size = options.tile_size
    may_tile = options.operator != "kernel" and not options.needs_one_system
    if tile_size is None and may_tile and (resolution < finest or stations.x.size > _MOST_ROWS):
        tile_size = _TILE_SIZE
    if tile_size is None and options.resolution is None:
        resolution = max(resolution, finest)
    shortest = _CELLS_PER_DEPTH * resolution
    octaves = max(round(math.log2(longest / shortest)), 1)
    depths = np.geomspace(shortest, max(longest, 2 * shortest), octaves + 1)
    bounds = PlaneBounds.around(x, y)
    unknowns = sum(math.prod(shape) for shape, _ in layer_grids(bounds, depths))
    operator = _operator(stations.x.size, targets.x.size, unknowns, options)
    tiled = None if operator == "kernel" else tile_size
    grid = PlaneGrid.around(x, y, resolution, padding)
    return Layout(operator, grid, depths, extent, unknowns, tiled)


def _operator(rows: int, targets: int, unknowns: int, options: Options) -> str:
    if options.operator == "auto" and not options.lowest_degree:
        is_small = rows <= _SMALL_ROWS and unknowns * (rows + targets) <= _SMALL_MATRIX
        for_fft = options.tile_size or options.max_iterations != MAX_ITERATIONS
        fits = _memory(rows, unknowns) <= Options.max_memory
        return "kernel" if is_small and fits and not for_fft else "fft"
    return "fft" if options.operator == "fft" else "kernel"


def check_memory(rows: int, unknowns: int, options: Options) -> None:
    """Refuse a problem that is too large for the kernel operator."""
    needed = _memory(rows, unknowns)
    if needed > options.max_memory:
        raise InputError(
            f"The kernel operator would need {needed / 1e9:,.1f} GB of memory for {rows:,} "
            f"observations and {unknowns:,} unknowns, and method.max_memory is "
            f"{options.max_memory / 1e9:g} GB. Set method.operator: fft, or make the problem "
            "smaller with method.averaging or method.resolution."
        )


def _memory(rows: int, unknowns: int) -> float:
    """The design matrix, three square matrices, and the blocks that are being worked on."""
    return 8.0 * ((rows + 1000) * unknowns + 3 * rows**2)


def _deserved_resolution(stations: Image, floor: float, options: Options) -> float:
    east, north = (np.rint(axis / 10).astype(np.int64) for axis in stations[:2])
    places = np.sort(((east - east.min()) << 32) + north - north.min())
    places = places[np.r_[True, np.diff(places) > 0]]
    points = 10.0 * np.column_stack(np.divmod(places, 1 << 32))
    sample = points[:: max(places.size // 2000, 1)]
    other = SearchTree.of(points).nearest(2, sample)[:, 1]
    spacing = float(np.median(distances(sample, points, other)))
    # The plain penalty draws to zero every cell that no station sees.
    even = math.sqrt(np.ptp(points, axis=0).prod() / places.size) * (options.penalty == "plain")
    return max(
        float(np.clip(1.2 * spacing, tuning.FINEST_CELL, tuning.COARSEST_CELL)),
        even,
        # Waves much shorter than the stations are high would be amplified into noise on
        # their way down to the geoid.
        4 * float(np.percentile(stations.z - floor, 30)) / _CELLS_PER_DEPTH,
    )
