"""Array types and constants that the whole library shares."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.integer[Any]]
Booleans: TypeAlias = NDArray[np.bool_]
Density = TypeVar("Density", bound=float | Floats)

MGAL = 1e-5  # m/s²
ARC_SECOND = np.pi / 648_000
EOTVOS = 1e-9  # 1/s²
MEAN_RADIUS = 6_371_008.8  # m
ROCK_DENSITY = 2670.0  # kg/m³
NEWTON_CONSTANT = 6.6743e-11  # m³/(kg s²), CODATA 2018


def plate_attraction(density: Density) -> Density:
    """2πGρ: the attraction of a Bouguer plate in m/s² per metre of its thickness."""
    return cast(Density, 2 * np.pi * NEWTON_CONSTANT * density)


def lexical_order(keys: Sequence[NDArray[Any]] | Floats) -> Integers:
    """What ``np.lexsort`` gives, but sooner: each key is read only where the later ones tie."""
    order = np.argsort(keys[-1])
    last = keys[-1][order]
    # NaN comes last, and is equal to itself here.
    rises = np.r_[True, (last[1:] != last[:-1]) & (last[:-1] == last[:-1]), True]
    tied = np.flatnonzero(~(rises[1:] & rises[:-1])[: order.size])
    if tied.size == 0:
        return order
    label = np.empty(order.size, np.min_scalar_type(rises[tied].sum()))  # small ones sort sooner
    label[order[tied]], members = np.cumsum(rises[tied]), np.sort(order[tied])
    if len(keys) > 1:
        members = members[lexical_order([key[members] for key in keys[:-1]])]
    order[tied] = members[np.argsort(label[members], kind="stable")]
    return order


def first_of_each(labels: Integers) -> tuple[Integers, Integers]:
    """Where each label first stands, by ascending label, and each entry's place among those.

    It is what ``np.unique`` gives, but labels that lie close together need no sorting.
    """
    count, labels = labels.size, labels - labels.min()
    if labels.max() > 4 * count:
        return np.unique(labels, return_index=True, return_inverse=True)[1:]
    first = np.full(labels.max() + 1, count)
    np.minimum.at(first, labels, np.arange(count))
    return first[first < count], (np.cumsum(first < count) - 1)[labels]


def flat_floats(*values: ArrayLike) -> tuple[Floats, ...]:
    """Broadcast the values against each other and return writable one-dimensional copies."""
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values))
    return tuple(array.flatten() for array in arrays)
