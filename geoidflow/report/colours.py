"""The colours of maps."""

from dataclasses import dataclass

import numpy as np

from geoidflow.numerics.arrays import Floats
from geoidflow.report.drawing import Bytes

_LEVELS = 255


def palette_of(colours: str, count: int) -> Bytes:
    """A clear entry, then ``count`` rows of RGBA that pass evenly through colours in hex."""
    given = np.frombuffer(bytes.fromhex(colours.replace("#", "")), np.uint8).reshape(-1, 3)
    along = np.linspace(0, len(given) - 1, count)
    channels = [np.interp(along, np.arange(len(given)), channel) for channel in given.T]
    opaque = np.column_stack([*channels, np.full(count, 255)])
    return np.vstack([[255, 255, 255, 0], opaque]).round().astype(np.uint8)


# Viridis (van der Walt and Smith 2015), and blue to red of ColorBrewer (Harrower and Brewer 2003).
_RISING = palette_of(
    "440154 481769 472a7a 433d84 3d4e8a 355e8d 2e6d8e 297b8e 23898e "
    "1f978b 21a585 2eb37c 46c06f 65cb5e 89d548 b0dd2f d8e219 fde725",
    _LEVELS,
)
_DIVERGING = palette_of(
    "053061 2166ac 4393c3 92c5de d1e5f0 f7f7f7 fddbc7 f4a582 d6604d b2182b 67001f", _LEVELS
)


@dataclass(frozen=True, eq=False)
class Colours:
    """A palette that runs from the value ``low`` to ``high``."""

    palette: Bytes
    low: float
    high: float

    @classmethod
    def spanning(cls, values: Floats, diverging: bool) -> "Colours":
        """For all of the values. ``diverging`` centres the colours on zero."""
        known = values[np.isfinite(values)]
        limit = float(np.abs(known).max(initial=0)) or 1.0
        if diverging:
            return cls(_DIVERGING, -limit, limit)
        low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 0.0)
        margin = 0.1 * limit * (high - low < 1e-9 * limit)
        return cls(_RISING, low - margin, high + margin)

    def numbers(self, values: Floats) -> Bytes:
        """Each value's row of the palette. NaN is left clear."""
        share = np.clip((values - self.low) / (self.high - self.low), 0, 1)
        return np.asarray(np.nan_to_num(1.5 + (_LEVELS - 1) * share), np.uint8)
