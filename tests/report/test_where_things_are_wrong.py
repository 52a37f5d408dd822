"""The verdict, and the maps that show where a fault lies."""

import asyncio
import io
from dataclasses import replace

import httpx
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from starlette.applications import Starlette

from geoidflow.config.loading import load_config
from geoidflow.inputs.checksums import input_checksums
from geoidflow.publishing.collecting import collect_results
from geoidflow.reference.grids import make_grid
from geoidflow.reference.window import Window
from geoidflow.report.axes import Axes, Axis
from geoidflow.report.charts import histogram_bars
from geoidflow.report.drawing import Drawing
from geoidflow.report.ground import Ground
from geoidflow.report.maps import thinned, values_map
from geoidflow.report.page import Report, render_page
from geoidflow.report.residuals import blunder_section, dem_section, residual_stages
from geoidflow.report.verdict import verdict_of
from geoidflow.server.reports import report_link, serve_reports
from tests.surveys import run_steps

AXIS = np.linspace(-1, 1, 101)
SQUARE = Window(-1, 1, -1, 1)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """Part of the simulated survey. One gravity value is mistyped, and one height."""
    folder = tmp_path_factory.mktemp("faulty")
    packaged = load_config("baden-wuerttemberg")
    table = pd.read_csv(packaged.observations[0].source, comment="#")
    table = table[table["lon"].between(8.3, 9.7) & table["lat"].between(48.2, 49.2)]
    table = table.reset_index(drop=True).assign(id="good")
    table.loc[40, ["id", "gravity"]] = "typo", table["gravity"][40] + 200
    table.loc[90, ["id", "ellipsoidal_height"]] = "high", table["ellipsoidal_height"][90] + 300
    table.to_csv(folder / "stations.csv", index=False)
    survey = {"source": str(folder / "stations.csv"), "quantity": "gravity", "sigma": 0.5}
    config = load_config(
        {
            "region": {"west": 8.5, "east": 9.5, "south": 48.4, "north": 49, "spacing": 0.1},
            "model": "EGM96",
            "terrain": packaged.terrain.source,
            "observations": [survey | {"height": "ellipsoidal"}],
        }
    )
    return collect_results(config, run_steps(config), input_checksums(config))


def test_blunders_are_named_and_do_not_count_after_the_solution(faulty):
    picture, worst = blunder_section(faulty).blocks
    assert "left out" in picture.caption
    assert worst.rows[0][0] == "stations.csv, line 42 (typo)"
    assert float(worst.rows[0][3].split()[0]) == pytest.approx(200, abs=10)
    stages = residual_stages(faulty)
    assert stages["after the terrain"][40] > 150e-5 and np.isnan(stages["after the solution"][40])


def test_a_wrong_height_stands_out_against_the_dem(faulty):
    caption = dem_section(faulty).blocks[0].caption
    assert "line 92 (high)" in caption
    assert float(caption.split()[3]) == pytest.approx(300, abs=5)


def test_the_verdict_follows_the_findings_and_the_control(faulty):
    def verdict(findings, control):
        judgement = faulty.summary["judgement"] | {"findings": [{"text": t} for t in findings]}
        summary = {"judgement": judgement, "control": control, "warnings": ["minor", *findings]}
        return verdict_of(replace(faulty, summary=summary))

    points, grid = ([{"kind": kind, "count": 30}] for kind in ("points", "grid"))
    assert [verdict([], c).kind for c in (points, grid, [])] == ["sound", "untested", "untested"]
    doubtful = verdict(["<grave>"], points)
    page = render_page(Report("title", "", "3 cm", "", {}, doubtful, []))
    assert page.count("&lt;grave&gt;") == 1
    places = [page.index(text) for text in ("has doubts", "&lt;grave", "<li>minor", "3 cm")]
    assert places == sorted(places)


def test_an_outlier_does_not_squeeze_a_histogram_into_one_bar():
    values = np.append(np.random.default_rng(1).normal(0, 0.01, 1000), 500)
    counts, _ = histogram_bars(values)
    assert counts.sum() >= 990 and counts.max() < 100


def test_thinning_keeps_the_largest_and_draws_them_last():
    sizes = np.random.default_rng(2).permutation(500_000).astype(float)
    drawn = sizes[thinned(sizes)]
    assert drawn.size < 21_000 and (drawn[-200:] == np.arange(499_800, 500_000)).all()
    assert sorted(thinned(np.array([3.0, 1, 2]))) == [0, 1, 2]


def test_one_wild_value_does_not_bleach_a_patch():
    lon, lat = np.random.default_rng(3).uniform(-1, 1, (2, 900))
    values = np.where((lon > 0.3) & (lat > 0.3), 1.0, 0.0)
    values[0] = -1000
    pixels = imread(io.BytesIO(values_map(lon, lat, values, SQUARE, "mGal").png()))[:, :610]
    rows, columns = np.nonzero((pixels[..., 0] - pixels[..., 1] > 0.3) & (pixels[..., 1] < 0.1))
    assert rows.size > 2000 and rows.max() < 230 and columns.min() > 400  # the north-east


def drawn_ground(height, has_sea):
    axes = Axes(Axis(-1, 1, 0, 200), Axis(-1, 1, 200, 0))
    shapes = Ground(make_grid(height, AXIS, AXIS), has_sea).shapes(axes, over_colours=False)
    return imread(io.BytesIO(Drawing(200, 200, shapes).png()))


@pytest.mark.parametrize("deepest", [0, -100])
def test_the_coast_lies_where_the_dem_meets_the_sea(deepest):
    slope = np.maximum(np.tile(100 * (AXIS + 0.5), (101, 1)), deepest)
    row = drawn_ground(slope, True)[100, 5:-5]
    assert 5 + row[:, 0].argmin() == pytest.approx(50, abs=2)
    assert row[20, 2] > row[20, 0] and row[150, 2] < row[150, 0]  # blue in the west only
    dry = drawn_ground(slope, False)[100, 5:-5]
    assert dry[:, 0].min() > 0.5 and (dry[:, 2] < dry[:, 0]).all()


def test_a_hill_is_lit_from_the_north_west():
    pixels = drawn_ground(1000 * np.exp(-(AXIS**2 + AXIS[:, None] ** 2) / 0.2), False)
    assert pixels[75, 75, 0] > pixels[125, 125, 0] + 0.1


def test_a_link_serves_its_report_while_that_exists(tmp_path, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "home"))
    (tmp_path / "report.html").write_text("<p>Süd", "utf-8")
    serve_reports(app := Starlette())
    link = report_link(tmp_path)
    assert link == report_link(tmp_path) != report_link(tmp_path / "other")

    def get(path):
        client = httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1")
        return asyncio.run(client.get(path))

    answer = get(link)
    assert (answer.text, answer.headers["content-security-policy"]) == ("<p>Süd", "sandbox")
    assert get("/reports/secret").status_code == 404
    (tmp_path / "report.html").unlink()
    assert (get(link).status_code, "was moved" in get(link).text) == (404, True)
