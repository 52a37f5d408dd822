"""Have small DEMs read by tile, as large ones are."""

import pytest

from geoidflow.inputs import dem, dem_overview, dem_parts
from geoidflow.terrain import masses, tiled_dem

IN_MEMORY = "terrain.max_cells=300000000"


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setattr(dem, "HELD_CELLS", 9000)
    monkeypatch.setattr(dem_overview, "OVERVIEW_CELLS", 5000)
    monkeypatch.setattr(dem_parts, "_BLOCK", 64)
    monkeypatch.setattr(dem_parts, "_RIM", 24)
    monkeypatch.setattr(tiled_dem, "TILE_SIDE", 96)
    monkeypatch.setattr(masses, "RIM_CELLS", 0)
