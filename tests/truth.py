"""A simulated Earth in closed form, which shares no code with geoidflow.

Its field is a few low harmonics, rotation and buried point masses. Gravity comes from the complex
step derivative of the potential, and positions from PROJ.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyproj
from numpy.polynomial.legendre import legval

OMEGA = 7.292115e-5
W0 = 62636853.4
# GRS80 as published by Moritz (1980).
AXIS, NORMAL_GM, NORMAL_U0 = 6378137.0, 3.986005e14, 62636860.850
NORMAL_J = {2: 1.08263e-3, 4: -2.37091222e-6, 6: 6.08347e-9, 8: -1.427e-11}
# The simulated Earth has another mass and an elliptic equator.
GM, C22, S22 = 3.986004415e14, 2.4e-6, -1.4e-6

_TO_CARTESIAN = pyproj.Transformer.from_pipeline("+proj=cart +ellps=GRS80")


def cartesian(lon, lat, height):
    lon, lat, height = (np.array(v, float) for v in np.broadcast_arrays(lon, lat, height))
    return np.stack(_TO_CARTESIAN.transform((lon + 180) % 360 - 180, lat, height), axis=-1)


def _zonal_and_rotation(points, gm):
    x, y, z = np.moveaxis(points, -1, 0)
    r = np.sqrt(x * x + y * y + z * z)
    series = 1 - sum(
        j * (AXIS / r) ** n * legval(z / r, [0] * n + [1]) for n, j in NORMAL_J.items()
    )
    return gm / r * series + OMEGA**2 * (x * x + y * y) / 2


def normal_potential(points):
    return _zonal_and_rotation(points, NORMAL_GM)


def gradient(potential, points):
    return np.stack([potential(points + 1e-6j * axis).imag / 1e-6 for axis in np.eye(3)], axis=-1)


def modulus(potential, points):
    return np.linalg.norm(gradient(potential, points), axis=-1)


def height_of_level(potential, lon, lat, level, start=0.0):
    height = np.zeros(np.broadcast(lon, lat, level).shape) + start
    for _ in range(5):
        height = height + (potential(cartesian(lon, lat, height)) - level) / 9.81
    return height


@dataclass
class Earth:
    """``positions`` (Cartesian) and ``masses`` (GM) are what the global model does not know."""

    positions: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    masses: np.ndarray = field(default_factory=lambda: np.empty(0))

    @classmethod
    def with_masses(cls, lon, lat, seed=0, count=25, reach=0.7):
        """Stacks of three masses, 8 to 35 km deep, with no net mass or dipole."""
        random = np.random.default_rng(seed)
        along = lon + random.uniform(-reach, reach, count) / np.cos(np.radians(lat))
        across = lat + random.uniform(-reach, reach, count)
        depth = random.uniform(8e3, 20e3, count)
        mass = random.normal(0, 100e-5, count) * depth**2
        positions = [cartesian(along, across, -depth - 7e3 * k) for k in range(3)]
        return cls(np.concatenate(positions), np.concatenate([mass, -2 * mass, mass]))

    def potential(self, points):
        x, y, z = np.moveaxis(points, -1, 0)
        sectoral = np.sqrt(15) * (C22 * (x * x - y * y) / 2 + S22 * x * y)
        total = _zonal_and_rotation(points, GM)
        total = total + GM * AXIS**2 * sectoral / np.sqrt(x * x + y * y + z * z) ** 5
        for (mx, my, mz), mass in zip(self.positions, self.masses, strict=True):
            total = total + mass / np.sqrt((x - mx) ** 2 + (y - my) ** 2 + (z - mz) ** 2)
        return total

    def geoid(self, lon, lat, w0=W0):
        return height_of_level(self.potential, lon, lat, w0)

    def survey(self, lon, lat, height):
        """Every quantity at stations with these ellipsoidal heights, free of noise and air."""
        points = cartesian(lon, lat, height)
        gravity, number = modulus(self.potential, points), W0 - self.potential(points)
        normal_height = height_of_level(normal_potential, lon, lat, NORMAL_U0 - number, height)
        on_telluroid = modulus(normal_potential, cartesian(lon, lat, normal_height))
        columns = {
            "lon": (lon + 180) % 360 - 180,
            "lat": lat,
            "ellipsoidal_height": height,
            "normal_height": normal_height,
            "orthometric_height": height - self.geoid(lon, lat),
            "gravity": gravity * 1e5,
            "gravity_disturbance": (gravity - modulus(normal_potential, points)) * 1e5,
            "free_air_anomaly": (gravity - on_telluroid) * 1e5,
            "geopotential_number": number,
            "height_anomaly": height - normal_height,
        }
        return pd.DataFrame(columns)


def write_model(path, degree=8):
    """The Earth without its masses as an ICGEM file, padded with zeros up to a degree."""
    known = {(n, 0): (-j / np.sqrt(2 * n + 1), 0) for n, j in NORMAL_J.items()}
    known |= {(0, 0): (1, 0), (2, 2): (C22, S22)}
    lines = [
        "product_type gravity_field",
        "modelname simulated",
        f"earth_gravity_constant {GM!r}",
        f"radius {AXIS}",
        f"max_degree {degree}",
        "errors no",
        "norm fully_normalized",
        "tide_system zero_tide",
        "end_of_head",
    ]
    for n in range(degree + 1):
        for m in range(n + 1):
            lines.append("gfc {} {} {:.15e} {:.15e}".format(n, m, *known.get((n, m), (0, 0))))
    path.write_text("\n".join(lines) + "\n")
    return path
