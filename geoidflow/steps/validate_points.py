"""The result, and the global model alone, at control points."""

from dataclasses import replace

import numpy as np

from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.handovers.grids import Dem, Nodes
from geoidflow.harmonics.model import HIGHEST_DEGREE
from geoidflow.inputs.control import ControlPoints
from geoidflow.inputs.model import as_model_alone, load_model
from geoidflow.numerics.arrays import Booleans, Floats
from geoidflow.steps.at_points import geoid_at, height_anomaly_at
from geoidflow.steps.helmert_geoid import helmert_separation
from geoidflow.steps.place_grid import ground_height

_LAND = (-500.0, 9000.0)  # m above sea level
# A mark may lie this far above or below all of the DEM around it. Of 415 in Paraná and on the
# Canaries, against a DEM of 1', four lie beyond 200 m and one beyond 300 m.
_OFF_THE_DEM = 500.0  # m
_AROUND = 0.02  # degrees, or one cell of the DEM if that is more
_MOST_NODES = 5000  # of a control grid, at which the model alone is judged


def on_the_ground(config: Config, terrain: Dem, points: ControlPoints) -> ControlPoints:
    """Without the heights that no bench mark has at its place. The geoid needs no height."""
    if points.surface == "geoid" or np.isnan(points.height).all():
        return points
    lowest, highest = np.repeat(_LAND, points.lon.size).reshape(2, -1)
    if config.terrain is not None:
        step = max(_AROUND, float(np.diff(terrain.elevation["lat"].values[:2])[0]))
        east, north = np.reshape(np.meshgrid(*[step * np.linspace(-1, 1, 5)] * 2), (2, -1, 1))
        lon, lat = (points.lon + east).ravel(), (points.lat + north).ravel()
        around = ground_height(config, terrain, lon, lat).reshape(east.size, -1)
        lowest = np.nanmin(around, axis=0) - _OFF_THE_DEM
        highest = np.nanmax(around, axis=0) + _OFF_THE_DEM
    absurd = (points.height < lowest) | (points.height > highest)
    if not absurd.any():
        return points
    first = absurd.argmax()
    warning = (
        f"{points.name}: {absurd.sum():,} of {absurd.size:,} heights lie far off the ground, the "
        f"first {points.height[first]:g} m at {(points.ids or [])[first]}. Those points are "
        "compared with the grid. Check their heights, the unit and the positions."
    )
    height = np.where(absurd, np.nan, points.height)
    return replace(points, height=height, warnings=[*points.warnings, warning])


def result_at(
    config: Config, solved: Nodes, terrain: Dem, points: ControlPoints, chosen: slice | Booleans
) -> Floats:
    """The control's surface at some of its points. Those without a height stand on the DEM."""
    lon, lat, height = points.lon[chosen], points.lat[chosen], points.height[chosen]
    if points.surface == "geoid":
        return geoid_at(config, solved, terrain, lon, lat)
    height = np.where(np.isnan(height), ground_height(config, terrain, lon, lat), height)
    anomaly = height_anomaly_at(config, solved, terrain, (lon, lat, height))
    if points.surface == "helmert_geoid":
        return helmert_separation(config, solved, terrain, (lon, lat, height), anomaly)
    return anomaly


def model_alone(
    config: Config, terrain: Dem, sets: list[ControlPoints], degree: int | None
) -> tuple[int, list[Floats]]:
    """The degree, and each set minus what ``method: model`` gives up to it; None is the whole."""
    alone = as_model_alone(config, degree)
    try:
        reached = load_model(alone).max_degree
    except InputError:  # it is too long to evaluate, or damaged beyond the degree that the run read
        shorter = HIGHEST_DEGREE if degree is None else load_model(config).max_degree
        return model_alone(config, terrain, sets, shorter)
    differences = []
    for points in sets:
        every = slice(None, None, 1 if points.ids else points.lon.size // _MOST_NODES + 1)
        differences.append(points.value[every] - result_at(alone, Nodes(), terrain, points, every))
    return reached, differences
