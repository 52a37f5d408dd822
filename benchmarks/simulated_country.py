"""Simulate a country's files: EGM2008, a random terrain, and buried masses unknown to both.

The truth uses geoidflow's own synthesis and terrain kernels, which other benchmarks hold against
their peers. What it tests is the chain at scale, and above all the inversion.
"""

import multiprocessing
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pooch
import scipy.fft
import xarray as xr
import yaml

from geoidflow.formats.coefficients import read_model
from geoidflow.formats.netcdf import load_netcdf, write_netcdf
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.reference.ellipsoid import GRS80, local_axes
from geoidflow.reference.grids import make_grid, sample_grid
from geoidflow.reference.heights import geopotential_of_normal_height
from geoidflow.terrain.body import residual_terrain
from geoidflow.terrain.effects import terrain_effect

COUNTRY = (600, 1_000_000)  # arc minutes along a side, and stations
FOUR_COUNTRIES = (1200, 4_000_000)

_WEST, _SOUTH, _W0, _NOISE = 20.0, 45.0, 62636853.4, 1.0
_REACH = 10.0  # degrees of longitude or latitude; further off, a stack gives under 0.01 mm
_VERSION = 1  # raised when the simulated files change


def simulated_config(minutes: int, count: int) -> Path:
    """The run.yaml of such a survey. Its folder is made once, and kept in GEOIDFLOW_TEST_CACHE."""
    cache = Path(os.environ.get("GEOIDFLOW_TEST_CACHE") or pooch.os_cache("geoidflow-tests"))
    folder = cache.absolute() / f"country-{minutes}-{count}-v{_VERSION}"
    if not folder.exists():
        cache.mkdir(parents=True, exist_ok=True)
        # In a process of its own: a child's peak memory starts from what its parent holds.
        with (
            tempfile.TemporaryDirectory(dir=cache) as name,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            partial = Path(name) / folder.name
            partial.mkdir()
            truth = pool.submit(simulate_country, partial, minutes, count).result()
            write_netcdf(truth.to_dataset(name="geoid"), partial / "truth.nc")
            partial.rename(folder)
    return folder / "run.yaml"


def error_against_truth(config: Path, out: Path) -> float:
    """The rms error in metres of the geoid that a run of a simulated config wrote."""
    truth, geoid = (load_netcdf(p)["geoid"] for p in (config.parent / "truth.nc", out / "geoid.nc"))
    error = geoid.sel(lon=truth["lon"], lat=truth["lat"], method="nearest").values - truth.values
    return float(np.sqrt(np.mean(error**2)))


def simulate_country(folder: Path, minutes: int, count: int) -> xr.DataArray:
    """Write run.yaml and its inputs for a square this many arc minutes wide; return the geoid.

    The true geoid is given at every fifth node, from half a degree inside the survey's edge.
    """
    random, size = np.random.default_rng(0), minutes / 60
    dem = _terrain(random, minutes)
    write_netcdf(dem.astype("float32").to_dataset(name="elevation"), folder / "dem.nc")
    model, body = (
        read_model("EGM2008").in_tide_system("zero_tide"),
        residual_terrain(dem, GRS80, 2190),
    )
    masses = _buried_masses(random, size)

    def observe(lon: Floats, lat: Floats, height: Floats, on_ground: bool) -> tuple[Floats, Floats]:
        terrain = terrain_effect(body, lon, lat, height, on_ground=on_ground)
        level = (
            _W0 - geopotential_of_normal_height(GRS80, lat, height) - terrain["potential"].values
        )
        first = gravity_field(model, GRS80, lon, lat, height, level=level)["height"].values
        potential, attraction = _field_of_masses(masses, lon, lat, first)
        field = gravity_field(model, GRS80, lon, lat, first, level=level - potential)
        return field["height"].values, (
            field["gravity"] + terrain["attraction"]
        ).values + attraction

    lon, lat = np.round([[_WEST], [_SOUTH]] + size * random.random((2, count)), 6)
    height = np.round(sample_grid(dem, lon, lat), 2)
    gravity = observe(lon, lat, height, True)[1] / MGAL + random.normal(0, _NOISE, count)
    table = {"lon": lon, "lat": lat, "normal_height": height, "gravity": gravity.round(3)}
    pd.DataFrame(table).to_csv(folder / "stations.csv", index=False)
    bounds = {"west": _WEST, "east": _WEST + size, "south": _SOUTH, "north": _SOUTH + size}
    entry = {"source": "stations.csv", "quantity": "gravity", "sigma": _NOISE, "atmosphere": False}
    config = {
        "description": "Simulated country",
        "region": bounds | {"spacing": "1'"},
        "model": {"source": "EGM2008", "max_degree": 2190},
        "terrain": {"source": "dem.nc"},
        "observations": [entry],
    }
    (folder / "run.yaml").write_text(yaml.safe_dump(config))
    axis = np.arange(30, minutes - 29, 5) / 60
    lon, lat = (values.ravel() for values in np.meshgrid(_WEST + axis, _SOUTH + axis))
    geoid = observe(lon, lat, 0 * lon, False)[0]
    return make_grid(geoid.reshape(axis.size, -1), _WEST + axis, _SOUTH + axis)


def _terrain(random: np.random.Generator, minutes: int) -> xr.DataArray:
    """Fractal hills and mountains on 15" cells that reach 10' beyond the stations."""
    axis = (np.arange(4 * (minutes + 20)) + 0.5) / 240 - 1 / 6
    frequency = np.hypot(scipy.fft.rfftfreq(axis.size), scipy.fft.fftfreq(axis.size)[:, None])
    white = scipy.fft.rfft2(random.normal(size=(axis.size, axis.size)))
    relief = scipy.fft.irfft2(white / (frequency**2 + 1 / 150**2) ** 0.9, (axis.size, axis.size))
    return make_grid(
        np.round(500 * np.exp(0.45 * relief / relief.std())), _WEST + axis, _SOUTH + axis
    )


def _buried_masses(random: np.random.Generator, size: float) -> Floats:
    """Four stacks per square degree, each without net mass or dipole; peaks near 20 mGal.

    The rows are x, y, z, GM, longitude and latitude.
    """
    count = round(4 * size**2)
    lon, lat = [[_WEST], [_SOUTH]] + size * random.random((2, count))
    depth = random.uniform(6e3, 15e3, count)
    mass = random.normal(0, 60 * MGAL, count) * depth**2
    positions = [GRS80.cartesian(lon, lat, -depth - 7e3 * step) for step in range(3)]
    masses = np.concatenate([mass, -2 * mass, mass])
    return np.vstack([np.concatenate(positions).T, masses, np.tile([lon, lat], 3)])


def _field_of_masses(masses: Floats, lon: Floats, lat: Floats, height: Floats) -> Floats:
    """Potential and attraction. Each square degree feels the stacks within reach of its centre."""
    result = np.empty((2, lon.size))
    squares = pd.DataFrame({"lon": np.floor(lon) + 0.5, "lat": np.floor(lat) + 0.5})
    for centre, at in squares.groupby(["lon", "lat"]).indices.items():
        near = np.abs(masses[4:].T - centre).max(axis=1) <= _REACH + 0.5
        points, up = GRS80.cartesian(lon[at], lat[at], height[at]), local_axes(lon[at], lat[at])[2]
        result[:, at] = _point_masses(points, up, np.ascontiguousarray(masses[:4, near]))
    return result


@numba.njit(fastmath=True, error_model="numpy")
def _point_masses(points: Floats, up: Floats, masses: Floats) -> Floats:
    result = np.zeros((2, points.shape[0]))
    for i in range(points.shape[0]):
        potential = attraction = 0.0
        for j in range(masses.shape[1]):
            x, y = points[i, 0] - masses[0, j], points[i, 1] - masses[1, j]
            z = points[i, 2] - masses[2, j]
            inverse = 1 / np.sqrt(x * x + y * y + z * z)
            potential += masses[3, j] * inverse
            attraction += masses[3, j] * (x * up[i, 0] + y * up[i, 1] + z * up[i, 2]) * inverse**3
        result[0, i], result[1, i] = potential, attraction
    return result
