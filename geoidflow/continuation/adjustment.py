"""The whole downward continuation: blunders, averaging, alpha and the solution."""

from dataclasses import dataclass, replace

import numpy as np

from geoidflow.continuation.alpha import AlphaChoice, choose_alpha
from geoidflow.continuation.averaging import cell_means
from geoidflow.continuation.blunder_runs import find_runs
from geoidflow.continuation.blunders import Blunders, find_blunders
from geoidflow.continuation.inversion import Inversion
from geoidflow.continuation.neighbours import Neighbours
from geoidflow.continuation.options import AlphaRule, Options
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.system import Fit, Targets
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import single_threaded_blas

_MOST_ROUNDS = 5
_UNMASKING = 0.7  # a noise variance that falls below this share may have hidden more blunders


@dataclass(frozen=True, eq=False)
class Adjustment:
    """``misfit``, ``noise`` and ``blunders`` refer to the observations in the order given.

    ``choice`` is that of a rule which searched for alpha.

    An averaged station has its cell's misfit and noise, and a rejected one its difference from its
    neighbours' prediction and the standard deviation of that.
    """

    inversion: Inversion
    fit: Fit
    alpha: float
    choice: AlphaChoice | None
    misfit: Floats
    noise: Floats
    blunders: Blunders


def adjust(residuals: Residuals, targets: Targets, options: Options) -> Adjustment:
    """Solve for T around the targets."""
    # One BLAS thread: a dot product split over threads would round differently.
    with single_threaded_blas():
        inversion, used, blunders = _screened(residuals, targets, options)
        row: Integers = np.arange(used.size)
        if options.averaging:
            means, row = cell_means(inversion.residuals, options.averaging)
            inversion = Inversion(means, targets, options)
        fit, alpha, choice = _solved(inversion, options.alpha)
    misfit, noise = np.empty(len(residuals)), np.empty(len(residuals))
    misfit[blunders.members], noise[blunders.members] = (
        blunders.size,
        blunders.size / blunders.score,
    )
    misfit[used], noise[used] = fit.misfit[row], np.sqrt(inversion.estimate.noise[row])
    return Adjustment(inversion, fit, alpha, choice, misfit, noise, blunders)


def _solved(
    inversion: Inversion, alpha: AlphaRule | float
) -> tuple[Fit, float, AlphaChoice | None]:
    if not isinstance(alpha, str):
        return inversion.solve(alpha), alpha, None
    if alpha == "auto":
        return inversion.solve(inversion.estimate.alpha), inversion.estimate.alpha, None
    choice = choose_alpha(inversion, alpha)
    return inversion.solve(choice.alpha), choice.alpha, choice


def _screened(
    residuals: Residuals, targets: Targets, options: Options
) -> tuple[Inversion, Integers, Blunders]:
    """The inversion of the observations that stay, which those are, and the blunders."""
    everyone, threshold = residuals.order_by_place(), options.blunder_threshold
    used, found = everyone, [Blunders.none()]
    inversion = Inversion(residuals[used], targets, options)
    if not options.averaging:
        inversion.check_size()
    if not threshold:
        return inversion, used, found[0]
    places = np.column_stack(inversion.image[:2])
    neighbours = Neighbours.of(places, inversion.residuals.kind)

    def leave_out(new: Blunders) -> Residuals:
        nonlocal used, neighbours
        found.append(new._replace(members=used[new.members]))
        used, neighbours = np.delete(used, new.members), neighbours.without(new.members)
        return residuals[used]

    if (runs := find_runs(inversion.residuals, places, neighbours, threshold)).members.size:
        del inversion  # two would not fit in memory
        inversion = Inversion(leave_out(runs), targets, options)
    for _ in range(_MOST_ROUNDS):
        if not (new := find_blunders(_judge(inversion), neighbours, threshold)).members.size:
            break
        noise, start = np.delete(inversion.estimate.noise, new.members), inversion.estimate.factors
        del inversion
        inversion = Inversion(leave_out(new), targets, options, start)
        if (inversion.estimate.noise / noise).min() > _UNMASKING and options.penalty != "plain":
            break
    blunders = Blunders.joined(found)
    if blunders.members.size and not options.reject_blunders:
        return Inversion(residuals[everyone], targets, options), everyone, blunders
    return inversion, used, blunders


def _judge(inversion: Inversion) -> Inversion:
    """The plain penalty predicts a station from its neighbours too badly to judge it."""
    if inversion.options.penalty != "plain":
        return inversion
    smooth = replace(inversion.options, penalty="smooth", resolution=None)
    return Inversion(inversion.residuals, inversion.targets, smooth)
