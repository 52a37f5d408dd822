"""Every step, in the order of the method."""

from geoidflow.config.inputs import Terrain
from geoidflow.config.integral import IntegralKeys
from geoidflow.config.output import FIELDS
from geoidflow.config.run import Config
from geoidflow.handovers.grids import SURFACES
from geoidflow.steps.step import Stage, Step


def _helmert_density(config: Config) -> float | None:
    """Only orthometric heights bring the density into the removal of the model."""
    possible = any(entry.height in (None, "orthometric") for entry in config.observations)
    return config.terrain.density if possible and config.terrain else None


def _idle_method_keys(config: Config) -> list[str]:
    method, idle = config.method, ["bruns", "max_memory"]
    idle += list(IntegralKeys.model_fields) * (method.name == "abel_poisson")
    idle += ["error_samples"] * (not method.errors)
    idle += ["blunder_threshold"] * (method.blunders == "ignore")
    return [f"method.{key}" for key in idle]


_BOUNDS = ("region.west", "region.east", "region.south", "region.north", "region.margin")
_AFTER_READING = ("density", "tie", "fit_relief")
_COVERS = ("terrain.ice", "terrain.lakes")
_TIED = "tie_terrain|read_terrain"
_DEM = tuple(f"terrain.{key}" for key in Terrain.model_fields if key not in _AFTER_READING)
_BODY = ("terrain.density", "terrain.below_sea_level", "model", "datum")
_SOLVED = ("continue_downward|integrate|place_grid", _TIED)
_WHOLE_FIELD = (*_SOLVED, "remove_terrain|place_grid")
_FIT = ("after_continuation", "blunders.csv", "lines", "lines.csv", "cross_validation")
_PARTS = ("", "_model", "_terrain", "_residual", "_error")

_DECLARED = (
    Step(
        "read_terrain",
        Stage.READ,
        settings=_BOUNDS,
        when_set=_DEM,
        version=2,
        publishes=("terrain",),
    ),
    Step(
        "read_observations",
        Stage.READ,
        ("read_terrain",),
        when=lambda config: config.uses_observations,
        settings=(*_BOUNDS, "observations", "terrain.below_sea_level"),
        version=3,
        publishes=("observations",),
        # Mostly the DEM only checks them. Unless it changes them, the model is not removed again.
        digest="stations_digest",
    ),
    Step(
        "tie_terrain",
        Stage.READ,
        ("read_observations", "read_terrain"),
        when=lambda config: config.uses_observations and config.terrain,
        settings=("terrain.tie", "terrain.below_sea_level", "model", "datum"),
        when_set=_COVERS,  # so that their densities count in all later steps
        version=2,
        publishes=("terrain_fit",),
        # Mostly the DEM stays as it is, and then the grid is not placed again for other stations.
        digest="terrain_digest",
        adds_to="read_terrain",
    ),
    Step(
        "place_grid",
        Stage.READ,
        (_TIED,),
        settings=("region", "terrain.below_sea_level", "model", "datum"),
    ),
    Step(
        "remove_model",
        Stage.REMOVE,
        ("read_observations",),
        when=lambda config: config.uses_observations,
        settings=("model", "datum"),
        derived=_helmert_density,
        publishes=("after_remove_model",),
    ),
    Step(
        "remove_terrain",
        Stage.REMOVE,
        ("remove_model", _TIED),
        when=lambda config: config.uses_observations,
        settings=(*_BODY, "terrain.fit_relief"),
        version=4,
        publishes=("after_remove_terrain", "relief_fit"),
    ),
    Step(
        "continue_downward",
        Stage.CONTINUE,
        ("remove_terrain", "place_grid"),
        when=lambda config: config.method.name == "abel_poisson",
        settings=("method",),
        unread=_idle_method_keys,
        derived=lambda config: bool(config.method.errors and config.output.fields) or None,
        version=6,
        publishes=(*_FIT, "continuation"),
    ),
    Step(
        "integrate",
        Stage.CONTINUE,
        ("remove_terrain", "place_grid", _TIED),
        when=lambda config: config.method.name in ("stokes", "hotine"),
        settings=("method",),
        unread=_idle_method_keys,
        version=6,
        publishes=(*_FIT, "gridding", "integration"),
    ),
    Step(
        "restore_terrain",
        Stage.RESTORE,
        _SOLVED,
        settings=_BODY,
        derived=lambda config: config.uses_observations,
        version=3,
    ),
    Step("restore_model", Stage.RESTORE, ("restore_terrain",), settings=("model", "datum")),
    Step(
        "bruns",
        Stage.BRUNS,
        ("restore_model",),
        settings=("datum", "method.bruns"),
        publishes=tuple(surface + part for surface in SURFACES for part in _PARTS),
    ),
    Step(
        "helmert_geoid",
        Stage.BRUNS,
        ("bruns", *_SOLVED),
        when=lambda config: config.wants_helmert_geoid,
        settings=_BODY,
        derived=lambda config: config.uses_observations,
        publishes=("helmert_geoid",),
    ),
    Step(
        "map_fields",
        Stage.BRUNS,
        ("bruns", *_WHOLE_FIELD),
        when=lambda config: config.output.fields,
        settings=("method.errors", *_BODY),
        derived=lambda config: [
            config.output.fields,
            config.uses_observations,
            config.measures_below_air,
        ],
        publishes=tuple(name + part for name in FIELDS for part in ("", "_error")),
    ),
    Step(
        "validate",
        Stage.VALIDATE,
        ("helmert_geoid|bruns", *_SOLVED, "read_terrain"),
        settings=("control",),
        version=2,
        derived=lambda config: ["surface" in entry.model_fields_set for entry in config.control],
        publishes=("control", "model"),
        has_check=True,
    ),
    Step(
        "judge",
        Stage.VALIDATE,
        ("validate", "bruns", "remove_terrain", "continue_downward|integrate", _TIED),
        when=lambda config: config.uses_observations,
        publishes=("judgement",),
    ),
    Step(
        "predict",
        Stage.VALIDATE,
        _WHOLE_FIELD,
        when=lambda config: config.predict,
        settings=("predict", *_BODY, "method.bruns"),
        derived=lambda config: [
            config.uses_observations,
            config.wants_helmert_geoid,
            config.measures_below_air,
        ],
        version=2,
        publishes=("predictions", "predictions.csv"),
        has_check=True,
    ),
    Step(
        "unify_datums",
        Stage.VALIDATE,
        ("helmert_geoid|bruns",),
        when=lambda config: config.height_datums,
        settings=("height_datums",),
        version=2,
        publishes=("height_datums", "datum_benchmarks.csv"),
        has_check=True,
    ),
    Step(
        "fit_ellipsoid",
        Stage.VALIDATE,
        ("bruns",),
        when=lambda config: config.ellipsoid_fit,
        settings=("ellipsoid_fit",),
        publishes=("ellipsoid_fit", "geoid_over_fitted_ellipsoid"),
        has_check=True,
    ),
)
STEPS = {step.name: step for step in _DECLARED}


def planned_steps(config: Config) -> list[Step]:
    """The steps that a config runs, in their order."""
    return [step for step in STEPS.values() if step.when(config)]
