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
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.compiled import compiled_inner
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.nearest import SearchTree

_NEIGHBOURS = 15  # an odd number; 11 take a quarter more iterations in the Alps
_FEW = 1000  # sites that share one tree
_BATCH = 4096  # sites to a thread at a time


class SparseInverse:
    """LᵀL, with a row of L for each of the ``members`` that :func:`nearest_predecessors` gives."""

    def __init__(self, bands: Bands, sites: Floats, noise: Floats, members: Integers) -> None:
        self.weights = np.empty(members.shape, np.float32)

        def fill(batch: slice) -> None:
            self.weights[batch] = conditional_rows(bands, sites, noise, members[batch])

        share_among_threads(fill, point_batches(len(members), _BATCH))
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


def nearest_predecessors(sites: Floats, rank: Integers) -> Integers:
    """For each site the nearest ones of a lower ``rank`` and, last, itself; -1 pads the front."""
    scrambled = np.argsort(rank).astype(np.int32)
    places, site_of = sites[:, [X, Y]][scrambled], np.r_[scrambled, np.int32(-1)]
    members, end = np.empty((rank.size, _NEIGHBOURS + 1), np.int32), rank.size
    members[:, -1] = np.arange(rank.size)
    while end:  # among all sites, an early one would pass over too many that come later
        first = end // 2 if end > _FEW else 0
        tree, own = SearchTree.of(places[:end]), np.arange(first, end)
        near = tree.nearest(_NEIGHBOURS, places[first:end], before=own)
        members[scrambled[first:end], :-1], end = site_of[near[:, ::-1]], first
    return members


@compiled_inner
def _apply(members: Integers, weights: NDArray[np.float32], values: Floats, result: Floats) -> None:
    for row in range(members.shape[0]):
        even = odd = 0.0  # two sums, so that neither waits for the other
        for j in range(0, _NEIGHBOURS + 1, 2):
            even += weights[row, j] * values[members[row, j]]
            odd += weights[row, j + 1] * values[members[row, j + 1]]
        for j in range(_NEIGHBOURS + 1):
            result[members[row, j]] += weights[row, j] * (even + odd)
