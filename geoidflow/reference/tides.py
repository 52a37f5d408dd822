"""The permanent tide, which a global model holds in its C20 (Ardalan 2000, 1.124 to 1.126)."""

import math
from typing import Literal, TypeAlias

TideSystem: TypeAlias = Literal["tide_free", "zero_tide", "mean_tide"]

LOVE_NUMBER = 0.3
_DIRECT_TIDE = -3.11080e-8 / math.sqrt(5)
_FROM_TIDE_FREE = {
    "tide_free": 0.0,
    "zero_tide": LOVE_NUMBER * _DIRECT_TIDE,
    "mean_tide": (1 + LOVE_NUMBER) * _DIRECT_TIDE,
}


def tide_shift(source: TideSystem, target: TideSystem) -> float:
    """What to add to a fully normalised C20 to move it from one tide system to another."""
    return _FROM_TIDE_FREE[target] - _FROM_TIDE_FREE[source]
