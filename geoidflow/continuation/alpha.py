"""Rules that choose the regularisation parameter, each with the curve that it read."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from geoidflow.continuation.estimation import Estimate, likelihood_curve
from geoidflow.continuation.inversion import Inversion
from geoidflow.continuation.options import AlphaRule
from geoidflow.continuation.system import System
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import listen_to_progress, report_progress

# Decades about the most likely alpha.
_SEARCHED = np.linspace(-3, 3, 13)
_SHOWN = np.array([-2, -1, -0.5, 0, 0.5, 1, 2])
_LABELS = {
    "auto": "negative log-likelihood, above its least value",
    "mse": "trace of the MSE matrix",
    "gcv": "generalised cross-validation",
    "lcurve": "curvature of the L-curve",
}


@dataclass(frozen=True, eq=False)
class AlphaChoice:
    """The rule's curve, and its optimum. Where none was ``found``, alpha is the most likely one."""

    rule: AlphaRule
    alpha: float
    alphas: Floats
    values: Floats
    found: bool = True

    @property
    def label(self) -> str:
        """What the values are."""
        return _LABELS[self.rule]


def likely_alpha(estimate: Estimate) -> AlphaChoice:
    """The estimate's own alpha, with the likelihood around it."""
    costs = likelihood_curve(estimate, 10**-_SHOWN)
    finite = np.isfinite(costs)
    alphas = estimate.alpha * 10 ** _SHOWN[finite]
    return AlphaChoice("auto", estimate.alpha, alphas, costs[finite] - costs.min())


def choose_alpha(inversion: Inversion, rule: Literal["mse", "gcv", "lcurve"]) -> AlphaChoice:
    """The alpha of the least value, or for the L-curve that of the sharpest bend."""
    from scipy.interpolate import CubicSpline  # slow to import, and rarely needed

    likely = inversion.estimate.alpha
    system, logarithms = inversion.system, math.log(likely) + math.log(10) * _SEARCHED
    # The unknown truth in the bias (2.25) is stood in for by the most likely solution.
    pilot = system.multipliers(system.rows.value, likely) / likely if rule == "mse" else None
    samples = []
    for index, alpha in enumerate(np.exp(logarithms)):
        with listen_to_progress(lambda _fraction: None):
            samples.append(
                _fit(system, alpha, rule) if pilot is None else _trace(system, alpha, pilot)
            )
        report_progress((index + 1) / logarithms.size)
    spline = CubicSpline(logarithms, np.log(np.maximum(samples, 1e-300)))
    fine = np.linspace(logarithms[0], logarithms[-1], 121)
    values = (
        _curvature(spline(fine, 1), spline(fine, 2)) if rule == "lcurve" else np.exp(spline(fine))
    )
    best = int(values.argmax() if rule == "lcurve" else values.argmin())
    found = bool(0 < best < fine.size - 1 and values[best] > 0)
    return AlphaChoice(rule, math.exp(fine[best]) if found else likely, np.exp(fine), values, found)


def _trace(system: System, alpha: float, pilot: Floats) -> float:
    """Variance plus squared bias of the whitened unknowns (Ardalan 2000, 2.24)."""
    missed = pilot - system.multipliers(system.signal(pilot), alpha) / alpha
    return system.noise_response(alpha)[1] + float(missed @ system.signal(missed))


def _fit(system: System, alpha: float, rule: AlphaRule) -> float | tuple[float, float]:
    """The GCV function, or the squared lengths of the weighted misfit and of the unknowns."""
    multipliers = system.multipliers(system.rows.value, alpha)
    misfit = float(system.noise @ multipliers**2)
    if rule == "gcv":
        return multipliers.size * misfit / system.noise_response(alpha)[0] ** 2
    return misfit, float(multipliers @ system.signal(multipliers)) / alpha**2


def _curvature(first: Floats, second: Floats) -> Floats:
    bend = first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]
    return np.asarray(bend / np.maximum(np.linalg.norm(first, axis=1), 1e-9) ** 3)
