"""Points at their own heights, against closed forms and the Earth of masses."""

import csv
import json

import pandas as pd
import pytest

import geoidflow
from geoidflow.config.loading import load_config
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.grids import sample_grid
from geoidflow.steps.graph import STEPS
from tests.commands import computed
from tests.in_process import printed
from tests.known_earth.cases import write_case
from tests.known_earth.landscapes import small_range
from tests.surveys import point_mass_case, rms, scattered, small_project, solve
from tests.truth import Earth

KINDS = ("ellipsoidal", "normal", "orthometric")


def predicted(config, steps, points, folder, *overrides):
    """predictions.csv for a table, from a run's other steps."""
    points.to_csv(path := folder / "wanted.csv", index=False)
    config, step = load_config(config, [f"predict={path}", *overrides]), STEPS["predict"]
    notes = notes_of(step.compute(config, *(steps[name] for name in step.follows(steps))))
    return pd.DataFrame(notes["tables"]["predictions.csv"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lon", [10, 180])
def test_the_model_alone_is_exact_up_to_an_aircraft(tmp_path, kind, lon):
    _, config = point_mass_case(tmp_path, lon, count=10)
    config["method"] = "model"
    lon, lat, height = scattered(lon, 48, 20, reach=0.9)
    exact = Earth().survey(lon, lat, 7 * height)
    found = predicted(config, solve(config), exact[["lon", "lat", f"{kind}_height"]], tmp_path)
    assert found.height_anomaly.values == pytest.approx(exact.height_anomaly.values, abs=1e-4)
    assert found.geoid_height.values == pytest.approx(Earth().geoid(lon, lat), abs=1e-4)


@pytest.mark.parametrize("method", ["abel_poisson", "stokes", "hotine"])
def test_buried_masses_from_the_ground_and_from_the_air(tmp_path, method):
    earth, config = point_mass_case(tmp_path, count=4000, noise=0.1)
    config["region"]["spacing"] = 0.5  # useless for interpolating
    config["method"] = {"name": method, "resolution": 3, "blunders": "ignore"}
    steps, (lon, lat, height) = solve(config), scattered(10, 48, 100, seed=7, reach=0.9)
    for lift in (0, 6000):
        exact = earth.survey(lon, lat, height + lift)
        found = predicted(config, steps, exact[["lon", "lat", "ellipsoidal_height"]], tmp_path)
        assert rms(found.height_anomaly - exact.height_anomaly) < 0.01
        assert rms(found.geoid_height - earth.geoid(lon, lat)) < 0.01
    assert rms(exact.height_anomaly - earth.geoid(lon, lat)) > 0.05


@pytest.mark.parametrize("method", ["abel_poisson", "stokes", "model"])
def test_points_on_the_nodes_get_the_grids_values(tmp_path, method):
    config = load_config(small_project(tmp_path), [f"method={{name: {method}, resolution: 10}}"])
    steps = solve(config)
    nodes = steps["bruns"].to_dataframe().reset_index()
    found = predicted(config, steps, nodes[["lon", "lat"]], tmp_path)
    assert found.geoid_height.values == pytest.approx(nodes.geoid.values, abs=3e-4)
    assert found.height_anomaly.values == pytest.approx(nodes.quasigeoid.values, abs=3e-4)


@pytest.mark.slow
def test_in_the_mountains_points_beat_the_grid(tmp_path):
    config, truth = write_case(tmp_path, small_range())
    config["region"]["spacing"] = 0.04
    config["method"] = {"modification_degree": 0}
    steps, truth = solve(config), truth[truth.mountains].reset_index()
    for kind in KINDS:
        found = predicted(config, steps, truth[["lon", "lat", f"{kind}_height"]], tmp_path)
        for name, surface in (("geoid_height", "geoid"), ("height_anomaly", "quasigeoid")):
            interpolated = sample_grid(steps["bruns"][surface], truth.lon, truth.lat)
            error = (found[name] - truth[name]).std()
            assert error < 0.008
            assert error < 0.7 * (interpolated - truth[name]).std()


@pytest.fixture
def project(tmp_path):
    path = small_project(tmp_path)
    path.write_text(path.read_text() + "predict: points.csv\nmethod: {resolution: 10}\n")
    return path


def test_rows_and_text_are_kept_and_new_points_redo_nothing_else(project, capsys):
    points, out = project.with_name("points.csv"), project.with_name("out")
    points.write_text("lon,lat\n10,48\n")
    geoidflow.run(project, out, server=False)
    points.write_text(
        "id;lon;lat;ellipsoidal_height;geoid_height;note\n"
        "007;10,1;48,2;700,5;1,5;=1+1\nfar;40,0;10,0;0;;\nÄ 1;9,5;47,5;;;\n1.10;9,9;48,0;900;;x\n",
        encoding="utf-8",
    )
    geoidflow.run(project, out, server=False)
    assert computed(out) == {"predict"}
    rows = list(csv.DictReader((out / "predictions.csv").read_text("utf-8").splitlines()))
    assert [row["id"] for row in rows] == ["007", "far", "Ä 1", "1.10"]
    assert (rows[0]["note"], rows[0]["geoid_height_given"]) == ("'=1+1", "1.5")
    for name in ("geoid_height", "height_anomaly"):
        assert [bool(row[name]) for row in rows] == [True, False, False, True]
    warnings = " ".join(json.loads((out / "summary.json").read_text("utf-8"))["warnings"])
    assert "outside the region, and are left empty in predictions.csv (lines 3)" in warnings
    assert "(lines 4): no number for height" in warnings
    assert "2 of 3 points in the region, ellipsoidal heights" in printed(capsys, "check", project)
    geoidflow.run(project, out, overrides=["predict=null"], server=False)
    assert not (out / "predictions.csv").exists()


@pytest.mark.parametrize(
    ("text", "overrides", "message"),
    [
        ("lon,lat\n48,10", [], "would fit if swapped"),
        ("lon,lat,height\n10,48,5", [], "kind of height is not stated"),
        ("lon,lat\n10,48", ["terrain=null"], "has no terrain"),
        ("lon,lat\n10,48", ["predict.height=normal"], "no column holds height"),
        ("lon,lat,normal_height\n10,48,-9999", [], "line 2: -9999 is no station height"),
        (
            "lon,lat,normal_height\n10,48,5",
            ["predict.height=ellipsoidal", "predict.columns.height=3"],
            "states normal heights",
        ),
    ],
)
def test_check_refuses_points_that_cannot_be_placed(project, capsys, text, overrides, message):
    project.with_name("points.csv").write_text(text)
    with pytest.raises(geoidflow.InputError, match=message):
        printed(capsys, "check", project, *(f"--set={item}" for item in overrides))
