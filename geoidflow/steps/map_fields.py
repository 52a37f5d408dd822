"""The grids of ``output.fields``: gravity anomalies and deflections on the ground."""

import numpy as np
import xarray as xr

from geoidflow.config.output import FIELDS
from geoidflow.config.run import Config
from geoidflow.continuation.terrain_errors import WHITE
from geoidflow.handovers.base import Handover
from geoidflow.handovers.grids import Dem, Nodes, SolvedNodes, Surfaces
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import ReducedStations
from geoidflow.numerics.arrays import MEAN_RADIUS, NEWTON_CONSTANT, Floats, plate_attraction
from geoidflow.reference.functionals import KINDS, Kind
from geoidflow.reference.grids import grid_steps, node_coordinates
from geoidflow.reference.nearest import SearchTree
from geoidflow.steps.gravity_at_points import FUNCTIONALS, UNITS, Solved, gravity_at
from geoidflow.steps.place_grid import floor_height
from geoidflow.steps.restore_terrain import restored_masses
from geoidflow.terrain.body import SEA_WATER_DENSITY
from geoidflow.terrain.masses import Masses
from geoidflow.terrain.tiled_dem import axes_of, dem_height, look_up

_NEIGHBOURS = 8  # stations whose scatter stands for that at a node


def map_fields(
    config: Config, result: Surfaces, nodes: Nodes, terrain: Dem, reduced: Handover
) -> Handover:
    """On the DEM's surface or the sea's, with errors if the solution has them."""
    solved, template = Solved(config, nodes, terrain, reduced), result.quasigeoid
    lon, lat = node_coordinates(template)
    ground = nodes.sea_level_height[1].ravel()
    height, normal = ground + template.values.ravel(), config.datum.level_ellipsoid().normal_gravity
    bases = {name: name if name in FUNCTIONALS else "gravity" for name in config.output.fields}
    everywhere = np.ones(lon.size, dtype=bool)
    found = gravity_at(solved, (lon, lat, ground), height, everywhere, tuple({*bases.values()}))
    errors = _errors(solved, (lon, lat, ground)) if "residual_field_errors" in nodes else {}
    less = {
        "free_air_anomaly": normal(lat, ground),
        "gravity_disturbance": normal(lat, height),
        "bouguer_anomaly": normal(lat, ground) + _plate(config, terrain, lon, lat),
    }
    fields = template.coords.to_dataset()
    for name, base in bases.items():
        grids = {name: (found[base] - less.get(name, 0), FIELDS[name])}
        if errors:
            grids[f"{name}_error"] = errors[base], f"standard deviation of the {FIELDS[name]}"
        for key, (values, words) in grids.items():
            attributes = {"units": "mGal" if base == "gravity" else "arcsec", "long_name": words}
            fields[key] = template.dims, values.reshape(template.shape) / UNITS[base], attributes
    lacking = "output.fields has error grids only with method.name: abel_poisson."
    return Handover(fields).noting([lacking] * (config.method.errors and not errors))


def _plate(config: Config, terrain: Dem, lon: Floats, lat: Floats) -> Floats | float:
    """Bouguer's plate of ``terrain.density``. At sea, rock takes the place of the water."""
    if config.terrain is None:
        return 0.0
    floor = floor_height(config, terrain, lon, lat)
    water = SEA_WATER_DENSITY * (config.terrain.below_sea_level == "sea") * (floor < 0)
    return np.asarray(plate_attraction(config.terrain.density - water) * floor)


def _errors(solved: Solved, points: tuple[Floats, Floats, Floats]) -> dict[str, Floats]:
    """The solution's own errors, with what is too short for it and what the terrain gets wrong."""
    config, nodes = solved.config, SolvedNodes(solved.nodes.dataset)
    stations, ellipsoid = ReducedStations(solved.reduced.dataset), config.datum.level_ellipsoid()
    rows, lon, lat = stations.residuals(config), *points[:2]
    kind = KINDS[rows.functional]
    tells = np.isfinite(nodes.noise) & (nodes.blunder == 0)
    tells &= (kind != Kind.POTENTIAL) & (kind != Kind.GRADIENT)
    scatter, dem_misfit = np.zeros((2, lon.size))
    if tells.any():
        tree = SearchTree.of(
            ellipsoid.cartesian(rows.lon[tells], rows.lat[tells], rows.height[tells])
        )
        wanted = min(_NEIGHBOURS, int(tells.sum()))
        near = np.flatnonzero(tells)[tree.nearest(wanted, ellipsoid.cartesian(*points))]
        unexplained = np.maximum(nodes.noise**2 - rows.sigma**2, 0) / rows.per_gravity**2
        scatter, dem_misfit = unexplained[near].mean(axis=1), rows.dem_misfit[near].mean(axis=1)
    of_slope = dict.fromkeys(FUNCTIONALS, 0.0 * lon)
    if masses := restored_masses(config, solved.terrain):
        relief = masses.relief(points)
        sizes = (relief.roughness, relief.correction, dem_misfit)
        patterns = dict(zip(WHITE, sizes, strict=True)) | {"relief": relief.resolved}
        fitted = notes_of(nodes.dataset)["continuation"]["terrain_errors"]
        white, shared = (
            sum((row[share] * patterns[row["pattern"]]) ** 2 for row in fitted)
            for share in ("white_share", "correlated_share")
        )
        scatter = np.maximum(scatter, white) + shared
        of_slope |= _flat_top_errors(masses, lon, lat)
    solved_errors = nodes.residual_field_errors.values.reshape(len(FUNCTIONALS), -1)
    gamma = ellipsoid.normal_gravity(lat, 0.0)
    return {
        name: np.hypot(
            own, np.sqrt(scatter + of_slope[name] ** 2) / (1 if name == "gravity" else gamma)
        )
        for name, own in zip(FUNCTIONALS, solved_errors, strict=True)
    }


def _flat_top_errors(masses: Masses, lon: Floats, lat: Floats) -> dict[str, Floats]:
    """The pull of the slope within a point's own cell, of which the DEM tells nothing."""
    lon_step, lat_step = MEAN_RADIUS * np.radians(grid_steps(axes_of(masses.dem)))
    width = lon_step * np.cos(np.radians(lat))
    north, east = look_up(masses.dem, _rises, 2, lon, lat).T
    size = NEWTON_CONSTANT * masses.body.density_at(lon, lat) * np.sqrt(np.pi * width * lat_step)
    return {"xi": size * north / lat_step, "eta": size * east / width}


def _rises(dem: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    """Per cell, northwards and eastwards."""
    rises = np.gradient(np.maximum(dem.values, 0))
    return np.column_stack([dem_height(dem.copy(data=rise), lon, lat) for rise in rises])
