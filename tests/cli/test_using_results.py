"""The commands heights, convert, check and schema."""

import json
from importlib import resources

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from typer.testing import CliRunner

from geoidflow.cli import app
from geoidflow.errors import InputError
from geoidflow.formats.grids import read_grid
from geoidflow.reference.grids import make_grid
from tests.commands import geoidflow
from tests.surveys import small_project


def command(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


@pytest.fixture
def result(tmp_path, monkeypatch):
    """The geoid is 40 m + lon, and the quasigeoid half a metre higher."""
    monkeypatch.chdir(tmp_path)
    geoid = make_grid(np.tile([47.0, 48, 49], (3, 1)), [7, 8, 9], [47, 48, 49])
    xr.Dataset({"geoid": geoid, "quasigeoid": geoid + 0.5}).to_netcdf("geoid.nc")
    return tmp_path


def heights(folder, text, *options, grid="geoid.nc"):
    (folder / "points.txt").write_text(text)
    command("heights", grid, "points.txt", "--out", "out.csv", *options)
    return pd.read_csv("out.csv").iloc[0].to_dict()


def test_heights_keep_the_users_columns_and_rows(result):
    text = "Nr;Länge;Breite;h;Notiz\n007;7,5;48;500,25;=Süd, alt\n8;12;48;1;\n9;8;48;;1,5\n"
    (result / "points.csv").write_bytes(text.encode("cp1252"))
    done = geoidflow("heights", "geoid.nc", "points.csv", "--out", "new/out.csv", cwd=result)
    assert done.returncode == 0, done.stderr
    assert (result / "new/out.csv").read_text("utf-8").splitlines() == [
        "Nr,Länge,Breite,h,Notiz,geoid_height,orthometric_height",
        '007,7.5,48.0,500.25,"\'=Süd, alt",47.5,452.75',
        "8,12.0,48.0,1.0,,,",
        "9,8.0,48.0,,1.5,,",
    ]
    assert "orthometric_height = h - geoid_height" in done.stdout
    assert "(lines 3)" in done.stderr and "(lines 4)" in done.stderr


@pytest.mark.parametrize(
    ("header", "options", "column", "expected"),
    [
        ("height", (), "orthometric_height", 52),
        ("height", ("--variable", "quasigeoid"), "normal_height", 51.5),
        ("height", ("--to", "ellipsoidal"), "ellipsoidal_height", 148),
        ("H", ("--to", "ellipsoidal"), "ellipsoidal_height", 148),
        ("Orthometric Height", (), "ellipsoidal_height", 148),
        ("normal_height", (), "ellipsoidal_height", 148.5),
        ("top", ("--columns", "height=top"), "orthometric_height", 52),
    ],
)
def test_the_direction_and_the_surface(result, header, options, column, expected):
    assert heights(result, f"lon,lat,{header}\n8,48,100\n", *options)[column] == expected


def test_h_is_told_from_capital_h(result):
    text = "lon,lat,H,h\n8,48,10,100\n"
    assert heights(result, text)["orthometric_height"] == 52
    assert heights(result, text, "--to", "ellipsoidal")["ellipsoidal_height"] == 58


def test_heights_come_back_through_a_workbook(result):
    (result / "points.csv").write_bytes("id,lon,lat,height\nЮг,8.25,48,100\n".encode("cp1251"))
    command("heights", "geoid.nc", "points.csv", "--out", "a.xlsx", "--encoding", "cp1251")
    command("heights", "geoid.nc", "a.xlsx", "--out", "b.xlsx", "--to", "ellipsoidal")
    row = pd.read_excel("b.xlsx").iloc[0]
    assert (row["id"], row["orthometric_height"], row["ellipsoidal_height"]) == ("Юг", 51.75, 100)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("lon,lat,H\n8,48,1\n", (), "Add --to"),
        ("lon,lat,h\n48,8,1\n", (), "swapped"),
        ("lon,lat,h\n8,48,1\n", ("--columns", "latt=1"), "not role=column"),
        ("lon,lat,h\n8,48,1\n", ("--variable", "geoyd"), "holds the grids"),
        ("lon,lat,h\n8,48,1\n", ("--out", "points.txt"), "also an input"),
        ("lon,lat,h\n8,48,1\n", ("--out", "out.doc"), r"\.csv or \.xlsx"),
    ],
)
def test_heights_refuses_with_a_cure(result, text, options, message):
    with pytest.raises(InputError, match=message):
        heights(result, text, *options)
    assert (result / "points.txt").read_text() == text


def test_convert_goes_through_every_format(result):
    source = "geoid.nc"
    for suffix in ("isg", "tif", "gtx", "gri", "xyz", "asc", "byn", "gdf", "nc"):
        command("convert", source, source := f"quasigeoid.{suffix}")
    xr.testing.assert_allclose(read_grid(source), read_grid("geoid.nc", variable="quasigeoid"))
    row = heights(result, "lon,lat,h\n8,48,100\n", grid="quasigeoid.gtx")
    assert row["normal_height"] == 51.5
    with pytest.raises(InputError, match="names no grid format"):
        command("convert", "geoid.nc", "geoid.png")


def test_check_tells_how_each_input_was_read(tmp_path):
    told = command("check", small_project(tmp_path))
    for words in (
        "degree 8, zero_tide",
        '41 x 41 cells of 360"',
        "400 of 400 rows",
        "columns lon 1",
    ):
        assert words in told
    larger = command("check", tmp_path / "run.yaml", "--set", "region.spacing=0.0005")
    small, large = (float(text.split("Memory")[1].split()[1]) for text in (told, larger))
    assert small < 2 < large


def test_the_schema_accepts_configs_and_finds_mistakes(tmp_path):
    import jsonschema

    command("init", tmp_path)
    schema = json.loads((tmp_path / "geoidflow.schema.json").read_text())
    assert schema == json.loads(command("schema"))
    config = yaml.safe_load((tmp_path / "geoidflow.yaml").read_text())
    short = {"model": "EGM96", "method": "stokes", "terrain": "dem.tif", "control": {"source": "a"}}
    packaged = resources.files("geoidflow.configs").iterdir()
    shipped = [yaml.safe_load(file.read_text()) for file in packaged if file.name.endswith(".yaml")]
    for good in (config, config | short, *shipped):
        jsonschema.validate(good, schema)
    for bad in ({"regoin": {}}, {"output": {"formats": ["png"]}}, {"model": {"max_degree": 9}}):
        with pytest.raises(jsonschema.ValidationError):
            jsonschema.validate(config | bad, schema)


def test_check_warns_of_a_config_whose_encoding_was_guessed(tmp_path):
    config = small_project(tmp_path)
    config.write_bytes(f"description: Съёмка\n{config.read_text()}".encode("cp1251"))
    assert "run.yaml is not UTF-8" in command("check", config)
