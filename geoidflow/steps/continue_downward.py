"""Continue the residuals downward: from observations at the stations to a potential on the grid."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from geoidflow.config.run import Config
from geoidflow.continuation.adjustment import Adjustment, adjust
from geoidflow.continuation.alpha import likely_alpha
from geoidflow.continuation.options import Options
from geoidflow.continuation.system import Targets
from geoidflow.continuation.terrain_errors import SHARED, WHITE, TerrainErrors
from geoidflow.errors import InputError
from geoidflow.handovers.grids import Nodes, SolvedNodes
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import (
    ReducedStations,
    StationFit,
    set_name,
    set_of_group,
)
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import MGAL, Floats, Integers, lexical_order
from geoidflow.parallel.chunks import helping_thread, single_threaded_blas
from geoidflow.reference.functionals import Functional
from geoidflow.steps.gravity_at_points import FUNCTIONALS
from geoidflow.steps.line_biases import check_line_count, line_results
from geoidflow.steps.set_worth import worth_facts

_BLUNDER_FILE = "blunders.csv"
_MISFITS_LISTED = 5


def continue_downward(config: Config, stations: ReducedStations, grid: Nodes) -> SolvedNodes:
    """The solution and the stations' fit, together with the nodes and their potential."""
    points, shape = grid.points(grid.height), grid.height.shape
    targets = Targets(points, shape, config.datum.level_ellipsoid())
    fit, adjustment = collocate(config, stations, targets)
    potential = adjustment.fit.solution.evaluate(Functional.POTENTIAL, *points).reshape(shape)
    errors, of_fields = _errors(config, adjustment, stations, grid)
    nodes = Nodes.of(grid, residual_potential=potential, residual_potential_error=errors)
    return SolvedNodes.of(
        SolvedNodes(fit.dataset.merge(nodes.dataset)), residual_field_errors=of_fields
    )


def collocate(
    config: Config, stations: ReducedStations, targets: Targets
) -> tuple[StationFit, Adjustment]:
    """Solve with the sets that ``method.quantities`` asks for."""
    count, wanted = stations.lon.size, _wanted(config, stations)
    chosen = (
        ReducedStations(stations.dataset.isel(station=wanted)) if wanted.size < count else stations
    )
    check_line_count(config, chosen)
    done = adjust(chosen.residuals(config), targets, _options(config))
    with single_threaded_blas(), helping_thread() as start:
        worth = start(partial(worth_facts, config), done)
        if config.method.alpha == "auto":  # this rule's curve is only shown
            done = replace(done, choice=likely_alpha(done.inversion.estimate))
        lines, tests = line_results(config, chosen, done), worth()

    misfit, noise = np.full((2, count), np.nan)
    misfit[wanted], noise[wanted] = done.misfit, done.noise
    blunder = np.zeros(count, np.int8)
    blunder[wanted[done.blunders.members]] = 1
    rejected = (blunder > 0) & (config.method.blunders == "reject")
    solution, worst = done.fit.solution.stored(), _largest_misfits(config, chosen, done)
    fit = StationFit.of(misfit=misfit, noise=noise, blunder=blunder, solution=solution).noting(
        _warnings(config, chosen, done) + _misfit_warnings(config, worst) + lines.warnings,
        after_continuation=stations.statistics(config, np.where(rejected, np.nan, misfit)),
        continuation=_facts(config, done) | {"largest_misfits": worst},
        tables=lines.tables
        | ({_BLUNDER_FILE: _blunder_table(config, chosen, done)} if blunder.any() else {}),
        lines=lines.sets,
        cross_validation=tests,
    )
    return fit, done


def _errors(
    config: Config, done: Adjustment, stations: ReducedStations, grid: Nodes
) -> tuple[Floats | None, xr.DataArray | None]:
    """Standard deviations of the potential with the restored terrain's, and of the fields."""
    if not config.method.errors:
        return None, None
    inversion, depth = done.inversion, grid.sea_level_height[1] - grid.sea_level_height
    fields = [_field_targets(inversion.targets)] if config.output.fields else []
    variance, *of_fields = inversion.variances(done.alpha, *fields)
    fits = notes_of(stations.dataset)["relief_fit"]
    bias = max((abs(fit["share_of_relief"]) for fit in fits), default=0.0)
    places = (inversion.residuals, inversion.image, inversion.targets.image)
    of_terrain = inversion.estimate.terrain.restored_variance(*places, depth.ravel(), bias)
    errors = np.sqrt(variance + of_terrain.reshape(depth.shape))
    dimensions = ("functional", "lat", "lon")
    return errors, xr.DataArray(np.sqrt(*of_fields), dims=dimensions) if fields else None


def _field_targets(nodes: Targets) -> Targets:
    """The residual ``FUNCTIONALS`` at the nodes on the ground."""
    count = len(FUNCTIONALS)
    lon, lat, height = (
        np.tile(axis.reshape(nodes.shape)[1].ravel(), count) for axis in nodes.points
    )
    functional = np.repeat(list(FUNCTIONALS.values()), lon.size // count)
    return Targets((lon, lat, height), (count, *nodes.shape[1:]), nodes.frame.ellipsoid, functional)


def _wanted(config: Config, stations: ReducedStations) -> Integers:
    choice = config.method.quantities
    sets = [choice in ("all", entry.observed.family.name) for entry in config.observations]
    wanted = np.flatnonzero(np.array(sets)[stations.group])
    if wanted.size == 0:
        raise InputError(
            f"method.quantities is {choice}, but no set of observations holds {choice}. Add one, "
            "or remove that key."
        )
    return wanted


def _options(config: Config) -> Options:
    method, model = config.method, load_model(config)
    return Options(
        model.max_degree,
        model.gravity_errors,
        modification_degree=method.modification_degree or 0,
        operator=method.operator,
        resolution=method.resolution and 1000 * method.resolution,
        tile_size=method.tile_size and 1000 * method.tile_size,
        lowest_degree=method.lowest_degree,
        max_memory=1e9 * method.max_memory,
        max_iterations=method.max_iterations,
        penalty=method.penalty,
        alpha=method.alpha,
        variance_components=method.variance_components,
        correlated_errors=method.correlated_errors,
        averaging=method.averaging,
        blunder_threshold=None if method.blunders == "ignore" else method.blunder_threshold,
        reject_blunders=method.blunders == "reject",
        error_samples=method.error_samples,
    )


def _blunder_table(
    config: Config, stations: ReducedStations, done: Adjustment
) -> dict[str, list[Any]]:
    """One row for each blunder, the worst first."""
    order = np.argsort(-np.abs(done.blunders.score), kind="stable")
    found = done.blunders
    members, size, score = found.members[order], found.size[order], found.score[order]
    entries = [config.observations[group] for group in stations.group[members]]
    families = [entry.observed.family for entry in entries]
    return {
        "station": [stations.label(index) for index in members],
        "set": [set_name(entry) for entry in entries],
        "lon": stations.lon[members].round(7).tolist(),
        "lat": stations.lat[members].round(7).tolist(),
        "residual": (size / [family.unit_size for family in families]).round(3).tolist(),
        "unit": [family.unit for family in families],
        "standardised_residual": score.round(1).tolist(),
        "rejected": [config.method.blunders == "reject"] * members.size,
    }


def _largest_misfits(
    config: Config, stations: ReducedStations, done: Adjustment
) -> list[dict[str, Any]]:
    """Of the stations that are no blunders, in standard deviations of their noise."""
    scores = done.misfit / done.noise
    scores[done.blunders.members] = 0
    rows = []
    for index in lexical_order([-np.abs(scores)])[:_MISFITS_LISTED]:
        _, unit, size, _ = config.observations[stations.group[index]].observed.family
        found = {"misfit": float(done.misfit[index] / size), "unit": unit}
        rows.append({"station": stations.label(index)} | found | {"sigmas": float(scores[index])})
    return rows


def _misfit_warnings(config: Config, worst: list[dict[str, Any]]) -> list[str]:
    """A cluster of wrong values that was not found leaves its mark on the stations at its edge."""
    method = config.method
    if method.blunders != "reject" or abs(worst[0]["sigmas"]) < 2 * method.blunder_threshold:
        return []
    return [
        "{station} was kept, but misfits by {misfit:+.1f} {unit}, {sigmas:+.0f} times its noise. "
        "Its neighbours fit badly too, so several may be wrong alike: check them. The summary's "
        "largest_misfits lists more.".format_map(worst[0])
    ]


def _warnings(config: Config, stations: ReducedStations, done: Adjustment) -> list[str]:
    warnings, blunders = [], done.blunders
    if blunders.members.size:
        worst = stations.label(blunders.members[np.abs(blunders.score).argmax()])
        fate = "Left out" if config.method.blunders == "reject" else "Flagged but kept"
        warnings.append(
            f"{fate} as blunders: {blunders.members.size:,} of {stations.lon.size:,} "
            f"observations, the worst in {worst}. {_BLUNDER_FILE} lists them; method.blunders "
            "says what is done with them."
        )
    if done.choice and not done.choice.found:
        warnings.append(
            f"method.alpha: {done.choice.rule} has no optimum between {done.choice.alphas[0]:.2g} "
            f"and {done.choice.alphas[-1]:.2g}, so the most likely alpha was used."
        )
    if config.method.errors and done.inversion.options.model_errors is None:
        warnings.append(
            "The global model states no errors, so the error grids leave out those of its waves "
            "that are longer than the survey."
        )
    return warnings


def _facts(config: Config, done: Adjustment) -> dict[str, Any]:
    inversion = done.inversion
    prior, layout = inversion.estimate.prior.scaled(1 / done.alpha), inversion.layout
    facts: dict[str, Any] = {
        "operator": layout.operator,
        "penalty": config.method.penalty,
        "alpha": done.alpha,
        "rows": len(inversion.residuals),
        "blunders": done.blunders.members.size,
        "iterations": done.fit.iterations,
        "tiles": done.fit.tiles,
        "resolution_km": layout.grid.cell / 1000,
        "modification_degree": inversion.options.modification_degree,
        "prior": [
            {"degree": round(degree), "gravity_mgal": float(np.sqrt(variance) / MGAL)}
            for degree, variance in zip(prior.peak_degrees, prior.variances, strict=True)
        ],
        "model_error_factors": [
            {"degree": prior.step >> octave, "factor": float(np.sqrt(factor))}
            for octave, factor in enumerate(inversion.estimate.factors.model)
            if inversion.options.model_errors is not None
        ],
        "terrain_errors": _terrain_facts(config, inversion.estimate.terrain),
        "sets": _set_facts(config, done),
    }
    if done.choice:
        curve = {"alpha": done.choice.alphas.tolist(), "value": done.choice.values.tolist()}
        facts["alpha_curve"] = {"rule": done.choice.rule, **curve, "label": done.choice.label}
    return facts


def _terrain_facts(config: Config, errors: TerrainErrors) -> list[dict[str, Any]]:
    white = dict(zip(WHITE, errors.white.tolist(), strict=True))
    return [
        {"pattern": name, "white_share": white.get(name, 0.0), "correlated_share": share}
        for name, share in zip(SHARED, errors.shared.tolist(), strict=True)
        if config.terrain
    ]


def _set_facts(config: Config, done: Adjustment) -> list[dict[str, Any]]:
    residuals, noise, sets = done.inversion.residuals, done.inversion.estimate.noise, []
    for group in np.unique(residuals.group).tolist():
        (entry, name), at = set_of_group(config, group), residuals.group == group
        _, unit, size, _ = entry.observed.family
        facts = {
            "noise": float(np.sqrt(np.median(noise[at]))) / size,
            "variance_factor": float(np.median(noise[at] / residuals.sigma[at] ** 2)),
            "offset": float(np.median(done.fit.offset[at])) / size,
            "correlated_error": float(np.sqrt(np.mean(done.fit.shared_error[at] ** 2))) / size,
        }
        sets.append({"name": name, "unit": unit} | facts)
    return sets
