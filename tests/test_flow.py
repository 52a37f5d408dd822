"""The Prefect flow: its files, its checkpoints and what the server learns."""

import json
import time

import httpx
import pytest
import xarray as xr

import geoidflow
from tests.surveys import small_project, solve

AFTER_CONTINUATION = {"continue_downward", "restore_terrain", "restore_model", "bruns", "validate"}

pytestmark = pytest.mark.usefixtures("on_server")


def computed(out):
    steps = json.loads((out / "summary.json").read_text())["steps"]
    return {step["name"] for step in steps if step["status"] == "computed"}


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path)


def test_the_outputs_hold_the_result(project, tmp_path):
    out = tmp_path / "out"
    result = geoidflow.run(project, out=out)
    stored = xr.load_dataset(out / "geoid.nc")
    xr.testing.assert_identical(result, stored)
    xr.testing.assert_equal(stored["geoid"], solve(project)["bruns"]["geoid"])
    parts = sum(stored[f"quasigeoid_{part}"] for part in ("model", "terrain", "residual"))
    xr.testing.assert_allclose(parts, stored["quasigeoid"])
    assert (stored.attrs["format_version"], stored.attrs["tide_system"]) == (1, "zero_tide")
    assert geoidflow.load_config(json.loads(stored.attrs["config"])).region.west == 8.5
    assert (
        str(tmp_path / "dem.xyz") in json.loads(stored.attrs["input_checksums"])["terrain.source"]
    )
    (control,) = json.loads((out / "summary.json").read_text())["control"]
    lon, lat, value = (
        xr.DataArray(list(column)) for column in zip(*_rows(tmp_path / "control.csv"), strict=True)
    )
    difference = value - stored["geoid"].interp(lon=lon, lat=lat)
    assert (control["mean"], control["std"]) == pytest.approx(
        (float(difference.mean()), float(difference.std(ddof=1)))
    )


def _rows(path):
    return [map(float, line.split(",")) for line in path.read_text().splitlines()[1:]]


def test_only_what_a_change_reaches_is_computed_again(project, tmp_path, server):
    out = tmp_path / "out"
    first = geoidflow.run(project, out=out)
    everything = computed(out)
    again = geoidflow.run(project, out=out, overrides=["name=unchanged"])
    assert computed(out) == set()
    xr.testing.assert_equal(first, again)
    query = {"flow_runs": {"name": {"like_": "unchanged"}}}
    for _ in range(100):
        tasks = httpx.post(f"{server}/task_runs/filter", json=query).json()
        if (cached := sum(task["state_name"] == "Cached" for task in tasks)) == len(everything):
            break
        time.sleep(0.2)
    assert cached == len(everything)

    geoidflow.run(project, out=out, overrides=["method.alpha=30"])
    assert computed(out) == AFTER_CONTINUATION
    geoidflow.run(project, out=out, overrides=["terrain.density=2400"])
    assert computed(out) == AFTER_CONTINUATION | {"remove_terrain"}
    chunked = ["compute={workers: 1, chunk_size: 77}"]
    xr.testing.assert_equal(first, geoidflow.run(project, out=out, overrides=chunked, force=True))
    assert computed(out) == everything


def test_a_failed_run_leaves_the_earlier_result(project, tmp_path):
    out = tmp_path / "out"
    geoidflow.run(project, out=out)
    before = {name: (out / name).read_bytes() for name in ("geoid.nc", "summary.json")}
    with pytest.raises(geoidflow.ConvergenceError):
        geoidflow.run(project, out=out, overrides=["method.max_iterations=1"])
    assert before == {name: (out / name).read_bytes() for name in before}
