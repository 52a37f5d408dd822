"""Remove the residual terrain from the observations."""

from typing import Any

import numpy as np

from geoidflow.config.run import Config
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.stations import Height, ReducedStations, set_name
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import MGAL, Booleans, Floats, Integers
from geoidflow.reference.functionals import KINDS, Kind
from geoidflow.reference.heights import mean_plumb_line_gravity
from geoidflow.steps.deflection_checks import check_deflections
from geoidflow.steps.place_grid import ground_height
from geoidflow.steps.read_terrain import terrain_masses
from geoidflow.steps.tie_terrain import on_ground
from geoidflow.terrain.local_relief import SHARES, Relief, dem_misfit, relief_effect
from geoidflow.terrain.masses import Masses


def remove_terrain(config: Config, stations: ReducedStations, terrain: Dem) -> ReducedStations:
    """Subtract the body's field, as each row's functional asks."""
    masses = terrain_masses(config, terrain, load_model(config).max_degree)
    warnings: list[str] = []
    fits: list[dict[str, Any]] = []
    flat = np.zeros_like(stations.sigma)
    stations = ReducedStations.of(
        stations, roughness=flat, relief=flat, terrain_correction=flat, dem_misfit=flat
    )
    if masses is not None:
        stations, warnings, fits = _subtract(config, stations, terrain, masses)
    warnings += check_deflections(config, stations)
    statistics = stations.statistics(config, stations.residual)
    return stations.noting(warnings, after_remove_terrain=statistics, relief_fit=fits)


def _subtract(
    config: Config, stations: ReducedStations, terrain: Dem, masses: Masses
) -> tuple[ReducedStations, list[str], list[dict[str, Any]]]:
    lon, lat, functional = stations.lon, stations.lat, stations.functional
    height, body = _height_above_sea(config, stations, masses), masses.body
    surface = ground_height(config, terrain, lon, lat)
    grounded, warnings = np.zeros(lon.size, dtype=bool), masses.warnings
    for entry, members in stations.each_set(config):
        if entry.height == "terrain":  # of the DEM as it was before it was tied
            height[members] = np.where(np.isfinite(surface), surface, height)[members]
        grounded[members] = on_ground(entry, (height - surface)[members])[0]
    removed = masses.functionals(functional, (lon, lat, height), grounded)
    sigma, covered = stations.sigma.copy(), np.isfinite(surface)
    for entry, members in stations.each_set(config):
        inside, outside = members[covered[members]], members[~covered[members]]
        if outside.size:
            # They still hold their own terrain's signal, which is noise to the inversion.
            sigma[outside] = np.hypot(sigma[outside], removed[inside].std() if inside.size else 0)
            warnings.append(
                f"{set_name(entry)}: {outside.size:,} stations lie outside the DEM and count for "
                "less. A wider DEM would make full use of them."
            )
    relief = masses.relief((lon, lat, height))
    residual, fits = stations.residual - removed, []
    offset = np.array([bool(entry.offset) for entry in config.observations])[stations.group]
    fitted = (
        grounded
        & covered
        & (KINDS[functional] == Kind.GRAVITY)
        & (config.terrain is not None and config.terrain.fit_relief)
    )
    for at in _comparable(stations, fitted, offset):
        positions = body.ellipsoid.cartesian(lon[at], lat[at], 0.0)
        shares, effect = relief_effect(positions, Relief(*(r[at] for r in relief)), residual[at])
        residual[at] -= effect
        fits += [_fit_facts(config, stations.group[at], shares, effect)] * bool(shares.any())
    reduced = ReducedStations.of(
        stations,
        residual=residual,
        sigma=sigma,
        sea_level_height=height,
        roughness=relief.roughness,
        relief=relief.resolved * grounded,
        terrain_correction=relief.correction * grounded,
        dem_misfit=dem_misfit(body, lon, lat, relief.unresolved, grounded & covered),
    )
    return reduced, warnings, fits


def _fit_facts(config: Config, group: Integers, shares: Floats, effect: Floats) -> dict[str, Any]:
    names = (set_name(config.observations[index]) for index in np.unique(group))
    sizes = {"mean_mgal": effect.mean() / MGAL, "rms_mgal": np.sqrt(np.mean(effect**2)) / MGAL}
    return {"sets": ", ".join(names)} | dict(zip(SHARES, shares.tolist(), strict=True)) | sizes


def _comparable(stations: ReducedStations, chosen: Booleans, offset: Booleans) -> list[Integers]:
    """The chosen stations, with each set that has an offset of its own kept apart."""
    label = np.where(offset, stations.group, -1)
    return [np.flatnonzero(chosen & (label == value)) for value in np.unique(label[chosen])]


def _height_above_sea(config: Config, stations: ReducedStations, masses: Masses) -> Floats:
    """Heights to set beside the DEM's. For GNSS heights the terrain's own geoid counts too."""
    height: Floats = stations.sea_level_height.copy()
    at = stations.height_kind == Height.ELLIPSOIDAL
    lon, lat = stations.lon[at], stations.lat[at]
    if not at.any():
        return height
    potential, attraction = masses.effect((lon, lat, height[at]), rough=True)
    number = config.datum.w0 - stations.model_potential[at] - potential
    gravity = stations.model_gravity[at] + attraction
    height[at] = number / mean_plumb_line_gravity(
        masses.body.ellipsoid, lat, height[at], gravity, masses.body.density_at(lon, lat)
    )
    return height
