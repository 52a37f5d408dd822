"""The defaults on the simulated Earth of masses, whose DEM and stations are as people have them."""

import pandas as pd
import pytest

from geoidflow.handovers.notes import notes_of
from tests.known_earth import landscapes
from tests.known_earth.scoring import scored, true_over_stated

ERRORS = ("method.errors=true",)


def test_a_small_range_with_its_exact_dem(tmp_path):
    steps, points = scored(tmp_path, landscapes.small_range(), "exact", 0)
    for surface in ("geoid", "quasigeoid"):
        assert points[surface].std() < 0.8
        assert abs(points[surface].mean()) < 1
    assert not notes_of(steps["tie_terrain"])["terrain_fit"]["tied"]


@pytest.fixture(scope="module")
def alps(third_party, tmp_path_factory):
    landscape, folder, done = landscapes.alps(third_party), tmp_path_factory.mktemp("alps"), {}

    def points(variant, seed=0):
        if (variant, seed) not in done:
            keys = ERRORS * (variant == "averaged")
            done[variant, seed] = scored(folder / variant, landscape, variant, seed, *keys)[1]
        return done[variant, seed]

    return points


@pytest.mark.slow
@pytest.mark.parametrize(("variant", "limit"), [("exact", 0.8), ("averaged", 2.5)])
def test_the_alps(alps, variant, limit):
    points = alps(variant)
    for surface in ("geoid", "quasigeoid"):
        assert points[surface].std() < limit
        assert abs(points[surface].mean()) < 1


@pytest.mark.slow
def test_the_stated_errors_are_the_true_ones_in_mountains_and_plain(alps):
    """A few long waves make most of the error, so one seed is little more than one draw."""
    pooled = pd.concat([alps("averaged", seed) for seed in range(3)])
    for place, ratio in true_over_stated(pooled).items():
        assert 0.5 < ratio < 1.5, place


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["averaged-3-offset", "averaged-25", "averaged-second-set"])
def test_good_data_that_are_added_do_no_harm(alps, variant):
    assert alps(variant).geoid.std() < 1.1 * alps("averaged").geoid.std()
