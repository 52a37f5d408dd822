"""A DEM is tied to the stations where it is broadly off, and only there."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from geoidflow.commands.check import describe_inputs
from geoidflow.config.loading import load_config
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.grids import make_grid
from geoidflow.steps.graph import STEPS
from geoidflow.terrain.tie import tie_to_stations
from tests.truth import write_model

LON, LAT = np.arange(9, 11.001, 0.01), np.arange(47, 49.001, 0.01)
RANDOM = np.random.default_rng(0)
EAST, NORTH = RANDOM.uniform(9.1, 10.9, 3000), RANDOM.uniform(47.1, 48.9, 3000)
UNRESOLVED = RANDOM.normal(0, 20, 3000)


def land(lon, lat):
    return 900 + 300 * np.sin(21 * lon) * np.cos(33 * lat) + 200 * np.sin(9 * lon + 14 * lat)


def swell(lon, lat):
    return 150 * np.exp(-((lon - 10) ** 2) / 0.2 - (lat - 48) ** 2 / 0.1)


def tied(dem, height):
    fit = tie_to_stations(grid := make_grid(dem, LON, LAT), EAST, NORTH, height, True)
    return SimpleNamespace(shift=fit.shift, elevation=fit.tie.applied(grid))


def test_stations_in_valleys_leave_a_good_dem_alone():
    dem = land(LON, LAT[:, None])
    tie = tied(dem, land(EAST, NORTH) + UNRESOLVED - 12)
    assert tie.shift == (0, 0)
    assert np.abs(tie.elevation.values - dem).max() < 1


def test_a_dem_that_is_half_a_cell_off_is_moved():
    tie = tied(land(LON + 0.005, LAT[:, None] - 0.005), land(EAST, NORTH) + UNRESOLVED / 4)
    assert tie.shift == pytest.approx((372, -556), rel=0.1)
    assert np.std((tie.elevation.values - land(LON, LAT[:, None]))[10:-10, 10:-10]) < 3


def test_a_broad_error_is_taken_out_and_a_wrong_height_raises_no_hill():
    true, height = land(LON, LAT[:, None]), land(EAST, NORTH) + UNRESOLVED
    height[:10] += 2000
    tie = tied(true + swell(LON, LAT[:, None]), height)
    left = tie.elevation.values - true
    assert abs(left[80:120, 80:120].mean()) < 20  # what the valleys might explain stays
    assert np.abs(left).max() < 70


@pytest.mark.parametrize("tie", [True, False])
def test_check_tells_it_and_the_tie_can_be_switched_off(tmp_path, tie):
    dem = land(LON, LAT[:, None]) + swell(LON, LAT[:, None])
    xr.DataArray(dem, {"lat": LAT, "lon": LON}, name="z").to_netcdf(tmp_path / "poor.nc")
    rows = np.column_stack([EAST, NORTH, land(EAST, NORTH) + UNRESOLVED, UNRESOLVED])
    np.savetxt(tmp_path / "g.txt", rows, header="lon lat height value", comments="")
    config = load_config(
        {
            "region": {"west": 9.5, "east": 10.5, "south": 47.5, "north": 48.5, "spacing": 0.1},
            "model": str(write_model(tmp_path / "model.gfc")),
            "terrain": {"source": str(tmp_path / "poor.nc"), "tie": tie},
            "observations": [{"source": str(tmp_path / "g.txt"), "quantity": "free_air_anomaly"}],
        }
    )
    lines, warnings = describe_inputs(config)
    assert any(
        f"station less DEM is {-swell(EAST, NORTH).mean():.0f}"[:20] in text for _, text in lines
    )
    (warning,) = (text for text in warnings if "poor.nc is broadly off" in text)
    assert ("was tied" in warning) == tie
    read = STEPS["read_terrain"].compute(config)
    after = STEPS["tie_terrain"].compute(
        config, STEPS["read_observations"].compute(config, read), read
    )
    assert Dem(after).elevation.equals(read["elevation"]) != tie
    assert notes_of(after)["terrain_fit"]["std_when_tied"] == pytest.approx(20, abs=3)
