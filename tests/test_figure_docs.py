"""The examples of docs/datums.md and docs/ellipsoids.md give what they show."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from tests.coasts import (
    coast_case,
    error_along_shore,
    offset_of_last_set,
    over_topex,
    tracks,
    write_sea,
)
from tests.in_process import printed
from tests.surveys import rms, solve

DOCS = Path(__file__).parents[1] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


def check_session(text, capsys):
    """``cat`` makes a file. Where output is shown, it must agree but for rounding."""
    for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n|\n)*)", text, re.MULTILINE):
        program, *arguments = shlex.split(command)
        if program == "cat":
            Path(*arguments).write_text(shown)
            continue
        output = printed(capsys, *arguments)
        for word, expected in zip(output.split(), shown.split(), strict=bool(shown)):
            if decimals := re.fullmatch(r"-?\d+\.(\d+)", expected):
                places = min(len(decimals[1]), 7)
                assert float(word) == pytest.approx(float(expected), abs=1.5 / 10**places)
            else:
                assert word == expected


@pytest.mark.parametrize(
    "text", blocks("ellipsoids.md", "console"), ids=lambda text: text.split()[3]
)
def test_the_ellipsoid_examples(text, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    check_session(text, capsys)


def test_the_datum_example(tmp_path, monkeypatch, capsys, on_server):
    monkeypatch.chdir(tmp_path)
    (text,) = blocks("datums.md", "console")
    check_session(text, capsys)
    assert "west" in (tmp_path / "border" / "report.html").read_text("utf-8").partition("atums")[2]


def test_the_coast_example(tmp_path):
    earth = coast_case(tmp_path)[0]
    nodes = {"lat": np.arange(46, 50.1, 0.5), "lon": np.arange(7, 11.1, 0.5)}
    slope = np.tile(0.1 * nodes["lon"], (nodes["lat"].size, 1))
    xr.Dataset({"mdt": (("lat", "lon"), slope)}, nodes).to_netcdf(tmp_path / "mdt.nc")
    lon, lat = tracks()
    sea = earth.geoid(lon, lat) + 0.099 - 0.296 * np.sin(np.radians(lat)) ** 2 + 0.1 * lon + 0.25
    write_sea(tmp_path, lon, lat, over_topex(lon, lat, sea))
    (tmp_path / "coast.yaml").write_text(*blocks("datums.md", "yaml"))
    steps = solve(tmp_path / "coast.yaml")
    assert offset_of_last_set(steps) == pytest.approx(0.25, abs=0.01)
    assert rms(error_along_shore(earth, steps["bruns"])) < 0.015
