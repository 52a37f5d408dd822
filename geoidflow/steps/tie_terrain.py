"""Compare the DEM with the stations, and tie it to them where it is broadly off."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geoidflow.config.observations import Observations
from geoidflow.config.run import Config
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.stations import Height, Stations, set_name, source_name
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.inputs.model import load_model
from geoidflow.inputs.tiled_terrain import dem_of
from geoidflow.numerics.arrays import Floats
from geoidflow.steps.place_grid import ground_height
from geoidflow.terrain.tie import FEWEST_STATIONS, spread_out, tie_to_stations

_AIRBORNE = 30.0  # m above the DEM
_AFLOAT = 5.0  # m from sea level
_COARSE_DEGREE = 180  # gives heights above sea level to a few metres
_NOTABLE = 20.0  # m, which attract with 2 mGal


def tie_terrain(config: Config, stations: Stations, terrain: Dem) -> Dem:
    """The DEM that is removed and restored. Sets that take their heights from it have no say."""
    assert config.terrain is not None
    dem, has_sea = dem_of(config, terrain), config.terrain.below_sea_level == "sea"
    lon, lat, height = stations.lon, stations.lat, _above_sea(config, stations)
    clearance, warnings = above_dem(config, stations, height, terrain)
    judges = np.isfinite(clearance)
    if not judges.any():
        return terrain.noting(warnings)
    before = clearance[judges]
    facts: dict[str, Any] = {"stations": before.size, "mean": before.mean(), "std": before.std()}
    chosen = np.flatnonzero(judges)[spread_out(dem, lon[judges], lat[judges])]
    if chosen.size < FEWEST_STATIONS:
        return terrain.noting(warnings, terrain_fit=facts)
    fit = tie_to_stations(dem, lon, lat, height, has_sea, chosen)
    tied = terrain.with_tie(fit.tie)
    after = (height - ground_height(config, tied, lon, lat))[judges]
    facts |= {
        "shift_east": fit.shift[0],
        "shift_north": fit.shift[1],
        "lift_rms": float(np.sqrt(np.mean(fit.lift**2))),
        "largest_lift": float(np.abs(fit.lift).max()),
        "std_when_tied": after.std(),
        "tied": config.terrain.tie and bool(any(fit.shift) or fit.lift.any()),
    }
    result = tied if facts["tied"] else terrain
    if np.mean(before**2) - np.mean(after**2) > max(float(np.mean(after**2)), _NOTABLE**2):
        warnings.append(_warning(config, facts))
    return result.noting(warnings, terrain_fit=facts)


def above_dem(
    config: Config, stations: Stations, height: Floats, terrain: Dem
) -> tuple[Floats, list[str]]:
    """Heights above sea level less the DEM, and warnings. NaN for stations that cannot judge it."""
    has_sea = config.terrain is not None and config.terrain.below_sea_level == "sea"
    ground = ground_height(config, terrain, stations.lon, stations.lat)
    clearance = height - ground
    judges = np.isfinite(ground) & ~(has_sea & (ground == 0) & (np.abs(height) < _AFLOAT))
    warnings = []
    for entry, members in stations.each_set(config):
        grounded, noticed = on_ground(entry, clearance[members])
        judges[members] &= grounded and entry.height != "terrain"
        warnings += noticed
    return np.where(judges, clearance, np.nan), warnings


def on_ground(entry: Observations, clearance: Floats) -> tuple[bool, list[str]]:
    """Whether a set's stations stand on the DEM, from their heights above it. Aircraft do not."""
    known = clearance[np.isfinite(clearance)]
    if entry.platform != "auto" or known.size == 0:
        return entry.platform != "air", []
    low, typical = np.percentile(known, [10, 50])
    if low > 0 and typical > _AIRBORNE:
        return False, [
            f"{set_name(entry)} lies typically {typical:.0f} m above the DEM and is taken as "
            "airborne. If it is not, check its height key and the DEM's unit; else set "
            "platform: air."
        ]
    if typical < -_AIRBORNE and np.percentile(known, 90) < 0:
        return True, [
            f"{set_name(entry)} lies typically {-typical:.0f} m below the DEM. Check its height "
            "key and terrain.unit."
        ]
    return True, []


def _above_sea(config: Config, stations: Stations) -> Floats:
    height: Floats = stations.height.copy()
    if (at := stations.height_kind == Height.ELLIPSOIDAL).any():
        model, ellipsoid = load_model(config), config.datum.level_ellipsoid()
        coarse = model.truncated(min(model.max_degree, _COARSE_DEGREE))
        place = (stations.lon[at], stations.lat[at], 0.0)
        height[at] -= gravity_field(coarse, ellipsoid, *place, level=config.datum.w0)[
            "height"
        ].values
    return height


def _warning(config: Config, facts: dict[str, Any]) -> str:
    assert config.terrain is not None
    names = ", ".join(source_name(dem.source) for _, dem in config.terrain.dems())
    fate = (
        "It was tied to them (terrain.tie), but away from them it may be as wrong"
        if config.terrain.tie
        else "With terrain.tie: false that goes into the geoid"
    )
    return (
        f"The DEM {names} is broadly off the stations: "
        f"{describe_fit(facts)}. {fate}. Use a better DEM, or check its placing, its unit and the "
        "sets' height keys."
    )


def describe_fit(facts: Mapping[str, Any]) -> str:
    """The summary's ``terrain_fit`` in words."""
    text = "station less DEM is {mean:+.1f} ± {std:.1f} m at {stations:,} stations"
    cures = [
        "moved {shift_east:+.0f} m east and {shift_north:+.0f} m north"
        * bool(facts.get("shift_east") or facts.get("shift_north")),
        "raised or lowered by {lift_rms:.1f} m (rms)" * bool(facts.get("lift_rms")),
    ]
    if any(cures):
        text += ", and ± {std_when_tied:.1f} m with the DEM " + " and ".join(filter(None, cures))
    return text.format_map(facts)
