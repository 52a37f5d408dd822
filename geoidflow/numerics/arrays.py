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
    """What ``np.lexsort`` gives, but far sooner if the last key alone decides for most."""
    order = np.argsort(keys[-1])
    last = keys[-1][order]
    rises = np.r_[True, last[1:] > last[:-1], True]
    tied = np.flatnonzero(~(rises[1:] & rises[:-1])[: order.size])
    members = np.sort(order[tied])
    order[tied] = members[np.lexsort([key[members] for key in keys])]
    return order


def flat_floats(*values: ArrayLike) -> tuple[Floats, ...]:
    """Broadcast the values against each other and return writable one-dimensional copies."""
    arrays = np.broadcast_arrays(*(np.asarray(value, dtype=np.float64) for value in values))
    return tuple(array.flatten() for array in arrays)
