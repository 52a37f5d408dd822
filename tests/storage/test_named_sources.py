"""DEMs and models by name, against a loopback server with simulated files."""

import hashlib
import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import yaml

import geoidflow
from geoidflow.config.loading import load_config
from geoidflow.errors import GeoidflowError, InputError, TransientError
from geoidflow.inputs.checksums import input_checksums
from geoidflow.inputs.tiled_terrain import dem_of
from geoidflow.steps.read_terrain import read_terrain
from geoidflow.storage.providers import NAMED_MODELS
from geoidflow.storage.sources import locate
from tests.in_process import printed
from tests.providers import Providers, serving
from tests.truth import write_model

TILE = "N48_00_E010_00_DEM.tif"
MODEL = "GOCO06s.gfc"
CONTENT = np.random.default_rng(0).bytes(1_000_000)


def coast(lon, lat):
    """A plane that meets the sea at 10.5° E. Half a cell of 1' is 8 m of it."""
    return 1000 * (10.5 - lon) + 0 * lat


def config_for(source, west=10.2, south=48.2, **terrain):
    region = {"west": west, "east": west + 0.6, "south": south, "north": south + 0.6}
    return {
        "region": region | {"spacing": 0.1, "margin": 0},
        "model": {"source": "EGM96", "max_degree": 20},
        "terrain": {"source": source} | terrain,
        "method": "model",
    }


def elevation(source, **settings):
    return read_terrain(load_config(config_for(source, **settings))).elevation


def assert_is(relief, dem, window, tolerance=0.01):
    part = dem.sel(lon=slice(*window[:2]), lat=slice(*window[2:]))
    assert part.size > 100
    expected = relief(part["lon"].values, part["lat"].values[:, None])
    np.testing.assert_allclose(part, expected, atol=tolerance)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GEOIDFLOW_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr("geoidflow.parallel.retries.RETRY_SECONDS", [0, 0, 0])
    return tmp_path / "cache"


@pytest.fixture
def site(cache, monkeypatch):
    providers = Providers(coast, [(10, 48), (9, 48), (100, 48)])
    with serving(providers) as address:
        monkeypatch.setenv("GEOIDFLOW_MIRROR", address)
        yield providers


def publish_model(site, monkeypatch, content):
    model = replace(NAMED_MODELS["GOCO06s"], sha256=hashlib.sha256(content).hexdigest())
    monkeypatch.setitem(NAMED_MODELS, "GOCO06s", model)
    site.files[model.address.removeprefix("https:/")] = content


def test_land_lies_in_its_place_over_the_sea_floor_and_only_needed_tiles_are_asked_for(site):
    site.relief = lambda lon, lat: coast(lon, lat) + 300 * (lat - 48.5)
    dem = elevation("Copernicus-90")
    assert np.diff(dem["lon"]) == pytest.approx(1 / 60)
    assert_is(site.relief, dem, (9, 12, 47.5, 49.5))  # 11 to 12° E is ocean, which has no tile
    assert sorted(path.rpartition("/")[2] for path, _ in site.requests) == [
        "Copernicus_DSM_COG_30_N48_00_E009_00_DEM.tif",
        "Copernicus_DSM_COG_30_N48_00_E010_00_DEM.tif",
        "ETOPO_2022_v1_15s_N60E000_surface.tif",
        "tileList.txt",
    ]


@pytest.mark.parametrize("below", ["sea", "land"])
def test_read_by_tile_it_has_the_same_cells(site, small_tiles, below):
    held = elevation("copernicus-90", max_cells=10**6, below_sea_level=below)
    config = load_config(config_for("copernicus-90", below_sea_level=below))
    tiled = dem_of(config, read_terrain(config))
    cells = tiled.read(*(slice(0, count) for count in tiled.shape))
    np.testing.assert_allclose(cells, held, rtol=0, atol=1e-6)
    assert (cells.min() < 0) == (below == "sea")


@pytest.mark.parametrize(("west", "south"), [(179.7, -0.3), (-0.3, 49.7)])
def test_across_the_antimeridian_the_equator_greenwich_and_a_change_of_spacing(site, west, south):
    def relief(lon, lat):
        return 2000 + 500 * ((lon - west + 180) % 360 - 180) + 300 * (lat - south)

    site.relief = relief
    wests, souths = (int(np.floor(edge)) + np.arange(2) for edge in (west, south))
    site.land["90"] = {((w + 180) % 360 - 180, s) for w in wests for s in souths}
    dem = elevation("copernicus-90", west=west, south=south)
    assert len(site.asked("_DEM.tif")) == 4
    # At a seam of two spacings the outermost node stands for its cell.
    assert_is(relief, dem, (west, west + 0.6, south, south + 0.6), 0.01 if south < 0 else 2.5)


def test_a_withheld_tile_of_30_m_is_land_of_90_m_and_no_ocean(site):
    site.land["30"].remove((9, 48))
    site.floor = lambda lon, lat: -7 + 0 * lon * lat  # it would show on land
    dem = elevation("copernicus-30")
    assert np.diff(dem["lon"]) == pytest.approx(1 / 180)
    assert_is(coast, dem, (9.1, 9.9, 48.1, 48.9))
    assert_is(coast, dem, (10.1, 10.4, 48.1, 48.9))
    assert dem.sel(lon=10.8, lat=48.5, method="nearest") == pytest.approx(-7)
    assert site.asked("COG_30_" + TILE) == []


def test_the_open_sea_has_a_floor_unless_low_ground_is_dry_land(site):
    assert_is(coast, elevation("copernicus-90", west=13), (13, 14, 48, 49))
    assert site.asked("_DEM.tif") == []
    assert elevation("copernicus-90", below_sea_level="land").min() == 0


def test_the_users_own_sea_floor_lies_above_the_global_one(site, tmp_path):
    rows = [f"{lon / 10} {lat / 10} -5" for lon in range(106, 116) for lat in range(480, 491)]
    (tmp_path / "floor.xyz").write_text("\n".join(["lon lat height", *rows]))
    own = {"source": str(tmp_path / "floor.xyz")}
    dem = elevation(["copernicus-90", own], unit="km").sel(lat=48.5, method="nearest")
    found = dem.sel(lon=[10.2, 10.8, 11.3, 12], method="nearest")
    np.testing.assert_allclose(found, [300, -5000, -5000, -1500], atol=0.01)


def test_a_file_with_the_name_of_a_dem_or_model_stays_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert load_config(config_for("x") | {"model": "xgm2019e_2159"}).model.source == "XGM2019e"
    (tmp_path / "GOCO06s").touch()
    assert load_config(config_for("x") | {"model": "GOCO06s"}).model.source != "GOCO06s"
    assert load_config(config_for("./copernicus-90")).terrain.source != "copernicus-90"


def test_a_download_that_is_cut_off_goes_on_where_it_stopped(site, monkeypatch):
    publish_model(site, monkeypatch, CONTENT)
    site.faults[MODEL] += ["cut", 503, 503, 503, 503]
    with pytest.raises(TransientError, match=r"\(503\).*what has come is kept"):
        locate("GOCO06s", "model.source")
    site.faults[MODEL] += ["cut"]
    assert locate("GOCO06s", "model.source")[0].read_bytes() == CONTENT
    first, *stalled, last = site.asked(MODEL)
    assert first == 0
    assert 400_000 < min(stalled) == max(stalled) <= 500_000 < last


@pytest.mark.parametrize("change", ["no ranges", "another file", "damaged on the disk"])
def test_a_part_that_cannot_be_continued_is_begun_again(site, cache, monkeypatch, change):
    publish_model(site, monkeypatch, CONTENT[::-1] if change == "another file" else CONTENT)
    site.faults[MODEL] += ["cut", 404]
    with pytest.raises(GeoidflowError):
        locate("GOCO06s", "model.source")
    (part,) = cache.rglob(MODEL)
    assert part.parent.name == ".partial"
    publish_model(site, monkeypatch, CONTENT)
    site.resumes = change != "no ranges"
    if change == "damaged on the disk":
        part.write_bytes(bytes(1000))
    assert locate("GOCO06s", "model.source")[0].read_bytes() == CONTENT


def test_a_server_that_always_breaks_off_and_cannot_resume_is_given_up(site, monkeypatch):
    publish_model(site, monkeypatch, CONTENT)
    site.resumes, site.faults[MODEL] = False, ["cut"] * 50
    with pytest.raises(TransientError, match="broke off"):
        locate("GOCO06s", "model.source")
    assert len(site.asked(MODEL)) <= 5


def test_a_wrong_checksum_is_refused_and_nothing_is_kept(site, cache, monkeypatch):
    publish_model(site, monkeypatch, CONTENT)
    site.faults[MODEL] += [CONTENT[::-1]]
    with pytest.raises(GeoidflowError, match="does not have its published checksum"):
        locate("GOCO06s", "model.source")
    assert list(cache.rglob(f"{MODEL}*")) == []
    assert locate("GOCO06s", "model.source")[0].read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("ending", "fault", "told"),
    [
        (TILE, 404, r"should exist, but is not to be had \(404\)"),
        (TILE, b"<html>Log in to the hotel's network</html>", "is damaged or no GeoTIFF"),
        (TILE, "half", "is damaged or no GeoTIFF"),
        (TILE, "neighbour", "instead of lon 10 to 11"),
        ("tileList.txt", b"<html>Log in</html>", "is no list of tiles"),
    ],
)
def test_a_listed_tile_that_fails_is_never_taken_for_ocean(site, cache, ending, fault, told):
    made = {"half": site._land_tile("90", 10, 48)[:-200], "neighbour": site._land_tile("90", 9, 48)}
    site.faults[ending] += [made.get(fault, fault)]
    with pytest.raises(GeoidflowError, match=told):
        elevation("copernicus-90")
    assert len(site.asked(ending)) == 1
    assert list(cache.rglob(f"*{ending}*")) == []
    assert_is(coast, elevation("copernicus-90"), (9, 12, 48, 49))


def test_a_busy_server_is_waited_for_and_a_damaged_cache_is_mended(site, cache):
    site.faults[TILE] += [503, 429]
    config = load_config(config_for("copernicus-90"))
    before = input_checksums(config)
    assert len(site.asked(TILE)) == 3
    (tile,) = cache.rglob(f"*{TILE}")
    assert hashlib.sha256(tile.read_bytes()).hexdigest() in before["terrain.source"].values()
    tile.write_bytes(tile.read_bytes()[:-1] + b"x")
    assert input_checksums(config) == before
    assert len(site.asked(TILE)) == 4


def test_a_wrong_path_and_too_wide_a_region_are_found_before_any_tile_is_fetched(site):
    with pytest.raises(InputError, match=r"gone\.csv does not exist"):
        input_checksums(load_config(config_for("copernicus-90") | {"control": "gone.csv"}))
    assert site.requests == []
    site.land["90"] = {(west, south) for west in range(60) for south in range(50)}
    wide = {"region": {"west": 0, "east": 60, "south": 0, "north": 50, "spacing": 1}}
    with pytest.raises(InputError, match=r"3,000 tiles.*Use etopo-2022"):
        input_checksums(load_config(config_for("copernicus-90") | wide))
    assert len(site.requests) == 1


def test_downloads_can_be_forbidden_as_they_are_in_all_other_tests(cache):
    with pytest.raises(InputError, match="GEOIDFLOW_MIRROR=none forbids"):
        elevation("copernicus-90")


def test_fetch_fills_a_cache_that_serves_another_machine(tmp_path, cache, monkeypatch, capsys):
    site, path = Providers(coast, [(10, 48)]), tmp_path / "run.yaml"
    publish_model(site, monkeypatch, write_model(tmp_path / "simulated.gfc").read_bytes())
    site.files["/control.csv"] = control = b"lon,lat,value\n10.3,48.3,1\n10.4,48.5,1\n"
    with serving(site) as address:
        monkeypatch.setenv("GEOIDFLOW_MIRROR", address.replace("//", "//me:s3cret@"))
        source = {"url": f"{address}/control.csv", "sha256": hashlib.sha256(control).hexdigest()}
        more = {"model": "goco06s", "control": {"source": source}}
        path.write_text(yaml.safe_dump(config_for("copernicus-90") | more))
        told = printed(capsys, "fetch", path)
        assert "Downloading 1 of 1 tiles of copernicus-90" in told
        assert "terrain.source: 2 files" in told
    with pytest.raises(TransientError, match="geoidflow fetch") as failure:
        elevation("copernicus-90", west=16)
    assert "s3cret" not in str(failure.value)

    monkeypatch.setenv("GEOIDFLOW_CACHE", str(shutil.move(cache, tmp_path / "carried")))
    result = geoidflow.run(path, tmp_path / "out", server=False)
    recorded = json.loads(result.attrs["input_checksums"])
    assert all(name.startswith("https://") for name in recorded["terrain.source"])
    assert len(recorded["terrain.source"]) == 2
    report = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert all(due in report for due in ("WorldDEM-90 © DLR", "NOAA National", "Kvas et al."))
    assert "WorldDEM-30" not in report

    monkeypatch.setenv("GEOIDFLOW_CACHE", str(tmp_path / "third"))
    monkeypatch.setenv("GEOIDFLOW_MIRROR", (tmp_path / "carried" / "providers").as_uri())
    assert input_checksums(load_config(path)) == recorded
