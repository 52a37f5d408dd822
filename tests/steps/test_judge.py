"""The run's judgement of itself: each fault is named, and good data draw no warning."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio

import geoidflow
from geoidflow.config.loading import load_config
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import ReducedStations
from geoidflow.reference.grids import sample_grid
from geoidflow.reference.window import Window
from geoidflow.steps.graph import STEPS, planned_steps
from geoidflow.steps.judge_inputs import input_findings
from geoidflow.validation.coverage import cell_centres, find_voids
from tests import real_surveys, truth
from tests.known_earth.cases import write_case
from tests.known_earth.landscapes import small_range
from tests.surveys import small_project, solve


def again(config, steps, *names):
    steps = dict(steps)
    for name in names:
        steps[name] = STEPS[name].compute(config, *(steps[n] for n in STEPS[name].follows(steps)))
    return steps


def findings(steps):
    return {f["kind"]: f["text"] for f in notes_of(steps["judge"])["judgement"]["findings"]}


@pytest.fixture(scope="module")
def earth(tmp_path_factory):
    """A good survey of the Earth of masses: its config, the truth, and all steps."""
    config, exact = write_case(tmp_path_factory.mktemp("earth"), small_range())
    return config, exact, solve(config)


def judged(earth, folder, value, count=100, *, spoil=0.0, error=None, **entry):
    """The findings with this control, and with ``spoil`` metres of waves added to the result."""
    config, exact, steps = earth
    exact[["lon", "lat"]].assign(value=value)[:count].to_csv(folder / "marks.csv", index=False)
    control = {"source": str(folder / "marks.csv"), "surface": "geoid"} | entry
    result = steps["bruns"].copy()
    for name in ("geoid", "geoid_residual", "quasigeoid"):
        result[name] = result[name] + spoil * np.sin(9 * result.lat)
    if error:
        result["geoid_error"] = 0 * result["geoid"] + error
    config = load_config(config | {"control": control})
    return findings(again(config, steps | {"bruns": result}, "validate", "judge"))


def test_a_good_survey_draws_no_warning(earth, tmp_path):
    assert judged(earth, tmp_path, earth[1].geoid_height, error=0.01) == {}


def test_worse_than_the_model_unless_chance_explains_it(earth, tmp_path):
    config, exact, _ = earth
    model = sample_grid(solve(config, "method=model")["bruns"]["geoid"], exact.lon, exact.lat)
    # The result is 1.5 times as far from this control as the model is.
    control = 0.6 * model + 0.4 * exact.geoid_height
    assert "worse_than_model" in judged(earth, tmp_path, control)
    assert judged(earth, tmp_path, control, 8) == {}


def test_a_geoid_moved_by_metres_needs_no_control(earth, tmp_path):
    assert "moved_too_far" in judged(earth, tmp_path, earth[1].geoid_height, 1, spoil=3)


def test_scatter_belies_the_errors_only_beyond_the_controls_own(earth, tmp_path):
    def kinds(scatter, **entry):
        noise = np.random.default_rng(0).normal(0, scatter, len(earth[1]))
        return set(judged(earth, tmp_path, earth[1].geoid_height + noise, **entry))

    assert kinds(0.05, error=0.01) == set()
    assert "errors_belied" in kinds(0.05, error=0.01, sigma=0.01)
    assert "errors_belied" in kinds(0.12, error=0.01)
    assert kinds(0.12, error=0.01, sigma=0.12) == kinds(0.12, error=0.1) == kinds(0.12) == set()


def test_faults_of_the_control_are_named(earth, tmp_path):
    exact, strict = earth[1], {"error": 0.005, "sigma": 0.002}
    assert "control_surface" in judged(earth, tmp_path, exact.height_anomaly, **strict)
    found = judged(earth, tmp_path, exact.geoid_height + (exact.index == 7), **strict)
    assert f"lon {exact.lon[7]:.3f}, lat {exact.lat[7]:.3f}" in found["local_fault"]


def faults_of_inputs(config):
    config = load_config(config)
    names = [step.name for step in planned_steps(config) if step.stage.name in ("READ", "REMOVE")]
    steps = again(config, {}, *names)
    stations, terrain = ReducedStations(steps["remove_terrain"]), Dem(steps["read_terrain"])
    return dict(input_findings(config, stations, terrain))


@pytest.mark.parametrize(
    ("factor", "plate", "shift", "offset", "kind", "told"),
    [
        (1, 0, 0, False, None, None),
        (1, -0.1119, 0, False, "bouguer", "Bouguer anomalies"),
        (1, -0.1119, 0, True, "bouguer", "Bouguer anomalies"),
        (1e-3, 0, 0, False, "unit", "unit: Gal"),
        (-1, 0, 0, False, "sign", "wrong sign"),
        (1, 0, 14, False, "biased", "Potsdam"),
        (1, 0, -14, False, "biased", "Check its quantity"),
        (1, 0, 14, True, None, None),
    ],
)
def test_anomalies_that_are_not_what_the_config_says(
    earth, tmp_path, factor, plate, shift, offset, kind, told
):
    table = pd.read_csv(earth[0]["observations"][0]["source"])[:1000]
    telluroid = truth.cartesian(table.lon, table.lat, table.normal_height)
    anomaly = table.pop("gravity") - 1e5 * truth.modulus(truth.normal_potential, telluroid)
    table["value"] = factor * anomaly + plate * table.normal_height + shift
    table.to_csv(tmp_path / "anomalies.csv", index=False)
    entry = {"source": str(tmp_path / "anomalies.csv"), "quantity": "free_air_anomaly"}
    found = faults_of_inputs(earth[0] | {"observations": entry | {"offset": offset}})
    assert list(found) == [kind] * bool(kind)
    if kind:
        assert told in found[kind]
        assert ("offset: true" in found[kind]) == (kind == "biased")


@pytest.mark.parametrize("west", [10, 179])
def test_a_round_gap_has_its_area_and_place(west):
    window = Window(west, west + 2, -1, 1)
    east, north = np.random.default_rng(0).uniform(-1, 1, (2, 40_000))
    kept = np.hypot(east, north - 0.3) > 40 / 111
    asked = np.ones(cell_centres(window)[0].shape, dtype=bool)
    assert find_voids(window, asked, west + 1 + east, north).places == []
    voids = find_voids(window, asked, west + 1 + east[kept], north[kept])
    assert voids.area == pytest.approx(np.pi * (40e3 - voids.reach) ** 2, rel=0.06)
    assert voids.share == pytest.approx(voids.area / 222.4e3**2, rel=0.01)
    (box,) = voids.places
    middle = (box.west + box.east) / 2, (box.south + box.north) / 2
    assert middle == pytest.approx((west + 1, 0.3), abs=0.02)


def test_a_finding_reaches_the_summary_the_report_and_a_closed_gate(tmp_path):
    project, out = small_project(tmp_path), tmp_path / "out"
    table = pd.read_csv(tmp_path / "stations.csv")
    table[table.lat < 48].to_csv(tmp_path / "stations.csv", index=False)
    settings = ["method.resolution=10"]
    geoidflow.run(project, out, overrides=settings, server=False)
    summary = json.loads((out / "summary.json").read_text("utf-8"))
    (text,) = (f["text"] for f in summary["judgement"]["findings"] if f["kind"] == "no_stations")
    assert summary["judgement"]["coverage"]["share"] == pytest.approx(0.41, abs=0.04)
    assert text in summary["warnings"]
    assert text in (out / "report.html").read_text("utf-8").partition('id="result"')[0]
    with pytest.raises(geoidflow.GeoidflowError, match="has no station within"):
        geoidflow.run(
            project, out, overrides=[*settings, "gate.max_control_std=1e-6"], server=False
        )


@pytest.mark.slow
def test_an_island_with_and_without_its_sea_floor(third_party, tmp_path):
    config = real_surveys.lanzarote(third_party, tmp_path)
    assert findings(solve(config)) == {}
    config["model"]["max_degree"] = 360
    assert faults_of_inputs(config) == {}
    with rasterio.open(config["terrain"]["source"]) as file:
        profile, heights = file.profile, file.read()
    with rasterio.open(tmp_path / "land.tif", "w", **profile) as file:
        file.write(heights.clip(0))
    assert list(faults_of_inputs(config | {"terrain": tmp_path / "land.tif"})) == ["no_sea_floor"]


@pytest.mark.slow
def test_a_forgotten_unit_is_named(third_party, tmp_path):
    config = real_surveys.victoria(third_party, tmp_path)
    config["model"]["max_degree"] = 360  # which resembles the anomalies less than the whole does
    assert faults_of_inputs(config) == {}
    del config["observations"][0]["unit"]
    assert "Set its unit: µm/s²." in faults_of_inputs(config)["unit"]
