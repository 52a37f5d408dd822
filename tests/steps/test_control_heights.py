"""Control at its own heights, the model alone as a yardstick, and the gate on too few points."""

import json

import numpy as np
import pandas as pd
import pytest

import geoidflow
from geoidflow.config.loading import load_config
from geoidflow.handovers.notes import notes_of
from geoidflow.inputs.control import read_control
from geoidflow.publishing.gate import GateError, check_gate
from geoidflow.steps.graph import STEPS
from tests.in_process import printed
from tests.surveys import point_mass_case, scattered, small_project, solve


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """Buried masses, a grid too coarse to hold them, and exact control with all its heights."""
    folder = tmp_path_factory.mktemp("case")
    earth, config = point_mass_case(folder, count=4000, noise=0.1)
    config["region"]["spacing"] = 0.25
    config["method"] = {"resolution": 3, "blunders": "ignore"}
    return config, solve(config), earth.survey(*scattered(10, 48, 30, seed=7, reach=0.9))


def with_control(config, table, folder, **entry):
    table.to_csv(path := folder / "marks.csv", index=False)
    return config | {"control": {"source": str(path), "surface": "quasigeoid"} | entry}


def validated(config, steps):
    step = STEPS["validate"]
    notes = notes_of(step.compute(load_config(config), *(steps[n] for n in step.follows(steps))))
    return notes["control"][0], " ".join(notes["warnings"])


@pytest.mark.parametrize(
    "columns",
    [
        {"height_anomaly": "value", "normal_height": "H"},
        {"height_anomaly": "value", "ellipsoidal_height": "h"},
        {"ellipsoidal_height": "h", "normal_height": "H"},
    ],
)
def test_a_point_with_a_height_is_evaluated_itself(case, tmp_path, columns):
    config, steps, exact = case
    table = exact[["lon", "lat", *columns]].rename(columns=columns)
    config = with_control(config, table, tmp_path)
    assert read_control(load_config(config))[0].height == pytest.approx(exact.normal_height.values)
    facts, warnings = validated(config, steps)
    assert (facts["at_own_heights"], warnings) == (30, "")
    assert facts["rms"] < 0.005 < 0.02 < facts["interpolated"]["rms"]
    with pytest.raises(GateError, match="max_control_std"):
        gate = load_config(config, ["gate.max_control_std=0.01"]).gate
        check_gate(gate, {"control": [facts], "change": None})


@pytest.mark.parametrize(
    ("cell", "count", "warning"),
    [("", 29, ""), (-9999, 29, "first -9999 m at line 4"), ("lost", 0, "line 4: 'lost'")],
)
def test_a_bad_height_costs_no_point(case, tmp_path, cell, count, warning):
    config, steps, exact = case
    table = exact[["lon", "lat", "height_anomaly", "normal_height"]].astype(object)
    table.loc[2, "normal_height"] = cell
    facts, warnings = validated(with_control(config, table, tmp_path), steps)
    assert (facts["count"], facts["at_own_heights"]) == (30, count)
    assert warning in warnings
    assert bool(warnings) == bool(warning)


def test_sigmas_come_from_the_column_or_the_key_in_their_unit(case, tmp_path):
    table = pd.DataFrame({"lon": [10, 10.1], "lat": 48, "value": 150, "sigma": [2, None]})
    config = load_config(with_control(case[0], table, tmp_path, unit="cm", sigma=5))
    assert read_control(config)[0].sigma == pytest.approx([0.02, 0.05])


def test_the_yardstick_is_what_the_whole_model_gives_alone(tmp_path, capsys):
    project, out = small_project(tmp_path), tmp_path / "out"
    whole = solve(project, "method=model", "model=EGM96")["bruns"]
    marks = whole["geoid"][2::5, 2::5].to_dataframe("value").reset_index()
    marks["H"] = 900 + 800 * np.sin(7 * (marks.lon - 10) / 1.5) * np.cos(9 * (marks.lat - 48))
    marks.to_csv(tmp_path / "control.csv", index=False)
    settings = ["model={source: EGM96, max_degree: 60}", "method.resolution=10"]
    shown = printed(capsys, "run", project, "--no-server", "--out", out, *sets(settings))
    (facts,) = json.loads((out / "summary.json").read_text())["control"]
    (cut,) = notes_of(solve(project, *settings, "method=model")["validate"])["control"]
    assert (facts["model_alone_degree"], facts["whole_model_degree"]) == (60, 360)
    assert facts["whole_model_std"] < 1e-4
    assert facts["model_alone_std"] == pytest.approx(cut["std"], abs=1e-4)
    assert "std, grid  std, model to 60  std, model to 360" in shown
    told = f"alone gives {100 * cut['std']:.1f} cm to degree 60, and 0.0 cm to its last, 360."
    assert told in (out / "report.html").read_text("utf-8")

    marks.loc[0, "H"] += 2000
    marks.to_csv(tmp_path / "control.csv", index=False)
    notes = notes_of(solve(project, "method=model", "control.0.surface=quasigeoid")["validate"])
    assert "1 of 24 heights lie far off the ground" in notes["warnings"][0]


def sets(settings):
    return [f"--set={setting}" for setting in settings]


def test_too_few_points_pass_no_gate(tmp_path, capsys):
    project, out, path = small_project(tmp_path), tmp_path / "out", tmp_path / "control.csv"
    marks = pd.read_csv(path)

    def run(count, *settings):
        marks[:count].to_csv(path, index=False)
        printed(
            capsys, "run", project, "--no-server", "--out", out, *sets(["method=model", *settings])
        )
        return json.loads((out / "summary.json").read_text())["control"][0]

    for count, limit in ((1, "std"), (4, "std"), (1, "deviation")):
        with pytest.raises(geoidflow.GeoidflowError, match=f"too few points.*: {count}, and"):
            run(count, f"gate.max_control_{limit}=9")
    assert run(1)["std"] is None
    assert run(5, "gate.max_control_std=9")["count"] == 5
    assert run(2, "gate={max_control_std: 9, min_control_points: 2}")["count"] == 2
