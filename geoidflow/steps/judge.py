"""The run judges itself: by its control, by the global model's errors and by its coverage."""

from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtri, fdtri

from geoidflow.config.run import Config
from geoidflow.handovers.base import Handover
from geoidflow.handovers.grids import Dem, Surfaces
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import Comparison, ReducedStations, StationFit
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.inputs.model import load_model
from geoidflow.parallel.chunks import helping_thread
from geoidflow.reference.grids import node_coordinates, sample_grid
from geoidflow.steps.gravity_offsets import offset_warnings
from geoidflow.steps.judge_causes import lesser_causes
from geoidflow.steps.judge_inputs import Finding, input_findings
from geoidflow.steps.place_grid import ground_height
from geoidflow.validation.coverage import cell_centres, find_voids

_MOST_INDEPENDENT = 200  # control points: any more share the errors of their neighbours
_LEAST_LOSS = 0.005  # m of standard deviation that are worth a warning
_CONTROL_SIGMA = 0.03  # m: the best that GNSS/levelling networks reach
_DOUBT = 2.0  # a sigma that was not stated, and an error grid, may be too small by this factor
_KAULA = 64.0  # m of geoid, over the degree, that a model leaves out
_LEAST_MODEL_ERROR = 0.1  # m: stated errors are global means, and many models state none
_MOVE = 3.0  # times what the model's errors allow
_VOID_SHARE, _VOID_AREA = 0.02, 2500e6  # of the region, or m²
_HOLDS_ALTIMETRY = 2000  # the degree from which a model knows the sea as well as ships do


def judge(
    config: Config,
    control: Comparison,
    result: Surfaces,
    stations: ReducedStations,
    fit: StationFit,
    terrain: Dem,
) -> Handover:
    """Warnings of what looks wrong and of its likely causes, and the figures behind them."""
    is_used = np.isfinite(fit.misfit)
    used = stations if is_used.all() else ReducedStations(stations.dataset.isel(station=is_used))
    faults = input_findings(config, used, terrain)
    may_be_offset = all(fault.kind == "biased" for fault in faults)  # others also offset parts
    with helping_thread() as start:
        offsets = start(partial(offset_warnings, config), used) if may_be_offset else list
        movement, coverage = _movement(config, result), _coverage(config, used, terrain)
        faults += [Finding("offset_part", text) for text in offsets()]
    symptoms = [*_against_control(control, result), *_moved_too_far(movement)]
    if symptoms and not faults:
        faults = lesser_causes(config, control, result, used, terrain)
    findings = [*symptoms, *faults, *_uncovered(coverage)]
    judgement = {"findings": [finding._asdict() for finding in findings]}
    return Handover().noting(
        [finding.text for finding in findings],
        judgement=judgement | {"movement": movement, "coverage": coverage},
    )


def _against_control(control: Comparison, result: Surfaces) -> Iterator[Finding]:
    """Only points count: a grid is itself a model, perhaps the very one that was removed."""
    for index, facts in enumerate(notes_of(control.dataset)["control"]):
        if facts["kind"] != "points" or facts["count"] < 2:
            continue
        name, std, whole = facts["name"], facts["std"], facts["whole_model_std"]
        freedom = min(facts["count"], _MOST_INDEPENDENT) - 1
        # Both hold the control's own errors, so chance does this far less often than 5 % of runs.
        if std > max(whole * np.sqrt(fdtri(freedom, freedom, 0.95)), whole + _LEAST_LOSS):
            yield Finding(
                "worse_than_model",
                f"The result is worse than the global model alone: at the {facts['count']:,} "
                f"points of {name} its standard deviation is {100 * std:.1f} cm, and that of the "
                f"model to its full degree {facts['whole_model_degree']} is {100 * whole:.1f} cm.",
            )
        if (errors := result.dataset.get(f"{facts['surface']}_error")) is None:
            continue
        at = control.set == index
        stated = np.sqrt(np.mean(sample_grid(errors, control.lon[at], control.lat[at]) ** 2))
        own = np.sqrt(np.mean(np.nan_to_num(control.sigma[at], nan=_DOUBT * _CONTROL_SIGMA) ** 2))
        if std > np.hypot(_DOUBT * stated, own) * np.sqrt(chdtri(freedom, 0.001) / freedom):
            yield Finding(
                "errors_belied",
                f"The control belies the error grid: {name} scatters by {100 * std:.1f} cm, where "
                f"the grid states {100 * stated:.1f} cm and the points' own error is taken as at "
                f"most {100 * own:.1f} cm. If they are worse, set control.{index}.sigma; if not, "
                "do not rely on the error grid.",
            )


def _movement(config: Config, result: Surfaces) -> dict[str, float]:
    """The observations' part of the geoid, and the model's error with what it leaves out."""
    model, ellipsoid = load_model(config), config.datum.level_ellipsoid()
    part = result.dataset["geoid_residual"]
    moved, (lon, lat) = part.values.ravel(), node_coordinates(part)
    rms, largest = float(np.sqrt(np.mean(moved**2))), np.abs(moved).argmax()
    stated = 0 if model.degree_errors is None else np.linalg.norm(model.degree_errors[2:])
    error, omitted = (
        max(model.radius * float(stated), _LEAST_MODEL_ERROR),
        _KAULA / model.max_degree,
    )
    if rms > np.hypot(error, omitted) and model.max_degree >= 4:
        # The field may be rough here. By Kaula's rule the last octave holds thrice what follows.
        some = np.random.default_rng(0).integers(lon.size, size=400)
        whole, half = (
            gravity_field(each, ellipsoid, lon[some], lat[some], 0.0)
            for each in (model, model.truncated(model.max_degree // 2))
        )
        octave = (whole["potential"] - half["potential"]) / whole["gravity"]
        omitted = max(omitted, float(np.sqrt(np.mean(octave.values**2) / 3)))
    facts = {"rms": rms, "allowed": float(np.hypot(error, omitted)), "largest": moved[largest]}
    return facts | {"lon": lon[largest], "lat": lat[largest]}


def _moved_too_far(movement: dict[str, float]) -> Iterator[Finding]:
    if movement["rms"] > _MOVE * movement["allowed"]:
        yield Finding(
            "moved_too_far",
            "The observations move the geoid by {rms:.2f} m (rms), and by {largest:+.2f} m at lon "
            "{lon:.2f}, lat {lat:.2f}. The global model's errors and what it leaves out allow for "
            "about {allowed:.2f} m. Unless the model is known to be poor here, the observations "
            "or the DEM are at fault.".format_map(movement),
        )


def _coverage(config: Config, stations: ReducedStations, terrain: Dem) -> dict[str, Any]:
    window = config.region.window
    lon, lat = cell_centres(window)
    asked = np.ones(lon.shape, dtype=bool)
    has_sea = config.terrain is not None and config.terrain.below_sea_level == "sea"
    if has_sea and load_model(config).max_degree >= _HOLDS_ALTIMETRY:
        asked = ground_height(config, terrain, lon.ravel(), lat.ravel()).reshape(lon.shape) > 0
    voids = find_voids(window, asked, stations.lon, stations.lat)
    return {
        "land_only": not asked.all(),
        "reach_km": voids.reach / 1000,
        "share": voids.share,
        "area_km2": voids.area / 1e6,
        "farthest_km": float(np.ceil(voids.farthest / 1000)),
        "voids": [{k: round(v, 2) for k, v in asdict(at).items()} for at in voids.places[:10]],
    }


def _uncovered(coverage: dict[str, Any]) -> Iterator[Finding]:
    if coverage["share"] > _VOID_SHARE or 1e6 * coverage["area_km2"] > _VOID_AREA:
        boxes = (
            "lon {west:g} to {east:g}, lat {south:g} to {north:g}".format_map(box)
            for box in coverage["voids"][:3]
        )
        yield Finding(
            "no_stations",
            "{share:.1%} of the region ({area_km2:,.0f} km²) has no station within {reach_km:.0f} "
            "km, and the nearest is up to {farthest_km:.0f} km away".format_map(coverage)
            + ", not counting the sea" * coverage["land_only"]
            + f". Most of it lies in {'; '.join(boxes)}. The result there is little better than "
            "the global model with the terrain. Add observations, or shrink region.",
        )
