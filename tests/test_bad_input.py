"""Every mistake is refused before any computing, with its place and its cure."""

import hashlib
import http.server
import threading
from functools import partial

import pandas as pd
import pytest

from geoidflow.config.loading import load_config
from geoidflow.errors import InputError
from geoidflow.steps.inputs import check_inputs
from tests.surveys import small_project


@pytest.fixture
def project(tmp_path):
    return small_project(tmp_path)


def check(project, *overrides):
    return check_inputs(load_config(project, overrides))


def test_a_good_project_is_understood(project):
    found = check(project)
    assert (found["observations"][0]["used"], found["control"][0]["count"]) == (400, 20)
    assert found["warnings"] == []


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("observations.0.source=gone.csv", r"observations.0.source: .*gone.csv does not exist"),
        ("regoin.west=1", r"unknown key regoin. Did you mean region\?"),
        ("observations.0.sigmaa=1", r"unknown key observations.0.sigmaa. Did you mean sigma\?"),
        ("observations.0.columns.latt=1", r"Did you mean lat\?"),
        (
            "observations.0.columns={lat: 1, lon: 2}",
            r"stations.csv.*latitude and longitude swapped",
        ),
        ("observations.0.unit=m/s2", r"stations.csv, line 2.*unit: mGal"),
        ("observations.0.unit=furlong", r"no unit of gravity"),
        ("model.max_degree=9", r"ends at degree 8.*max_degree"),
        ("region.north=51", r"dem.xyz.*misses part of the region"),
        ("region.spacing=0.7", r"spacings apart.*use a spacing such as"),
        ("region.south=49.5", r"south .* must be less than north"),
        ("region.west=12", r"Swap them"),
        ("datum.w0=6263685.34", r"--set datum.w0: datum.w0"),
        ("method.alpha=-1", r"method.alpha: it should be greater than 0"),
        ("observations.3.sigma=1", r"observations is a list of 1"),
        ("observations=[]", r"observations is missing or empty"),
        ("format_version=99", r"newer than this geoidflow"),
        ("control.0.columns={lat: 1, lon: 2}", r"control.csv.*swapped"),
    ],
)
def test_a_wrong_setting_is_named(project, override, message):
    with pytest.raises(InputError, match=message):
        check(project, override)


def test_an_unknown_key_is_placed_by_file_and_line(project):
    lines = project.read_text().splitlines()
    line = lines.index("  sigma: 0.5") + 1
    project.write_text(project.read_text().replace("sigma:", "sgima:"))
    with pytest.raises(InputError, match=rf"run.yaml, line {line}: unknown key.*sigma"):
        load_config(project)


def test_a_geopotential_number_needs_a_gnss_height(project):
    with pytest.raises(InputError, match="only together with a GNSS height"):
        check(
            project, "observations.0.quantity=geopotential_number", "observations.0.height=normal"
        )


def test_the_kind_of_height_is_never_guessed_for_gravity(project):
    path = project.parent / "stations.csv"
    table = pd.read_csv(path)[["lon", "lat", "normal_height", "gravity"]]
    table.to_csv(path, index=False)
    assert check(project, "observations.0.height=null")["observations"][0]["height"] == "normal"
    table.rename(columns={"normal_height": "height"}).to_csv(path, index=False)
    with pytest.raises(InputError, match=r"Set observations.0.height"):
        check(project, "observations.0.height=null")


@pytest.mark.parametrize(
    ("quantity", "factor", "cure"),
    [
        ("gravity", 1e-5, "unit: m/s²"),
        ("gravity", 1e3, "unit: µGal"),
        ("free_air_anomaly", 1e-5, "unit: m/s²"),
        ("free_air_anomaly", 1e3, "µGal"),
        ("geopotential_number", 0.1, "kGal·m"),
    ],
)
def test_values_in_another_unit_are_noticed(project, quantity, factor, cure):
    path = project.parent / "stations.csv"
    table = pd.read_csv(path)
    table.assign(**{quantity: table[quantity] * factor}).to_csv(path, index=False)
    with pytest.raises(InputError, match=f"stations.csv.*{cure}"):
        check(project, f"observations.0.quantity={quantity}")


@pytest.mark.parametrize("hole", ["", "10 48 -9999", "10 48 -32768"])
def test_a_hole_in_the_dem_is_placed(project, hole):
    path = project.parent / "dem.xyz"
    path.write_text(path.read_text().replace("10.0000 48.0000 900.0000", hole))
    with pytest.raises(InputError, match=r"dem.xyz.*holes.*lon 10.0+, lat 48.0+.*terrain.fill"):
        check(project)
    assert "1 cells without data" in check(project, "terrain.fill=900")["warnings"][0]


def test_a_download_is_fetched_once_and_its_checksum_is_held(project):
    sha = hashlib.sha256((project.parent / "stations.csv").read_bytes()).hexdigest()
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=project.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, daemon=True).start()
        url = f"http://user:secret@127.0.0.1:{web.server_port}/stations.csv"
        good = f"observations.0.source={{url: '{url}', sha256: {sha}}}"
        try:
            check(project, good)
            with pytest.raises(InputError, match="does not have the checksum") as refusal:
                check(project, good.replace(sha, "f" * 64))
        finally:
            web.shutdown()
    assert "secret" not in str(refusal.value)
    assert check(project, good)["observations"][0]["used"] == 400
