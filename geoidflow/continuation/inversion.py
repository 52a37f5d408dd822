"""Tikhonov-regularised inversion of the Abel-Poisson integral.

With the field = prior·w, it minimises Σ (misfit/noise)² + α‖w‖², by either of two operators.
"""

from functools import cached_property
from typing import cast

import numpy as np

from geoidflow.continuation.estimation import Estimate, Factors, estimate_prior
from geoidflow.continuation.fft_system import FftSystem
from geoidflow.continuation.kernel import functionals
from geoidflow.continuation.kernel_system import KernelSystem
from geoidflow.continuation.layers import PlaneBounds, lay_layers
from geoidflow.continuation.layout import check_memory, lay_out
from geoidflow.continuation.options import Options
from geoidflow.continuation.preconditioner import Preconditioners
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.sites import site_table
from geoidflow.continuation.split_errors import split_variances
from geoidflow.continuation.system import Fit, Rows, System, Targets
from geoidflow.continuation.tiles import Tiles
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import single_threaded_blas
from geoidflow.reference.functionals import derivative_weights


class Inversion:
    """One problem, prepared once and solvable for any alpha.

    The observations are best in their order of place. Their longitudes must run on from the
    targets'. ``start`` holds the factors of a similar problem, which shorten this one's estimate.
    """

    def __init__(
        self,
        residuals: Residuals,
        targets: Targets,
        options: Options,
        start: Factors | None = None,
    ) -> None:
        self.residuals, self.targets, self.options = residuals, targets, options
        self.image = targets.frame.image(residuals.lon, residuals.lat, residuals.height)
        self.floor = float(min(self.image.z.min(), targets.image.z.min()))
        frame, lat = targets.frame, residuals.lat
        self._local = derivative_weights(
            residuals.functional, frame.ellipsoid, lat, residuals.height
        )
        self._weights = frame.turned(residuals.lon, lat, self._local)
        self.layout = lay_out(self.image, targets.image, self.floor, options)
        self._start = start

    @cached_property
    def estimate(self) -> Estimate:
        """The prior, alpha and noise that the observations make most likely."""
        sites = site_table(self.residuals, self.image, self._weights, self.floor)
        return estimate_prior(
            self.residuals, sites, self.layout.depths, self.floor, self.options, self._start
        )

    @cached_property
    def preconditioners(self) -> Preconditioners:
        """They also tell the biases of lines."""
        return Preconditioners(
            self.estimate.prior, self.rows.sites, self.rows.noise, self.rows.rank
        )

    @cached_property
    def levelled(self) -> tuple[Floats, Floats]:
        """Sites and values for small solves, which see too little of a line to tell its bias."""
        if self.residuals.line.max() < 0:
            return self.estimate.sites, self.residuals.value
        return self.preconditioners(self.estimate.alpha).levelled(self.residuals.value)

    @cached_property
    def rows(self) -> Rows:
        """The observations with their estimated noise."""
        estimate, value = self.estimate, self.residuals.value
        rank = np.empty(value.size, np.int64)
        rank[self.residuals.scrambled_order] = np.arange(value.size)
        return Rows(self.image, self._weights, estimate.sites, value, estimate.noise, rank)

    @cached_property
    def bounds(self) -> PlaneBounds:
        """Of stations and targets together."""
        images = (self.image, self.targets.image)
        return PlaneBounds.around(*(np.concatenate([i[axis] for i in images]) for axis in (0, 1)))

    def check_size(self) -> None:
        """Refuse a problem that is too large for the kernel operator, if that was asked for."""
        if self.options.operator == "kernel" or self.options.lowest_degree:
            check_memory(len(self.residuals), self.layout.unknowns, self.options)

    @cached_property
    def system(self) -> System:
        """The normal equations, of the operator that the layout names."""
        self.check_size()
        rows, prior, frame = self.rows, self.estimate.prior, self.targets.frame
        if self.layout.operator == "fft":
            return FftSystem(
                rows, prior, frame, self.layout.grid, self.options, lambda: self.preconditioners
            )
        centre, lowest_degree = (frame.lon, frame.lat), self.options.lowest_degree
        layers = lay_layers(frame.ellipsoid, centre, self.bounds, prior, lowest_degree)
        points = (self.residuals.lon, self.residuals.lat, self.residuals.height)
        of_rows = functionals(frame.ellipsoid, points, self._local)
        return KernelSystem(rows, prior, frame, layers, of_rows, self.layout.grid)

    def solve(self, alpha: float) -> Fit:
        """The field, and what it leaves of the observations."""
        if self.layout.tile_size:
            vars(self).pop("preconditioners", None)  # tiles have their own, and need the memory
            prior = self.estimate.prior.scaled(1 / alpha)
            return Tiles(self.rows, prior, self.targets.frame, self.layout, self.options).solve()
        solution, multipliers, iterations = self.system.solve(
            alpha, self.options.modification_degree
        )
        misfit = self.estimate.noise * multipliers
        return Fit(solution, misfit, *self.system.shared.parts(multipliers), iterations)

    def variances(self, alpha: float, *others: Targets) -> list[Floats]:
        """The error variance of T at the targets, and then of other functionals at their nodes."""
        asked = (self.targets, *others)
        with single_threaded_blas():  # a dot product split over threads would round differently
            if self.layout.operator == "fft":
                prior = self.estimate.prior.scaled(1 / alpha)
                return split_variances(self.rows, prior, self.layout.grid, self.options, asked)
            system, degree = cast(KernelSystem, self.system), self.options.modification_degree
            return [system.variances(alpha, degree, targets) for targets in asked]
