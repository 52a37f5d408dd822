"""Error variances in two parts, for a fraction of what simulated surveys cost at full size.

Long waves make most of the geoid's error, and a coarse grid holds them: simulated surveys are
solved there. The short bands have a short reach, so the nearest stations tell their error.
"""

from collections.abc import Sequence

import numpy as np

from geoidflow.continuation.coarse import CellMeans
from geoidflow.continuation.covariance import Bands, conditional_rows, point_variances
from geoidflow.continuation.fft_operator import PlaneGrid
from geoidflow.continuation.fft_system import FftSystem
from geoidflow.continuation.options import Options
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.simulated_errors import SimulatedErrors
from geoidflow.continuation.sites import COLUMNS, OFFSET, STRENGTH, X, Y, Z, set_functionals
from geoidflow.continuation.system import Rows, Targets
from geoidflow.numerics.arrays import Booleans, Floats
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.nearest import SearchTree

# The short bands' potential is at most this share of the smaller errors. Splitting then overstates
# those by under a tenth; at twice the share, by a fifth.
_SHORT_SHARE = 0.6
_FIRST_ERROR = 0.25  # m²/s², from which the search for the split starts
_TRIAL_SAMPLES = 4
# Of the first long band. With four cells it loses its tail, and takes thrice the iterations.
_CELLS_PER_DEPTH, _MEANS_PER_DEPTH = 6, 8
_MOST_CELLS = 2_250_000
_NEIGHBOURS = 15
_BATCH = 2048  # nodes to a thread at a time


def split_variances(
    rows: Rows, prior: Prior, grid: PlaneGrid, options: Options, asked: Sequence[Targets]
) -> list[Floats]:
    """At each of the targets, the first of which are potentials. ``prior`` is divided by alpha."""

    def simulated(is_long: Booleans) -> SimulatedErrors:
        depth = prior.depths[is_long].min()
        means = CellMeans(rows, depth / _MEANS_PER_DEPTH, prior, is_long)
        coarse = PlaneGrid.covering(grid, depth / _CELLS_PER_DEPTH)
        system = FftSystem(means.with_contrasts(), means.prior, asked[0].frame, coarse, options)
        return SimulatedErrors(system, asked)

    at_floor = np.zeros((1, COLUMNS))
    at_floor[:, STRENGTH] = 1
    sizes = np.sqrt(
        [point_variances(prior.bands(prior.depths <= d), at_floor)[0] for d in prior.depths]
    )
    # Bands that no grid can hold are short whatever their size, and the last is always long.
    sizes[prior.depths < _CELLS_PER_DEPTH * np.sqrt(grid.area / _MOST_CELLS)], sizes[-1] = 0, np.inf
    is_long = sizes > _SHORT_SHARE * _FIRST_ERROR
    errors = simulated(is_long)
    while sizes[~is_long].any():
        trial = errors.variances(_TRIAL_SAMPLES)[0]
        too_large = sizes > _SHORT_SHARE * np.sqrt(np.quantile(trial, 0.25))
        if not too_large[~is_long].any():
            break
        is_long = too_large
        errors = simulated(is_long)
    totals = errors.variances(options.error_samples)
    if not is_long.all():
        tree = SearchTree.of(rows.sites[:, [X, Y]])
        for total, targets in zip(totals, asked, strict=True):
            total += _from_nearest(rows, tree, prior.bands(~is_long), targets)
    return totals


def _from_nearest(rows: Rows, tree: SearchTree, short: Prior, targets: Targets) -> Floats:
    """The variance of the short bands, given the stations nearest to each target."""
    image, surfaces = targets.image, targets.shape[0]
    result, wanted = np.empty(image.x.size), min(_NEIGHBOURS, len(rows.sites))
    nodes, bands = np.arange(result.size).reshape(surfaces, -1), Bands.resembling(short)

    def fill(some: slice) -> None:
        batch = nodes[:, some]
        at, places = batch.ravel(), np.column_stack([image.x[batch[0]], image.y[batch[0]]])
        used, near = np.unique(tree.nearest(wanted, places), return_inverse=True)
        asked = np.zeros((at.size, COLUMNS))
        asked[:, X], asked[:, Y], asked[:, Z] = image.x[at], image.y[at], image.z[at] - short.floor
        asked[:, STRENGTH] = short.strength_at(image.x[at], image.y[at])
        set_functionals(asked, tuple(column[at] for column in targets.weights))
        sites, noise = np.vstack([rows.sites[used], asked]), np.r_[rows.noise[used], 0.0 * at]
        sites[:, OFFSET:] = 0
        near = np.tile(near.reshape(len(places), -1), (surfaces, 1))
        members = np.column_stack([near, used.size + np.arange(at.size)]).astype(np.int32)
        result[at] = conditional_rows(bands, sites, noise, members)[:, -1] ** -2

    share_among_threads(fill, point_batches(nodes.shape[1], _BATCH))
    return result.reshape(targets.shape)
