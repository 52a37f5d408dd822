"""``geoidflow ellipsoid``, and the fit as a step of a run."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from geoidflow.config.loading import load_config
from geoidflow.errors import InputError
from geoidflow.execution.checking import check_late_inputs
from geoidflow.flows.running import run_config
from geoidflow.formats.grids import read_grid
from tests import truth
from tests.commands import geoidflow
from tests.in_process import printed, printed_json

AXES = ("--axes", 6378172, 6378103, 6356753)


def test_the_published_fit_to_egm96(third_party):
    grid = third_party / "global" / "egm96_15.gtx"
    done = geoidflow("ellipsoid", "fit", grid, "--case", "T6", "--offset", "0.53", "--json")
    fit = json.loads(done.stdout)
    axes = [fit["a_x"], fit["a_y"], fit["b"]]
    assert axes == pytest.approx([6378171.88, 6378102.03, 6356752.23], abs=0.03)
    assert fit["longitude"] == pytest.approx(-14.9366, abs=0.002)
    assert (fit["rms"], fit["count"]) == (pytest.approx(24.70, abs=0.01), 164836)


def check_simulated_earth(fit):
    """Its geoid is an ellipsoid to a few centimetres."""
    longitude = np.degrees(np.arctan2(truth.S22, truth.C22) / 2)
    lon, lat = longitude + np.array([0, 90, 0]), np.array([0, 0, 90])
    ends = np.linalg.norm(truth.cartesian(lon, lat, truth.Earth().geoid(lon, lat)), axis=1)
    assert [fit["a_x"], fit["a_y"], fit["b"]] == pytest.approx(ends, abs=0.1)
    assert fit["longitude"] == pytest.approx(longitude, abs=1e-3)


def check_heights(fit, grid):
    lon, lat = np.meshgrid(grid["lon"], grid["lat"])
    points = truth.cartesian(lon - fit["longitude"], lat, truth.Earth().geoid(lon, lat))
    stretch = np.linalg.norm(points / [fit["a_x"], fit["a_y"], fit["b"]], axis=-1)
    assert np.abs(grid.values - (stretch - 1) * 6371e3).max() < 1e-3


def test_a_fit_to_a_global_model(tmp_path, capsys):
    model = truth.write_model(tmp_path / "model.txt")
    files = ("--out", tmp_path / "over.tif", "--map", tmp_path / "over.png")
    fit = printed_json(capsys, "ellipsoid", "fit", model, "--spacing", 3, *files)
    check_simulated_earth(fit)
    check_heights(fit, read_grid([tmp_path / "over.tif"])[::10, ::10])
    assert (tmp_path / "over.png").read_bytes().startswith(b"\x89PNG")


def test_a_fit_as_a_step_of_a_global_run(tmp_path, on_server, capsys):
    config = {
        "region": {"west": -180, "east": 180, "south": -90, "north": 90, "spacing": 2},
        "datum": {"ellipsoid": "WGD2000"},
        "model": str(truth.write_model(tmp_path / "model.gfc")),
        "method": "model",
        "ellipsoid_fit": {"case": "t6", "spacing": 3},
    }
    results = run_config(load_config(config), tmp_path / "out")
    check_simulated_earth(results.summary["ellipsoid_fit"])
    check_heights(results.summary["ellipsoid_fit"], results.grid["geoid_over_fitted_ellipsoid"])
    by_command = printed_json(capsys, "ellipsoid", "fit", tmp_path / "out", "--spacing", 3)
    assert by_command["a_x"] == pytest.approx(results.summary["ellipsoid_fit"]["a_x"], abs=1e-4)


@pytest.mark.parametrize(
    ("bounds", "case"), [((5, 15, 45, 55), "S4"), ((5, 15, 45, 55), True), ((0, 360, 45, 90), "T1")]
)
def test_a_fit_to_a_region_is_refused_before_computing(bounds, case):
    region = dict(zip(("west", "east", "south", "north"), bounds, strict=True)) | {"spacing": 1}
    config = {"region": region, "model": "EGM96", "method": "model", "ellipsoid_fit": case}
    with pytest.raises(InputError, match=r"ellipsoid_fit: .* too little of the body"):
        check_late_inputs(load_config(config))


def test_the_main_flow_does_not_import_the_triaxial_code():
    code = """
import sys, geoidflow.execution.run
from geoidflow.steps.graph import STEPS
[step.function() for name, step in STEPS.items() if name != "fit_ellipsoid"]
print('geoidflow.ellipsoids' in sys.modules)"""
    assert subprocess.check_output([sys.executable, "-P", "-c", code], text=True) == "False\n"


@pytest.mark.parametrize("header", ["", "X Y Z"])
def test_a_fit_to_points_of_a_small_body(tmp_path, capsys, header):
    unit = np.random.default_rng(0).normal(size=(40, 3))
    points = unit / np.linalg.norm(unit, axis=1)[:, None] * [17, 6, 5.5] + [1, 2, 3]
    np.savetxt(tmp_path / "shape.xyz", points, header=header, comments="")
    options = ("--case", "T3", "--out", tmp_path / "heights.csv")
    fit = printed_json(capsys, "ellipsoid", "fit", tmp_path / "shape.xyz", *options)
    assert [fit[key] for key in ("a_x", "a_y", "b", "centre_z")] == pytest.approx([17, 6, 5.5, 3])
    assert pd.read_csv(tmp_path / "heights.csv")["height"].abs().max() < 1e-9
    with pytest.raises(InputError, match="--offset has no meaning"):
        printed(capsys, "ellipsoid", "fit", tmp_path / "shape.xyz", "--offset", 1)


@pytest.mark.parametrize("header", ["lon lat value", "x y z"])
def test_a_fit_to_half_a_geoid_in_a_text_grid(tmp_path, capsys, header):
    lon, lat = (axis.ravel() for axis in np.meshgrid(np.arange(0, 360, 5), np.arange(0, 91, 5)))
    np.savetxt(tmp_path / "n.xyz", np.c_[lon, lat, 0 * lon + 2], "%g", header=header, comments="")
    fit = printed_json(capsys, "ellipsoid", "fit", tmp_path / "n.xyz", "--case=B4", "--spacing=3")
    assert (fit["a_x"], fit["longitude"]) == (pytest.approx(6378139, abs=1e-3), None)
    assert "suits only that part" in fit["warnings"][0]


def test_a_table_of_points_is_converted_and_back(tmp_path, capsys):
    (tmp_path / "in.csv").write_text("name;u;beta;lambda\n007;6356753,0;30;40\n")
    files = ("--points", tmp_path / "in.csv", "--out", tmp_path / "out.csv")
    printed(capsys, "ellipsoid", "coordinates", *AXES, "--coordinates", "ellipsoidal", *files)
    (row,) = pd.read_csv(tmp_path / "out.csv", dtype={"name": str}).to_dict("records")
    assert (row["name"], row["x"]) == ("007", pytest.approx(4233643.3148, abs=1e-4))
    at = ("--at", row["lon"], row["lat"], row["height"])
    back = printed_json(capsys, "ellipsoid", "coordinates", *AXES, *at)
    assert (back["lambda"], back["beta"]) == pytest.approx((40, 30), abs=1e-10)


def test_normal_gravity_of_a_named_ellipsoid(capsys):
    found = printed_json(capsys, "ellipsoid", "gravity", "--ellipsoid", "GRS80", "--at", 0, -90, 0)
    assert (found["g_z"], found["u0"]) == pytest.approx((9.8321863685, 62636860.850), rel=1e-11)


def test_a_direct_line_and_its_path(tmp_path, capsys):
    line = ("--from", 0, -30, "--azimuth", 47.98340245, "--length", 14627275.9480, "--height", 1e4)
    found = printed_json(capsys, "ellipsoid", "geodesic", *line, "--out", tmp_path / "a.geojson")
    assert (found["end_lon"], found["end_lat"]) == pytest.approx((120, 50), abs=1e-7)
    (feature,) = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert feature["geometry"]["coordinates"][-1] == pytest.approx([120, 50, 1e4], abs=1e-7)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("geodesic --axes 1 2 3 --from 0 0 --to 1 1", "out of order"),
        ("geodesic --from 0 0 --azimuth 10", "both --azimuth and --length"),
        ("gravity --at 0 0 -10", "inside the body"),
        ("gravity --axes 3 2 1 --at 0 0 0", "give --gm"),
        ("coordinates --points a.csv", "together with --out"),
        ("triaxiality EGM96 --c22 1e-6", "either a model"),
        ("fit missing.gtx", "missing.gtx"),
        ("fit EGM96 --case T9", "no case"),
        ("fit EGM96 --spacing 0", "spacing"),
        ("fit EGM96 --max-degree 2 --w0 6e7", "lies far"),
    ],
)
def test_refusals(capsys, arguments, words):
    with pytest.raises(InputError, match=words):
        printed(capsys, "ellipsoid", *arguments.split())
