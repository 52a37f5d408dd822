"""What earlier releases offered and stored still works.

For each release, ``released`` holds its interface and a simulated project that it ran twice, less
the pictures.
"""

import json
import tarfile
from pathlib import Path

import pytest
import xarray as xr

import geoidflow
from geoidflow.flows.reproducing import reproduce
from geoidflow.formats.netcdf import load_netcdf
from geoidflow.storage.checkpoints import is_intact
from geoidflow.storage.housekeeping import list_checkpoints
from tests.commands import computed
from tests.interface import interface

RELEASED = Path(__file__).with_name("released")
each_release = pytest.mark.parametrize("release", [path.stem for path in RELEASED.glob("*.txt")])


@pytest.fixture
def project(release, tmp_path):
    with tarfile.open(RELEASED / f"{release}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def assert_same_but_for_the_estimate(again, stored):
    """The estimator has been corrected since, and so has the terrain.

    At single nodes the releases' own terrain sum is up to 1.7 mm off the exact one.
    """
    assert set(again) == set(stored)
    for surface in ("geoid", "quasigeoid"):
        model, terrain = surface + "_model", surface + "_terrain"
        xr.testing.assert_allclose(again[model], stored[model], 0, 1e-4)
        assert ((again[terrain] - stored[terrain]) ** 2).mean() < 1e-3**2
        moved = (again[surface] - stored[surface]).std()
        assert moved < 0.2 * stored[f"{surface}_residual"].std()


@each_release
def test_the_interface_has_lost_nothing(release):
    assert set((RELEASED / f"{release}.txt").read_text().splitlines()) - interface() == set()


@each_release
def test_its_checkpoints_open_and_its_history_serves_on(project, on_server):
    out = project / "out"
    (earlier,) = (out / "history").iterdir()
    assert len(list_checkpoints(out / "checkpoints")) == len(list(out.glob("checkpoints/*.nc")))
    for path in out.glob("checkpoints/*.nc"):
        assert is_intact(path)
        assert path.name.startswith(load_netcdf(path).attrs["step"])
    stored = xr.load_dataset(out / "geoid.nc")
    again = geoidflow.run(project / "run.yaml", out, overrides=["method.alpha=3"])
    assert_same_but_for_the_estimate(again, stored)
    assert "read_terrain" in computed(out)  # every step has been corrected since
    assert (earlier / "geoid.nc").is_file()
    change = json.loads((out / "summary.json").read_text())["change"]
    kept = out if out / change["previous"] == earlier else out / change["previous"]
    xr.testing.assert_equal(xr.load_dataset(kept / "geoid.nc"), stored)


@each_release
def test_its_grids_open(project):
    stored = xr.load_dataset(project / "out" / "geoid.nc")["geoid"]
    for ending in ("nc", "gtx", "isg"):
        grid = geoidflow.read_grid(project / "out" / f"geoid.{ending}")
        xr.testing.assert_allclose(grid.reset_coords(drop=True), stored, atol=1e-4)


@each_release
def test_its_result_is_made_again_and_the_other_version_is_named(project, on_server):
    files = {"model": "model.gfc", "terrain": "dem.xyz"}
    files |= {"observations.0": "stations.csv", "control.0": "control.csv"}
    moved = [f"{key}.source={project / name}" for key, name in files.items()]
    found = reproduce(project / "out", project / "again", moved)
    stored, again = (xr.load_dataset(project / name / "geoid.nc") for name in ("out", "again"))
    assert_same_but_for_the_estimate(again, stored)
    assert found.differences
    assert any("geoidflow" in line for line in found.other_versions)
