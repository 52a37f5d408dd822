"""The output folder and its report."""

import functools
import http.server
import io
import json
import re
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from matplotlib.image import imread

from geoidflow.config.loading import load_config
from geoidflow.formats.grid_writing import write_grid
from geoidflow.formats.grids import read_grid
from geoidflow.inputs.checksums import input_checksums
from geoidflow.publishing.collecting import collect_results
from geoidflow.publishing.outputs import write_outputs
from geoidflow.reference.grids import make_grid
from geoidflow.report.maps import grid_map
from geoidflow.report.page import render_page
from geoidflow.report.sections import compose_report
from tests.browser import browser
from tests.surveys import auvergne_overrides, run_steps, small_project

MARKUP = "=<img src=x onerror=alert(1)>$^$"


def published(config, folder, *overrides):
    loaded = load_config(config, overrides)
    results = collect_results(loaded, run_steps(loaded), input_checksums(loaded))
    write_outputs(results, folder)
    return results


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A simulated run whose names are markup, and whose control is half a metre high."""
    project, out = small_project(tmp_path_factory.mktemp("project")), tmp_path_factory.mktemp("out")
    control = pd.read_csv(project.parent / "control.csv")
    control = control.assign(id=MARKUP, value=control["value"] + 0.5)
    control.to_csv(project.parent / "control.csv", index=False)
    names = [f"{key}='{MARKUP}'" for key in ("name", "control.0.name", "observations.0.name")]
    formats = "output.formats=[netcdf, geotiff, gtx, isg, gravsoft, xyz]"
    return published(project, out, *names, formats, "control.0.hybrid=true"), out


def test_every_format_holds_the_result(run):
    results, out = run
    for surface in ("geoid", "quasigeoid"):
        for suffix in (".tif", ".gtx", ".isg", ".gri", ".xyz"):
            read = read_grid(out / f"{surface}{suffix}")
            np.testing.assert_allclose(read, results.grid[surface], rtol=0, atol=6e-5)
    assert "data type      : quasi-geoid" in (out / "quasigeoid.isg").read_text()
    with rasterio.open(f"netcdf:{out / 'geoid.nc'}:geoid") as file:
        np.testing.assert_allclose(file.xy(0, 0), (8.5, 49))
        np.testing.assert_array_equal(file.read(1), results.grid["geoid"][::-1])
        assert file.crs.is_geographic


def test_the_hybrid_is_written_apart_and_fits_the_control(run):
    results, out = run
    assert not [name for name in xr.load_dataset(out / "geoid.nc") if "hybrid" in name]
    points = pd.read_csv(out / "control_residuals.csv")
    assert (points["id"] == f"'{MARKUP}").all()
    (facts,) = json.loads((out / "summary.json").read_text())["control"]
    for name, expected in (("geoid", facts), ("hybrid_geoid", facts["hybrid"]["residuals"])):
        proj = pyproj.Transformer.from_pipeline(f"+proj=vgridshift +grids={out / name}.tif")
        left = proj.transform(points["lon"], points["lat"], points["control"])[2]
        assert (left.mean(), left.std(ddof=1)) == pytest.approx(
            (expected["mean"], expected["std"]), abs=1e-4
        )
    assert abs(facts["hybrid"]["residuals"]["mean"]) < 0.01 < facts["mean"]
    assert [fit["parameters"] for fit in results.summary["control"][0]["fits"]] == [1, 3, 4, 5, 7]


def test_the_netcdf_files_pass_the_cf_checker(run):
    checker = Path(sys.executable).with_name("compliance-checker")
    files = [run[1] / "geoid.nc", run[1] / "hybrid_geoid.nc"]
    command = [checker, "--test=cf:1.8", "--criteria=strict", *files]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def opened(folder):
    """The page's text. Whatever the browser asks for besides the page is a failure."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

    handler = functools.partial(Handler, directory=folder)
    with browser() as page, http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as web:
        threading.Thread(target=web.serve_forever, daemon=True).start()
        try:
            page.open(f"http://127.0.0.1:{web.server_port}/report.html")
        finally:
            web.shutdown()
        assert page.evaluate("performance.getEntriesByType('resource').length") == 0
        figures = "[...document.querySelectorAll('[role=img][aria-label] svg')]"
        assert min(page.evaluate(f"{figures}.map(each => each.clientWidth)")) > 100
        assert page.evaluate("document.body.scrollWidth <= window.innerWidth")
        assert (asked, page._post("se/log", type="browser")) == (["/report.html"], [])
        return page.evaluate("document.body.innerText")


def test_names_stay_text_in_the_browser(run):
    assert opened(run[1]).count(MARKUP) > 10


@pytest.mark.slow
def test_the_auvergne_report_opens_offline_with_its_verdict_first(third_party, tmp_path):
    results = published("auvergne", tmp_path, *auvergne_overrides(third_party))
    lines = [line for line in opened(tmp_path).splitlines() if line]
    assert lines[:2] == ["auvergne", "The run's checks find no fault, also at the control points."]
    figure = lines.index(f"{100 * results.summary['control'][0]['std']:.1f} cm")
    assert figure < lines.index("Region")


def test_optional_results_are_shown(run):
    results = run[0]
    curve = {"rule": "gcv", "alpha": [0.1, 1, 10], "value": [3.0, None, 900], "label": "score"}
    summary = results.summary | {
        "continuation": {"alpha": 1.0, "alpha_curve": curve},
        "height_datums": {"w0": 62636853.42, "datums": [{"datum": "<North>", "offset": None}]},
        "ellipsoid_fit": {"a_x": 6378171.884},
        "warnings": ["<b>Mind</b>"],
    }
    error = abs(results.grid["geoid_residual"]).assign_attrs(long_name="error of it", units="m")
    changed = replace(results, summary=summary, grid=results.grid.assign(geoid_error=error))
    page = render_page(compose_report(changed))
    for text in ("Alpha curve", "&lt;North&gt;", "62636853.42", "6378171.884", "Error of it"):
        assert text in page
    assert "&lt;b&gt;Mind" in page and re.search(">1 (other )?warning<", page)


def test_the_whole_earth_from_the_model_alone_against_a_grid(tmp_path):
    write_grid(make_grid(np.zeros((3, 3)), [0, 40, 80], [0, 30, 60]), tmp_path / "zero.gtx")
    region = {"west": -180, "east": 180, "south": -90, "north": 90, "spacing": 10}
    config = {"region": region, "model": {"source": "EGM96", "max_degree": 20}, "method": "model"}
    results = published(config | {"control": str(tmp_path / "zero.gtx")}, tmp_path)
    within = results.grid["geoid"].sel(lon=slice(0, 80), lat=slice(0, 60))
    assert results.summary["control"][0]["mean"] == pytest.approx(-float(within.mean()))
    page = (tmp_path / "report.html").read_text()
    assert "63 nodes of a control grid" in page and "Station coverage" not in page
    unchecked = replace(results, summary=results.summary | {"control": []})
    assert "has not been checked" in render_page(compose_report(unchecked))


def test_a_map_has_true_aspect_and_north_at_the_top():
    values = np.zeros((40, 80))
    values[20:] = 1  # 4° by 2° at 60° is a square
    grid = make_grid(values, np.linspace(0.025, 3.975, 80), np.linspace(59.025, 60.975, 40))
    pixels = imread(io.BytesIO(grid_map(grid, "$^$", "m").png()))[:, :620]
    yellow = (pixels[..., 0] > 0.95) & (pixels[..., 1] > 0.85) & (pixels[..., 2] < 0.2)
    rows, columns = np.nonzero(yellow)
    assert np.ptp(columns) / np.ptp(rows) == pytest.approx(2, rel=0.02)
    assert rows.mean() < len(pixels) / 2
