"""The kernels of Stokes and Hotine, on the sphere and above it: T = R/(4π) ∫ kernel × gravity."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import scipy.fft
from numpy.polynomial.legendre import legval
from scipy.interpolate import CubicSpline

from geoidflow.arrays import Floats
from geoidflow.integrals.cells import Cell

Formula: TypeAlias = Literal["stokes", "hotine"]

_TABLE_STEP = 0.01  # radians of the shortest wave, which a cubic spline then follows to 3e-11


def stokes_kernel(s: Floats, ratio: float = 1.0) -> Floats:
    """Of s = sin(ψ/2), for a point at the radius R/ratio (Fei 2000, 1.4.3)."""
    square = s * s
    distance = np.sqrt((1 - ratio) ** 2 + 4 * ratio * square)
    logarithm = np.log((1 - ratio + distance) / 2 + ratio * square)
    return ratio * (
        2 / distance + 1 - 3 * distance - ratio * (1 - 2 * square) * (5 + 3 * logarithm)
    )


def hotine_kernel(s: Floats, ratio: float = 1.0) -> Floats:
    """Of s = sin(ψ/2), for a point at the radius R/ratio (Fei 2000, 5.1.12)."""
    distance = np.sqrt((1 - ratio) ** 2 + 4 * ratio * s * s)
    return 2 * ratio / distance - np.log1p(2 * ratio / (distance + (1 - ratio)))


@dataclass(frozen=True, eq=False)
class IntegralKernel:
    """A formula's kernel less Σ (2n + 1) removed[n] P_n(cos ψ), within a cap in radians."""

    formula: Formula
    cap: float = math.pi
    ratio: float = 1.0
    removed: Floats = field(default_factory=lambda: np.zeros(1))

    def spectrum(self, degree: int) -> Floats:
        """What the whole, unmodified integral multiplies each degree by, from 0 up."""
        n = np.arange(degree + 1)
        factors = 1 / (n + 1) if self.formula == "hotine" else (n > 1) / np.maximum(n - 1, 1)
        return np.asarray(factors * self.ratio ** (n + 1))

    def at(self, s: Floats) -> Floats:
        """The values at s = sin(ψ/2)."""
        whole = (stokes_kernel if self.formula == "stokes" else hotine_kernel)(s, self.ratio)
        if self.removed.size == 1:
            return np.asarray(whole - self.removed[0])
        return np.asarray(whole - self._series(2 * np.arcsin(s)))

    def __call__(self, s: Floats, p: float, q: Floats) -> Floats:
        return self.at(s)

    def innermost(self, cell: Cell, p: float) -> float:
        """The part in 1/l by the lattice, and the rest at the radius that suits its logarithm."""
        strength, height = 2 * math.sqrt(self.ratio), (1 - self.ratio) / math.sqrt(self.ratio)
        chord = 0.27 * math.sqrt(cell.area)
        rest = float(self.at(np.array(chord / 2))) - strength / math.hypot(chord, height)
        return strength * cell.inverse_distance(height) + rest * cell.area

    @cached_property
    def _series(self) -> CubicSpline:
        """The removed series by ψ. It is a cosine polynomial, so a DCT tabulates it exactly."""
        count = self.removed.size
        terms = (2 * np.arange(count) + 1) * self.removed
        cosines = scipy.fft.dct(legval(np.cos(np.linspace(0, math.pi, count + 1)), terms), 1)
        steps = scipy.fft.next_fast_len(math.ceil(math.pi * count / _TABLE_STEP), True)
        table = scipy.fft.dct(cosines[:-1], 1, steps + 1) / (2 * count)
        return CubicSpline(np.linspace(0, math.pi, steps + 1), table, bc_type="clamped")
