"""Find observations that their neighbours contradict.

Each is predicted from the others, and the difference is divided by its standard deviation: the
standardised residual of Baarda (1968). Real fields have heavier tails than any prior, so that
standard deviation is raised wherever the neighbours fit badly too, or are too far off to tell.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from geoidflow.continuation.covariance import Bands, conditional_rows, covariance_matrix
from geoidflow.continuation.inversion import Inversion
from geoidflow.continuation.neighbours import Neighbours
from geoidflow.continuation.sites import X, Y
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.functionals import Kind
from geoidflow.reference.nearest import SearchTree

_FEWEST = 8  # observations of a kind: fewer cannot outvote one
_TEST_ALL = 2000  # up to here each observation of a kind is tested; beyond, the suspects only
_NEIGHBOURS = 24  # of each kind
_BATCH = 4096  # observations to a thread at a time
_MOST_RIVALS = 3
_MEDIAN_SCORE = 0.6745  # of the absolute value of a standard normal variable

_Pool: TypeAlias = tuple[Integers, SearchTree]  # the observations of one kind


class Blunders(NamedTuple):
    """Which observations, how far from their neighbours' prediction, and in how many sigmas."""

    members: Integers
    size: Floats
    score: Floats

    @classmethod
    def none(cls) -> "Blunders":
        """An empty list."""
        return cls(np.empty(0, np.int64), np.empty(0), np.empty(0))

    @classmethod
    def joined(cls, lists: Sequence["Blunders"]) -> "Blunders":
        """One list of several."""
        return cls(*(np.concatenate(column) for column in zip(*lists, strict=True)))


class _Tests(NamedTuple):
    """For each tested observation; ``scale`` is the typical standardised residual around it."""

    size: Floats
    variance: Floats
    prior_variance: Floats
    scale: Floats
    distance: Floats
    scatter: Floats


def find_blunders(inversion: Inversion, neighbours: Neighbours, threshold: float) -> Blunders:
    """The observations whose standardised residual exceeds the threshold."""
    residuals, sites = inversion.residuals, inversion.estimate.sites
    kinds = [np.flatnonzero(residuals.kind == kind) for kind in Kind]
    kinds = [members for members in kinds if members.size]
    found = [Blunders.none()]
    trees: list[SearchTree] = []
    for index, members in enumerate(kinds):
        if members.size < _FEWEST:
            continue
        tested, scores = (
            (members, None)
            if members.size <= _TEST_ALL
            else _suspects(inversion, neighbours, members, threshold)
        )
        if tested.size == 0:
            continue
        trees = trees or [SearchTree.of(sites[:, : Y + 1][each]) for each in kinds]
        # The observation's own kind comes first.
        pools = list(zip(kinds, trees, strict=True))
        pools.insert(0, pools.pop(index))
        batches = np.array_split(tested, tested.size // 256 + 1)
        tests = _Tests(*np.hstack([_test(inversion, batch, pools) for batch in batches]))
        scores = tests.size / np.sqrt(tests.variance) if scores is None else scores
        spread = _spread(scores, residuals.group[members])[residuals.group[tested]]
        score = tests.size / _deviation(inversion, tested, tests, spread)
        flagged = np.abs(score) > threshold
        found.append(Blunders(tested[flagged], tests.size[flagged], score[flagged]))
    return Blunders.joined(found)


def unseen_gravity(distance: Floats) -> Floats:
    """By how much geology that no DEM shows may change gravity between two stations."""
    return np.asarray(
        tuning.UNSEEN_GRADIENT * distance * np.maximum(distance / tuning.HIDING_PLACE, 1)
    )


def _suspects(
    inversion: Inversion, neighbours: Neighbours, members: Integers, threshold: float
) -> tuple[Integers, Floats]:
    """Those worth a closer look, and all scores, from a few neighbours each."""
    residuals, estimate, (sites, value) = (
        inversion.residuals,
        inversion.estimate,
        inversion.levelled,
    )
    bands = Bands.resembling(estimate.prior.scaled(1 / estimate.alpha))
    scores, deviation = np.empty((2, members.size))

    def predict(batch: slice) -> None:
        rows = np.column_stack([neighbours.members[members[batch]], members[batch]]).astype(
            np.int32
        )
        weights = conditional_rows(bands, sites, estimate.noise, rows)
        scores[batch], deviation[batch] = (
            np.einsum("ij,ij->i", weights, value[rows]),
            1 / weights[:, -1],
        )

    share_among_threads(predict, point_batches(members.size, _BATCH))
    group = residuals.group[members]
    least = np.maximum(_spread(scores, group)[group], residuals.sigma[members] / deviation)
    return members[np.abs(scores) > 0.7 * threshold * least], scores


def _spread(scores: Floats, group: Integers) -> Floats:
    """By group, the robust spread of the scores. Below 1, blunders have inflated the noise."""
    spread = np.ones(group.max() + 1)
    for label in np.flatnonzero(np.bincount(group) >= _FEWEST):
        spread[label] = min(np.median(np.abs(scores[group == label])) / _MEDIAN_SCORE, 1.0)
    return spread


def _deviation(inversion: Inversion, tested: Integers, tests: _Tests, spread: Floats) -> Floats:
    """What the neighbours show or the estimate expects, together with what geology may hide."""
    residuals, noise = inversion.residuals[tested], inversion.estimate.noise[tested]
    signal = np.maximum(tests.variance - noise, 0)
    # Where the prediction rests on the prior alone, allow for twice its standard deviation.
    signal *= 1 + 3 * np.minimum(signal / tests.prior_variance, 1)
    expected = np.sqrt(signal + np.maximum(spread**2 * noise, residuals.sigma**2))
    unseen = unseen_gravity(tests.distance)
    of_potential = np.minimum(unseen * tests.distance / 2, tuning.UNSEEN_POTENTIAL)
    share = np.clip(tests.distance / tuning.ANOMALY_WIDTH, tuning.UNSEEN_SHARE, 0.5)
    unit = residuals.per_gravity
    of_relief = np.maximum(share * tests.scatter, tuning.UNSEEN_SHARE * residuals.roughness * unit)
    is_potential = residuals.kind == Kind.POTENTIAL
    unseen = np.where(is_potential, of_potential, np.hypot(unseen * unit, of_relief))
    return np.asarray(np.hypot(np.maximum(tests.scale * np.sqrt(tests.variance), expected), unseen))


def _test(inversion: Inversion, tested: Integers, pools: Sequence[_Pool]) -> Floats:
    """The columns of :class:`_Tests`, from the exact covariance of each neighbourhood."""
    estimate, each = inversion.estimate, np.arange(tested.size)
    members, distance = _neighbourhoods(inversion.estimate.sites, tested, pools)
    prior = estimate.prior.scaled(1 / estimate.alpha)
    bands, (sites, value) = Bands.resembling(prior), inversion.levelled
    matrices = np.stack([covariance_matrix(bands, sites[row], True) for row in members])
    prior_variance = matrices[:, 0, 0].copy()
    np.einsum("kii->ki", matrices)[:] += estimate.noise[members]
    unit = np.sqrt(np.einsum("kii->ki", matrices))
    inverse = np.linalg.inv(matrices / (unit[:, :, None] * unit[:, None, :]))
    values, removed = value[members] / unit, np.zeros(members.shape)

    def scores() -> Floats:
        precision = np.maximum(np.einsum("kii->ki", inverse), 1e-6)
        current = np.abs(np.einsum("kij,kj->ki", inverse, values)) / np.sqrt(precision)
        return np.where(removed > 0, 0.0, current)

    def leave_out(which: Integers, member: Integers) -> None:
        column = inverse[which, :, member]
        pivot = inverse[which, member, member]
        inverse[which] -= column[:, :, None] * (column / pivot[:, None])[:, None, :]

    # A blunder spoils its neighbours' scores, so worse ones are left out first.
    for _ in range(_MOST_RIVALS):
        current = scores()
        worst = current.argmax(axis=1)
        which = np.flatnonzero((worst > 0) & (current[each, worst] > 3))
        removed[which, worst[which]] = current[which, worst[which]]
        leave_out(which, worst[which])
    size = np.einsum("kj,kj->k", inverse[:, 0], values) / inverse[:, 0, 0] * unit[:, 0]
    variance = unit[:, 0] ** 2 / inverse[:, 0, 0]
    leave_out(each, 0 * each)
    judges = (scores() + removed)[:, 1 : min(tuning.JUDGES + 1, pools[0][0].size)]
    scale = np.quantile(judges, 0.75, axis=1) / 1.15
    scatter = value[members[:, 1:7]].std(axis=1)
    return np.stack([size, variance, prior_variance, scale, distance, scatter])


def _neighbourhoods(
    sites: Floats, tested: Integers, pools: Sequence[_Pool]
) -> tuple[Integers, Floats]:
    """Rows of an observation and its neighbours, and the mean distance to the nearest two."""
    places, columns, distance = sites[tested][:, [X, Y]], [tested[:, None]], np.empty(0)
    for index, (members, tree) in enumerate(pools):
        near = members[tree.nearest(min(_NEIGHBOURS + 1, members.size), places)]
        if index == 0:
            steps = sites[:, : Y + 1][near[:, 1:3]] - places[:, None]
            others = np.argsort(near == tested[:, None], axis=1, kind="stable")[:, :-1]
            near = np.take_along_axis(near, others, 1)
            distance = np.linalg.norm(steps, axis=2).mean(axis=1)
        columns.append(near)
    return np.hstack(columns), distance
