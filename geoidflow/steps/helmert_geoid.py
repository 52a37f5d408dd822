"""The surface that turns ellipsoidal heights into Helmert's orthometric heights."""

import numpy as np

from geoidflow.config.run import Config
from geoidflow.continuation.solution import Solution
from geoidflow.handovers.grids import Dem, Nodes, SolvedNodes, Surfaces
from geoidflow.inputs.model import load_model
from geoidflow.inputs.reference_field import reference_field
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import node_coordinates
from geoidflow.reference.heights import (
    atmospheric_correction,
    geopotential_of_normal_height,
    helmert_height,
)
from geoidflow.steps.read_terrain import terrain_masses


def helmert_geoid(config: Config, result: Surfaces, solved: Nodes, terrain: Dem) -> Surfaces:
    """The result with ``helmert_geoid``: h - H of the DEM's surface, for Helmert's H."""
    quasigeoid = result.quasigeoid
    points = (*node_coordinates(quasigeoid), solved.sea_level_height[1].ravel())
    separation = helmert_separation(config, solved, terrain, points, quasigeoid.values.ravel())
    surface = quasigeoid.copy(data=separation.reshape(quasigeoid.shape))
    surface.attrs = {"units": "m", "long_name": "Helmert geoid height above the ellipsoid"}
    return Surfaces.of(result, helmert_geoid=surface).noting()


def helmert_separation(
    config: Config,
    solved: Nodes,
    terrain: Dem,
    points: tuple[Floats, Floats, Floats],
    height_anomaly: Floats,
) -> Floats:
    """h - H in metres at points on the ground: longitude, latitude and normal height."""
    lon, lat, normal = points
    height = normal + height_anomaly
    gravity = np.array(reference_field(config, lon, lat, height)["gravity"].values)
    if masses := terrain_masses(config, terrain, load_model(config).max_degree):
        gravity += masses.effect(points, on_ground=True)[1]
    if config.uses_observations:
        solution = Solution.opened(SolvedNodes(solved.dataset).solution)
        gravity += solution.evaluate(Functional.DISTURBANCE, lon, lat, height)
    # Levelling uses gravity as it was measured, below the air.
    if not config.uses_observations or any(entry.atmosphere for entry in config.observations):
        gravity -= atmospheric_correction(normal)
    number = geopotential_of_normal_height(config.datum.level_ellipsoid(), lat, normal)
    return height - helmert_height(number, gravity)
