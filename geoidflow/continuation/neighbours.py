"""Each observation's nearest others of its own kind, which the searches for blunders share."""

from dataclasses import dataclass

import numpy as np

from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.reference.nearest import nearest_others

_COUNT = 11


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
            members[own] = np.r_[own, -1].astype(np.int32)[nearest_others(places[own], _COUNT)]
        return cls(members)

    def without(self, gone: Integers) -> "Neighbours":
        """As numbered once some observations are deleted."""
        stays = np.ones(len(self.members) + 1, bool)
        stays[gone] = stays[-1] = False
        number = np.where(stays, np.cumsum(stays, dtype=np.int32) - 1, -1)
        return Neighbours(number[self.members[stays[:-1]]])
