"""What is done in batches or by a short cut gives what the plain way gives."""

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from geoidflow.numerics.arrays import lexical_order
from geoidflow.reference.grids import make_grid, sample_grid


@pytest.mark.parametrize("count", [0, 1, 2, 500])
@pytest.mark.parametrize("kinds", [1, 30, 10_000])
def test_the_lexical_order_is_numpy_s(count, kinds):
    random = np.random.default_rng(kinds)
    keys = random.choice(np.r_[np.arange(kinds), np.nan, np.inf, -0.0], (3, count))
    assert lexical_order(keys).tolist() == np.lexsort(keys).tolist()


def test_a_grid_is_sampled_at_several_batches_of_points():
    random, axis = np.random.default_rng(0), np.arange(9.0)
    values, (lon, lat) = random.normal(size=(9, 9)), random.uniform(-1, 9, (2, 70_000))
    expected = RegularGridInterpolator((axis, axis), values, bounds_error=False)((lat, lon))
    np.testing.assert_allclose(
        sample_grid(make_grid(values, axis, axis), lon, lat), expected, 0, 1e-12
    )
