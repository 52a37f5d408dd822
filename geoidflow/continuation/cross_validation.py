"""How well each set is predicted where it is left out, from local solves with the fitted prior.

Leaving out single stations would flatter any set whose stations come in clusters or along lines,
so whole squares are left out.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from geoidflow.continuation.adjustment import Adjustment
from geoidflow.continuation.covariance import Bands, covariance_matrix
from geoidflow.continuation.sites import FIELD, OFFSET, X, Y
from geoidflow.numerics.arrays import Floats, Integers, first_of_each
from geoidflow.parallel.chunks import single_threaded_blas

BLOCK = 10_000.0  # m, the side of a square
_BLOCKS, _TARGETS = 100, 8  # the most squares of a set, and stations that are predicted in each
_ALL_BLOCKS = 400  # of all sets, so that many sets take no longer than four
_MOST_STATIONS = 50_000  # of a set
# How many stations predict, from one in how many: near ones for short waves, far ones for long.
_NEIGHBOURS = ((70, 1), (35, 8), (25, 64))


class Predictions(NamedTuple):
    """Observed less predicted and its expected standard deviation, in SI units."""

    error: Floats
    expected: Floats


class SetTest(NamedTuple):
    """A set's tested rows less their offsets, and their prediction with and without its help."""

    blocks: int
    value: Floats
    from_rest: Predictions
    from_other_sets: Predictions | None


def cross_validate(done: Adjustment, sets: int) -> dict[int, SetTest]:
    """By group. The offsets and the lines' biases are those of the whole solution.

    Groups that differ by the number of ``sets`` are components of one, and are left out together.
    """
    inversion = done.inversion
    estimate, groups = inversion.estimate, inversion.residuals.group
    labels = np.unique(groups).tolist()
    order = inversion.residuals.scrambled_order
    firsts = [np.flatnonzero(groups[order] == label)[:_MOST_STATIONS] for label in labels]
    rows = order[np.sort(np.concatenate(firsts))]
    sites, noise, groups = estimate.sites[rows], estimate.noise[rows], groups[rows]
    sites[:, OFFSET:FIELD] = 0
    value = inversion.residuals.value[rows] - done.fit.offset[rows]
    bands = Bands.resembling(estimate.prior.scaled(1 / done.alpha))
    # Single precision is enough to choose neighbours, and the choosing is most of the work.
    east, north = (sites[:, axis].astype(np.float32) for axis in (X, Y))
    column, row = np.floor(sites[:, [X, Y]].T / BLOCK).astype(np.int64)
    square = column * (np.ptp(row) + 1) + row

    def predict(targets: Integers, known: Integers) -> Floats:
        at, count = np.r_[known, targets], known.size
        matrix = covariance_matrix(bands, sites[at], True)
        np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-9) + noise[at])
        lower = scipy.linalg.cholesky(matrix.T, lower=True, check_finite=False)
        whitened = scipy.linalg.blas.dtrsv(lower, value[at], lower=True)
        unexplained = lower[count:, count:]
        return np.stack([unexplained @ whitened[count:], np.linalg.norm(unexplained, axis=1)])

    tests, most = {}, int(np.clip(_ALL_BLOCKS // len(labels), 10, _BLOCKS))
    with single_threaded_blas():
        for group in labels:
            own = np.flatnonzero(groups == group)
            is_own = groups % sets == group % sets
            whole_set, others = np.flatnonzero(is_own), np.flatnonzero(~is_own)
            # The rows are scrambled, so the first squares and stations are a fair sample.
            first, squares = np.sort(first_of_each(square[own])[0])[:most], square[whole_set]
            tested, from_rest, from_others = [], [], []
            for block in square[own[first]]:
                left_out = whole_set[squares == block]
                tested.append(at := left_out[groups[left_out] == group][:_TARGETS])
                distance = (east - east[at].mean()) ** 2 + (north - north[at].mean()) ** 2
                distance[left_out] = np.inf
                from_rest.append(predict(at, _nearest(distance)))
                if others.size:
                    from_others.append(predict(at, others[_nearest(distance[others])]))
            tests[group] = SetTest(
                first.size,
                value[np.concatenate(tested)],
                Predictions(*np.hstack(from_rest)),
                Predictions(*np.hstack(from_others)) if from_others else None,
            )
    return tests


def _nearest(distance: NDArray[np.float32]) -> Integers:
    chosen = []
    for count, thinning in _NEIGHBOURS:
        some = distance[: distance.size // thinning]
        reach = np.partition(some, count)[count] if some.size > count else np.inf
        near = np.flatnonzero(some <= min(reach, np.finfo(some.dtype).max))
        chosen.append(near[np.argsort(some[near], kind="stable")[:count]])
    return np.unique(np.concatenate(chosen))
