"""The effects of Helmert's second condensation as series in the heights (Fei 2000, 5.3.4-7).

They are plane, and converge where slopes stay well below 45 degrees. Heights are in metres.
"""

import math

import numpy as np

from geoidflow.integrals.sphere import Sphere
from geoidflow.numerics.arrays import Floats, plate_attraction


def terrain_correction(sphere: Sphere, height: Floats, density: float, terms: int = 2) -> Floats:
    """The direct effect on gravity in m/s². Its first term is the classical terrain correction."""
    total = np.zeros_like(height)
    for power in range(2, 2 * terms + 1, 2):
        # (h_Q - h_P)^power by the binomial theorem, so that one integral serves all points.
        parts = range(1, power + 1)
        gradients = _gradient(sphere, np.stack([height**part for part in parts]), power - 1)
        for part, gradient in zip(parts, gradients, strict=True):
            rest = power - part
            share = (-height) ** rest / math.factorial(part) / math.factorial(rest)
            total += share * gradient
    return plate_attraction(density) * total


def indirect_potential(sphere: Sphere, height: Floats, density: float, terms: int = 4) -> Floats:
    """The masses' potential less the layer's, at sea level, in m²/s².

    The thesis has only the first term and the odd powers of the height; the even ones count too.
    """
    total = np.zeros_like(height)
    for power in range(terms + 1, 1, -1):  # Horner's scheme
        total += height**power / math.factorial(power)
        total = _gradient(sphere, total, 1 if power > 2 else 0)
    return -plate_attraction(density) * total


def _gradient(sphere: Sphere, fields: Floats, times: int) -> Floats:
    for _ in range(times):
        # The terrain goes on beyond the grid, at its mean height rather than at sea level.
        level = fields.mean(axis=(-2, -1), keepdims=True)
        fields = sphere.gradient(fields - level) / sphere.radius
    return fields
