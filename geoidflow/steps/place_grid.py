"""Place the nodes of the result in space: once near the geoid and once near the ground."""

import numpy as np
import xarray as xr

from geoidflow.config.run import Config
from geoidflow.handovers.grids import SURFACES, Dem, Nodes
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.inputs.model import load_model
from geoidflow.inputs.tiled_terrain import dem_of
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.grids import node_coordinates
from geoidflow.reference.heights import geopotential_of_normal_height
from geoidflow.terrain.tiled_dem import dem_height

# Good to a few metres, and the Bruns step makes up the rest.
_PLACING_DEGREE = 360


def place_grid(config: Config, terrain: Dem) -> Nodes:
    """The points where the potential is restored."""
    lon, lat = config.region.nodes()
    grid = xr.Dataset(coords={"surface": list(SURFACES), "lat": lat, "lon": lon})
    above_sea = np.zeros((2, lat.size, lon.size))
    above_sea[1] = ground_height(config, terrain, *node_coordinates(grid)).reshape(-1, lon.size)
    ellipsoid = config.datum.level_ellipsoid()
    level = config.datum.w0 - geopotential_of_normal_height(ellipsoid, lat[:, None], above_sea)
    placed = placed_height(config, lon, lat[:, None], above_sea, level).reshape(level.shape)
    return Nodes.of(Nodes(grid), sea_level_height=above_sea, level=level, height=placed).noting()


def placed_height(
    config: Config, lon: Floats, lat: Floats, above_sea: Floats, level: Floats | float
) -> Floats:
    """The ellipsoidal height at which the model's long waves have the potential ``level``."""
    ellipsoid, model = config.datum.level_ellipsoid(), load_model(config)
    coarse = model.truncated(min(model.max_degree, _PLACING_DEGREE))
    return gravity_field(coarse, ellipsoid, lon, lat, above_sea, level=level)["height"].values


def ground_height(config: Config, terrain: Dem, lon: Floats, lat: Floats) -> Floats:
    """The height above sea level of the land or the sea's surface; zero without terrain."""
    if config.terrain is None:
        return np.zeros(lon.size)
    ground = floor_height(config, terrain, lon, lat)
    return np.maximum(ground, 0) if config.terrain.below_sea_level == "sea" else ground


def floor_height(config: Config, terrain: Dem, lon: Floats, lat: Floats) -> Floats:
    """The DEM's own height, which at sea is the floor's; NaN beyond it."""
    return dem_height(dem_of(config, terrain), lon, lat)
