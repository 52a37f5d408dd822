"""Three routes from gravity on the ground to the potential (Fei 2000, 5.3).

Gravity is in m/s² and of the kind that the kernel takes. Heights are ellipsoidal, in metres.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial

from geoidflow.integrals.cells import Cell
from geoidflow.integrals.convolution import Kernel
from geoidflow.integrals.kernels import IntegralKernel
from geoidflow.integrals.sphere import Sphere
from geoidflow.numerics.arrays import Floats, plate_attraction


@dataclass(frozen=True, eq=False)
class Profile:
    """The potential along each node's normal: Σ coefficients[k] (h - base)^k, in m²/s²."""

    base: Floats
    coefficients: Floats

    def at(self, height: Floats) -> Floats:
        """The potential at one height for each node."""
        return np.asarray(polynomial.polyval(height - self.base, self.coefficients, tensor=False))


def continued(
    sphere: Sphere, gravity: Floats, clearance: Floats, radius: float | Floats, order: int
) -> Floats:
    """Gravity on a level surface of a radius, from gravity at a clearance above it (5.3.9)."""
    terms = [gravity, *(np.zeros_like(clearance) for _ in range(order))]
    for source in range(order):
        derivative = terms[source]
        for step in range(1, order - source + 1):
            # It is r·gravity that is harmonic, so degree n falls off as the power n + 2.
            derivative = (sphere.gradient(derivative) - (step + 1) * derivative) / (step * radius)
            terms[source + step] -= clearance**step * derivative
    return np.asarray(gravity + sum(terms[1:], np.zeros_like(clearance)))


def analytical_continuation(
    sphere: Sphere,
    kernel: IntegralKernel,
    gravity: Floats,
    ground: Floats,
    sea_level: Floats,
    order: int,
) -> Profile:
    """Continue gravity to the level of the computation point, and integrate there (5.3.10).

    The result is all but a polynomial in that level, so a few levels serve all points.
    """
    low, high = min(ground.min(), sea_level.min()), max(ground.max(), sea_level.max())
    middle, half = (low + high) / 2, max((high - low) / 2, 100.0)
    nodes = np.cos(np.pi * (np.arange(order + 2) + 0.5) / (order + 2))
    column = (-1,) + (1,) * gravity.ndim
    levels = (middle + half * nodes).reshape(column)
    radii = sphere.radius + levels
    on_levels = continued(sphere, gravity, ground - levels, radii, order)
    potentials = radii * sphere.mean(kernel, on_levels)
    scaled = np.tensordot(np.linalg.inv(polynomial.polyvander(nodes, order + 1)), potentials, 1)
    powers = half ** np.arange(order + 2.0).reshape(column)
    return Profile(np.full_like(ground, middle), scaled / powers)


def integral_equation(
    sphere: Sphere, kernel: IntegralKernel, disturbance: Floats, ground: Floats, sea_level: Floats
) -> Profile:
    """The first step of the integral equation on the ground itself (5.3.44-47), for Hotine.

    The thesis's terms in the squared slope are left out: without the second step, which is of
    their order, they double the error.
    """
    whole, weighted = sphere.gradient(np.stack([disturbance, ground * disturbance]))
    first = (ground * disturbance + weighted - ground * whole) / sphere.radius
    on_ground = sphere.radius * sphere.mean(kernel, disturbance + first)
    below = on_ground + (ground - sea_level) * disturbance
    return Profile(sea_level, np.stack([below, -disturbance]))


def helmert(
    sphere: Sphere,
    kernel: IntegralKernel,
    gravity: Floats,
    ground: Floats,
    sea_level: Floats,
    layer: Floats,
    order: int,
) -> Profile:
    """Helmert's second condensation, for gravity from which some masses have been removed.

    ``layer`` is those masses per area, in kg/m². Gravity is continued to sea level, where the
    layer's attraction joins it, and their sum is integrated. The layer's potential is then taken
    off, so that restoring the masses themselves completes the indirect effect. The way up to the
    ground follows the mean of gravity at its two ends.
    """
    below = continued(sphere, gravity, ground - sea_level, sphere.radius, order)
    plate = plate_attraction(layer)
    condensed = sphere.radius * sphere.mean(_Newton(), plate)
    curvature = (0.5 if kernel.formula == "hotine" else -1.5) * condensed / sphere.radius
    cogeoid = sphere.radius * sphere.mean(kernel, below + plate + curvature)
    return Profile(sea_level, np.stack([cogeoid - condensed, -(below + gravity) / 2]))


class _Newton(Kernel):
    def __call__(self, s: Floats, p: float, q: Floats) -> Floats:
        return 1 / s

    def innermost(self, cell: Cell, p: float) -> float:
        return 2 * cell.inverse_distance()
