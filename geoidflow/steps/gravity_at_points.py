"""Gravity and the deflection of the vertical at points, from model, terrain and residual."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.config.quantities import HeightKind
from geoidflow.config.run import Config
from geoidflow.continuation.solution import Solution
from geoidflow.handovers.base import Handover
from geoidflow.handovers.grids import Dem, Nodes, SolvedNodes
from geoidflow.handovers.notes import notes_of
from geoidflow.inputs.reference_field import model_deflections, reference_field
from geoidflow.inputs.tiled_terrain import dem_of
from geoidflow.numerics.arrays import ARC_SECOND, MGAL, Booleans, Floats
from geoidflow.reference.functionals import Functional
from geoidflow.reference.heights import atmospheric_correction
from geoidflow.steps.at_points import PointHeights
from geoidflow.steps.place_grid import ground_height
from geoidflow.steps.restore_terrain import restored_masses
from geoidflow.terrain.local_relief import SHARES, relief_terms
from geoidflow.terrain.masses import Masses
from geoidflow.terrain.tiled_dem import dem_height, look_up

FUNCTIONALS = {
    "gravity": Functional.DISTURBANCE,
    "xi": Functional.NORTH_DEFLECTION,
    "eta": Functional.EAST_DEFLECTION,
}
UNITS = {"gravity": MGAL, "xi": ARC_SECOND, "eta": ARC_SECOND}
_CLEARANCE = 30.0  # m above the highest cell around, from which a point is in the air


class Solved(NamedTuple):
    """What a run knows of the field. ``reduced`` are the stations, if it has any."""

    config: Config
    nodes: Nodes
    terrain: Dem
    reduced: Handover


def gravity_columns(
    solved: Solved,
    points: tuple[Floats, Floats, Floats],
    kind: HeightKind,
    heights: PointHeights,
    platform: str = "auto",
) -> dict[str, Floats]:
    """``gravity`` in mGal, ``xi`` and ``eta`` in arc seconds, at points with these ``heights``."""
    lon, lat, above_sea = points
    if kind == "terrain":
        above_sea = ground_height(solved.config, solved.terrain, lon, lat)
    elif kind == "ellipsoidal":
        above_sea = heights.ellipsoidal_height - heights.geoid_height
    on_ground = np.full(lon.size, platform != "air")
    if platform == "auto" and solved.config.terrain:
        highest = look_up(dem_of(solved.config, solved.terrain), _highest_around, 2, lon, lat)
        on_ground = above_sea <= highest + _CLEARANCE
    found = gravity_at(solved, (lon, lat, above_sea), heights.ellipsoidal_height, on_ground)
    return {name: values / UNITS[name] for name, values in found.items()}


def gravity_at(
    solved: Solved,
    points: tuple[Floats, Floats, Floats],
    ellipsoidal_height: Floats,
    on_ground: Booleans,
    names: tuple[str, ...] = tuple(FUNCTIONALS),
) -> dict[str, Floats]:
    """Some of ``FUNCTIONALS`` in SI units, at points with heights above sea level.

    Gravity is as the observations give it: without the air above, if they were corrected for that.
    """
    config, (lon, lat, above_sea) = solved.config, points
    model = reference_field(config, lon, lat, ellipsoidal_height)
    gravity, (xi, eta) = np.array(model["gravity"].values), model_deflections(model)
    if config.measures_below_air:
        gravity -= atmospheric_correction(above_sea)
    found = {"gravity": gravity, "xi": xi, "eta": eta}
    if masses := restored_masses(config, solved.terrain):
        on_ground = on_ground & config.uses_observations  # the model alone has no rough ground
        gravity += on_ground * _fitted_relief(solved, masses, points)
        for name in names:
            functional = np.full(lon.size, FUNCTIONALS[name])
            found[name] += masses.functionals(functional, points, on_ground)
    if config.uses_observations:
        solution = Solution.opened(SolvedNodes(solved.nodes.dataset).solution)
        for name in names:
            found[name] += solution.evaluate(FUNCTIONALS[name], lon, lat, ellipsoidal_height)
    return {name: found[name] for name in names}


def relief_shares(solved: Solved) -> Floats:
    """What ``terrain.fit_relief`` took from the gravity of the sets that have no offset."""
    fits = notes_of(solved.reduced.dataset).get("relief_fit") or [dict.fromkeys(SHARES, 0.0)]
    return np.array([fits[0][name] for name in SHARES])


def _highest_around(dem: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    highest = np.maximum(scipy.ndimage.maximum_filter(dem.values, 3), 0)
    return dem_height(dem.copy(data=highest), lon, lat)


def _fitted_relief(
    solved: Solved, masses: Masses, points: tuple[Floats, Floats, Floats]
) -> Floats | float:
    shares = relief_shares(solved)
    return relief_terms(masses.relief(points)) @ shares if shares.any() else 0.0
