"""Error variances from surveys that are simulated from the prior and solved as real ones."""

from collections.abc import Sequence

import numpy as np

from geoidflow.continuation.fft_operator import FftOperator
from geoidflow.continuation.fft_system import ROUGHLY, FftSystem
from geoidflow.continuation.system import Targets
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import (
    listen_to_progress,
    map_among_threads,
    report_progress,
    worker_count,
)

_SEED = 2000


class SimulatedErrors:
    """At each of the ``asked`` targets, for an alpha of one.

    Much of the error is common to all of the first targets. Its variance is known exactly, so the
    samples need only tell each target's share of it, and the rest.
    """

    def __init__(self, system: FftSystem, asked: Sequence[Targets]) -> None:
        self._system, self._degree = system, system.options.modification_degree
        self._at_targets = [
            [field.operator(targets.image, targets.weights) for field, _ in system.parts]
            for targets in asked
        ]
        self._exact = self._variance_of_mean(asked[0].image.x.size)
        # Sums over the samples so far: of the errors' squares, of their products with the first
        # targets' mean, and of that mean's square.
        self._squares, self._products = ([np.zeros(t.shape) for t in asked] for _ in range(2))
        self._of_mean, self._count = 0.0, 0

    def variances(self, count: int) -> list[Floats]:
        """From at least ``count`` samples. Those of earlier calls count too."""
        while samples := range(self._count, min(self._count + worker_count(), count)):
            for errors in map_among_threads(self._errors, samples):
                self._add(errors)  # in one order, however many threads there are
            report_progress(self._count / count)
        unsampled = self._exact - self._of_mean / self._count
        return [
            square / self._count + (product / self._of_mean) ** 2 * unsampled
            for square, product in zip(self._squares, self._products, strict=True)
        ]

    def _add(self, errors: list[Floats]) -> None:
        mean = float(np.mean(errors[0]))
        self._of_mean += mean**2
        self._count += 1
        for square, product, error in zip(self._squares, self._products, errors, strict=True):
            square += error.reshape(square.shape) ** 2
            product += error.reshape(square.shape) * mean

    def _errors(self, sample: int) -> list[Floats]:
        system, random = self._system, np.random.default_rng([_SEED, sample])
        true = [field.draw(random) for field, _ in system.parts]
        values = sum(at.forward(part) for part, (_, at) in zip(true, system.parts, strict=True))
        values += np.sqrt(system.noise) * random.standard_normal(system.noise.size)
        solved = system.iterate(values + system.shared.draw(random), 1.0, ROUGHLY)
        found = system.waves_of(solved, self._degree)
        missed = [part - waves.coefficients for part, waves in zip(true, found, strict=True)]
        return [np.asarray(sum(map(FftOperator.forward, at, missed))) for at in self._at_targets]

    def _variance_of_mean(self, count: int) -> float:
        """Of the targets' mean error. As a sum of squares, it hardly feels the solver's stop."""
        system, weights = self._system, np.full(count, 1 / count)
        parts = [
            (*part, at, at.adjoint(weights))
            for part, at in zip(system.parts, self._at_targets[0], strict=True)
        ]
        seen = np.zeros(system.noise.size)
        for field, at_rows, _, mean in parts:
            seen += at_rows.forward(field.covariance(field.waves(mean, self._degree).coefficients))
        with listen_to_progress(lambda _fraction: None):
            gains = system.iterate(seen, 1.0, ROUGHLY / 10).multipliers
        variance = gains @ (system.shared.product(gains) + system.noise * gains)
        for field, at_rows, at, mean in parts:
            missed = field.covariance(mean - at_rows.adjoint(gains))
            variance += weights @ at.forward(missed) - gains @ at_rows.forward(missed)
        return float(variance)
