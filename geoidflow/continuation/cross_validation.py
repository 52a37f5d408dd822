"""How well each set is predicted where it is left out, from local solves with the fitted prior.

Leaving out single stations would flatter any set whose stations come in clusters or along lines,
so whole squares are left out.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from geoidflow.continuation.adjustment import Adjustment
from geoidflow.continuation.covariance import Bands, covariance_matrix
from geoidflow.continuation.sites import FIELD, OFFSET, X, Y
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import single_threaded_blas

BLOCK = 10_000.0  # m, the side of a square
_BLOCKS, _TARGETS = 100, 8  # the most squares of a set, and stations that are predicted in each
_ROWS = 10_000  # of squares, more than the plane has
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
    east, north = sites[:, X].copy(), sites[:, Y].copy()
    places = east + 1j * north
    square = (np.floor(east / BLOCK) * _ROWS + np.floor(north / BLOCK)).astype(np.int64)

    def predict(targets: Integers, allowed: Integers) -> Floats:
        centre = places[targets].mean()
        known = _nearest(((east - centre.real) ** 2 + (north - centre.imag) ** 2)[allowed])
        at, count = np.r_[allowed[known], targets], known.size
        matrix = covariance_matrix(bands, sites[at], True)
        matrix[np.diag_indices_from(matrix)] = np.diag(matrix) * (1 + 1e-9) + noise[at]
        lower = scipy.linalg.cholesky(matrix, lower=True, check_finite=False)
        whitened = scipy.linalg.solve_triangular(lower, value[at], lower=True, check_finite=False)
        unexplained = lower[count:, count:]
        return np.stack([unexplained @ whitened[count:], np.linalg.norm(unexplained, axis=1)])

    tests, most = {}, int(np.clip(_ALL_BLOCKS // len(labels), 10, _BLOCKS))
    with single_threaded_blas():
        for group in labels:
            is_own = groups % sets == group % sets
            own, others = np.flatnonzero(groups == group), np.flatnonzero(~is_own)
            # The rows are scrambled, so the first squares and stations are a fair sample.
            first = np.sort(np.unique(square[own], return_index=True)[1])[:most]
            tested, from_rest, from_others = [], [], []
            for block in square[own[first]]:
                left_out = is_own & (square == block)
                tested.append(own[left_out[own]][:_TARGETS])
                from_rest.append(predict(tested[-1], np.flatnonzero(~left_out)))
                from_others += [predict(tested[-1], others)] if others.size else []
            tests[group] = SetTest(
                first.size,
                value[np.concatenate(tested)],
                Predictions(*np.hstack(from_rest)),
                Predictions(*np.hstack(from_others)) if from_others else None,
            )
    return tests


def _nearest(distance: Floats) -> Integers:
    chosen = []
    for count, thinning in _NEIGHBOURS:
        some = distance[: distance.size // thinning]
        chosen.append(
            np.argpartition(some, count)[:count] if some.size > count else np.arange(some.size)
        )
    return np.unique(np.concatenate(chosen))
