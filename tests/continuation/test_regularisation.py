"""Penalties, rules for alpha, variance components and averaging."""

import numpy as np
import pandas as pd
import pytest

from geoidflow.continuation.alpha import choose_alpha
from geoidflow.continuation.averaging import cell_means
from geoidflow.continuation.inversion import Inversion
from geoidflow.continuation.options import Options
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.simulated_errors import SimulatedErrors
from geoidflow.continuation.system import Targets
from geoidflow.errors import InputError
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.ellipsoid import GRS80
from tests import truth
from tests.simulated_surveys import surveyed_everywhere
from tests.surveys import geoid_error, rms, scattered, solve


def facts(steps):
    return notes_of(steps["continue_downward"])["continuation"]


def gravity_rows(lon, lat, height, value, sigma, group=0):
    zeros = np.zeros(len(lon), dtype=int)
    arrays = (np.array(a, float) + zeros for a in (lon, lat, height, value, sigma))
    lon, lat, height, value, sigma = arrays
    return Residuals(lon, lat, height, zeros + 1, value, sigma, zeros + group, *[0 * lon] * 5)


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    return surveyed_everywhere(tmp_path_factory.mktemp("case"), count=450, noise=2.0)


@pytest.fixture(scope="module")
def inversions():
    """One problem for each operator."""
    points = scattered(10, 48, 300, reach=0.4)
    earth, noise = truth.Earth.with_masses(10, 48), np.random.default_rng(0).normal(0, 2, 300)
    value = earth.survey(*points)["gravity"] - truth.Earth().survey(*points)["gravity"] + noise
    rows = gravity_rows(*points, value * 1e-5, 2e-5)
    targets = Targets((np.array([10.0]), np.array([48.0]), np.zeros(1)), (1, 1, 1), GRS80)
    return {name: Inversion(rows, targets, Options(8, operator=name)) for name in ("kernel", "fft")}


@pytest.mark.parametrize("degree", [0, 1000])
def test_the_common_error_needs_no_samples_to_equal_that_of_the_full_matrix(inversions, degree):
    """Above a model of degree 720 no band is too long for the FFT's grid."""
    rows, targets = inversions["fft"].residuals, inversions["fft"].targets
    errors, variances = 1e-6 * np.linspace(0, 1, 721) ** 3, []
    for operator in ("kernel", "fft"):
        options = Options(720, errors, degree, operator=operator, error_samples=5)
        inversion = Inversion(rows, targets, options)
        variances.append(inversion.variances(inversion.estimate.alpha)[0].item())
    assert np.sqrt(variances[1] / variances[0]) == pytest.approx(1, abs=0.05)


def test_the_errors_are_the_same_whether_or_not_a_trial_came_first(inversions):
    system, nodes = inversions["fft"].system, scattered(10, 48, 20, reach=0.4)
    asked = [Targets(nodes, (1, 1, 20), GRS80)]
    at_once, after_trial = (SimulatedErrors(system, asked) for _ in range(2))
    trial = after_trial.variances(3)
    np.testing.assert_array_equal(after_trial.variances(6), whole := at_once.variances(6))
    assert not np.allclose(trial, whole, rtol=0.01, atol=0)


@pytest.mark.parametrize("rule", ["mse", "gcv", "lcurve"])
def test_each_curve_is_that_of_the_singular_values(inversions, rule):
    inversion = inversions["kernel"]
    scale, likely = inversion.estimate.noise**-0.5, inversion.estimate.alpha
    left, singular, _ = np.linalg.svd(np.vstack(inversion.system.design) * scale[:, None], False)
    choice, data = choose_alpha(inversion, rule), left.T @ (inversion.residuals.value * scale)
    alpha = choice.alphas[:, None]
    gain, left_over = singular / (singular**2 + alpha), alpha / (singular**2 + alpha)
    misfit, norm = ((left_over * data) ** 2).sum(1), ((gain * data) ** 2).sum(1)
    if rule == "mse":
        pilot = singular / (singular**2 + likely) * data
        expected = (gain**2).sum(1) + ((left_over * pilot) ** 2).sum(1)
    elif rule == "gcv":
        expected = data.size * misfit / left_over.sum(1) ** 2
    else:
        dx, dy = np.gradient(np.log(misfit)), np.gradient(np.log(norm))
        expected = (dx * np.gradient(dy) - dy * np.gradient(dx)) / np.hypot(dx, dy) ** 3
    best = expected.argmax() if rule == "lcurve" else expected.argmin()
    assert choice.found
    assert choice.alpha == pytest.approx(choice.alphas[best], rel=0.3)
    assert choice.values[best] == pytest.approx(
        expected[best], rel=0.1 if rule == "lcurve" else 0.01
    )


def test_the_fft_operator_estimates_the_traces_that_the_kernel_knows(inversions):
    alpha = inversions["fft"].estimate.alpha
    exact, probed = (inversions[name].system.noise_response(alpha) for name in ("kernel", "fft"))
    assert probed == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("operator", "rule"),
    [("kernel", "auto"), ("kernel", "gcv"), ("kernel", "L-curve"), ("fft", "mse")],
)
def test_a_run_keeps_the_curve_that_chose_its_alpha(case, operator, rule):
    earth, config = case
    steps = solve(config, f"method.operator={operator}", f"method.alpha={rule}")
    curve, alpha = facts(steps)["alpha_curve"], facts(steps)["alpha"]
    best = np.argmax(curve["value"]) if rule == "L-curve" else np.argmin(curve["value"])
    assert curve["alpha"][best] == pytest.approx(alpha)
    assert 0 < best < len(curve["alpha"]) - 1
    result = steps["bruns"]
    assert np.std(geoid_error(earth, result)) < 0.4 * np.std(result["geoid_residual"].values)


def test_a_large_alpha_leaves_the_model_alone(case):
    steps = solve(case[1], "method.alpha=1e9")
    assert facts(steps)["alpha"] == 1e9
    assert rms(steps["bruns"]["geoid_residual"]) < 1e-4


def test_the_plain_penalty_weighs_all_wavelengths_alike(case):
    earth, config = case
    plain, smooth = (solve(config, f"method.penalty={name}") for name in ("plain", "smooth"))
    degrees, sizes = np.array([list(band.values()) for band in facts(plain)["prior"]]).T
    prior = Prior(8 * 6371e3 / degrees, sizes**2, 0, 0)
    spectrum = prior.spectrum(np.geomspace(degrees.min(), degrees.max() / 4, 20) / 6371e3)
    assert spectrum.max() < 1.15 * spectrum.min()
    errors = [np.std(geoid_error(earth, steps["bruns"])) for steps in (smooth, plain)]
    assert errors[0] < errors[1] < 0.7 * np.std(smooth["bruns"]["geoid_residual"].values)


def test_variance_components_find_the_set_that_is_worse_than_it_says(tmp_path):
    earth, config = surveyed_everywhere(tmp_path, count=900, noise=1.0)
    table = pd.read_csv(tmp_path / "stations.csv")
    worse = table[600:].assign(
        gravity=table["gravity"] + np.random.default_rng(5).normal(0, 6, 900)
    )
    table[:600].to_csv(tmp_path / "stations.csv")
    worse.to_csv(tmp_path / "worse.csv")
    first = config["observations"][0]
    config["observations"].append(first | {"source": str(tmp_path / "worse.csv")})
    fitted, stated = (
        solve(config, f"method.variance_components={flag}", "method.blunders=ignore")
        for flag in (True, False)
    )
    good, bad = facts(fitted)["sets"]
    assert good["noise"] < 1.5
    assert bad["variance_factor"] == pytest.approx(37, rel=0.3)
    assert [entry["variance_factor"] for entry in facts(stated)["sets"]] == [1, 1]
    errors = [np.std(geoid_error(earth, steps["bruns"])) for steps in (fitted, stated)]
    assert errors[0] < errors[1]


def test_cell_means_are_weighted_and_keep_sets_apart():
    rows = gravity_rows(
        lon=[-0.08, -0.03, -0.05, 0.01],
        lat=48.05,
        height=[100, 600, 0, 0],
        value=[1, 6, 3, 4],
        sigma=[1, 2, 1, 1],
        group=np.array([0, 0, 1, 0]),
    )
    means, cell = cell_means(rows, 0.1)
    assert len(means) == 3
    assert means.value[cell] == pytest.approx([2, 2, 3, 4])
    shared = means[cell[:1]]
    assert [*shared.lon, *shared.height, *shared.sigma] == pytest.approx([-0.07, 200, 0.8**0.5])


def test_averaging_shrinks_the_problem_and_keeps_the_geoid(tmp_path):
    earth, config = surveyed_everywhere(tmp_path, count=4000)
    steps = solve(config, "method.averaging=6'")
    assert facts(steps)["rows"] < 600
    assert np.isfinite(steps["continue_downward"]["misfit"]).sum() == 4000
    result = steps["bruns"]
    assert np.std(geoid_error(earth, result)) < 0.4 * np.std(result["geoid_residual"].values)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["method.quantities=potential"], "no set of observations holds potential"),
        (["method.alpha=best"], "gcv"),
        (["method.tile_size=100", "method.alpha=gcv"], "Remove tile_size"),
    ],
)
def test_what_cannot_be_done_is_refused(case, overrides, message):
    with pytest.raises(InputError, match=message):
        solve(case[1], *overrides)
