"""Each observation's nearest others of its own kind, which the searches for blunders share."""

from dataclasses import dataclass

import numpy as np

from geoidflow.continuation.stencils import order_by_place
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.trees import search_tree
from geoidflow.parallel.chunks import share_among_threads

_COUNT = 11
_BATCH = 8192  # observations to a thread at a time


@dataclass(frozen=True, eq=False)
class Neighbours:
    """A row of ``members`` for each observation, the nearest first; -1 stands for none."""

    members: Integers

    @classmethod
    def of(cls, places: Floats, kind: Integers) -> "Neighbours":
        """For places in a plane."""
        members = np.full((kind.size, _COUNT), -1, np.int32)
        for each in np.flatnonzero(np.bincount(kind) > 1):
            own = np.flatnonzero(kind == each)
            _look_up(places, own[order_by_place(places[own])], members)
        return cls(members)

    def without(self, gone: Integers) -> "Neighbours":
        """As numbered once some observations are deleted."""
        stays = np.ones(len(self.members) + 1, bool)
        stays[gone] = stays[-1] = False
        number = np.where(stays, np.cumsum(stays, dtype=np.int32) - 1, -1)
        return Neighbours(number[self.members[stays[:-1]]])


def _look_up(places: Floats, own: Integers, members: Integers) -> None:
    tree = search_tree(places[own])
    count = min(_COUNT, own.size - 1)

    def fill(first: int) -> None:
        batch = np.arange(first, min(first + _BATCH, own.size))
        near = tree.query(tree.data[batch], count + 1)[1]
        # Where stations coincide, an observation need not be its own first neighbour.
        members[own[batch], :count] = own[
            np.where(near[:, 1:] == batch[:, None], near[:, :1], near[:, 1:])
        ]

    share_among_threads(fill, range(0, own.size, _BATCH))
