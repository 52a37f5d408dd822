"""Tikhonov-regularised inversion of the Abel-Poisson integral.

With the field's coefficients c = prior·w, it minimises Σ (misfit/noise)² + α‖w‖². The minimum is
found in the space of the observations: (A·Aᵀ/α + N)·λ = y and w = Aᵀ·λ/α.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from threadpoolctl import threadpool_limits

from geoidflow.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.continuation.covariance import site_table
from geoidflow.continuation.estimation import Estimate, estimate_prior
from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, Spectrum
from geoidflow.continuation.kelvin import Image, KelvinFrame
from geoidflow.continuation.long_waves import crossover_degree, high_pass
from geoidflow.continuation.preconditioner import nearest_predecessors, whitening_matrix
from geoidflow.continuation.prior import BAND_POWER, Prior
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.solver import MAX_ITERATIONS, conjugate_gradients
from geoidflow.reference.ellipsoid import Ellipsoid

_CELL_RANGE = (1200.0, 3000.0)  # m: shorter waves hardly move the geoid
_MOST_CELLS = 4_000_000
_CELLS_PER_DEPTH = 6.0
_LEAST_PADDING = 125_000.0


@dataclass(frozen=True, eq=False)
class Solution:
    """A solved residual field. Arrays follow the order in which the observations were given."""

    potential: Floats  # T at the targets, m²/s²
    misfit: Floats  # observation less fitted field and offset
    noise: Floats  # the standard deviation that weighted each observation
    offsets: dict[int, float]  # by group
    prior: Prior  # before division by alpha
    alpha: float
    iterations: int
    cell: float
    crossover: float  # longer waves than this degree were left to the model


class Inversion:
    """One problem, prepared once and solvable for any alpha.

    ``targets`` are the longitudes, latitudes and ellipsoidal heights where T is wanted.
    Longitudes must be continuous over observations and targets. ``resolution`` is the size of
    the operator's cells in metres; by default it follows the spacing of the stations. Degrees below
    ``crossover`` are left to the model; by default it follows from ``model_errors``.
    """

    def __init__(
        self,
        residuals: Residuals,
        targets: tuple[Floats, Floats, Floats],
        ellipsoid: Ellipsoid,
        model_degree: int,
        *,
        resolution: float | None = None,
        model_errors: Floats | None = None,
        crossover: float | None = None,
    ) -> None:
        self.order = residuals.scrambled_order()
        self.residuals = residuals[self.order]
        self.model_degree, self.model_errors, self._crossover = (
            model_degree,
            model_errors,
            crossover,
        )
        lon, lat = targets[0], targets[1]
        self.frame = KelvinFrame(
            ellipsoid, float(lon.min() + lon.max()) / 2, float(lat.min() + lat.max()) / 2
        )
        self.image = self.frame.image(self.residuals.lon, self.residuals.lat, self.residuals.height)
        self.target_image = self.frame.image(*targets)
        self.floor = float(min(self.image.z.min(), self.target_image.z.min()))
        self.sites = site_table(self.residuals, self.image, self.floor)
        self.grid, self.depths = _lay_out(self.image, self.target_image, self.floor, resolution)

    @cached_property
    def estimate(self) -> Estimate:
        """The prior, alpha and noise that the observations make most likely."""
        with threadpool_limits(1, user_api="blas"):
            return estimate_prior(
                self.residuals, self.sites, self.depths, self.floor, self.model_degree
            )

    @cached_property
    def crossover(self) -> float:
        """The degree below which the solution is left to the global model."""
        if self._crossover is not None:
            return self._crossover
        return crossover_degree(self.residuals, self.image, self.estimate.noise, self.model_errors)

    @cached_property
    def operator(self) -> FftOperator:
        """From the field's coefficients to the observations."""
        weights = self.residuals.operator_weights(self.frame.ellipsoid)
        return FftOperator(self.grid, self.estimate.prior, self.image, weights)

    @cached_property
    def target_operator(self) -> FftOperator:
        """From the field's coefficients to the potential at the targets."""
        ones = np.ones_like(self.target_image.x)
        return FftOperator(self.grid, self.estimate.prior, self.target_image, (ones, 0 * ones))

    @cached_property
    def neighbours(self) -> Integers:
        """The pattern of the preconditioner."""
        return nearest_predecessors(self.sites)

    def solve(
        self, alpha: float | None = None, *, max_iterations: int = MAX_ITERATIONS
    ) -> Solution:
        """Solve with a given alpha, or with the most likely one."""
        estimate, residuals = self.estimate, self.residuals
        alpha = estimate.alpha if alpha is None else alpha
        prior = estimate.prior.scaled(1 / alpha)
        variances = self.grid.wave_variances(prior)

        def coefficients(multipliers: Floats) -> Spectrum:
            return variances * self.operator.adjoint(multipliers)

        def offsets(multipliers: Floats) -> Floats:
            totals = np.bincount(residuals.group, multipliers)
            return np.asarray(residuals.offset_sigma**2 * totals[residuals.group])

        def product(multipliers: Floats) -> Floats:
            field = self.operator.forward(coefficients(multipliers))
            return field + offsets(multipliers) + estimate.noise * multipliers

        # One BLAS thread: a dot product split over threads would round differently.
        with threadpool_limits(1, user_api="blas"):
            whitening = whitening_matrix(prior, self.sites, estimate.noise, self.neighbours)
            multipliers, iterations = conjugate_gradients(
                product, whitening, residuals.value, max_iterations=max_iterations
            )
            kept = high_pass(self.grid.wavenumber * MEAN_RADIUS, self.crossover)
            potential = self.target_operator.forward_in_chunks(kept * coefficients(multipliers))
        shifts, given = offsets(multipliers), np.argsort(self.order)
        return Solution(
            potential=potential,
            misfit=(estimate.noise * multipliers)[given],
            noise=np.sqrt(estimate.noise)[given],
            offsets={
                int(group): float(shifts[residuals.group == group][0])
                for group in np.unique(residuals.group[residuals.offset_sigma > 0])
            },
            prior=estimate.prior,
            alpha=alpha,
            iterations=iterations,
            cell=self.grid.cell,
            crossover=self.crossover,
        )


def _lay_out(
    stations: Image, targets: Image, floor: float, resolution: float | None
) -> tuple[PlaneGrid, Floats]:
    """The operator's grid and the depths of the prior's bands, shortest first."""
    x, y = np.concatenate([stations.x, targets.x]), np.concatenate([stations.y, targets.y])
    extent = max(float(np.ptp(stations.x)), float(np.ptp(stations.y)), 2 * _LEAST_PADDING)
    padding = max(_LEAST_PADDING, 0.3 * extent)
    if resolution is None:
        area = (np.ptp(x) + 2 * padding) * (np.ptp(y) + 2 * padding)
        resolution = max(
            float(np.clip(1.2 * _station_spacing(stations), *_CELL_RANGE)),
            math.sqrt(area / _MOST_CELLS),
            # Waves much shorter than the stations are high would be amplified into noise on
            # their way down to the geoid.
            4 * float(np.percentile(stations.z - floor, 30)) / _CELLS_PER_DEPTH,
        )
    shortest = _CELLS_PER_DEPTH * resolution
    # Waves longer than the survey are left to the global model.
    longest = BAND_POWER * extent / (2 * math.pi)
    octaves = max(round(math.log2(longest / shortest)), 1)
    depths = np.geomspace(shortest, max(longest, 2 * shortest), octaves + 1)
    return PlaneGrid.around(x, y, resolution, padding), depths


def _station_spacing(stations: Image) -> float:
    """The median distance from a station to the nearest other one."""
    places = np.unique(np.round(stations.x, -1) + 1j * np.round(stations.y, -1))
    points = np.column_stack([places.real, places.imag])
    sample = points[:: max(places.size // 2000, 1)]
    return float(np.median(KDTree(points, balanced_tree=False).query(sample, [2])[0]))
