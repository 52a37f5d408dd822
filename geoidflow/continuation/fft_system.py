"""The normal equations of the FFT operator, solved by conjugate gradients."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from geoidflow.continuation.fft_operator import FftOperator, PlaneGrid, PlaneWaves, Spectrum
from geoidflow.continuation.kelvin import KelvinFrame
from geoidflow.continuation.options import Options
from geoidflow.continuation.preconditioner import Preconditioners
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.solution import Solution
from geoidflow.continuation.solver import Solved, conjugate_gradients
from geoidflow.continuation.system import Rows, System, Targets
from geoidflow.continuation.wave_fields import WaveField
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import (
    helping_thread,
    listen_to_progress,
    report_progress,
    share_among_threads,
    worker_count,
)

_SEED = 2000
_PROBED_ROWS = 8000  # traces are estimated from about this many random numbers
_ROUGHLY = 1e-3  # solves for statistics stop at this share of their first misfit


class FftSystem(System):
    """The unknowns are the coefficients of the plane waves on ``grid``.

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
            self._parts: list[tuple[WaveField, FftOperator]] = parts()
        self._fields = [field for field, _ in self._parts]
        super().__init__(rows, prior, frame, self._preconditioners.shared)

    def multipliers(self, values: Floats, alpha: float) -> Floats:
        return self._iterate(values, alpha).multipliers

    def signal(self, weights: Floats) -> Floats:
        return np.asarray(sum(_pushed(*part, weights)[0] for part in self._parts))

    def waves(
        self, alpha: float, modification_degree: float = 0, share: float | None = None
    ) -> tuple[list[PlaneWaves], Solved]:
        """The parts of the solution, the bands first. ``share`` is the solver's."""
        solved = self._iterate(self.rows.value, alpha, share)
        return self._waves(solved, modification_degree), solved

    def solve(self, alpha: float, modification_degree: float) -> tuple[Solution, Floats, int]:
        parts, solved = self.waves(alpha, modification_degree)
        return Solution(self.frame, self.prior.floor, parts), solved.multipliers, solved.iterations

    def noise_response(self, alpha: float) -> tuple[float, float]:
        """From random signs (Hutchinson 1990), the same for every alpha."""
        count = min(math.ceil(_PROBED_ROWS / self.noise.size), 16)
        signs = np.random.default_rng(_SEED).choice([-1.0, 1.0], (count, self.noise.size))
        redundancy = variance = 0.0
        for probe in signs * np.sqrt(self.noise):
            multipliers = self._iterate(probe, alpha, _ROUGHLY).multipliers
            redundancy += float(probe @ multipliers) / count
            variance += float(multipliers @ self.signal(multipliers)) / alpha**2 / count
        return redundancy, variance

    def sampled_variances(self, asked: Sequence[Targets], count: int) -> list[Floats]:
        """The errors' variances from ``count`` simulated surveys, for an alpha of one.

        Much of the error is common to all of the first targets. Its variance is known exactly, so
        the samples need only tell each target's share of it, and the rest.
        """
        at_targets = [[field.operator(t.image, t.weights) for field in self._fields] for t in asked]
        squares, products = ([np.zeros(targets.shape) for targets in asked] for _ in range(2))
        exact, sampled, errors = self._variance_of_mean(at_targets[0], squares[0].size), 0.0, {}

        def simulate(sample: int) -> None:
            random = np.random.default_rng([_SEED, sample])
            true = [field.draw(random) for field in self._fields]
            values = sum(at.forward(part) for part, (_, at) in zip(true, self._parts, strict=True))
            values += np.sqrt(self.noise) * random.standard_normal(self.noise.size)
            solved = self._iterate(values + self.shared.draw(random), 1.0, _ROUGHLY)
            found = self._waves(solved, self.options.modification_degree)
            missed = [part - waves.coefficients for part, waves in zip(true, found, strict=True)]
            errors[sample] = [sum(map(FftOperator.forward, at, missed)) for at in at_targets]

        for first in range(0, count, worker_count()):
            samples = range(first, min(first + worker_count(), count))
            with listen_to_progress(lambda _fraction: None):
                share_among_threads(simulate, samples)
            for sample in samples:  # in one order, however many threads there are
                sample_errors = errors.pop(sample)
                sampled += (mean := np.mean(sample_errors[0])) ** 2 / count
                for square, product, error in zip(squares, products, sample_errors, strict=True):
                    square += np.reshape(error, square.shape) ** 2 / count
                    product += np.reshape(error, square.shape) * mean / count
            report_progress(samples.stop / count)
        pairs = zip(squares, products, strict=True)
        return [square + (product / sampled) ** 2 * (exact - sampled) for square, product in pairs]

    def _variance_of_mean(self, at_targets: list[FftOperator], count: int) -> float:
        """Of the targets' mean error. As a sum of squares, it hardly feels the solver's stop."""
        weights, degree = np.full(count, 1 / count), self.options.modification_degree
        parts = [
            (*part, at, at.adjoint(weights))
            for part, at in zip(self._parts, at_targets, strict=True)
        ]
        seen = np.zeros(self.noise.size)
        for field, at_rows, _, mean in parts:
            seen += at_rows.forward(field.covariance(field.waves(mean, degree).coefficients))
        with listen_to_progress(lambda _fraction: None):
            gains = self._iterate(seen, 1.0, _ROUGHLY / 10).multipliers
        variance = gains @ (self.shared.product(gains) + self.noise * gains)
        for field, at_rows, at, mean in parts:
            missed = field.covariance(mean - at_rows.adjoint(gains))
            variance += weights @ at.forward(missed) - gains @ at_rows.forward(missed)
        return float(variance)

    def _waves(self, solved: Solved, modification_degree: float) -> list[PlaneWaves]:
        parts = zip(self._fields, solved.others, strict=True)
        return [field.waves(coefficients, modification_degree) for field, coefficients in parts]

    def _iterate(self, values: Floats, alpha: float, share: float | None = None) -> Solved:
        bands, *others = self._parts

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
