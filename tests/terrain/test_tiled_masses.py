"""The masses of a DEM that is read by tile: against prisms, and against the DEM in memory."""

import contextlib
import json
from itertools import product

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from scipy.ndimage import gaussian_filter

import geoidflow
from geoidflow.config.loading import load_config
from geoidflow.handovers.grids import Dem
from geoidflow.inputs import tiled_terrain
from geoidflow.parallel.chunks import CHUNK_SIZE_KEY, computing_on
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import make_grid, sample_grid
from geoidflow.steps.graph import STEPS
from geoidflow.steps.read_terrain import read_terrain, terrain_masses
from geoidflow.terrain.overview import regridded
from tests.formats.test_grid_files import with_gdal
from tests.truth import write_model

pytestmark = pytest.mark.usefixtures("small_tiles")
IN_MEMORY = "terrain.max_cells=300000000"
G, SIDE = 6.6743e-11, 263  # no multiple of a block


def mountains(path, step, mean, south=0.0):
    """Rough down to the single cell, with its south-west corner on the prime meridian."""
    noise = np.random.default_rng(0).normal(size=(3, SIDE, SIDE))
    sizes = ((1, 70), (4, 700), (20, 12_000))
    heights = mean + sum(a * gaussian_filter(n, s) for n, (s, a) in zip(noise, sizes, strict=True))
    with_gdal(path, heights[::-1], 0, south + SIDE * step, step)
    axis = step * (np.arange(SIDE) + 0.5)
    return make_grid(heights, axis, south + axis)


def model_config(path, dem, *overrides, **keys):
    west, south = float(dem["lon"][20]), float(dem["lat"][20])
    region = {"west": west, "east": west + 0.02, "south": south, "north": south + 0.02}
    values = {"region": region | {"spacing": 0.01}, "model": "EGM96", "method": "model"}
    return load_config(values | {"terrain": {"source": str(path)} | keys}, overrides)


def masses_of(config, degree):
    return terrain_masses(config, read_terrain(config), degree)


def prisms(x, y, z):
    """Potential and downward attraction of unit density (Nagy, Papp and Benedek 2000)."""
    potential = attraction = 0
    for (i, a), (j, b), (k, c) in product(enumerate(x), enumerate(y), enumerate(z)):
        r, sign = np.sqrt(a * a + b * b + c * c), (-1) ** (i + j + k + 1)
        of_a, of_b, angle = np.log(a + r), np.log(b + r), np.arctan(a * b / (c * r))
        others = a * a * np.arctan(b * c / (a * r)) + b * b * np.arctan(a * c / (b * r))
        logarithms = a * b * np.log(c + r) + b * c * of_a + c * a * of_b
        potential += sign * np.sum(logarithms - (others + c * c * angle) / 2)
        attraction += sign * np.sum(a * of_b + b * of_a - c * angle)
    return G * potential, G * attraction


def test_it_equals_a_sum_of_prisms(tmp_path):
    step = 1 / 3600
    dem = mountains(tmp_path / "a.tif", step, 1500)
    masses, mean = masses_of(model_config(tmp_path / "a.tif", dem), 2), float(dem.mean())
    assert masses.body.elevation.size < dem.size / 15
    # At the corners of tiles and of the DEM, on the ground or above the smooth surface.
    rows, columns = np.array([[95, 96, 191, 0, 262, 140], [95, 96, 50, 0, 262, 192]])
    lon, lat = dem["lon"].values[columns], dem["lat"].values[rows]
    height = np.maximum(dem.values[rows, columns], mean) + 0.01
    potential, attraction = masses.effect((lon, lat, height))
    for at in range(lon.size):
        width, length = np.radians(step) * (np.array([6378137, 6335439]) + height[at])
        x, y = np.meshgrid(
            (np.arange(SIDE) - columns[at]) * width, (np.arange(SIDE) - rows[at]) * length
        )
        sea = -height[at] - (x * x + y * y) / (2 * 6.36e6)
        sides = (x - width / 2, x + width / 2), (y - length / 2, y + length / 2)
        expected = 2670 * np.array(prisms(*sides, (sea + mean, sea + dem.values)))
        assert potential[at] == pytest.approx(expected[0], abs=0.001)  # 0.1 mm
        assert attraction[at] == pytest.approx(expected[1], abs=0.02e-5)
    assert np.abs(attraction).max() > 10e-5


def points_on(dem, count=300):
    """Some of them lie beyond it, and some on the corners of cells."""
    random = np.random.default_rng(1)
    lon, lat = (
        random.uniform(-0.01, 1.01, count) * np.ptp(a) + a[0]
        for a in (dem["lon"].values, dem["lat"].values)
    )
    lon[::9], lat[::9] = (np.round(axis[::9] * 600) / 600 for axis in (lon, lat))
    ground = np.nan_to_num(sample_grid(dem, lon, lat, to_cell_edges=True)).clip(0)
    return lon, lat, ground + random.normal(0, 3, count) * (ground > 0)


def with_materials(folder, dem):
    coarse = dem[::5, ::5]
    density = coarse.copy(
        data=np.where(coarse["lon"] < coarse["lon"].mean(), 2400.0, 2900.0) + 0 * coarse.values
    )
    density.where(coarse["lat"] < coarse["lat"][40]).rename("z").to_netcdf(folder / "rock.nc")
    ((coarse - 250).clip(0) / 2).rename("z").to_netcdf(folder / "ice.nc")
    (30.0 * (abs(coarse - 60) < 30)).rename("z").to_netcdf(folder / "lakes.nc")
    keys = {"density_grid": "rock.nc", "ice": "ice.nc", "lakes": "lakes.nc"}
    return {key: {"source": str(folder / name)} for key, name in keys.items()}


def test_every_functional_of_coast_ice_lakes_and_density_is_that_in_memory(tmp_path):
    dem = mountains(path := tmp_path / "a.tif", 3 / 3600, 100, 60)
    keys, points = with_materials(tmp_path, dem), points_on(dem)
    assert 0.1 < (dem < 0).mean() < 0.5
    held, tiled = (masses_of(model_config(path, dem, *o, **keys), 2190) for o in ([IN_MEMORY], []))
    grounded = np.ones(points[0].size, bool)
    for functional, limit in (
        (Functional.POTENTIAL, 0.002),
        (Functional.DISTURBANCE, 0.05e-5),
        (Functional.EAST_DEFLECTION, 5e-8),  # 0.01"
    ):
        codes = np.full(grounded.size, functional)
        found, expected = (each.functionals(codes, points, grounded) for each in (tiled, held))
        assert expected.std() > 50 * limit
        assert found == pytest.approx(expected, abs=limit)
    inside = (*points[:2], 0 * points[2])
    assert tiled.potential(inside) == pytest.approx(held.potential(inside), abs=0.002)
    for found, expected in zip(tiled.relief(points), held.relief(points), strict=True):
        assert np.std(found - expected) < 0.03 * np.sqrt(np.mean(expected**2))


def test_a_point_depends_on_no_other_nor_on_chunks_or_workers(tmp_path):
    dem = mountains(tmp_path / "a.tif", 3 / 3600, 900)
    masses, points = masses_of(model_config(tmp_path / "a.tif", dem), 2190), points_on(dem)
    with dask.config.set({"num_workers": 1}):
        whole = masses.effect(points, on_ground=True)
    with dask.config.set({"num_workers": 3, CHUNK_SIZE_KEY: 7}):
        np.testing.assert_array_equal(masses.effect(points, on_ground=True), whole)
    some = masses.effect(tuple(axis[::30] for axis in points), on_ground=True)
    np.testing.assert_allclose(some, whole[:, ::30], rtol=1e-12)


def test_blocks_are_kept_narrow_and_wide_ones_are_told(tmp_path, monkeypatch):
    monkeypatch.setattr("geoidflow.inputs.dem_overview.HELD_CELLS", 20_000)
    for seconds, factor, is_told in ((6, 4, False), (15, 3, False), (30, 2, True)):
        dem = mountains(path := tmp_path / f"{seconds}.tif", seconds / 3600, 900)
        config = model_config(path, dem, "region.margin=200")
        masses = masses_of(config, 2190)
        assert masses.dem.factor == factor
        assert any("coarse for degree 2190" in text for text in masses.warnings) == is_told
        assert not masses_of(config, 360).warnings


def test_regridding_keeps_a_quartic_and_the_mass():
    old, new = np.array([0, 4, 8, 12, 16, 20, 24, 25.0]), np.arange(26.0)
    means = [np.diff(edges**5 - 9 * edges**3) / np.diff(edges) for edges in (old, new)]
    found = regridded(np.outer(means[0], means[0]), [old, old], [new, new[3:9]])
    assert found == pytest.approx(np.outer(means[1], means[1][3:8]), rel=1e-6)


def survey(folder, is_off):
    """Stations on a DEM, which may be moved by a cell and have a swell that they do not share."""
    step = 6 / 3600
    dem = mountains(folder / "dem.tif", step, 150, 47)
    lon, lat, height = points_on(dem[6:-6, 6:-6], 1200)
    if is_off:
        swell = 60 * np.exp(-((lon - 0.2) ** 2 + (lat - 47.2) ** 2) / 0.03)
        moved = sample_grid(dem, lon + 0.8 * step, lat - 1.3 * step)
        height = np.where(moved > 0, moved + swell, 0)
    table = pd.DataFrame({"lon": lon, "lat": lat, "normal_height": height})
    anomaly = 0.1 * (height - height.mean()) + 5 * np.sin(30 * lon)
    anomaly += np.random.default_rng(2).normal(0, 2, lon.size)
    table.assign(value=anomaly).to_csv(folder / "stations.csv", index=False)
    table.assign(value=anomaly)[::9].drop(columns="normal_height").to_csv(
        folder / "flat.csv", index=False
    )
    inner = table.query("0.1 < lon < 0.3 and 47.1 < lat < 47.3")[:12]
    inner.to_csv(folder / "points.csv", index=False)
    inner.assign(value=17.0).to_csv(folder / "control.csv", index=False)
    observed = {"quantity": "free_air_anomaly", "sigma": 2}
    settings = {
        "region": {"west": 0.1, "east": 0.3, "south": 47.1, "north": 47.3, "spacing": 0.02},
        "model": {"source": str(write_model(folder / "model.gfc", 360))},
        "terrain": {"source": "dem.tif"},
        "observations": [
            {"source": "stations.csv"} | observed,
            {"source": "flat.csv", "height": "terrain"} | observed,
        ],
        "control": [{"source": "control.csv", "surface": "quasigeoid"}],
        "predict": "points.csv",
        "method": {"blunders": "ignore"},
        "output": {"fields": ["bouguer_anomaly", "xi"], "helmert_geoid": True},
    }
    (folder / "run.yaml").write_text(yaml.safe_dump(settings))
    return folder / "run.yaml"


def test_it_is_tied_as_in_memory(tmp_path):
    path, found = survey(tmp_path, is_off=True), []
    for config in (load_config(path, [IN_MEMORY]), load_config(path)):
        read = STEPS["read_terrain"].compute(config)
        stations = STEPS["read_observations"].compute(config, read)
        tied = Dem(STEPS["tie_terrain"].compute(config, stations, read))
        points = (stations[name].values for name in ("lon", "lat", "height"))
        effect = terrain_masses(config, tied, 360).effect(tuple(points), on_ground=True)
        found.append((json.loads(tied.dataset.attrs["notes"])["terrain_fit"], effect))
    (facts, expected), (tiled_facts, effect) = found
    assert facts["shift_north"] > 100 and facts["lift_rms"] > 10
    assert tiled_facts == pytest.approx(facts, abs=1e-4)
    assert effect[0] == pytest.approx(expected[0], abs=0.01)
    assert effect[1] == pytest.approx(expected[1], abs=0.05e-5)


@pytest.mark.slow
def test_a_whole_run_gives_what_it_gives_in_memory(tmp_path):
    path = survey(tmp_path, is_off=True)
    outs = {tmp_path / "held": [IN_MEMORY], tmp_path / "tiled": []}
    held, tiled = (geoidflow.run(path, out, overrides=o, server=False) for out, o in outs.items())
    for name, limit in {
        "geoid": 1e-3,
        "quasigeoid": 1e-3,
        "helmert_geoid": 1e-3,
        "bouguer_anomaly": 0.05,
        "xi": 0.01,
    }.items():
        xr.testing.assert_allclose(tiled[name], held[name], rtol=0, atol=limit)
        if f"{name}_error" in held:
            xr.testing.assert_allclose(tiled[f"{name}_error"], held[f"{name}_error"], rtol=0.02)
    held, tiled = (pd.read_csv(out / "predictions.csv", comment="#") for out in outs)
    pd.testing.assert_frame_equal(tiled, held, rtol=0, atol=0.05)
    held, tiled = (json.loads((out / "summary.json").read_text())["control"][0] for out in outs)
    for name in ("mean", "std", "model_alone_std"):
        assert tiled[name] == pytest.approx(held[name], abs=1e-3)
    tiled_terrain._opened.clear()
    held, tiled = (geoidflow.solution_at(out, [0.15, 0.22], [47.2, 47.17]) for out in outs)
    xr.testing.assert_allclose(tiled["height_anomaly"], held["height_anomaly"], rtol=0, atol=1e-3)
    xr.testing.assert_allclose(tiled["gravity"], held["gravity"], rtol=0, atol=0.05)
    for out in outs:
        (tie,) = out.glob("checkpoints/tie_terrain-*.nc")
        assert set(xr.load_dataset(tie)) == {"shift", "lift"}
    (read,) = (tmp_path / "tiled").glob("checkpoints/read_terrain-*.nc")
    assert read.stat().st_size < (tmp_path / "dem.tif").stat().st_size / 2


@pytest.mark.slow
def test_workers_of_their_own_read_the_tiles(tmp_path, monkeypatch):
    from geoidflow.parallel.cluster import Cluster

    monkeypatch.setattr("geoidflow.inputs.dem_parts._BLOCK", 512)  # as on the workers
    dem = mountains(path := tmp_path / "a.tif", 3 / 3600, 100, 60)
    config, points = model_config(path, dem, **with_materials(tmp_path, dem)), points_on(dem)
    expected = masses_of(config, 2190).effect(points, on_ground=True)
    with contextlib.closing(Cluster("local", 2, None)) as cluster, computing_on(cluster.map):
        found = masses_of(config, 2190).effect(points, on_ground=True)
    np.testing.assert_array_equal(found, expected)
