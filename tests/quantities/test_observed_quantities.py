"""Deflections and vertical gradients as observations, on an Earth of point masses."""

import numpy as np
import pytest

from geoidflow import InputError
from geoidflow.config.loading import load_config
from geoidflow.continuation import covariance
from geoidflow.continuation import sites as columns
from geoidflow.continuation.long_waves import plane_waves
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.solution import Solution
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.functionals import Functional
from tests import truth
from tests.quantities.surveys import of_point_masses
from tests.surveys import geoid_error, point_mass_case, rms, scattered, solve

PLACE = ["lon", "lat", "ellipsoidal_height"]


def case(folder, quantity, count=900, lat=48.0, **entry):
    earth, config = point_mass_case(folder, lat=lat, count=10)
    table = of_point_masses(earth, *scattered(10, lat, count, reach=1.1))
    table.to_csv(folder / "set.csv", index=False)
    entry |= {"source": str(folder / "set.csv"), "quantity": quantity}
    return earth, config | {"observations": [entry | {"atmosphere": False}]}, table


@pytest.mark.parametrize("height", ["ellipsoidal", "normal"])
@pytest.mark.parametrize(
    ("quantity", "limit"), [("deflection", 0.002), ("vertical_gradient", 0.02)]
)
def test_the_model_holds_the_normal_curvature_and_gradient(tmp_path, quantity, limit, height):
    _, config, _ = case(tmp_path, quantity, 40, height=height)
    of_point_masses(truth.Earth(), *scattered(10, 48, 40)).to_csv(tmp_path / "set.csv", index=False)
    (left,) = notes_of(solve(config)["remove_model"])["after_remove_model"]
    assert max(-left["min"], left["max"]) < limit


def test_covariances_in_closed_form_equal_those_of_the_spectrum():
    random, prior = np.random.default_rng(0), Prior(np.array([2e5]), np.array([1e-8]), 0.0, 0.0)
    sites = np.zeros((20, columns.COLUMNS))
    sites[:, :3], sites[:, columns.STRENGTH] = random.uniform(0, 1, (20, 3)) * [8e4, 8e4, 3e3], 1
    kinds = [[1, 0, 0, 0, 0], [0, -1, 0, 0, 0], [0, 0, 0.06, -0.08, 0], [0, 0, -0.1, 0, 0]]
    columns.set_functionals(sites, tuple(np.array([*kinds, [0, 0, 0, 0, -1]] * 4).T))
    wavenumber, waves = plane_waves(sites, 1500)
    closed = covariance.covariance_matrix(covariance.Bands.of(prior), sites, False)
    summed = waves * prior.spectrum(wavenumber) @ waves.T
    assert np.diag(closed) == pytest.approx(
        covariance.point_variances(prior, sites), rel=1e-9, abs=0
    )
    assert np.abs((closed - summed) / np.sqrt(np.outer(*[np.diag(closed)] * 2))).max() < 2e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "method", [{"operator": "fft"}, {"operator": "kernel"}, {"tile_size": 150}], ids=str
)
@pytest.mark.parametrize(("quantity", "sigma"), [("deflection", 0.02), ("vertical_gradient", 0.1)])
def test_every_operator_finds_the_masses(tmp_path, quantity, sigma, method):
    """In the far north, where the meridians converge by degrees over the region."""
    count = 700 if quantity == "deflection" else 1800
    earth, config, _ = case(tmp_path, quantity, count, lat=75.0, sigma=sigma)
    steps = solve(config | {"method": method | {"blunders": "ignore"}})
    if quantity == "deflection":
        error = geoid_error(earth, steps["bruns"])
        assert error.std() < 0.1 * (error - steps["bruns"]["geoid_residual"].values).std()
        return
    # Gradients say little of long waves, so they are judged by gradients at other points.
    points = scattered(10, 75, 200, seed=7, reach=0.7)
    true = of_point_masses(earth, *points) - of_point_masses(truth.Earth(), *points)
    solution = Solution.opened(steps["continue_downward"]["solution"])
    found = 1e9 * solution.evaluate(Functional.VERTICAL_GRADIENT, *points)
    assert rms(found - true[quantity]) < 0.2 * rms(true[quantity])


@pytest.mark.slow
def test_each_component_has_its_own_offset_and_its_blunders(tmp_path):
    _, config, table = case(tmp_path, "deflection", 500, sigma=0.1, offset=True)
    table["xi"] += 4
    table["eta"] -= 7
    table.loc[100, "eta"] += 25
    table.to_csv(tmp_path / "set.csv", index=False)
    notes = notes_of(solve(config)["continue_downward"])
    offsets = {row["name"].split()[-1]: row["offset"] for row in notes["continuation"]["sets"]}
    assert offsets == pytest.approx({"xi": 4, "eta": -7}, abs=0.2)
    assert notes["tables"]["blunders.csv"]["station"][0] == "set.csv, line 102"
    config["observations"][0]["offset"] = False
    assert "local datum" in notes_of(solve(config)["remove_terrain"])["warnings"][0]


@pytest.mark.parametrize(
    ("headings", "size", "entry"),
    [
        (['xi (")', "eta [arcsec]"], 1, {}),
        (["ξ", "η"], 1, {}),
        (["xi_mas", "eta_mas"], 1000, {}),
        (["a", "b"], np.pi / 0.648, {"columns": {"xi": "a", "eta": 5}, "unit": "µrad"}),
    ],
)
def test_deflections_are_read_as_people_write_them(tmp_path, headings, size, entry):
    _, config, table = case(tmp_path, "deflection", 30, **entry)
    written = table[PLACE].assign(
        **dict(zip(headings, size * table[["xi", "eta"]].values.T, strict=True))
    )
    written.to_csv(tmp_path / "set.csv", index=False)
    read = solve(config)["read_observations"]
    assert np.degrees(read["value"].values) * 3600 == pytest.approx(np.r_[table.xi, table.eta])


@pytest.mark.parametrize(
    ("quantity", "spoil", "message"),
    [
        ("deflection", lambda t: t.drop(columns="eta"), "no column holds eta"),
        ("deflection", lambda t: t[PLACE].assign(value=1.0), "one column cannot hold both"),
        ("deflection", lambda t: t.assign(xi=1000 * t.xi, eta=1000 * t.eta), "unit: mas"),
        ("deflection", lambda t: t.assign(xi=t.xi / 3600, eta=t.eta / 3600), "rad or deg"),
        ("vertical_gradient", lambda t: t.assign(vertical_gradient=3086.0), "negative"),
        ("vertical_gradient", lambda t: t.assign(vertical_gradient=-0.3086), "mGal/m"),
    ],
)
def test_what_cannot_be_the_quantity_is_refused(tmp_path, quantity, spoil, message):
    _, config, table = case(tmp_path, quantity, 60)
    spoil(table).to_csv(tmp_path / "set.csv", index=False)
    with pytest.raises(InputError, match=message):
        solve(config)


@pytest.mark.parametrize("method", ["stokes", "hotine"])
@pytest.mark.parametrize("quantity", ["deflection", "vertical_gradient"])
def test_the_integrals_refuse_them(tmp_path, quantity, method):
    with pytest.raises(InputError, match=f"is a {quantity}, but method.name: {method} takes"):
        load_config(case(tmp_path, quantity, 10)[1] | {"method": {"name": method}})
