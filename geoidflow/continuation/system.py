"""What the two operators have in common: the normal equations in the space of the observations.

With the design matrix A of the whitened unknowns, the errors S that stations share and the
noise N, (A·Aᵀ/α + S + N)·λ = y gives the multipliers λ, and the unknowns are Aᵀ·λ/α.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from geoidflow.continuation.kelvin import Image, KelvinFrame
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.shared_errors import SharedErrors
from geoidflow.continuation.solution import Solution
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.functionals import Weights, derivative_weights


class Targets:
    """The points that a solution must serve, by longitude, latitude and ellipsoidal height.

    They form grids of the ``shape`` (surface, lat, lon), and the frame is centred on them. Errors
    are those of the potential, unless ``functional`` names another for each point.
    """

    def __init__(
        self,
        points: tuple[Floats, Floats, Floats],
        shape: tuple[int, ...],
        ellipsoid: Ellipsoid,
        functional: Integers | None = None,
    ) -> None:
        lon, lat = (float(axis.min() + axis.max()) / 2 for axis in points[:2])
        self.points, self.shape = points, shape
        self.frame = KelvinFrame(ellipsoid, lon, lat)
        self.image = self.frame.image(*points)
        self.functional = np.zeros(points[0].size, np.int8) if functional is None else functional
        self.local_weights = derivative_weights(self.functional, ellipsoid, *points[1:])
        self.weights = self.frame.turned(*points[:2], self.local_weights)


class Rows(NamedTuple):
    """Observations as a solve needs them: weights in the plane's axes, and a noise variance.

    Sorting by ``rank`` scrambles them.
    """

    image: Image
    weights: Weights
    sites: Floats
    value: Floats
    noise: Floats
    rank: Integers

    def take(self, which: Integers) -> "Rows":
        """Some of the rows."""
        weights = tuple(column[which] for column in self.weights)
        rest: list[Any] = [column[which] for column in self[2:]]
        return Rows(self.image.take(which), weights, *rest)

    def followed_by(self, other: "Rows") -> "Rows":
        """These rows and then others."""
        image, weights = (
            map(np.concatenate, zip(*both, strict=True))
            for both in zip(self[:2], other[:2], strict=True)
        )
        rest: list[Any] = [*map(np.concatenate, zip(self[2:], other[2:], strict=True))]
        return Rows(Image(*image), tuple(weights), *rest)


class Fit(NamedTuple):
    """A solution, and what it leaves of each observation."""

    solution: Solution
    misfit: Floats  # observation less fitted field and shared errors
    offset: Floats  # of each observation's group and line
    shared_error: Floats  # all the others
    iterations: int
    tiles: int = 1


class System(ABC):
    """One problem's normal equations, for any alpha and any values at its stations."""

    def __init__(self, rows: Rows, prior: Prior, frame: KelvinFrame, shared: SharedErrors) -> None:
        self.rows, self.prior, self.frame, self.shared = rows, prior, frame, shared
        self.noise = rows.noise

    @abstractmethod
    def multipliers(self, values: Floats, alpha: float) -> Floats:
        """λ."""

    @abstractmethod
    def signal(self, weights: Floats) -> Floats:
        """A·Aᵀ·weights: with λ/α, the fitted field at the stations."""

    @abstractmethod
    def solve(self, alpha: float, modification_degree: float) -> tuple[Solution, Floats, int]:
        """The rows' field less its long waves, λ, and the iterations that it took."""

    @abstractmethod
    def noise_response(self, alpha: float) -> tuple[float, float]:
        """The redundancy, and the trace of the covariance that noise gives the unknowns."""
