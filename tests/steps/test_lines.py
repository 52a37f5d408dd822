"""A bias for each flight line, cruise or campaign, against the biases that were put in."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from geoidflow.config.loading import load_config
from geoidflow.continuation.blunder_runs import find_runs
from geoidflow.continuation.neighbours import Neighbours
from geoidflow.continuation.residuals import Residuals
from geoidflow.errors import InputError
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.grids import sample_grid
from geoidflow.steps.read_observations import read_observations
from geoidflow.validation.crossovers import find_crossovers
from tests.flights import write_flights
from tests.in_process import printed
from tests.known_earth import landscapes
from tests.known_earth.cases import write_case
from tests.surveys import geoid_error, point_mass_case, rms, solve

COARSE = "method.resolution=5"


def flown(folder, count=800, lines=12, samples=60, drift=0.0, noise=None):
    """A land survey, and lines both ways at 3000 m with 0.5 mGal of noise and 4 of bias."""
    earth, config = point_mass_case(folder, count=count)
    config["region"]["spacing"], random = 0.1, np.random.default_rng(5)
    across, along = np.meshgrid(
        np.linspace(-0.9, 0.9, lines), np.linspace(-1, 1, samples), indexing="ij"
    )
    east, north = np.r_[across, along].ravel(), np.r_[along, across].ravel()
    table = earth.survey(10 + 1.5 * east, 48 + north, np.full(east.size, 3000.0))
    names = [f"{number}.10" for number in range(2 * lines)]
    truth = pd.DataFrame(random.normal(0, [4, drift], (2 * lines, 2)), names, ["bias", "drift"])
    errors = truth.bias.to_numpy()[:, None] + np.outer(truth.drift, along[0] / 2)
    white = random.normal(size=errors.shape)
    white = noise(white) if noise else white
    table["gravity"] += (errors + 0.5 * white / white.std()).ravel()
    table["line"] = np.repeat(names, samples)
    table.to_csv(folder / "air.csv", index=False)
    air = {"source": str(folder / "air.csv"), "offset": "line", "name": "air"}
    config["observations"].append(config["observations"][0] | air)
    return earth, config, truth


def listed(steps, step="continue_downward"):
    return pd.DataFrame(notes_of(steps[step])["tables"]["lines.csv"]).set_index("line")


def read(config, *overrides):
    stations = read_observations(load_config(config, overrides), Dem())
    return notes_of(stations.dataset)["observations"][1]


def test_biases_and_drifts_are_found_within_their_errors(tmp_path):
    earth, config, truth = flown(tmp_path, drift=3)
    steps = solve(config, COARSE, "observations.1.drift=true")
    lines = listed(steps)
    assert set(lines.index) == set(truth.index)  # 1.10 stays text
    for name, limit in (("bias", 0.25), ("drift", 0.6)):
        assert rms(lines[name] - truth[name]) < limit
        assert 0.3 < rms((lines[name] - truth[name]) / lines[f"{name}_error"]) < 1.5
    (facts,) = notes_of(steps["continue_downward"])["lines"]
    assert facts["crossovers"] == 144
    assert facts["crossover_rms_before"] > 4 and facts["crossover_rms_after"] < 0.8
    assert notes_of(steps["continue_downward"])["continuation"]["blunders"] == 0
    plain = solve(config, COARSE, "observations.1.offset=false")
    assert geoid_error(earth, steps["bruns"]).std() < geoid_error(earth, plain["bruns"]).std()


@pytest.mark.slow
@pytest.mark.parametrize(
    "key", ["operator=kernel", "tile_size=150", "averaging=0.1", "name=hotine"]
)
def test_every_way_to_solve_finds_the_biases(tmp_path, key):
    _, config, truth = flown(tmp_path, count=500, lines=8, samples=40)
    steps = solve(config, COARSE, f"method.{key}")
    lines = listed(steps, "integrate" if "hotine" in key else "continue_downward")
    assert rms(lines.bias - truth.bias) < 0.5


@pytest.mark.slow
def test_two_thousand_lines(tmp_path):
    _, config, truth = flown(tmp_path, count=2000, lines=1000, samples=10)
    steps = solve(config, COARSE)
    lines = listed(steps)
    assert len(lines) == 2000
    assert 0.5 < rms((lines.bias - truth.bias) / lines.bias_error) < 1.3
    assert notes_of(steps["continue_downward"])["continuation"]["iterations"] < 200


@pytest.mark.parametrize(
    ("noise", "least", "most"),
    [
        (None, 0, 0),
        # Samples lie 74 m apart, so these are correlated by 1/e over 1.5 and 1.4 km.
        (lambda white: gaussian_filter1d(white, 10), 1, 2.5),
        (lambda white: uniform_filter1d(white, 30), 1, 2.5),
    ],
)
def test_filtered_noise_is_thinned_to_its_correlation_length(tmp_path, noise, least, most):
    _, config, _ = flown(tmp_path, count=10, lines=2, samples=3000, noise=noise)
    facts = read(config)
    assert least <= facts["thinned_to_km"] <= most
    assert (facts["used"] < 1000) == bool(noise)
    assert read(config, "observations.1.thin=0")["used"] == 12_000
    assert read(config, "observations.1.thin=10")["used"] == 3 * 23 + 22  # 222 or 219 km


@pytest.mark.slow
def test_a_set_is_predicted_as_well_as_expected_unless_it_is_faulty(tmp_path):
    _, config, _ = flown(tmp_path, count=3000, lines=4, samples=50)
    land, air = notes_of(solve(config, COARSE)["continue_downward"])["cross_validation"]
    for facts in (land, air):
        assert 0.45 < facts["error"] < 0.8  # the noise is 0.5 mGal
        assert facts["error"] == pytest.approx(facts["expected"], rel=0.3)
        assert facts["unpredicted"] > 5 * facts["error"]
    assert air["error_from_other_sets"] < 0.8 < 2 < land["error_from_other_sets"]
    biased = solve(config, COARSE, "observations.1.offset=false")["continue_downward"]
    assert notes_of(biased)["cross_validation"][1]["error_from_other_sets"] > 2


@pytest.mark.slow
def test_the_lines_and_the_sets_are_published(tmp_path, capsys):
    _, config, truth = flown(tmp_path, count=600, lines=3, samples=30)
    (tmp_path / "run.yaml").write_text(yaml.safe_dump(config | {"method": {"resolution": 10}}))
    printed(capsys, "run", tmp_path / "run.yaml", "--out", tmp_path / "out", "--no-server")
    lines = pd.read_csv(tmp_path / "out" / "lines.csv", dtype={"line": str}).set_index("line")
    assert rms(lines.bias - truth.bias) < 0.5
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    for words in ("their difference before", "What each set is worth", "Misfit of air"):
        assert words in page


def test_a_sigma_that_is_too_large_is_no_filter(tmp_path):
    _, config, _ = flown(tmp_path, count=10, lines=2, samples=1000)
    assert read(config, "observations.1.sigma=1.5")["thinned_to_km"] == 0


def test_a_drift_follows_the_time_where_that_is_given(tmp_path):
    _, config, _ = flown(tmp_path, count=10, lines=1, samples=3)
    table = pd.read_csv(tmp_path / "air.csv").assign(clock=[40, 10, 0, 5, 6, 7])
    table.to_csv(tmp_path / "air.csv", index=False)
    stations = read_observations(load_config(config, ["observations.1.columns.time=clock"]), Dem())
    assert stations.along[-6:] == pytest.approx([0.5, -0.25, -0.5, -0.5, 0, 0.5])


def test_lines_that_cannot_be_told_are_refused(tmp_path):
    _, config, _ = flown(tmp_path, count=10, lines=2, samples=10)
    with pytest.raises(InputError, match=r"stations\.csv: no column holds line"):
        read(config, "observations.0.offset=line")
    with pytest.raises(InputError, match="nothing ties their biases down"):
        read(config, "observations.1.columns.line=gravity_disturbance")
    with pytest.raises(InputError, match="drift belongs to offset: line"):
        read(config, "observations.0.drift=true")
    table = pd.read_csv(tmp_path / "air.csv")
    table.loc[3, "line"] = None
    table.to_csv(tmp_path / "air.csv", index=False)
    with pytest.raises(InputError, match="line 5: the column line is empty"):
        read(config)


def test_biases_that_nothing_ties_down_are_refused(tmp_path):
    """Short lines far apart, in a field that is much stronger than any bias."""
    _, config, _ = flown(tmp_path, count=10, lines=3, samples=20)
    table = pd.read_csv(tmp_path / "air.csv").groupby("line").head(4)
    table["gravity"] += np.repeat([90, -70, 40, -110, 60, -30], 4) + 8 * np.tile(range(4), 6)
    table.to_csv(tmp_path / "air.csv", index=False)
    del config["observations"][0]
    with pytest.raises(InputError, match="nothing ties down the bias of 6 of its 6 lines"):
        solve(config, COARSE)


@pytest.mark.slow
def test_a_campaign_that_is_far_off_stays_and_a_blunder_in_a_sparse_one_goes(tmp_path):
    _, config = point_mass_case(tmp_path, count=3000, offset="line")
    table = pd.read_csv(tmp_path / "stations.csv")
    old = np.hypot((table.lon - 10) / 1.5, table.lat - 47.3).nsmallest(6).index
    table["line"] = np.where(table.index.isin(old), "old", "new")
    table.loc[old, "gravity"] += 60
    table.loc[:20, "line"] = "scattered"
    table.loc[7, "gravity"] += 30
    table.to_csv(tmp_path / "stations.csv", index=False)
    steps = solve(config, COARSE, "region.spacing=0.2")
    assert set(np.flatnonzero(steps["continue_downward"]["blunder"])) == {7}
    found = listed(steps).loc["old"]
    assert abs(found.bias - 60) < 2 * found.bias_error < 6


def test_a_cliff_around_a_whole_campaign_is_no_run_of_blunders():
    x, y = (axis.ravel() for axis in np.mgrid[:30, :30])
    old, slipped = ((abs(x - middle) < 2) & (abs(y - 15.5) < 1) for middle in (5, 20))
    value = 1e-5 * (60 * (old | slipped) + np.random.default_rng(0).normal(0, 0.3, x.size))
    zero, places = 0.0 * x, 1000.0 * np.column_stack([x, y])
    rows = Residuals(zero, zero, zero, 0 * x + 1, value, zero + 1e-5, 0 * x, *[zero] * 5)
    near = Neighbours.of(places, rows.kind)
    assert find_runs(rows, places, near, 5).members.size == 12
    found = find_runs(replace(rows, line=old.astype(int)), places, near, 5)
    assert set(found.members) == set(np.flatnonzero(slipped))


@pytest.mark.slow
def test_the_passes_of_an_altimeter_get_biases_and_improve_the_geoid(tmp_path):
    earth, config = point_mass_case(tmp_path, count=1500)
    lon, lat = np.meshgrid(np.linspace(9, 11, 8), np.linspace(47, 49, 25))
    random = np.random.default_rng(1)
    biases = random.normal(0, 0.2, 8)
    sea = earth.geoid(lon, lat) + biases + random.normal(0, 0.02, lon.shape)
    columns = {"lon": lon, "lat": lat, "ssh": sea, "track": 0 * lat + np.arange(8)}
    pd.DataFrame({k: v.ravel() for k, v in columns.items()}).to_csv(
        tmp_path / "sea.csv", index=False
    )
    passes = {"source": str(tmp_path / "sea.csv"), "quantity": "sea_surface_height"}
    errors = (COARSE, "method.errors=true", "method.error_samples=10")
    without = solve(config, *errors)["bruns"]
    config["observations"].append(passes | {"offset": "line"})
    steps = solve(config, *errors)
    assert (listed(steps).bias / 9.81 - biases).std() < 0.01
    assert geoid_error(earth, steps["bruns"]).std() < geoid_error(earth, without).std()
    assert 0.5 < rms(steps["bruns"]["geoid_error"]) / rms(without["geoid_error"]) < 1.1


def test_crossovers_are_interpolated_and_scattered_stations_have_none():
    along = np.arange(5) * 1000.0
    scattered = np.random.default_rng(0).uniform(0, 4000, (30, 2))
    places = np.vstack([np.c_[along, 0 * along + 250], np.c_[0 * along + 2000, along], scattered])
    found = find_crossovers(places, np.repeat([0, 1, 2], [5, 5, 30]))
    assert found.differences(np.r_[along, -along, np.zeros(30)]) == pytest.approx([2250])


@pytest.mark.slow
def test_a_gap_in_the_alps_that_was_flown(third_party, tmp_path):
    landscape = landscapes.alps(third_party)
    config, truth = write_case(tmp_path, landscape, gap=True)
    flights, biases = write_flights(tmp_path, landscape)
    config["observations"].append(flights)
    steps = solve(config)
    error = sample_grid(steps["bruns"]["geoid"], truth.lon, truth.lat) - truth.geoid_height
    assert error.std() < 0.01
    assert rms(listed(steps).bias - biases) < 0.7
