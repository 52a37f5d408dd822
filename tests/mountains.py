"""Simulated mountains whose field is harmonica's, on the closed-form Earth."""

import harmonica
import numpy as np
import xarray as xr

from tests import truth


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

    def exact_prisms(self, points, name):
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

    def prisms(self, points, name):
        """From 10 km beyond the mountains' foot, each prism is two point masses."""
        place = self.local(points)
        far, result = np.hypot(*place[:2]) > 55e3, np.empty(points.shape[:-1])
        result[~far] = self.exact_prisms(points[~far], name)
        lon, lat, base, dem = (
            np.tile(a[self.rock], 2)
            for a in (*np.meshgrid(self.lon, self.lat), self.base, self.dem)
        )
        gauss = np.repeat(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), self.rock.sum())
        x, y, z = self.local(truth.cartesian(lon, lat, base))
        area = 6389.9e3 * np.cos(np.radians(lat)) * np.radians(0.03) * 111.19e3 * 0.02
        sources, masses = (x, y, z + gauss * dem), 2670 * area * dem / 2
        result[far] = harmonica.point_gravity(place[:, far], sources, masses, name, parallel=False)
        return result

    def potential(self, points):
        # Heights change too little between Newton's steps for the prisms' part to change.
        if getattr(self, "shape", None) != points.shape:
            self.shape, self.kept = points.shape, self.prisms(points, "potential")
        return self.earth.potential(points) + self.kept

    def gravity(self, points):
        pull = [self.prisms(points, name) * 1e-5 for name in ("g_e", "g_n", "g_z")]
        vector = np.stack([pull[0], pull[1], -pull[2]], axis=-1) @ self.axes
        return np.linalg.norm(truth.gradient(self.earth.potential, points) + vector, axis=-1)


def mountain_case(folder):
    """The config of a survey, and the true ground, geoid and quasigeoid at its nodes."""
    world, random = Mountains(), np.random.default_rng(3)
    dem = xr.DataArray(world.dem, {"lat": world.lat, "lon": world.lon}, name="z")
    dem.to_netcdf(folder / "dem.nc")
    places = np.stack([*np.meshgrid(world.lon, world.lat), world.base + world.dem + 0.01])
    chosen = places.reshape(3, -1)[:, random.choice(world.dem.size, 7000, False)]
    gravity = world.gravity(truth.cartesian(*chosen)) * 1e5 + random.normal(0, 0.3, 7000)
    header = "lon lat height gravity"
    np.savetxt(folder / "survey.txt", np.vstack([chosen, gravity]).T, header=header, comments="")
    entry = {"quantity": "gravity", "sigma": 0.3, "height": "ellipsoidal", "atmosphere": False}
    bounds = {"west": 9.1, "east": 10.9, "south": 47.4, "north": 48.6}
    config = {
        "region": bounds | {"spacing": {"lon": 0.06, "lat": 0.04}},
        "model": str(truth.write_model(folder / "model.gfc", 360)),
        "terrain": str(folder / "dem.nc"),
        "observations": [entry | {"source": str(folder / "survey.txt")}],
    }
    lon, lat, ground, geoid = (a[40:101:2, 40:101:2] for a in (*places[:2], world.dem, world.base))
    level = truth.W0 - truth.NORMAL_U0 + truth.normal_potential(truth.cartesian(lon, lat, ground))
    surface = truth.height_of_level(world.potential, lon, lat, level, geoid + ground)
    return config, ground, {"geoid": geoid, "quasigeoid": surface - ground}
