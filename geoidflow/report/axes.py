"""Axes of a drawing: from values to pixels, with round ticks and their labels."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from geoidflow.numerics.arrays import Floats
from geoidflow.report.drawing import Box, Lines, Shape, Text

_TICK, _GAP = 6, 11  # pixels: a tick's length, and from the axis to a label
_DIGIT, _TITLE = 12, 17  # the most width of a label's digit, and the size of an axis's title


@dataclass(frozen=True)
class Axis:
    """Values from ``low`` to ``high`` lie on the pixels from ``start`` to ``end``."""

    low: float
    high: float
    start: float
    end: float
    is_logarithmic: bool = False
    spacing: int = 70  # the fewest pixels between ticks

    def pixels(self, values: ArrayLike) -> Floats:
        """Where values lie."""
        scale = np.log if self.is_logarithmic else np.asarray
        low, high = scale([self.low, self.high])
        return np.asarray(self.start + (scale(values) - low) / (high - low) * self._length)

    @property
    def _length(self) -> float:
        return self.end - self.start

    def ticks(self) -> dict[float, str]:
        """Round values with their labels."""
        if self.is_logarithmic and len(powers := self._powers()) > 1:
            return {value: f"{value:g}" for value in powers}
        least = (self.high - self.low) / max(abs(self._length) / self.spacing, 1)
        exponent = math.floor(math.log10(least))
        factor = next(each for each in (1, 2, 2.5, 5, 10) if each * 10.0**exponent >= least)
        step, places = factor * 10.0**exponent, max((factor == 2.5) - (factor == 10) - exponent, 0)
        counts = range(math.ceil(self.low / step - 1e-9), math.floor(self.high / step + 1e-9) + 1)
        style = f"z.{places}f" if places < 7 and exponent < 6 else "z.10g"
        return {n * step: format(n * step, style).replace("-", "−") for n in counts}

    def _powers(self) -> list[float]:
        first, last = math.floor(math.log10(self.low)), math.ceil(math.log10(self.high))
        factors = (1, 2, 5) if self.high < 300 * self.low else (1,)
        exponents = range(first, last + 1, (last - first) // 8 + 1)
        values = (factor * 10.0**exponent for exponent in exponents for factor in factors)
        return [value for value in values if self.low <= value <= self.high]

    def labelled(
        self, side: Literal["below", "left", "right"], at: float, title: str
    ) -> list[Shape]:
        """The axis's line at a pixel, with ticks, labels and title on one side of it."""
        ticks, outward = self.ticks(), -1 if side == "left" else 1
        places, middle = self.pixels(list(ticks)), (self.start + self.end) / 2
        lines = [np.array([[at, self.start], [at, self.end]])]
        lines += [np.array([[at, place], [at + outward * _TICK, place]]) for place in places]
        labels = zip(places, ticks.values(), strict=True)
        if side == "below":
            return [
                Lines([line[:, ::-1] for line in lines]),
                *(Text(place, at + 2 * _GAP, label) for place, label in labels),
                Text(middle, at + 50, title, size=_TITLE),
            ]
        widest = _DIGIT * max(map(len, ticks.values()), default=0)
        beyond = max(at + outward * (_GAP + widest + _TITLE - 3), _TITLE / 2 + 1)
        return [
            Lines(lines),
            *(
                Text(at + outward * _GAP, place, label, "end" if side == "left" else "start")
                for place, label in labels
            ),
            Text(beyond, middle, title, size=_TITLE, is_upright=True),
        ]


@dataclass(frozen=True)
class Axes:
    """An axis to the right and one upward."""

    x: Axis
    y: Axis

    @property
    def box(self) -> Box:
        """The pixels that they span."""
        return self.x.start, self.y.end, self.x.end - self.x.start, self.y.start - self.y.end

    def line(self, x: ArrayLike, y: ArrayLike) -> Floats:
        """Rows of pixels, from values."""
        return np.column_stack([self.x.pixels(x), self.y.pixels(y)])

    def outline(self, west: float, east: float, south: float, north: float) -> Floats:
        """The line around a rectangle of values."""
        return self.line([west, east, east, west, west], [south, south, north, north, south])

    def labelled(self, across: str, upward: str) -> list[Shape]:
        """Both axes with their titles."""
        below = self.x.labelled("below", self.y.start, across)
        return below + self.y.labelled("left", self.x.start, upward)
