"""Surveys whose field is alike everywhere, and one over real terrain."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd

from geoidflow.data import simulate
from geoidflow.formats.coefficients import read_model
from geoidflow.formats.grids import read_grid
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.grids import sample_grid
from geoidflow.reference.heights import atmospheric_correction, geopotential_of_normal_height
from geoidflow.terrain.body import residual_terrain
from geoidflow.terrain.effects import terrain_effect
from tests.surveys import geoid_error, half_width, scattered, solve
from tests.truth import W0, Earth, write_model


class CrowdedEarth(Earth):
    """The same field, summed over all masses at once."""

    def potential(self, points):
        centre = self.positions.mean(axis=0)
        here, there = points - centre, self.positions - centre
        squares = (
            (here * here).sum(axis=-1)[..., None] - 2 * here @ there.T + (there**2).sum(axis=1)
        )
        return Earth().potential(points) + (self.masses / np.sqrt(squares)).sum(axis=-1)


def surveyed_everywhere(folder, count, noise=1.0, seed=0, gap=0.0, sources=150):
    """Gravity over masses that run on beyond the survey, with a round gap of ``gap`` degrees."""
    earth = CrowdedEarth.with_masses(10, 48, seed, count=sources, reach=1.2)
    earth.masses *= np.sqrt(150 / sources)
    table = earth.survey(*scattered(10, 48, count, seed + 100, reach=0.8))
    table["gravity"] += np.random.default_rng(seed + 200).normal(0, noise, count)
    table = table[np.hypot((table["lon"] - 10) / 1.5, table["lat"] - 48) >= gap]
    table.to_csv(folder / "stations.csv", index=False)
    entry = {"source": str(folder / "stations.csv"), "quantity": "gravity", "sigma": noise}
    return earth, {
        "region": {"west": 9.1, "east": 10.9, "south": 47.4, "north": 48.6, "spacing": 0.1},
        "model": {"source": str(write_model(folder / "model.gfc"))},
        "observations": [entry | {"height": "ellipsoidal", "atmosphere": False}],
    }


def beyond_a_model(folder, count, reach, seed):
    """A survey somewhere on Earth for EGM2008 to degree 360, and the true geoid's function.

    The truth is EGM2008 to degree 1400, plus random errors of the size that it states to 360.
    """
    random, whole = np.random.default_rng(seed), read_model("EGM2008").truncated(1400)
    lon, lat = round(random.uniform(-170, 170)), round(random.uniform(-60, 60))
    sigma = whole.degree_errors[:361] / np.sqrt(2 * np.arange(361) + 1)
    errors = np.tril(random.normal(size=(2, 361, 361))) * sigma[:, None]
    cosine, sine = np.pad(errors, ((0, 0), (0, 1040), (0, 1040)))
    true = replace(whole, cosine=whole.cosine + cosine, sine=whole.sine + sine)
    table = pd.DataFrame(np.transpose(scattered(lon, lat, count, seed, reach)))
    table.columns = ["lon", "lat", "height"]
    table["gravity"] = gravity_field(true, GRS80, *table.values.T)["gravity"].values * 1e5
    table["gravity"] += random.normal(0, 1, count)
    table.to_csv(folder / "stations.csv", index=False)
    entry = {"source": str(folder / "stations.csv"), "quantity": "gravity", "sigma": 1}
    across = 0.7 * half_width(lat) // 0.1 / 10
    bounds = {"west": lon - across, "east": lon + across, "south": lat - 0.7, "north": lat + 0.7}

    def geoid(lon, lat):
        return gravity_field(true, GRS80, lon, lat, 0.0, level=W0)["height"].values.reshape(
            lon.shape
        )

    return SimpleNamespace(geoid=geoid), {
        "region": bounds | {"spacing": 0.1},
        "datum": {"tide_system": "tide_free", "w0": W0},
        "model": {"source": "EGM2008", "max_degree": 360},
        "observations": [entry | {"height": "ellipsoidal", "atmosphere": False}],
    }


def share_within_one_sigma(earth, config, operator):
    """Of the true errors of the geoid."""
    method = {"operator": operator, "errors": True, "error_samples": 15, "blunders": "ignore"}
    result = solve(config | {"method": config.get("method", {}) | method})["bruns"]
    return np.mean(np.abs(geoid_error(earth, result)) < result["geoid_error"].values)


def over_real_terrain(path, dem):
    """Write the packaged stations anew, from EGM2008 and the part of a DEM that it leaves out."""
    random, ellipsoid = np.random.default_rng(simulate.SEED), simulate.ELLIPSOID
    lon, lat = simulate.station_lines(random).T
    terrain = read_grid([dem])
    ground = sample_grid(terrain, lon, lat)
    lon, lat, ground = (values[np.isfinite(ground)] for values in (lon, lat, ground))
    body = residual_terrain(terrain, ellipsoid, 2160)
    effect = terrain_effect(body, lon, lat, ground, on_ground=True)
    number = geopotential_of_normal_height(ellipsoid, lat, ground)
    level = simulate.W0 - number - effect["potential"].values
    model = read_model("EGM2008").in_tide_system("zero_tide")
    field = gravity_field(model, ellipsoid, lon, lat, ground, level=level)
    gravity = field["gravity"].values + effect["attraction"].values - atmospheric_correction(ground)
    columns = {
        "lon": lon,
        "lat": lat,
        "ellipsoidal_height": field["height"].values,
        "gravity": gravity * 1e5 + random.normal(0, simulate.GRAVITY_NOISE, lon.size),
        "geopotential_number": number + random.normal(0, simulate.POTENTIAL_NOISE, lon.size),
    }
    pd.DataFrame(columns).to_csv(path, index=False)
    return path
