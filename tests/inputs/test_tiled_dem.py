"""A DEM that is read by tile has the cells, the warnings and the errors of one in memory."""

import gzip
from pathlib import Path

import numpy as np
import pytest
import rasterio
import xarray as xr

from geoidflow.errors import InputError
from geoidflow.formats import grids
from geoidflow.handovers.notes import notes_of
from geoidflow.inputs import tiled_terrain
from geoidflow.inputs.tiled_terrain import dem_of
from geoidflow.steps.read_terrain import read_terrain
from geoidflow.terrain.tiled_dem import dem_height
from tests.formats.test_grid_files import with_gdal
from tests.inputs.test_dem import config, dem, slope, with_void

pytestmark = pytest.mark.usefixtures("small_tiles")
IN_MEMORY = "terrain.max_cells=300000000"
STEP = 2 / 131


def rough(lon, lat):
    return 900 + 300 * np.sin(40 * lon) * np.cos(55 * lat) + 100 * lon - 1000


def land(lon, lat):
    return np.maximum(slope(lon, lat) + 90 * np.sin(30 * lat), 0)


def mosaic(folder):
    for west, south in ((9, 47), (10, 47), (9, 48), (10, 48)):
        dem(folder / f"{west}-{south}.tif", rough, 1 / 70, (west, west + 1, south, south + 1))
    return str(folder / "*.tif"), {}


def two_spacings(folder):
    dem(folder / "north.tif", rough, 1 / 50, (9, 11, 48, 49))
    dem(folder / "south.tif", rough, 1 / 70, (9, 11, 47, 48))
    return str(folder / "*.tif"), {}


def voids(folder):
    """One of them lies where four blocks meet."""
    holed = with_void(with_void(rough, 0.03, -9999.0, 9 + 64 * STEP), 0.02, np.nan, 10.4)
    return dem(folder / "a.tif", holed, STEP), {}


def pit(folder):
    return dem(folder / "a.tif", with_void(rough, 0.2), STEP), {"fill": 0}


def sea_left_out(folder):
    heights = lambda x, y: np.where(land(x, y) > 0, land(x, y), np.nan)  # noqa: E731
    return dem(folder / "a.tif", heights, STEP), {"fill": 0}


def ellipsoidal(folder):
    return dem(folder / "a.tif", land, STEP, crs="EPSG:4979"), {}


def depths_in_feet(folder):
    with rasterio.open(path := dem(folder / "a.tif", rough, STEP), "r+") as file:
        file.set_band_description(1, "Depth")
    return path, {"unit": "ft"}


def with_sea_floor(folder):
    fine = dem(folder / "a.tif", with_void(land, 0.1), 0.008, (9.6, 10.6, 47.5, 48.4))
    return [fine, dem(folder / "b.tif", slope, 0.05)], {}


def small_in_large(folder):
    fine = dem(folder / "a.tif", land, 0.012, (9.8, 10.4, 47.7, 48.3))
    return [fine, dem(folder / "b.tif", slope, STEP)], {}


def projected(folder):
    x, y = np.meshgrid(np.arange(150), np.arange(170))
    heights = 900 + 300 * np.sin(x / 3) * np.cos(y / 4)
    return str(with_gdal(folder / "a.tif", heights, 500e3, 5400e3, 1000, crs="EPSG:25832")), {
        "fill": 900
    }


def cells_of(tiled):
    """Read in parts that end nowhere in particular."""
    rows, columns = ([slice(0, n // 3), slice(n // 3, n - 1), slice(n - 1, n)] for n in tiled.shape)
    return np.block([[tiled.read(row, column) for column in columns] for row in rows])


@pytest.mark.parametrize(
    "kind",
    [
        mosaic,
        two_spacings,
        voids,
        pit,
        sea_left_out,
        ellipsoidal,
        depths_in_feet,
        with_sea_floor,
        small_in_large,
        projected,
    ],
)
def test_its_cells_and_notes_are_those_in_memory(tmp_path, kind):
    source, keys = kind(tmp_path)
    held, read = (
        read_terrain(config(source, IN_MEMORY, **keys)),
        read_terrain(config(source, **keys)),
    )
    assert read.is_tiled and not held.is_tiled
    assert max(array.size for array in read.dataset.values()) < held.elevation.size / 3
    tiled_terrain._opened.clear()  # as in a later run
    tiled = dem_of(config(source, **keys), read)
    xr.testing.assert_allclose(tiled.axes, held.elevation.coords.to_dataset(), rtol=0, atol=1e-10)
    np.testing.assert_allclose(cells_of(tiled), held.elevation, rtol=0, atol=1e-6)
    notes, expected = notes_of(read.dataset), notes_of(held.dataset)
    assert notes["terrain"].pop("overview_factor") > 1
    for name, fact in expected["terrain"].items():
        assert notes["terrain"][name] == pytest.approx(fact)
    # A pit is placed by its block.
    said = ([text.split("The one at")[0] for text in n["warnings"]] for n in (notes, expected))
    assert next(said) == next(said)


def test_a_fine_projection_is_followed_to_millimetres(tmp_path):
    x, y = np.meshgrid(np.arange(150), np.arange(150))
    path = str(
        with_gdal(tmp_path / "a.tif", 30.0 * (x + y) / 2, 574e3, 5319e3, 30, crs="EPSG:25832")
    )
    region = "region={west: 10.01, east: 10.03, south: 47.99, north: 48.01, spacing: 0.01}"
    held, settings = (
        read_terrain(config(path, region, IN_MEMORY, fill=0)),
        config(path, region, fill=0),
    )
    cells = cells_of(dem_of(settings, read_terrain(settings)))
    np.testing.assert_allclose(cells[9:-9, 9:-9], held.elevation[9:-9, 9:-9], rtol=0, atol=0.003)


@pytest.mark.parametrize(
    "heights",
    [with_void(rough, 0.2), lambda x, y: 9 * rough(x, y), lambda x, y: rough(x, y) / 1000],
)
def test_what_is_refused_in_memory_is_refused(tmp_path, heights):
    path, said = dem(tmp_path / "a.tif", heights, STEP), set()
    for overrides in ([], [IN_MEMORY]):
        with pytest.raises(InputError) as error:
            read_terrain(config(path, *overrides))
        said.add(str(error.value))
    assert len(said) == 1


def test_holes_beyond_the_margin_take_a_height_nearby(tmp_path):
    heights = lambda x, y: np.where(y > 48.85, np.nan, slope(x, y))  # noqa: E731
    settings = config(dem(tmp_path / "a.tif", heights, STEP))
    tiled = dem_of(settings, read := read_terrain(settings))
    assert "1,310 cells beyond region.margin" in notes_of(read.dataset)["warnings"][0]
    assert np.abs(cells_of(tiled) - slope(tiled.axes["lon"].values, 0)).max() < 800 * STEP


def test_a_file_that_has_changed_or_gone_is_refused(tmp_path):
    settings = config(path := dem(tmp_path / "a.tif", rough, STEP))
    tiled = dem_of(settings, read_terrain(settings))
    dem(path, with_void(rough, 0.01, 700.0), STEP)
    with pytest.raises(InputError, match=r"a\.tif .* is not the DEM that the run began with"):
        cells_of(tiled)
    Path(path).unlink()
    with pytest.raises(InputError, match="Every Dask worker needs it"):
        cells_of(tiled)


def test_max_cells_averages_and_so_does_a_large_packed_file(tmp_path, monkeypatch):
    path = dem(tmp_path / "a.tif", rough, STEP)
    (packed := tmp_path / "a.tif.gz").write_bytes(gzip.compress(Path(path).read_bytes()))
    assert read_terrain(config(str(packed))).is_tiled
    monkeypatch.setattr(grids, "_MOST_READ_WHOLE", 9000)
    for settings, words in (
        (config(path, max_cells=9000), "averaged over blocks of 2 x 2"),
        (config(str(packed)), "save it as a GeoTIFF"),
    ):
        read = read_terrain(settings)
        assert not read.is_tiled and read.elevation.shape == (66, 66)
        assert words in notes_of(read.dataset)["warnings"][-1]


@pytest.mark.parametrize("box", [(179, 181, 47, 49), (-180, 180, 47.4, 48.6)])
def test_it_crosses_the_antimeridian(tmp_path, box):
    path = dem(tmp_path / "a.tif", lambda x, y: rough(x % 360 - 170, y), 1 / 55, box)
    settings = config(path, "region.west=179.5", "region.east=-179.5")
    tiled = dem_of(settings, read_terrain(settings))
    lon, lat = np.array([[179.9, -179.9, 180.1], [48.1, 48.1, 48.1]])
    assert dem_height(tiled, lon, lat) == pytest.approx(rough(lon % 360 - 170, lat), abs=1e-3)
    assert tiled.shape[1] < 400
