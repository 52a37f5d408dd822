"""Choose the blocks of observations whose likelihood stands for that of the whole survey."""

import numpy as np

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.reference.nearest import SearchTree

_LOCAL_BLOCKS = ((3, 300, 8), (8, 130, 1))  # how many, their size, and one in how many stations
_ROUGH = (0.85, 0.9, 0.95, 0.98, 0.99, 0.995)  # quantiles: each class above gets a block


def choose_blocks(
    places: Floats, group: Integers, roughness: Floats, reach: float
) -> list[Integers]:
    """A wide, thinned block for the long waves, and dense ones for short waves and noise.

    The stations are in their scrambled order. No member is over ``reach`` from its block's centre.
    """
    count, sizes = group.size, np.bincount(group)
    # Taking turns between groups gives a small group its say.
    turn = np.empty(count, dtype=np.int64)
    for label, size in enumerate(sizes):
        turn[group == label] = np.arange(size)
    by_turn = np.argsort(turn, kind="stable")
    distance = np.hypot(*(axis - np.median(axis) for axis in places.T))[by_turn]
    blocks: list[Integers] = [by_turn[distance <= reach + distance.min()][: tuning.WIDE_BLOCK]]
    if blocks[0].size == count:
        return blocks
    # Rough ground is rare and noisy, so a blind choice would miss what matters most there.
    # The first station of each class stays the same when a few are added.
    classes = np.searchsorted(np.quantile(roughness, _ROUGH), roughness)
    rough = np.unique(classes, return_index=True)[1][1:].tolist()
    first = 0
    for number, size, thinning in _LOCAL_BLOCKS:
        if count < 2 * size * thinning:
            continue
        some, centres = places[: count // thinning], [*range(first, first + number)]
        if thinning == 1:
            centres += [
                *rough,
                *(i for i in by_turn[: sizes.size] if group[i] not in group[centres]),
            ]
        for centre, near in zip(
            centres, SearchTree.of(some).nearest(size, places[centres]), strict=True
        ):
            distance = np.linalg.norm(places[near] - places[centre], axis=1)
            blocks.append(np.sort(near[distance <= reach + distance.min()]))
        first += number
    return blocks
