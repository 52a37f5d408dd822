"""The geoid for Helmert's heights, on the simulated Earth of masses."""

import pandas as pd
import pytest

from geoidflow.config.loading import load_config
from geoidflow.errors import InputError
from geoidflow.formats.grids import read_grid
from geoidflow.handovers.notes import notes_of
from geoidflow.publishing.collecting import collect_results
from geoidflow.publishing.outputs import write_outputs
from geoidflow.reference.grids import sample_grid
from tests.in_process import printed
from tests.known_earth.cases import helmert_heights, write_case
from tests.known_earth.landscapes import small_range
from tests.surveys import rms, run_steps

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    """The config and steps of a run, and the truth with heights levelled as NAVD 88's are."""
    folder = tmp_path_factory.mktemp("helmert")
    config, truth = write_case(folder, small_range())
    height = helmert_heights(truth)
    truth["separation"] = truth.ellipsoidal_height - height
    marks = truth[["lon", "lat", "ellipsoidal_height"]].assign(orthometric_height=height)
    marks.to_csv(folder / "marks.csv", index=False)
    helmert = {"source": str(folder / "marks.csv"), "surface": "helmert_geoid"}
    config["control"] = [helmert | {"hybrid": True}, helmert | {"surface": "geoid"}]
    config |= {"predict": str(folder / "points.csv"), "height_datums": helmert}
    config = load_config(config | {"output": {"formats": "gtx"}})
    return config, run_steps(config), truth


def test_control_fits_helmerts_surface_and_not_the_geoid(case):
    helmert, geoid = notes_of(case[1]["validate"])["control"]
    assert helmert["rms"] < 0.01 < geoid["rms"]
    (datum,) = notes_of(case[1]["unify_datums"])["height_datums"]["datums"]
    assert abs(datum["offset"]) < 0.01


def test_its_distance_from_the_quasigeoid_is_right_to_two_millimetres(case):
    _, steps, truth = case
    found = pd.DataFrame(notes_of(steps["predict"])["tables"]["predictions.csv"])
    error = found.helmert_geoid_height - found.height_anomaly
    assert rms(error - (truth.separation - truth.height_anomaly)) < 0.002


def test_it_is_published_and_heights_goes_there_and_back(case, tmp_path, monkeypatch, capsys):
    config, steps, truth = case
    write_outputs(collect_results(config, steps, {}), tmp_path)
    grid = read_grid(tmp_path / "helmert_geoid.gtx")
    assert rms(sample_grid(grid, truth.lon, truth.lat) - truth.separation) < 0.012
    assert read_grid(tmp_path / "hybrid_helmert_geoid.gtx").attrs["surface"] == "helmert_geoid"
    monkeypatch.chdir(tmp_path)
    printed(capsys, "heights", "helmert_geoid.gtx", config.predict.source, "--out", "a.csv")
    pd.read_csv("a.csv").drop(columns="ellipsoidal_height").to_csv("b.csv", index=False)
    printed(capsys, "heights", "geoid.nc", "b.csv", "--out", "c.csv")
    back = pd.read_csv("c.csv").ellipsoidal_height.to_numpy()
    assert back == pytest.approx(truth.ellipsoidal_height.to_numpy(), abs=1e-4)


def test_it_needs_a_dem(case):
    with pytest.raises(InputError, match="helmert_geoid needs the ground"):
        load_config(case[0], ["terrain=null"])
