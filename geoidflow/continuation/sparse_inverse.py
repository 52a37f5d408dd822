"""A sparse inverse of the observations' covariance (Vecchia 1988).

In a scrambled order each observation is predicted from its nearest predecessors alone. Early
ones lie far apart and carry the long waves, late ones the short waves. That serves any layout of
stations, any noise level and any mix of gravity and potential.
"""

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from geoidflow.continuation.covariance import Bands, conditional_rows
from geoidflow.continuation.sites import X, Y
from geoidflow.continuation.stencils import order_by_place
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.compiled import compiled_inner
from geoidflow.numerics.trees import search_tree
from geoidflow.parallel.chunks import share_among_threads

_NEIGHBOURS = 15  # an odd number; 11 take a quarter more iterations in the Alps
_SPARE = 5  # more are looked up, since some of the nearest come later
_BATCH = 4096  # sites to a thread at a time


class SparseInverse:
    """LᵀL, with a row of L for each of the ``members`` that :func:`nearest_predecessors` gives."""

    def __init__(self, bands: Bands, sites: Floats, noise: Floats, members: Integers) -> None:
        self.weights = np.empty(members.shape, np.float32)

        def fill(first: int) -> None:
            batch = slice(first, first + _BATCH)
            self.weights[batch] = conditional_rows(bands, sites, noise, members[batch])

        share_among_threads(fill, range(0, len(members), _BATCH))
        self.members = np.maximum(members, 0).view(np.uint32)

    def __call__(self, values: Floats) -> Floats:
        result = np.zeros(values.size)
        _apply(self.members, self.weights, values, result)
        return result

    def factor(self) -> scipy.sparse.csr_array:
        """L."""
        count, size = self.members.shape
        starts = np.arange(0, count * size + 1, size, dtype=np.int32)
        entries = (self.weights.ravel(), self.members.ravel().view(np.int32), starts)
        return scipy.sparse.csr_array(entries, shape=(count, count))


def nearest_predecessors(sites: Floats, rank: Integers | None = None) -> Integers:
    """For each site its nearest earlier sites and, last, itself; -1 pads the front.

    The rows are in the order of place. Sites that are in that order already have their ``rank``
    in the scrambled one.
    """
    places, count = sites[:, [X, Y]], len(sites)
    order = order_by_place(places) if rank is None else rank
    if rank is not None:
        site_of = np.full(count + 1, -1, np.int32)
        site_of[rank] = np.arange(count)
        places = places[site_of[:-1]]
    members = np.full((count, _NEIGHBOURS + 1), -1, dtype=np.int32)
    members[:, -1] = order

    def look_up(span: tuple[int, int]) -> None:
        rows = np.flatnonzero((order >= span[0]) & (order < span[1]))
        tree = search_tree(places[: span[1]])
        for batch in np.array_split(rows, rows.size // (4 * _BATCH) + 1):
            wanted = range(1, min(_NEIGHBOURS + _SPARE, span[1]) + 1)
            _keep_earlier(tree.query(places[order[batch]], wanted)[1], batch, members)

    # Most of the sites up to the end of a span come before any site in it.
    ends = [count]
    while ends[-1] > _NEIGHBOURS:
        ends.append(int(ends[-1] / 1.3))
    share_among_threads(look_up, list(zip([*ends[1:], 0], ends, strict=True)))
    return members if rank is None else site_of[members]


@compiled_inner
def _keep_earlier(near: Integers, rows: Integers, members: Integers) -> None:
    for index in range(rows.size):
        row, place = rows[index], _NEIGHBOURS
        for rank in range(near.shape[1]):
            if place > 0 and near[index, rank] < members[row, _NEIGHBOURS]:
                place -= 1
                members[row, place] = near[index, rank]


@compiled_inner
def _apply(members: Integers, weights: NDArray[np.float32], values: Floats, result: Floats) -> None:
    for row in range(members.shape[0]):
        even = odd = 0.0  # two sums, so that neither waits for the other
        for j in range(0, _NEIGHBOURS + 1, 2):
            even += weights[row, j] * values[members[row, j]]
            odd += weights[row, j + 1] * values[members[row, j + 1]]
        for j in range(_NEIGHBOURS + 1):
            result[members[row, j]] += weights[row, j] * (even + odd)
