"""Restore on the grid the terrain that was removed at the stations."""

from dataclasses import replace

import numpy as np

from geoidflow.config.run import Config
from geoidflow.handovers.grids import Dem, Nodes
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import Floats
from geoidflow.steps.read_terrain import terrain_masses
from geoidflow.terrain.masses import Masses


def restore_terrain(config: Config, grid: Nodes, terrain: Dem) -> Nodes:
    """Add the terrain's potential: inside the masses for the geoid, on them for the quasigeoid."""
    potential = restored_terrain(config, terrain, *grid.points(grid.sea_level_height))
    nodes = Nodes(grid.dataset.drop_dims(set(grid.dataset.dims) - set(Nodes.DIMENSIONS)))
    return Nodes.of(nodes, terrain_potential=potential.reshape(grid.height.shape)).noting()


def restored_terrain(
    config: Config, terrain: Dem, lon: Floats, lat: Floats, above_sea: Floats
) -> Floats:
    """The terrain's part of the potential in m²/s², at nodes and at any other points."""
    masses = restored_masses(config, terrain)
    return np.zeros(lon.size) if masses is None else masses.potential((lon, lat, above_sea))


def restored_masses(config: Config, terrain: Dem) -> Masses | None:
    """The model alone gets no residual masses, only the correction for being inside its own."""
    masses = terrain_masses(config, terrain, load_model(config).max_degree)
    if masses is None or config.uses_observations:
        return masses
    return Masses(replace(masses.body, elevation=masses.body.smooth, covers=(), shared_degree=0))
