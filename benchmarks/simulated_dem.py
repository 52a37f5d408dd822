"""Simulate a DEM of 1" tile by tile, and a gravity survey on it."""

from pathlib import Path

import numpy as np
import pandas as pd
import rasterio
import scipy.fft
import yaml

from geoidflow.config.loading import load_config
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.numerics.blocks import tiles
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.grids import make_grid, sample_on_nodes
from geoidflow.reference.heights import geopotential_of_normal_height
from geoidflow.steps.place_grid import ground_height
from geoidflow.steps.read_terrain import read_terrain, terrain_masses

_WEST, _SOUTH, _NOISE = 20.0, 45.0, 1.0
_BORDER = 10  # arc minutes of the DEM beyond the stations
_TILE, _PERIOD = 1024, 1000  # cells


def simulate_survey(folder: Path, minutes: int, count: int) -> None:
    """Write run.yaml and its inputs for a DEM that is this many arc minutes wide.

    The stations' gravity is EGM2008's and the residual terrain's, with noise.
    """
    random = np.random.default_rng(0)
    _write_dem(folder / "dem.tif", random, minutes)
    first, last = _BORDER / 60, (minutes - _BORDER) / 60
    bounds = {"west": _WEST + first, "east": _WEST + last}
    bounds |= {"south": _SOUTH + first, "north": _SOUTH + last}
    entry = {"source": "stations.csv", "quantity": "gravity", "sigma": _NOISE, "atmosphere": False}
    settings = {
        "description": "Simulated survey on a DEM of one arc second",
        "region": bounds | {"spacing": "1'"},
        "model": {"source": "EGM2008", "max_degree": 2190},
        "terrain": {"source": str(folder / "dem.tif")},
        "observations": [entry],
    }
    config = load_config(settings)
    terrain, model = read_terrain(config), load_model(config)
    lon, lat = np.round(np.array([[_WEST], [_SOUTH]]) + random.uniform(first, last, (2, count)), 6)
    height = np.round(ground_height(config, terrain, lon, lat) + random.normal(0, 3, count), 2)
    masses = terrain_masses(config, terrain, model.max_degree)
    assert masses is not None
    potential, attraction = masses.effect((lon, lat, height), on_ground=True)
    level = config.datum.w0 - geopotential_of_normal_height(GRS80, lat, height) - potential
    gravity = gravity_field(model, GRS80, lon, lat, height, level=level)["gravity"].values
    gravity = (gravity + attraction) / MGAL + random.normal(0, _NOISE, count)
    table = {"lon": lon, "lat": lat, "normal_height": height, "gravity": gravity.round(3)}
    pd.DataFrame(table).to_csv(folder / "stations.csv", index=False)
    (folder / "run.yaml").write_text(yaml.safe_dump(settings | {"terrain": "dem.tif"}))


def _write_dem(path: Path, random: np.random.Generator, minutes: int) -> None:
    """Fractal hills and mountains of 15", and finer relief that grows with their height."""
    axis = (np.arange(4 * minutes + 2) - 0.5) / 240
    broad = 700 * np.exp(0.5 * _fractal(random, axis.size, 150))
    hills, detail = make_grid(broad.clip(max=4500), axis, axis), _fractal(random, _PERIOD, 40)
    side, step = 60 * minutes, 1 / 3600
    place = rasterio.Affine(step, 0, _WEST, 0, -step, _SOUTH + side * step)
    layout = {"tiled": True, "compress": "deflate", "predictor": 2, "zlevel": 1, "nodata": -32768}
    with (
        rasterio.Env(GDAL_CACHEMAX=64),
        rasterio.open(
            path, "w", "GTiff", side, side, 1, "EPSG:4326", place, "int16", **layout
        ) as file,
    ):
        for part in tiles(side, side, _TILE):
            rows, columns = (np.arange(span.start, span.stop) for span in part)
            heights = sample_on_nodes(hills, (columns + 0.5) * step, (side - rows - 0.5) * step)
            heights *= 1 + 0.03 * detail[np.ix_(rows % _PERIOD, columns % _PERIOD)]
            window = tuple((span.start, span.stop) for span in part)
            file.write(heights.round().astype("int16"), 1, window=window)


def _fractal(random: np.random.Generator, side: int, longest: float) -> Floats:
    """A periodic square with an rms of one, whose spectrum is flat beyond ``longest`` cells."""
    frequency = np.hypot(scipy.fft.rfftfreq(side), scipy.fft.fftfreq(side)[:, None])
    white = scipy.fft.rfft2(random.normal(size=(side, side)))
    relief = scipy.fft.irfft2(white / (frequency**2 + 1 / longest**2) ** 1.05, (side, side))
    return np.asarray(relief / relief.std())
