"""Height systems. A geopotential number is C = W0 - W in m²/s²; heights are metres."""

import numpy as np
from numpy.typing import ArrayLike

from geoidflow.numerics.arrays import MGAL, Floats, plate_attraction
from geoidflow.reference.ellipsoid import Ellipsoid


def geopotential_of_normal_height(
    ellipsoid: Ellipsoid, lat: ArrayLike, height: ArrayLike
) -> Floats:
    """C = U0 - U(H), the definition of the normal height H."""
    return ellipsoid.surface_potential - ellipsoid.normal_potential(lat, height)


def normal_height(ellipsoid: Ellipsoid, lat: ArrayLike, geopotential: ArrayLike) -> Floats:
    """The normal height of a geopotential number, by Newton's method."""
    number = np.asarray(geopotential, dtype=np.float64)
    surface_gravity = ellipsoid.normal_gravity(lat, 0.0)
    decay = ellipsoid.gravity_decay(lat, 0.0)
    height: Floats = number / (surface_gravity - decay * number / 2)
    for _ in range(10):
        misfit = number - geopotential_of_normal_height(ellipsoid, lat, height)
        step = misfit * (1 + decay * height / 2) ** 2 / surface_gravity
        height = height + step
        if np.abs(step).max(initial=0) < 0.05:  # the next step would be under a micrometre
            break
    return height


def mean_plumb_line_gravity(
    ellipsoid: Ellipsoid, lat: Floats, height: Floats, gravity: Floats, density: float | Floats
) -> Floats:
    """Helmert's mean gravity between a station and the geoid, so that C = mean × H.

    It is the familiar g + 0.0424 mGal/m × H for a density of 2670 kg/m³.
    """
    gradient = gravity * ellipsoid.gravity_decay(lat, 0.0) - 2 * plate_attraction(density)
    return gravity + gradient * height / 2


def helmert_height(geopotential: Floats, gravity: Floats) -> Floats:
    """The root of C = H (g + 0.0424 mGal/m × H), as NAVD 88 and other systems define H."""
    slope = 0.0424 * MGAL
    return np.asarray(2 * geopotential / (gravity + np.sqrt(gravity**2 + 4 * slope * geopotential)))


def atmospheric_correction(height: Floats) -> Floats:
    """The attraction of the air above a station, in m/s², to be added to observed gravity."""
    # The parabola has its minimum near 14 km, where almost no air is left.
    above = np.minimum(height, 13_900.0)
    return np.asarray((0.874 - 9.9e-5 * above + 3.56e-9 * above**2) * MGAL)
