import dask
import harmonica
import numpy as np
import pytest
import xarray as xr

from geoidflow.parallel.chunks import CHUNK_SIZE_KEY
from geoidflow.reference.ellipsoid import GRS80, Ellipsoid
from geoidflow.reference.grids import make_grid, node_coordinates
from geoidflow.terrain.body import Cover, TerrainBody, kept_terrain, residual_terrain
from geoidflow.terrain.effects import newton_effect, terrain_effect

G, RADIUS = 6.6743e-11, 6371000.0
SPHERE = Ellipsoid("sphere", RADIUS, 0.0, 3.986e14)


def hills(lat, step, size=61, mean=300.0):
    axis = step * (np.arange(size) - size // 2)
    x, y = np.meshgrid(np.arange(size), np.arange(size))
    noise = np.random.default_rng(0).normal(0, 60, x.shape)
    return make_grid(mean + 700 * np.sin(x / 3) * np.cos(y / 4) + noise, axis, lat + axis)


def layers(body):
    """Rock for water at all heights, and water above sea level: bottom, top and density."""
    top, bottom = body.elevation.values.ravel(), body.smooth.values.ravel()
    for upper, lower, density in (
        (top, bottom, body.density - body.water_density),
        (np.maximum(top, 0), np.maximum(bottom, 0), body.water_density),
    ):
        yield np.minimum(upper, lower), np.maximum(upper, lower), density * np.sign(upper - lower)


@pytest.mark.parametrize("lat", [0, -45, 70])
@pytest.mark.slow
def test_above_the_masses_it_equals_tesseroids(lat):
    body = residual_terrain(hills(lat, 0.05), SPHERE, 200)
    lon, across = node_coordinates(body.elevation)
    points = (np.array([0.01, 0.7, 2.5]), lat + np.array([0.02, -1.1, 0]), np.full(3, 2500.0))
    effect = newton_effect(body, *points)
    for name, field, scale, error in (
        ("potential", "potential", 1, 0.01),
        ("attraction", "g_z", 1e5, 0.05),
    ):
        expected = sum(
            harmonica.tesseroid_gravity(
                (*points[:2], RADIUS + points[2]),
                np.column_stack(
                    [
                        lon - 0.025,
                        lon + 0.025,
                        across - 0.025,
                        across + 0.025,
                        RADIUS + low,
                        RADIUS + high,
                    ]
                ),
                density,
                field,
                parallel=False,
            )
            for low, high, density in layers(body)
        )
        assert np.abs(expected).max() > 50 * error
        assert effect[name].values * scale == pytest.approx(expected, abs=error)


def test_on_and_inside_the_masses_it_equals_prisms():
    step, metres = 0.001, np.radians(0.001) * RADIUS
    body = residual_terrain(hills(0, step), SPHERE, 10_000)
    x, y = (axis / step * metres for axis in node_coordinates(body.elevation))
    random = np.random.default_rng(1)
    east, north = np.append(random.uniform(-20, 20, (2, 40)), [[0.5, 3], [0.5, 2]], axis=1)
    height = np.append(random.uniform(-500, 1100, 40), [0, body.elevation.values[32, 33]])
    effect = newton_effect(body, east * step, north * step, height)
    for name, field, scale, error in (
        ("potential", "potential", 1, 0.003),
        ("attraction", "g_z", 1e5, 0.08),
    ):
        expected = sum(
            harmonica.prism_gravity(
                (east * metres, north * metres, height),
                np.column_stack(
                    [x - metres / 2, x + metres / 2, y - metres / 2, y + metres / 2, low, high]
                ),
                density,
                field,
                parallel=False,
            )
            for low, high, density in layers(body)
        )
        assert effect[name].values * scale == pytest.approx(expected, abs=error)


def flat(top, bottom, water_density=1030.0):
    axis = np.linspace(-1, 1, 101)
    surfaces = (make_grid(np.full((101, 101), level), axis, axis) for level in (top, bottom))
    return TerrainBody(*surfaces, GRS80, 2670.0, water_density)


@pytest.mark.parametrize(
    ("top", "bottom", "height", "water", "plate"),
    [
        (300, 100, 300, 1030, 200 * 2670),  # on a hill
        (100, 300, 100, 1030, -200 * 2670),  # in a valley: needs the harmonic correction
        (-300, -100, 0, 1030, -200 * 1640),  # on a ship over a trench
        (-300, -100, -300, 0, -200 * 2670),  # in a dry basin
        (100, -100, 100, 1030, 100 * 2670 + 100 * 1640),  # on an island
    ],
)
def test_a_wide_layer_is_a_bouguer_plate(top, bottom, height, water, plate):
    effect = terrain_effect(flat(top, bottom, water), 0.003, 0.006, height, on_ground=True)
    assert effect["attraction"].item() == pytest.approx(2 * np.pi * G * plate, rel=0.012)


def test_the_geoid_under_a_plateau_is_lowered():
    effect = terrain_effect(flat(2000, 2000), 0, 0, 0)
    assert effect["potential"].item() == pytest.approx(-2 * np.pi * G * 2670 * 2000**2)


def test_the_dem_is_bent_to_a_station_but_not_to_an_aircraft():
    body, plate = flat(500, 500), 2 * np.pi * G * 2670
    ground = terrain_effect(body, 0.004, 0.007, [480, 520], on_ground=True)["attraction"].values
    assert ground == pytest.approx([-20 * plate, 20 * plate], rel=0.02)
    assert terrain_effect(body, 0.004, 0.007, 520)["attraction"].item() == pytest.approx(
        0, abs=1e-7
    )


def test_a_station_on_a_slope_sees_no_cliff_at_a_cell_edge():
    axis = np.linspace(-0.5, 0.5, 51)
    slope = make_grid(np.tile(3000 + 5000 * axis, (51, 1)), axis, axis)
    lon = np.linspace(0, 0.02, 21)
    body = TerrainBody(slope, slope - 200, GRS80)
    effect = terrain_effect(body, lon, 0, 3000 + 5000 * lon, on_ground=True)
    assert np.ptp(effect["attraction"].values) < 0.1e-5


def test_the_body_keeps_short_waves_and_drops_long_ones():
    lon, lat = np.arange(0.005, 6, 0.01), 60 + np.arange(0, 0.1, 0.01)
    # At 60° N these are the degrees 240 and 480.
    long, short = 200 * np.cos(np.radians(120 * lon)), 100 * np.cos(np.radians(240 * lon))
    body = residual_terrain(make_grid(np.tile(900 + long + short, (10, 1)), lon, lat), GRS80, 360)
    assert (body.elevation - body.smooth).values[4] == pytest.approx(short, abs=1e-6)


def test_the_result_does_not_depend_on_chunks_or_workers():
    body, results = residual_terrain(hills(45, 0.02), GRS80, 360), []
    east, north, up = np.random.default_rng(2).random((3, 500))
    for workers, size in ((1, 100_000), (3, 37)):
        with dask.config.set({"num_workers": workers, CHUNK_SIZE_KEY: size}):
            results.append(terrain_effect(body, east, 45 + north, 900 * up, on_ground=True))
    xr.testing.assert_identical(*results)


def test_a_density_grid_gives_each_place_its_own_plate():
    body = flat(300, 100)
    density = xr.where(body.elevation["lon"] < 0, 2000.0, 3000.0).broadcast_like(body.elevation)
    varied = TerrainBody(body.elevation, body.smooth, GRS80, density)
    effect = terrain_effect(varied, [-0.5, 0.5], 0, 300, on_ground=True)["attraction"].values
    assert effect == pytest.approx(2 * np.pi * G * 200 * np.array([2000, 3000]), rel=0.012)


def test_a_value_does_not_depend_on_the_other_points():
    body = residual_terrain(hills(45, 0.02), GRS80, 360)
    lon, lat, height = np.random.default_rng(3).uniform([-1, 44, 0], [1, 46, 900], (300, 3)).T
    together = terrain_effect(body, lon, lat, height, on_ground=True)
    for index in (0, 17, 299):
        alone = terrain_effect(body, lon[index], lat[index], height[index], on_ground=True)
        xr.testing.assert_identical(alone, together.isel(point=[index]))


def test_a_shell_pulls_like_its_mass_at_the_poles_and_across_the_seam():
    lon, lat = np.arange(-179.75, 180, 0.5), np.arange(-89.75, 90, 0.5)
    top = make_grid(np.full((lat.size, lon.size), 1000.0), lon, lat)
    height = np.array([1000, 1000, 250e3, 250e3, 250e3])
    effect = newton_effect(
        TerrainBody(top, 0 * top, SPHERE),
        [10.1, -70.3, 180, 33, 0],
        [0.2, 60, -20, 90, -90],
        height,
    )
    mass = 2670 * 4 / 3 * np.pi * ((RADIUS + 1000) ** 3 - RADIUS**3)
    assert effect["potential"].values == pytest.approx(G * mass / (RADIUS + height), rel=1e-4)
    assert effect["attraction"].values == pytest.approx(G * mass / (RADIUS + height) ** 2, rel=3e-3)


def test_tall_columns_on_small_cells_equal_their_prism():
    step = 1e-4
    axis, half = step * np.arange(-150.0, 151), 150.5 * np.radians(step) * RADIUS
    top = make_grid(np.full((axis.size, axis.size), 1500.0), axis, axis)
    x, y, z = np.array([[0.0, 0, 1500], [700, -300, 400], [2500, 100, 900]]).T
    effect = newton_effect(TerrainBody(top, 0 * top, SPHERE), *np.degrees([x, y]) / RADIUS, z)
    prism = [-half, half, -half, half, 0, 1500]
    for name, field, scale in (("potential", "potential", 1), ("attraction", "g_z", 1e5)):
        expected = harmonica.prism_gravity((x, y, z), prism, 2670, field, parallel=False)
        assert scale * effect[name].values == pytest.approx(expected, abs=5e-4 * expected.max())


def test_a_body_is_kept_until_anything_in_it_changes():
    def kept(dem, degree=360, density=2670.0, ice=10.0):
        covers = [Cover(np.full(dem.shape, ice), 917.0)]
        options = {"density": density, "water_density": 0.0, "covers": covers, "shared_degree": 0}
        return kept_terrain(dem, GRS80, degree, **options)

    dem = hills(45, 0.02)
    assert kept(dem) is kept(dem.copy())
    for change in ({"degree": 300}, {"density": 2500.0}, {"ice": 11.0}):
        assert kept(dem) is not kept(dem, **change)
    assert kept(dem) is not kept(hills(46, 0.02))
    first = kept(dem)
    dem[3, 4] += 1
    assert kept(dem).elevation[3, 4] == first.elevation[3, 4] + 1


def test_a_station_on_the_very_edge_of_the_dem_stands_on_half_a_plate():
    lon = -1.01 + np.array([-1e-9, 0, 1e-9])
    effect = terrain_effect(flat(500, 500), lon, 0.007, 520, on_ground=True)["attraction"].values
    assert effect == pytest.approx(np.pi * G * 2670 * 20, rel=0.02)
