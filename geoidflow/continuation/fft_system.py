"""The normal equations of the FFT operator, solved by conjugate gradients."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, PlaneWaves, Spectrum
from geoidflow.continuation.kelvin import KelvinFrame
from geoidflow.continuation.options import Options
from geoidflow.continuation.preconditioner import Preconditioners
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.solution import Solution
from geoidflow.continuation.solver import Solved, conjugate_gradients
from geoidflow.continuation.system import Rows, System
from geoidflow.continuation.wave_fields import WaveField
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import helping_thread

_SEED = 2000
_PROBED_ROWS = 8000  # traces are estimated from about this many random numbers
ROUGHLY = 1e-3  # solves for statistics stop at this share of their first misfit


class FftSystem(System):
    """The unknowns are the coefficients of the plane waves on ``grid``.

    Its ``parts`` are the bands and the model's errors, each with its operator at the rows.
    ``preconditioners`` gives those of the rows, for a caller that needs them too.
    """

    def __init__(
        self,
        rows: Rows,
        prior: Prior,
        frame: KelvinFrame,
        grid: PlaneGrid,
        options: Options,
        preconditioners: Callable[[], Preconditioners] | None = None,
    ) -> None:
        self.grid, self.options = grid, options
        with helping_thread() as start:
            parts = start(partial(_parts, prior, grid), rows)
            self._preconditioners = (
                preconditioners()
                if preconditioners
                else Preconditioners(prior, rows.sites, rows.noise, rows.rank)
            )
            self.parts: list[tuple[WaveField, FftOperator]] = parts()
        super().__init__(rows, prior, frame, self._preconditioners.shared)

    def multipliers(self, values: Floats, alpha: float) -> Floats:
        return self.iterate(values, alpha).multipliers

    def signal(self, weights: Floats) -> Floats:
        return np.asarray(sum(_pushed(*part, weights)[0] for part in self.parts))

    def waves(
        self, alpha: float, modification_degree: float = 0, share: float | None = None
    ) -> tuple[list[PlaneWaves], Solved]:
        """The parts of the solution, the bands first. ``share`` is the solver's."""
        solved = self.iterate(self.rows.value, alpha, share)
        return self.waves_of(solved, modification_degree), solved

    def solve(self, alpha: float, modification_degree: float) -> tuple[Solution, Floats, int]:
        parts, solved = self.waves(alpha, modification_degree)
        return Solution(self.frame, self.prior.floor, parts), solved.multipliers, solved.iterations

    def noise_response(self, alpha: float) -> tuple[float, float]:
        """From random signs (Hutchinson 1990), the same for every alpha."""
        count = min(math.ceil(_PROBED_ROWS / self.noise.size), 16)
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (count, self.noise.size))
        redundancy = variance = 0.0
        for probe in signs * np.sqrt(self.noise):
            multipliers = self.iterate(probe, alpha, ROUGHLY).multipliers
            redundancy += float(probe @ multipliers) / count
            variance += float(multipliers @ self.signal(multipliers)) / alpha**2 / count
        return redundancy, variance

    def waves_of(self, solved: Solved, modification_degree: float) -> list[PlaneWaves]:
        """The field of each part."""
        pairs = zip(self.parts, solved.others, strict=True)
        return [field.waves(spectrum, modification_degree) for (field, _), spectrum in pairs]

    def iterate(self, values: Floats, alpha: float, share: float | None = None) -> Solved:
        """Solve for any values at the rows. ``share`` is the solver's."""
        bands, *others = self.parts

        def beside_bands(multipliers: Floats) -> tuple[Floats, list[Spectrum]]:
            pushed = [_pushed(*part, multipliers / alpha) for part in others]
            errors = self.shared.product(multipliers) + self.noise * multipliers
            return sum((field for field, _ in pushed), errors), [spectrum for _, spectrum in pushed]

        def product(multipliers: Floats) -> tuple[Floats, list[Spectrum]]:
            rest = start(beside_bands, multipliers)
            (field, spectrum), (total, spectra) = _pushed(*bands, multipliers / alpha), rest()
            return field + total, [spectrum, *spectra]

        limit = self.options.max_iterations
        with helping_thread() as start:
            return conjugate_gradients(
                product, self._preconditioners(alpha), values, max_iterations=limit, share=share
            )


def _parts(prior: Prior, grid: PlaneGrid, rows: Rows) -> list[tuple[WaveField, FftOperator]]:
    fields = [WaveField.of_bands(prior, grid)]
    if prior.constant or prior.model_variances.any():
        fields.append(WaveField.of_model_errors(prior, grid))
    return [(field, field.operator(rows.image, rows.weights)) for field in fields]


def _pushed(field: WaveField, at: FftOperator, weights: Floats) -> tuple[Floats, Spectrum]:
    """A field's covariance times the weights: at the rows, and as its coefficients."""
    spectrum = field.covariance(at.adjoint(weights))
    return at.forward(spectrum), spectrum
