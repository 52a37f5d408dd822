"""The geoid and the height anomaly at points, from model, terrain and residual at each point."""

from typing import NamedTuple

import numpy as np

from geoidflow.config.quantities import HeightKind
from geoidflow.config.run import Config
from geoidflow.continuation.solution import Solution
from geoidflow.handovers.grids import Dem, Nodes, SolvedNodes
from geoidflow.inputs.reference_field import reference_field
from geoidflow.integrals.integrated import integrated_potential
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.functionals import Functional
from geoidflow.reference.heights import geopotential_of_normal_height, normal_height
from geoidflow.steps.bruns import surface_height
from geoidflow.steps.place_grid import ground_height, placed_height
from geoidflow.steps.restore_terrain import restored_terrain


class PointHeights(NamedTuple):
    """In metres. The height anomaly is that of the point itself, at ``ellipsoidal_height``."""

    geoid_height: Floats
    height_anomaly: Floats
    ellipsoidal_height: Floats


def heights_at(
    config: Config,
    solved: Nodes,
    terrain: Dem,
    points: tuple[Floats, Floats, Floats],
    kind: HeightKind,
) -> PointHeights:
    """At points of the region: longitude, latitude, and a height that ``terrain`` does not use."""
    lon, lat, height = points
    ellipsoid, w0 = config.datum.level_ellipsoid(), config.datum.w0
    geoid = geoid_at(config, solved, terrain, lon, lat)
    if kind == "terrain":
        height = ground_height(config, terrain, lon, lat)
    above_sea = height - geoid if kind == "ellipsoidal" else height
    start = geoid + above_sea
    potential, gravity = _field(config, solved, terrain, lon, lat, above_sea, geoid)
    is_placed = kind in ("ellipsoidal", "orthometric")
    normal = normal_height(ellipsoid, lat, w0 - potential) if is_placed else height
    excess = potential - (w0 - geopotential_of_normal_height(ellipsoid, lat, normal))
    anomaly = surface_height(config, lat, normal, start, gravity, excess)
    return PointHeights(geoid, anomaly, start if is_placed else normal + anomaly)


def geoid_at(config: Config, solved: Nodes, terrain: Dem, lon: Floats, lat: Floats) -> Floats:
    """The geoid height, which no point's height changes."""
    zero, w0 = np.zeros(lon.size), config.datum.w0
    start = placed_height(config, lon, lat, zero, w0)
    potential, gravity = _field(config, solved, terrain, lon, lat, zero, start)
    return surface_height(config, lat, zero, start, gravity, potential - w0)


def height_anomaly_at(
    config: Config, solved: Nodes, terrain: Dem, points: tuple[Floats, Floats, Floats]
) -> Floats:
    """At longitudes, latitudes and normal heights. As a node of the grid, it needs no geoid."""
    lon, lat, normal = points
    ellipsoid = config.datum.level_ellipsoid()
    level = config.datum.w0 - geopotential_of_normal_height(ellipsoid, lat, normal)
    start = placed_height(config, lon, lat, normal, level)
    potential, gravity = _field(config, solved, terrain, lon, lat, normal, start - normal)
    return surface_height(config, lat, normal, start, gravity, potential - level)


def _field(
    config: Config,
    solved: Nodes,
    terrain: Dem,
    lon: Floats,
    lat: Floats,
    above_sea: Floats,
    sea_level: Floats,
) -> tuple[Floats, Floats]:
    """The whole potential W and the model's gravity. ``sea_level`` is an ellipsoidal height."""
    height = sea_level + above_sea
    model = reference_field(config, lon, lat, height)
    potential = model["potential"].values + restored_terrain(config, terrain, lon, lat, above_sea)
    if config.uses_observations:
        ground = sea_level + ground_height(config, terrain, lon, lat)
        potential += _residual(SolvedNodes(solved.dataset), lon, lat, height, ground)
    return potential, model["gravity"].values


def _residual(
    solved: SolvedNodes, lon: Floats, lat: Floats, height: Floats, ground: Floats
) -> Floats:
    """An integral holds up to the ground. Above it, the gridding's harmonic field carries it on."""
    solution = Solution.opened(solved.solution)
    potential = solution.evaluate(Functional.POTENTIAL, lon, lat, height)
    if "near_zone" in solved:
        foot = (lon, lat, np.minimum(height, ground))
        potential += integrated_potential([solved.near_zone, solved.far_zone], *foot)
        potential -= solution.evaluate(Functional.POTENTIAL, *foot)
    return potential
