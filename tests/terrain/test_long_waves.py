"""The residual terrain's own long waves."""

from dataclasses import replace

import numpy as np
import pytest

from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import make_grid
from geoidflow.terrain.body import residual_terrain
from geoidflow.terrain.effects import terrain_effect, terrain_potential


def test_ridges_have_the_potential_of_their_vertical_moment_and_it_is_left_to_the_model():
    lon, lat = np.arange(-3, 3.01, 0.02), np.arange(-3, 3.01, 0.02)
    envelope = np.exp(-(lon**2 + lat[:, None] ** 2) / 2)
    dem = make_grid(1000 + 900 * envelope * np.cos(2 * np.pi * lon / 0.16), lon, lat)
    body = residual_terrain(dem, GRS80, 360)
    shared = replace(body, shared_degree=360)
    # Over a whole wave, and high enough for the ridges' own field to be smooth.
    points = (0.02 * np.arange(-4.0, 4), np.zeros(8), np.full(8, 3000.0))
    whole, left = (terrain_potential(each, *points) for each in (body, shared))
    assert whole.mean() == pytest.approx(np.pi * 6.6743e-11 * 2670 * 900**2 / 2, rel=0.05)
    assert abs(left.mean()) < 0.05 * whole.mean()
    # What is removed is what is restored, and its attraction is the slope of its potential.
    removed = terrain_effect(shared, *points)
    assert removed["potential"].values == pytest.approx(left, abs=1e-6)
    below, above = (
        terrain_potential(body, *points[:2], points[2] + lift)
        - terrain_potential(shared, *points[:2], points[2] + lift)
        for lift in (-50, 50)
    )
    pull = (terrain_effect(body, *points) - removed)["attraction"].values
    assert pull == pytest.approx((below - above) / 100, rel=0.01)


def test_the_table_gives_the_waves_that_it_was_made_from():
    lon, lat = np.arange(5, 9, 0.05), np.arange(60, 63, 0.05)
    random = np.random.default_rng(0)
    dem = make_grid(random.uniform(0, 3000, (lat.size, lon.size)), lon, lat)
    shared = replace(residual_terrain(dem, GRS80, 360), shared_degree=360).shared_field
    points = random.uniform([4.5, 59.5, -3000], [9.5, 63.5, 12_000], (500, 3)).T
    functionals = (Functional.POTENTIAL, Functional.DISTURBANCE)
    for found, functional in zip(shared.field(*points), functionals, strict=True):
        expected = shared.solution.evaluate(functional, *points)
        assert found == pytest.approx(expected, abs=2e-3 * np.abs(expected).max())
