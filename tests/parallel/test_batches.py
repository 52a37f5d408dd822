"""What is done in batches or by a short cut gives what the plain way gives."""

import dask
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from geoidflow.numerics.arrays import first_of_each, lexical_order
from geoidflow.parallel.chunks import map_among_threads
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


def test_the_lexical_order_puts_nan_last_as_numpy_does():
    keys = np.random.default_rng(0).choice([-0.0, 0, 1, np.nan], (3, 200))
    assert lexical_order(keys).tolist() == np.lexsort(keys).tolist()


@pytest.mark.parametrize("spread", [20, 10**12])
def test_the_first_of_each_label_is_numpy_s(spread):
    labels = np.random.default_rng(0).integers(-spread, spread, 50).repeat(3)[::-1]
    expected = np.unique(labels, return_index=True, return_inverse=True)[1:]
    assert [part.tolist() for part in first_of_each(labels)] == [part.tolist() for part in expected]


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_threads_keep_the_order_of_their_results_and_pass_on_a_fault(workers):
    with dask.config.set(num_workers=workers):
        with pytest.raises(ZeroDivisionError):
            map_among_threads(lambda number: 1 / (number - 30), range(100))
        assert map_among_threads(lambda number: number**2, range(100)) == [
            n * n for n in range(100)
        ]
