"""The whole chain against an Earth whose geoid is known in closed form."""

import harmonica
import numpy as np
import pytest
import xarray as xr

from geoidflow.errors import ConvergenceError
from geoidflow.steps.notes import notes_of
from tests import truth
from tests.surveys import geoid_error, point_mass_case, rms, scattered, solve


@pytest.mark.parametrize(
    ("lon", "lat"),
    [(10, 48), (-65, -33), (180, -17), (20, 70)],
    ids=["Europe", "southern hemisphere", "antimeridian", "70 N"],
)
def test_geoid_from_dense_noisy_gravity(tmp_path, lon, lat):
    earth, config = point_mass_case(tmp_path, lon, lat)
    result = solve(config)["bruns"]
    assert rms(result["geoid_residual"]) > 0.05
    assert rms(geoid_error(earth, result)) < 0.005
    assert result["lon"].values[result.sizes["lon"] // 2] == pytest.approx(lon)


@pytest.mark.parametrize(
    ("quantity", "height"),
    [
        ("gravity", "normal"),
        ("gravity", "orthometric"),
        ("gravity_disturbance", "ellipsoidal"),
        ("gravity_disturbance", "normal"),
        ("free_air_anomaly", "normal"),
        ("free_air_anomaly", "ellipsoidal"),
    ],
)
def test_every_gravity_quantity_and_height(tmp_path, quantity, height):
    earth, config = point_mass_case(
        tmp_path, count=5000, noise=0.1, quantity=quantity, height=height
    )
    assert rms(geoid_error(earth, solve(config)["bruns"])) < 0.003


@pytest.mark.parametrize(
    ("quantity", "height", "sigma"),
    [("geopotential_number", "ellipsoidal", 0.01), ("height_anomaly", "normal", 0.001)],
)
def test_potential_observations_alone(tmp_path, quantity, height, sigma):
    earth, config = point_mass_case(
        tmp_path, count=4000, quantity=quantity, height=height, sigma=sigma
    )
    assert rms(geoid_error(earth, solve(config)["bruns"])) < 0.002


def test_a_few_geopotential_numbers_supply_what_gravity_cannot_see(tmp_path):
    earth, config = point_mass_case(tmp_path, count=4000)
    # A deep mass raises the geoid by 40 cm, nearly evenly, and gravity by 1 mGal.
    earth.positions = np.vstack([earth.positions, truth.cartesian(10, 48, -400e3)])
    earth.masses = np.append(earth.masses, 4 * 400e3)
    earth.survey(*scattered(10, 48, 4000)).to_csv(tmp_path / "stations.csv")
    earth.survey(*scattered(10, 48, 40, seed=5, reach=1.1)).to_csv(tmp_path / "levelling.csv")
    assert rms(geoid_error(earth, solve(config)["bruns"])) > 0.1
    config["observations"].append(
        {
            "source": str(tmp_path / "levelling.csv"),
            "quantity": "geopotential_number",
            "sigma": 0.02,
        }
    )
    assert rms(geoid_error(earth, solve(config)["bruns"])) < 0.005


def test_another_w0_moves_the_geoid_by_the_difference_over_gravity(tmp_path):
    _, config = point_mass_case(tmp_path, count=10)
    result = solve(config, "method=model", "datum.w0=62636856")["bruns"]
    lon, lat = np.meshgrid(result["lon"], result["lat"])
    assert result["geoid"].values == pytest.approx(
        truth.Earth().geoid(lon, lat, 62636856), abs=1e-5
    )


def test_air_is_added_to_observed_gravity(tmp_path):
    _, config = point_mass_case(tmp_path, count=50, height="normal")
    with_air, without = (
        solve(config, f"observations.0.atmosphere={flag}")["remove_model"] for flag in (True, False)
    )
    height = without["height"].values
    expected = 0.874 - 9.9e-5 * height + 3.56e-9 * height**2
    assert (with_air["residual"] - without["residual"]).values * 1e5 == pytest.approx(expected)


def test_an_offset_of_a_set_is_found(tmp_path):
    earth, config = point_mass_case(tmp_path, count=3000)
    table = earth.survey(*scattered(10, 48, 500, seed=9))
    table.assign(gravity=table["gravity"] + 14).to_csv(tmp_path / "potsdam.csv")
    first = config["observations"][0]
    config["observations"].append(first | {"source": str(tmp_path / "potsdam.csv"), "offset": True})
    steps = solve(config)
    sets = notes_of(steps["continue_downward"])["continuation"]["sets"]
    assert sets[1]["offset"] == pytest.approx(14, abs=0.1)
    assert rms(geoid_error(earth, steps["bruns"])) < 0.007


def test_a_solver_that_has_not_converged_fails(tmp_path):
    _, config = point_mass_case(tmp_path, count=1000)
    with pytest.raises(ConvergenceError, match="has not converged"):
        solve(config, "method.max_iterations=1")


class Mountains:
    """Prisms up to 2.4 km high that stand on the geoid, with their roots as point masses."""

    def __init__(self):
        self.lon, self.lat = np.arange(7.9, 12.11, 0.03), np.arange(46.6, 49.41, 0.02)
        lon, lat = np.meshgrid(self.lon, self.lat)
        x, y = (lon - 10) * 74.6, (lat - 48) * 111.2
        envelope = np.cos(np.pi / 2 * np.minimum(np.hypot(x, y) / 45, 1)) ** 2
        self.dem = np.round(envelope * (1700 + 700 * np.cos(x / 4) * np.cos(y / 5)))
        self.rock = self.dem > 0
        mass = 6.6743e-11 * 2670 * self.dem * 74.6e3 * 0.03 * 111.2e3 * 0.02
        coarse = (slice(0, 141), slice(0, 141))
        blocks = [a[coarse].reshape(47, 3, 47, 3).mean(axis=(1, 3)) for a in (lon, lat, 9 * mass)]
        some = blocks[2] > 0
        roots = truth.cartesian(blocks[0][some], blocks[1][some], -15e3)
        self.earth = truth.Earth(roots, -blocks[2][some])
        self.base = truth.Earth().geoid(lon, lat)
        self.base = truth.height_of_level(self.potential, lon, lat, truth.W0, self.base)

    def local(self, points):
        sin_lon, cos_lon, sin_lat, cos_lat = (
            f(np.radians(angle)) for angle in (10, 48) for f in (np.sin, np.cos)
        )
        self.axes = np.array(
            [
                [-sin_lon, cos_lon, 0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )
        return np.moveaxis((points - truth.cartesian(10, 48, 0)) @ self.axes.T, -1, 0)

    def prisms(self, points, name):
        lon, lat = (a[self.rock] for a in np.meshgrid(self.lon, self.lat))
        x, y, z = self.local(truth.cartesian(lon, lat, self.base[self.rock]))
        width, length = 6389.9e3 * np.cos(np.radians(lat)) * np.radians(0.015), 111.19e3 * 0.01
        bounds = [x - width, x + width, y - length, y + length, z, z + self.dem[self.rock]]
        return harmonica.prism_gravity(
            tuple(self.local(points)),
            np.column_stack(bounds),
            np.full(x.size, 2670.0),
            name,
            parallel=False,
        )

    def potential(self, points):
        # Heights change too little between Newton's steps for the prisms' part to change.
        if getattr(self, "shape", None) != points.shape:
            self.shape, self.kept = points.shape, self.prisms(points, "potential")
        return self.earth.potential(points) + self.kept

    def gravity(self, points):
        pull = [self.prisms(points, name) * 1e-5 for name in ("g_e", "g_n", "g_z")]
        vector = np.stack([pull[0], pull[1], -pull[2]], axis=-1) @ self.axes
        return np.linalg.norm(truth.gradient(self.earth.potential, points) + vector, axis=-1)


def mountain_errors(tmp_path):
    """The errors of the geoid, of the quasigeoid, and of the geoid under the peaks."""
    world = Mountains()
    coordinates = {"lat": world.lat, "lon": world.lon}
    xr.Dataset({"z": (("lat", "lon"), world.dem)}, coordinates).to_netcdf(tmp_path / "dem.nc")
    random = np.random.default_rng(3)
    row, column = np.unravel_index(random.choice(world.dem.size, 7000, False), world.dem.shape)
    lon, lat = world.lon[column], world.lat[row]
    height = (world.base + world.dem)[row, column] + 0.01
    gravity = world.gravity(truth.cartesian(lon, lat, height)) * 1e5 + random.normal(
        0, 0.3, lon.size
    )
    table = np.column_stack([lon, lat, height, gravity])
    np.savetxt(tmp_path / "stations.txt", table, header="lon lat height gravity", comments="")
    entry = {"source": str(tmp_path / "stations.txt"), "quantity": "gravity", "sigma": 0.3}
    config = {
        "region": {"west": 9.1, "east": 10.9, "south": 47.4, "north": 48.6},
        "model": {"source": str(truth.write_model(tmp_path / "model.gfc", 360))},
        "terrain": {"source": str(tmp_path / "dem.nc")},
        "observations": [entry | {"height": "ellipsoidal", "atmosphere": False}],
    }
    result = solve(config, "region.spacing={lon: 0.06, lat: 0.04}")["bruns"]

    nodes = np.s_[40:101:2, 40:101:2]
    lon, lat = (a[nodes] for a in np.meshgrid(world.lon, world.lat))
    ground, geoid = world.dem[nodes], world.base[nodes]
    number = truth.NORMAL_U0 - truth.normal_potential(truth.cartesian(lon, lat, ground))
    surface = truth.height_of_level(world.potential, lon, lat, truth.W0 - number, geoid + ground)
    assert np.abs(surface - ground - geoid).max() > 0.1
    error = result["geoid"].values - geoid
    return error, result["quasigeoid"].values - (surface - ground), error[ground > 1000]


def test_geoid_and_quasigeoid_under_mountains(tmp_path):
    assert max(rms(error) for error in mountain_errors(tmp_path)) < 0.01
