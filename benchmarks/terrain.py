"""Auvergne's residual terrain beside the release and harmonica's exact sum of prisms."""

import time
from collections.abc import Iterator

import harmonica
import numpy as np
import xarray as xr

from benchmarks import kernel_work
from benchmarks.in_turns import in_turns
from benchmarks.measuring import Figure, one_against_two_workers, third_party
from geoidflow.formats.grids import read_grid
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.reference.ellipsoid import GRS80, local_axes
from geoidflow.reference.grids import grid_steps, node_coordinates
from geoidflow.terrain.body import TerrainBody, residual_terrain
from geoidflow.terrain.effects import newton_effect

_SAMPLE = 200


def measure() -> Iterator[Figure]:
    """The times include filtering the DEM and building the tree."""
    columns = {"lat": 1, "lon": 2, "value": 3}
    dem = read_grid([third_party() / "auvergne/elevation.xyz"], columns=columns)
    surveyed = dem.sel(lat=slice(44, 48))
    stations = (*node_coordinates(surveyed), surveyed.values.ravel())

    turns = in_turns(kernel_work.terrain, dem, *stations)
    body = residual_terrain(dem, GRS80, 360, water_density=0)

    sample = np.random.default_rng(0).choice(stations[0].size, _SAMPLE, replace=False)
    density = 2670 * np.sign(dem - body.smooth).values.ravel()
    fields = ("potential", "g_z")
    # Each station gets the prisms in its own horizon, so that the Earth curves.
    exact = np.array(
        [
            [harmonica.prism_gravity(([0], [0], [0]), prisms, density, name)[0] for name in fields]
            for prisms in (_prisms(body, *(axis[i] for axis in stations)) for i in sample)
        ]
    )
    # It is timed where it is fastest: many points at once, on all cores, with one set of prisms.
    prisms, points = _prisms(body, 3.0, 46.0, 0.0), tuple(np.full((3, _SAMPLE), 3000.0))
    start = time.perf_counter()
    for name in fields:
        harmonica.prism_gravity(points, prisms, density, name, disable_checks=True)
    theirs = (time.perf_counter() - start) * stations[0].size / _SAMPLE

    def errors(effect: xr.Dataset) -> str:
        difference = effect.isel(point=sample).to_dataarray().values.T / [1, MGAL] - exact
        potential, attraction = np.sqrt(np.mean(difference**2, axis=0))
        return f"{potential / 9.8e-3:.2f} mm, {attraction:.4f} mGal"

    yield Figure(
        "Terrain potential and attraction, 60,000 stations, 90,000 cells",
        f"{turns.against_release()}, {theirs / turns.seconds:.0f} times harmonica "
        f"({theirs:.0f} s, from a sample)",
        "3 times the release, at its accuracy; 300 times harmonica; 1 mm, 0.05 mGal",
        f"{errors(turns.today)} rms (the release: {errors(turns.release)})",
    )
    yield one_against_two_workers("terrain", lambda: newton_effect(body, *stations))


def _prisms(body: TerrainBody, lon: float, lat: float, height: float) -> Floats:
    along, across = node_coordinates(body.elevation)
    low, high = np.sort([body.elevation.values.ravel(), body.smooth.values.ravel()], axis=0)
    middle, tall = (low + high) / 2, (high - low) / 2
    offsets = GRS80.cartesian(along, across, middle) - GRS80.cartesian(lon, lat, height)
    x, y, z = (offsets @ axis for axis in local_axes(lon, lat))
    meridian, prime_vertical = GRS80.curvature_radii(across)
    lon_step, lat_step = np.radians(grid_steps(body.elevation))
    wide = (prime_vertical + middle) * np.cos(np.radians(across)) * lon_step / 2
    long = (meridian + middle) * lat_step / 2
    return np.column_stack([x - wide, x + wide, y - long, y + long, z - tall, z + tall])
