"""Offsets of height datums: the arithmetic, the files, the whole flow and the command."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml

from geoidflow.config.analyses import Benchmarks
from geoidflow.config.loading import load_config
from geoidflow.datums.offsets import datum_offsets
from geoidflow.errors import InputError
from geoidflow.execution.checking import check_late_inputs
from geoidflow.flows.running import run_config
from geoidflow.formats.grid_writing import write_grid
from geoidflow.handovers.notes import notes_of
from geoidflow.inputs.benchmarks import read_benchmarks
from geoidflow.reference.grids import make_grid
from geoidflow.steps.unify_datums import carried_datums
from tests import truth
from tests.in_process import printed, printed_json
from tests.surveys import point_mass_case, scattered, solve

RAISED = {"west": 0.30, "east": -0.20}


def test_the_signs_of_offsets_and_differences():
    found = datum_offsets(["I", "II", "I", "II"], [0.29, -0.2, 0.31, -0.2], 9.81, w0=1000.0)
    first, second = found.datums
    assert (first.potential_offset, second.potential_offset) == pytest.approx((2.943, -1.962))
    assert first.w0 - second.w0 == pytest.approx(-4.905)
    assert (first.offset, first.sigma, first.std) == pytest.approx((0.3, 0.01, 0.01 * 2**0.5))
    (between,) = found.differences
    assert (between.datum, between.above) == ("I", "II")
    assert (between.offset, between.potential_offset) == pytest.approx((0.5, 4.905))
    assert found.residuals == pytest.approx([-0.01, 0, 0.01, 0])


def test_sigmas_weight_the_mean_and_bound_its_uncertainty():
    found = datum_offsets(list("aabcc"), [0, 0.01, 1, 0, 1], 10, sigma=[0.1, 0.2, np.nan, 0.1, 0.1])
    agreeing, single, scattering = found.datums
    assert (agreeing.offset, agreeing.sigma) == pytest.approx((0.002, 125**-0.5))
    assert (single.sigma, single.std, single.w0, found.differences[0].sigma) == (None,) * 4
    assert (scattering.sigma, scattering.potential_sigma) == pytest.approx((0.5, 5))


def levelled(earth, folder):
    """Benchmarks in two datums whose zero levels are raised, with 5 mm of noise in h."""
    table = earth.survey(*scattered(10, 48, 60, seed=11, reach=0.9))
    table["datum"] = np.where(table["lon"] < 10, "west", "east")
    table["H"] = table["normal_height"] - table["datum"].map(RAISED)
    table["h"] = table["ellipsoidal_height"] + np.random.default_rng(0).normal(0, 0.005, 60)
    table[["lon", "lat", "H", "h", "datum"]].to_csv(folder / "benchmarks.csv", index=False)
    return folder / "benchmarks.csv"


def test_raised_datums_are_recovered_through_the_flow(tmp_path, on_server, capsys):
    earth, config = point_mass_case(tmp_path, count=4000)
    benchmarks, out = levelled(earth, tmp_path), tmp_path / "out"
    (tmp_path / "run.yaml").write_text(yaml.safe_dump(config | {"height_datums": "benchmarks.csv"}))
    summary = run_config(load_config(tmp_path / "run.yaml"), out).summary
    found = {row["datum"]: row for row in summary["height_datums"]["datums"]}
    for name, raised in RAISED.items():
        assert found[name]["offset"] == pytest.approx(raised, abs=0.01)
        assert found[name]["w0"] == pytest.approx(truth.W0 - 9.81 * raised, abs=0.1)
    assert not any("datum" in warning for warning in summary["warnings"])
    assert len(pd.read_csv(out / "datum_benchmarks.csv")) == 60

    by_command = printed_json(capsys, "datum", out, benchmarks, "--out", tmp_path / "rows.csv")
    assert by_command["datums"] == [pytest.approx(row, abs=1e-6) for row in found.values()]
    assert by_command["warnings"] == []
    with pytest.raises(InputError, match="was computed for W0"):
        printed(capsys, "datum", out, benchmarks, "--w0", 62636856)

    table = pd.read_csv(benchmarks)
    table.assign(h=table["h"] + 1).to_csv(benchmarks, index=False)
    summary = run_config(load_config(tmp_path / "run.yaml"), out).summary
    computed = [step["name"] for step in summary["steps"] if step["status"] == "computed"]
    assert computed == ["unify_datums"]
    first = summary["height_datums"]["datums"][0]
    assert first["offset"] == pytest.approx(found[first["datum"]]["offset"] + 1)
    assert json.loads((out / "summary.json").read_text())["height_datums"]["datums"][0] == first


def test_orthometric_heights_meet_the_geoid(tmp_path):
    config = point_mass_case(tmp_path, count=5)[1] | {"method": "model"}
    table = truth.Earth().survey(*scattered(10, 48, 5, reach=0.9))
    table["orthometric_height"] -= 0.3
    table[["lon", "lat", "ellipsoidal_height", "orthometric_height"]].to_csv(tmp_path / "a.csv")
    notes = notes_of(solve(config | {"height_datums": str(tmp_path / "a.csv")})["unify_datums"])
    assert notes["height_datums"]["datums"][0]["offset"] == pytest.approx(0.3, abs=1e-4)
    assert set(notes["tables"]["datum_benchmarks.csv"]["surface"]) == {"geoid"}


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"quantity": "free_air_anomaly"}, "rests on levelled heights"),
        ({"height": "normal"}, "rests on levelled heights"),
        ({"height": None}, "If its heights are levelled"),
        ({"quantity": "height_anomaly"}, "ties the quasigeoid"),
        ({"quantity": "height_anomaly", "offset": True}, None),
        ({"quantity": "gravity_disturbance", "height": "normal"}, None),
        ({}, None),
    ],
)
def test_observations_that_carry_a_datum_are_named(tmp_path, entry, words):
    warnings = carried_datums(load_config(point_mass_case(tmp_path, count=5, **entry)[1]))
    assert [words in warning for warning in warnings] == [True] * (words is not None)


@pytest.mark.parametrize(
    ("text", "settings", "datum"),
    [
        ("lon,lat,h,H,datum\n10,48,548.5,500,007", {}, "007"),
        ("Lat;Lon;H;h;Height datum\n48;10;500,00;548,50;Höhe 92", {}, "Höhe 92"),
        ("lon,lat,h (m),normal_height (cm)\n10,48,548.5,50000", {}, "marks"),
        ("lon,lat,h (mm),H\n10,48,548500,50000", {"unit": "cm"}, "marks"),
        ("48 10 48.5", {"columns": {"lat": 1, "lon": 2, "value": 3}, "datum": "A"}, "A"),
        ("lon,lat,h,H,N,datum\n10,48,548.5,500,47,", {"datum": "B"}, "B"),
        (
            "x,y,z,H\n{:.4f},{:.4f},{:.4f},500".format(*truth.cartesian(10, 48, 548.5)),
            {"crs": "EPSG:4936"},
            "marks",
        ),
    ],
)
def test_benchmarks_as_people_save_them(tmp_path, text, settings, datum):
    (tmp_path / "marks.csv").write_text(text + "\n")
    columns = read_benchmarks([Benchmarks(source=tmp_path / "marks.csv", **settings)]).columns
    found = [columns[name][0] for name in ("lon", "lat", "separation")]
    assert found == pytest.approx([10, 48, 48.5], abs=1e-4)
    assert columns["datum"].tolist() == [datum]


@pytest.fixture
def flat_grid(tmp_path):
    write_grid(make_grid(np.full((3, 3), 48.0), [9, 10, 11], [47, 48, 49]), tmp_path / "flat.gtx")
    return tmp_path / "flat.gtx"


def test_doubtful_benchmarks_are_named(tmp_path, flat_grid, capsys):
    rows = ["10,48,148.3,100,A"] * 5 + ["10,48,149.3,100,A", "20,48,148,100,A", "10,48,,100,A"]
    (tmp_path / "b.csv").write_text("\n".join(["lon,lat,h,H,datum", *rows, "10,48,148,100,B"]))
    warnings = " ".join(printed_json(capsys, "datum", flat_grid, tmp_path / "b.csv")["warnings"])
    for words in ("7) lie far", "8) lie outside", "9) lack", "'B' has one", "how it was made"):
        assert words in warnings
    assert "A above B" in printed(capsys, "datum", flat_grid, tmp_path / "b.csv")


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("lon,lat,h,H,datum\n10,48,148,100,A\n48,10,148,100,B", (), "'B' has no benchmark in the"),
        ("lon,lat,h,H\n10,48,100,148", (), "not swapped"),
        ("lon,lat,h,H\n10,48,1480,100", (), "line 2: h - H is over"),
        ("lon,lat,H\n10,48,100", (), "needs a GNSS height and a levelled"),
        ("lon,lat,h,H,datum\n10,48,148,100,A\n10,48,148,100,", (), "line 3: the datum is empty"),
        ("lon,lat,h,H,sigma\n10,48,148,100,0", (), "sigma must be positive"),
        ("lon,lat,h,H\n10,48,148,100", ("--columns", "depth=3"), "depth=3"),
        ("lon,lat,h,H\n10,48,148,100", ("--w0", "6263685.3"), "no W0 of the Earth"),
        ("lon,lat,h,H\n10,48,148,100", ("--out", "b.csv"), "is also an input"),
    ],
)
def test_refusals(tmp_path, flat_grid, capsys, monkeypatch, text, options, words):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "b.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=words):
        printed(capsys, "datum", flat_grid, "b.csv", *options)


def test_a_datum_outside_the_region_is_refused_before_computing(tmp_path):
    (tmp_path / "b.csv").write_text("lon,lat,value,datum\n10,48,48,A\n30,48,48,B\n")
    config = point_mass_case(tmp_path, count=5)[1] | {"height_datums": str(tmp_path / "b.csv")}
    with pytest.raises(InputError, match="'B' has no benchmark"):
        check_late_inputs(load_config(config))
