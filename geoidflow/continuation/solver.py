"""Preconditioned conjugate gradients, with a stop that bounds the error of the geoid."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from geoidflow.errors import ConvergenceError
from geoidflow.numerics.arrays import Floats
from geoidflow.parallel.chunks import report_progress

TOLERANCE = 0.02
MAX_ITERATIONS = 2000


class Solved(NamedTuple):
    """The solution, what it leaves of the values, and the sums of the product's other results."""

    multipliers: Floats
    misfit: Floats
    others: list[NDArray[Any]]
    iterations: int


def conjugate_gradients(
    product: Callable[[Floats], tuple[Floats, Sequence[NDArray[Any]]]],
    preconditioner: Callable[[Floats], Floats],
    values: Floats,
    *,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    share: float | None = None,
) -> Solved:
    """Solve K·x = values, where ``product`` applies the covariance K.

    Whatever else linear it returns is summed along. That fits the misfit even where the product
    rounds coarsely, as the same function of the final x would not.

    The stop is on the length of the whitened misfit. It bounds the error of any predicted value
    as a fraction of that value's prior standard deviation; the real error is spread over all
    observations and far smaller. Data weaker than their noise are solved to 1e-4 of themselves.
    With ``share``, the stop is that share of the first misfit instead.
    """
    solution, direction, misfit = np.zeros_like(values), np.zeros_like(values), values.copy()
    start = previous = length = math.nan
    sums: list[NDArray[Any]] = []
    for iteration in range(max_iterations + 1):
        weighted = preconditioner(misfit)
        length = math.sqrt(abs(misfit @ weighted))
        if iteration == 0:
            start = previous = length
            tolerance = share * length if share else min(tolerance, 1e-4 * length)
        if length <= tolerance:
            return Solved(solution, misfit, sums or list(product(solution)[1]), iteration)
        if not math.isfinite(length):
            break
        report_progress(max(math.log(start / length) / math.log(start / tolerance), 0.0))
        direction = weighted + (length / previous) ** 2 * direction
        pushed, others = product(direction)
        step = length**2 / float(direction @ pushed)
        solution += step * direction
        misfit -= step * pushed
        sums = sums or [np.zeros_like(other) for other in others]
        for total, other in zip(sums, others, strict=True):
            total += step * other
        previous = length
    raise ConvergenceError(
        f"The downward continuation has not converged: after {iteration} iterations its misfit is "
        f"{length:.3g}, and {tolerance:.3g} is needed. Raise method.max_iterations, or check for "
        "a sigma or a method.alpha that is far too small."
    )
