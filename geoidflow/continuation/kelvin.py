"""Kelvin inversion, which maps the space above a sphere to a half space.

If F is harmonic in the image (X, Y, Z), then T = f·F is harmonic in real space, exactly. The
sphere osculates the ellipsoid at the region's centre. Points go in at their true positions, so
the ellipsoid itself is a gently curved surface near Z = 0.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.ellipsoid import Ellipsoid, local_axes
from geoidflow.reference.functionals import Weights


class Image(NamedTuple):
    """Points in the half space, in metres, with f and the derivatives along their normals."""

    x: Floats
    y: Floats
    z: Floats
    factor: Floats
    factor_by_height: Floats
    z_by_height: Floats

    def take(self, which: Integers) -> "Image":
        """Some of the points."""
        return Image(*(axis[which] for axis in self))

    def plane_weights(self, weights: Weights) -> Weights:
        """The factors on F, ∂F/∂Z and perhaps ∂F/∂X, ∂F/∂Y and ∂²F/∂Z² that give these on T.

        The horizontal ones must be :meth:`KelvinFrame.turned` to the plane's axes.
        """
        of_value = weights[0] * self.factor + weights[1] * self.factor_by_height
        of_slope = weights[1] * self.factor * self.z_by_height
        if len(weights) == 2:
            return of_value, of_slope
        along_x, along_y, twice = weights[2:]
        # Upwards f falls as 1/(diameter + h), and ∂Z/∂h as the square of that.
        of_value += 2 * twice * self.factor_by_height**2 / self.factor
        of_slope += 4 * twice * self.factor_by_height * self.z_by_height
        of_curvature = twice * self.factor * self.z_by_height**2
        return of_value, of_slope, along_x * self.factor**3, along_y * self.factor**3, of_curvature


@dataclass(frozen=True)
class KelvinFrame:
    """The inversion about the antipode, on the osculating sphere, of a point on the ellipsoid."""

    ellipsoid: Ellipsoid
    lon: float
    lat: float

    def image(self, lon: Floats, lat: Floats, height: Floats) -> Image:
        """Map geodetic coordinates into the half space."""
        points = np.broadcast_arrays(lon, lat, height)
        image = np.empty((len(Image._fields), *points[0].shape))

        def fill(batch: slice) -> None:
            lon, lat, height = (axis[batch] for axis in points)
            positions, up = self.ellipsoid.cartesian(lon, lat, height), local_axes(lon, lat)[2]
            image[:, batch] = self.image_of(positions, up)

        share_among_threads(fill, point_batches(len(points[0])))
        return Image(*image)

    def turned(self, lon: Floats, lat: Floats, weights: Weights) -> Weights:
        """The weights with those east and north turned to X and Y, as the meridians converge."""
        if len(weights) == 2:
            return weights
        centres, (_, north, up) = self.ellipsoid.cartesian(lon, lat, 0.0), local_axes(lon, lat)
        ahead, behind = (self.image_of(centres + side * north, up) for side in (1, -1))
        turn = np.exp(-1j * np.arctan2(ahead.x - behind.x, ahead.y - behind.y))
        across = turn * (weights[2] + 1j * weights[3])
        return (*weights[:2], across.real, across.imag, weights[4])

    def image_of(self, positions: Floats, normal: Floats) -> Image:
        """The same for geocentric positions and their unit normals."""
        meridian, prime_vertical = self.ellipsoid.curvature_radii(self.lat)
        diameter = 2 * float(np.sqrt(meridian * prime_vertical))
        east, north, up = local_axes(self.lon, self.lat)
        antipode = self.ellipsoid.cartesian(self.lon, self.lat, 0.0) - diameter * up
        ray = positions - antipode
        square = _dot(ray, ray)
        scale = diameter**2 / square
        along_up, stretch = _dot(ray, up), _dot(ray, normal) / square
        return Image(
            x=scale * _dot(ray, east),
            y=scale * _dot(ray, north),
            z=diameter - scale * along_up,
            factor=np.sqrt(scale),
            factor_by_height=-np.sqrt(scale) * stretch,
            z_by_height=scale * (2 * stretch * along_up - _dot(normal, up)),
        )


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("...i,...i->...", first, second))
