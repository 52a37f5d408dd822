"""What a wrong density and a coarse DEM do to the stations, and to the restored terrain.

Errors of the stations follow patterns of the relief, whose sizes the estimate fits. The same
sizes then tell how wrong the restored terrain is, which no observation mends.
"""

import math
from typing import NamedTuple

import numpy as np

from geoidflow.continuation.kelvin import Image
from geoidflow.continuation.residuals import Residuals
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import ROCK_DENSITY, Floats, plate_attraction
from geoidflow.numerics.smoothing import SmoothMap
from geoidflow.reference.functionals import Kind

_PLATE = plate_attraction(ROCK_DENSITY)
WHITE = ("roughness", "terrain_correction", "dem_misfit")
SHARED = ("relief", *WHITE)


class TerrainErrors(NamedTuple):
    """Standard deviations as shares of the patterns ``WHITE`` and ``SHARED``.

    The first shared one is the density's relative error.
    """

    white: Floats
    shared: Floats

    @classmethod
    def typical(cls) -> "TerrainErrors":
        """Before the observations have had their say."""
        shared = np.array(
            [tuning.DENSITY_ERROR, tuning.DENSITY_ERROR, tuning.MISSED_CORRECTION, tuning.DEM_ERROR]
        )
        return cls(shared[1:], shared)

    def at_stations(self, residuals: Residuals) -> tuple[Floats, Floats]:
        """By pattern and station, in the unit of each row: the white errors, and the shared."""
        patterns, is_gravity = _patterns(residuals), residuals.kind == Kind.GRAVITY
        white = self.white[:, None] * patterns[1:] * residuals.per_gravity
        return white, self.shared[:, None] * patterns * is_gravity

    def restored_variance(
        self,
        residuals: Residuals,
        stations: Image,
        targets: Image,
        depth: Floats,
        density_bias: float,
    ) -> Floats:
        """Of the potential at targets that lie ``depth`` metres under the ground.

        ``density_bias`` is the share of the relief that was taken from the stations beforehand,
        which is the uniform part of the density's error.
        """
        density = math.hypot(self.shared[0] * math.sqrt(tuning.VARYING_SHARE), density_bias)
        unresolved = self.white**2 @ _patterns(residuals)[1:] ** 2 * tuning.UNRESTORED_LENGTH**2
        of_density = (density * residuals.roughness * tuning.RELIEF_RADIUS / 2) ** 2
        nearby = SmoothMap.of(
            stations.x, stations.y, unresolved + of_density, 2 * tuning.RELIEF_RADIUS
        )
        # A wrong density also scales the terrain correction, which the pattern of the relief lacks.
        squares = SmoothMap.of(
            stations.x, stations.y, residuals.roughness**2, tuning.CORRELATION_LENGTH
        )
        outside = tuning.CORRECTION_REACH * squares.at(targets.x, targets.y) / _PLATE
        # Inside the rock it has the opposite effect, which no field outside tells.
        inside = tuning.PLATE_SHARE * _PLATE * depth**2
        of_both = min(density, tuning.MOST_DENSITY_ERROR) * (inside - outside)
        return np.asarray(nearby.at(targets.x, targets.y) + of_both**2)


def _patterns(residuals: Residuals) -> Floats:
    return np.stack([getattr(residuals, name) for name in SHARED])
