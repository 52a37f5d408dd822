"""The compiled parts of the solve, each against plain dense algebra or scipy."""

import numpy as np
import pytest
import scipy.ndimage
import scipy.stats

from geoidflow.continuation import likelihood, wave_fields
from geoidflow.continuation import sites as columns
from geoidflow.continuation.covariance import Bands, covariance_matrix
from geoidflow.continuation.neighbours import Neighbours
from geoidflow.continuation.preconditioner import Preconditioners
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.stencils import Stencils
from tests.simulated_surveys import surveyed_everywhere
from tests.surveys import solve

PRIOR = Prior(np.array([20e3, 80e3]), np.array([1.0, 4.0]), 0.0, 0.0)


@pytest.mark.parametrize(("precision", "limit"), [(np.float64, 1e-12), (np.float32, 1e-5)])
@pytest.mark.parametrize("degree", [2, 3])
def test_stencils_interpolate_as_scipy_does_and_scatter_as_their_transpose(
    degree, precision, limit
):
    random = np.random.default_rng(0)
    column, row = random.uniform([[0], [5]], [[77], [50]], (2, 500))
    weights, values = random.normal(size=(500, 3)), random.normal(size=500)
    stencils = Stencils((column, row), weights, degree, 80, precision=precision)
    grids = random.normal(size=stencils.shape).astype(precision)
    places = np.array([row - stencils.first_row, column]) + (degree - 1) / 2
    expected = sum(
        weight * scipy.ndimage.map_coordinates(grid, places, order=degree, prefilter=False)
        for weight, grid in zip(weights.T, grids, strict=True)
    )
    assert stencils.gather(grids) == pytest.approx(expected, abs=limit)
    assert (stencils.scatter(values) * grids).sum() == pytest.approx(values @ expected, 10 * limit)


def shared_sites(count):
    """Two sets with offsets; the second is flown in three drifting lines."""
    random, sites = np.random.default_rng(1), np.zeros((count, columns.COLUMNS))
    sites[:, :3] = random.uniform(0, [200e3, 130e3, 2e3], (count, 3))
    is_flown = np.arange(count) % 2
    sites[:, [columns.ORDER, columns.STRENGTH]], sites[:, columns.GROUP] = 1, is_flown
    sites[:, columns.LINE] = np.where(is_flown, np.arange(count) % 3, -1)
    sites[:, columns.OFFSET], sites[:, columns.BIAS] = 3, 2 * is_flown
    sites[:, columns.DRIFT] = is_flown * random.uniform(-1, 1, count)
    sites[:, columns.TERRAIN :] = random.normal(1, 2, (count, 4))
    return sites


def as_matrix(operator, count):
    return np.array([operator(unit) for unit in np.eye(count)])


def test_the_preconditioner_is_the_inverse_where_all_stations_are_neighbours():
    sites, noise = shared_sites(16), np.linspace(0.1, 0.5, 16)
    preconditioners = Preconditioners(PRIOR, sites, noise, np.arange(16)[::-1])
    matrix = covariance_matrix(Bands.resembling(PRIOR), sites, False) + np.diag(noise)
    preconditioners.shared.add_to(matrix)
    assert as_matrix(preconditioners(1.0), 16) @ matrix == pytest.approx(np.eye(16), abs=1e-4)


def test_the_shared_errors_are_eliminated_exactly():
    preconditioners = Preconditioners(PRIOR, shared_sites(300), np.full(300, 0.1), np.arange(300))
    inverse = preconditioners(1.0)
    matrix = np.linalg.inv(as_matrix(inverse.sparse, 300))
    preconditioners.shared.add_to(matrix)
    assert as_matrix(inverse, 300) @ matrix == pytest.approx(np.eye(300), abs=1e-6)


def test_the_likelihood_and_its_slope_are_those_of_a_normal_distribution():
    random, count = np.random.default_rng(2), 37
    signals = [part @ part.T for part in random.normal(size=(2, count, 9))]
    noises, patterns = random.uniform(1, 2, (1, count)), random.normal(size=(2, count))
    patterns[0, ::2], uniform, values = 0, np.array([0.0, 0.7]), random.normal(0, 4, count)
    near = np.exp(-(np.subtract.outer(*[np.arange(count) / 5] * 2) ** 2))
    terms = [*signals, np.diag(noises[0])]
    terms += [np.outer(p, p) * (u + (1 - u) * near) for p, u in zip(patterns, uniform, strict=True)]

    def expected(logarithms):
        matrix = np.eye(count) + np.tensordot(np.exp(logarithms), terms, 1)
        density = scipy.stats.multivariate_normal.logpdf(values, cov=matrix)
        return -density - count * np.log(2 * np.pi) / 2

    makers = [signal.copy for signal in signals]
    block = likelihood.Block.of(values, np.eye(count), makers, noises, (patterns, uniform, near))
    at = random.normal(size=5)
    cost, slope, _ = likelihood._misfit(block, np.exp(at))
    assert cost == pytest.approx(expected(at))
    steps = 1e-5 * np.eye(5)
    assert slope == pytest.approx(
        [(expected(at + s) - expected(at - s)) / 2e-5 for s in steps], 1e-5
    )


def test_neighbours_are_of_one_kind_and_never_the_station_itself():
    random = np.random.default_rng(3)
    places = np.repeat(random.uniform(0, 1e5, (100, 2)), 3, axis=0)  # each was visited thrice
    kind = (np.arange(300) >= 294).astype(int)
    distance = np.linalg.norm(places[:, None] - places, axis=2)
    distance[np.eye(300, dtype=bool) | (kind[:, None] != kind)] = np.inf
    near = Neighbours.of(places, kind)
    found = np.where(near.members < 0, np.inf, np.take_along_axis(distance, near.members, 1))
    assert np.sort(found) == pytest.approx(np.sort(distance)[:, : found.shape[1]])
    stay = np.delete(np.arange(300), [0, 7])
    fewer, before = near.without(np.array([0, 7])).members, near.members[stay]
    assert (
        np.where(fewer < 0, -1, stay[fewer]) == np.where(np.isin(before, stay), before, -1)
    ).all()


@pytest.mark.parametrize("noise", [1.0, 0.002])
def test_single_precision_moves_the_geoid_by_less_than_a_tenth_of_a_millimetre(
    tmp_path, monkeypatch, noise
):
    _, config = surveyed_everywhere(tmp_path, count=1200, noise=noise)
    single = solve(config)["bruns"]["geoid"]
    monkeypatch.setattr(wave_fields, "_SINGLE", np.float64)
    assert 0 < abs(solve(config)["bruns"]["geoid"] - single).max() < 1e-4
