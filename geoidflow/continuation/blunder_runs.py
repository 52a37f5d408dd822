"""Find runs of neighbouring gravity values that are all wrong alike, as after a slip in typing.

They vouch for each other, and they inflate any prior that is fitted with them. So they are looked
for first, without a prior: as a few stations that agree among themselves and are cut off from all
others by a cliff. A real anomaly has flanks.
"""

import math

import numpy as np
import scipy.sparse.csgraph

from geoidflow.continuation.blunders import Blunders, unseen_gravity
from geoidflow.continuation.neighbours import Neighbours
from geoidflow.continuation.residuals import Residuals
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.functionals import Kind

_NEIGHBOURS = 6
_SAMPLE = 50_000  # stations that give the usual step
_LONGEST = 30  # stations; more are a campaign with a datum of its own
_FEWEST_OTHERS = 3  # stations of the survey for each one of a run


def find_runs(
    rows: Residuals, places: Floats, neighbours: Neighbours, threshold: float
) -> Blunders:
    """The members of the runs whose cliff is over ``threshold`` times the differences around it."""
    is_gravity, found = rows.kind == Kind.GRAVITY, [Blunders.none()]
    if (count := is_gravity.sum()) <= 2 * _NEIGHBOURS:
        return found[0]
    value, near = rows.value.copy(), neighbours.members[:, :_NEIGHBOURS]
    for label in np.unique(rows.group[rows.offset_sigma > 0]):
        value[rows.group == label] -= np.median(value[rows.group == label])

    def steps(at: Integers) -> Floats:
        return value[at, None] - value[near[at]]

    def distances(at: Integers) -> Floats:
        return np.asarray(np.sqrt(sum((axis[at, None] - axis[near[at]]) ** 2 for axis in places.T)))

    def excused(at: Integers) -> Floats:
        own = rows.sigma[at] ** 2 + (tuning.UNSEEN_SHARE * rows.roughness[at]) ** 2
        return (
            np.asarray(
                own[:, None] + rows.sigma[near[at]] ** 2 + unseen_gravity(distances(at)) ** 2
            )
            ** 0.5
        )

    members, is_linked = np.flatnonzero(is_gravity), np.zeros(near.shape, bool)
    usual = np.median(np.abs(steps(members[:: count // _SAMPLE + 1])))

    def link(batch: slice) -> None:
        at = members[batch]
        is_linked[at] = np.abs(steps(at)) < threshold / 2 * usual
        at = at[~is_linked[at].all(axis=1)]  # the others need no excuse
        is_linked[at] = steps(at) ** 2 < (threshold / 2) ** 2 * (excused(at) ** 2 + usual**2)

    share_among_threads(link, point_batches(members.size))
    label = _components(near, is_linked)
    sizes = np.bincount(label)
    is_short = (sizes > 1) & (sizes <= min(_LONGEST, count / (_FEWEST_OTHERS + 1)))
    inside = np.flatnonzero(is_short[label])
    inside = inside[np.argsort(label[inside], kind="stable")]
    for run in np.split(inside, np.cumsum(sizes[is_short])[:-1]) if inside.size else []:
        leaves = (label[near[run]] != label[run[0]]) & (sizes[label[near[run]]] > run.size)
        if (others := np.unique(near[run][leaves])).size < 2:
            continue
        cliff, around = steps(run)[leaves], np.r_[run, others]
        size = np.median(cliff)
        # With the cliff levelled, the differences on both sides and across it should be alike.
        level = value[around, None] - size * (label[around, None] == label[run[0]])
        level = level - value[near[around]] + size * (label[near[around]] == label[run[0]])
        flank = (
            min(abs(size), tuning.NARROW_ANOMALY)
            * np.median(distances(run)[leaves])
            / tuning.ANOMALY_WIDTH
        )
        scatter = np.sqrt(np.mean(level**2))
        score = size / math.hypot(scatter, np.median(excused(run)[leaves]), flank)
        if abs(score) > threshold and not _is_bias(size, run, rows.line, near, value):
            found.append(Blunders(run, np.full(run.size, size), np.full(run.size, score)))
    return Blunders.joined(found)


def _is_bias(size: float, run: Integers, line: Integers, near: Integers, value: Floats) -> bool:
    """Whether the whole of the run's line differs from other lines by about as much."""
    if line[run].max() < 0:
        return False
    own = np.flatnonzero(line == line[run].max())
    across = (value[own, None] - value[near[own]])[line[near[own]] != line[own, None]]
    return across.size > 0 and bool(abs(size - np.median(across)) < abs(size) / 2)


def _components(near: Integers, is_linked: Booleans) -> Integers:
    starts = np.r_[0, np.cumsum(is_linked.sum(axis=1))].astype(np.int32)
    entries = (np.ones(starts[-1]), near[is_linked], starts)
    links = scipy.sparse.csr_array(entries, (len(near),) * 2)
    return np.asarray(scipy.sparse.csgraph.connected_components(links, directed=False)[1])
