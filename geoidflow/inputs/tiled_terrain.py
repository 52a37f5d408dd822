"""Open again, for a later step, a DEM of which the checkpoint holds only the overview."""

import hashlib
from typing import NamedTuple
from weakref import WeakKeyDictionary

import xarray as xr

from geoidflow.config.run import Config
from geoidflow.handovers.grids import Dem
from geoidflow.inputs.dem import Heights, read_heights
from geoidflow.inputs.dem_overview import DemCells, changed
from geoidflow.inputs.dem_parts import Reading
from geoidflow.inputs.materials import Materials
from geoidflow.numerics import tuning
from geoidflow.terrain.body import SEA_WATER_DENSITY
from geoidflow.terrain.masses import TiledMasses
from geoidflow.terrain.overview import COVERS, Densities, Overview
from geoidflow.terrain.tiled_dem import AnyDem, TiledDem


class _Opened(NamedTuple):
    heights: Heights
    materials: Materials


_opened: dict[bytes, _Opened] = {}  # the last one only
# They last as long as a step's hand-over, and so leave the memory to the solve.
_masses: WeakKeyDictionary[Dem, dict[object, TiledMasses]] = WeakKeyDictionary()


def dem_of(config: Config, terrain: Dem) -> AnyDem:
    """The DEM at its own resolution, with its tie."""
    return _tiled_dem(config, terrain) if terrain.is_tiled else terrain.elevation


def tiled_masses(config: Config, terrain: Dem, degree: int) -> TiledMasses:
    """The residual terrain for a model of this degree."""
    settings, dem, opened = config.terrain, _tiled_dem(config, terrain), _open(config, terrain)
    assert settings is not None
    densities = Densities(
        settings.density,
        SEA_WATER_DENSITY if settings.below_sea_level == "sea" else 0.0,
        tuple((name, getattr(settings, name).density) for name in COVERS if name in terrain),
    )
    ellipsoid = config.datum.level_ellipsoid()
    key, kept = (ellipsoid, degree, densities), _masses.setdefault(terrain, {})
    if key not in kept:
        overview = Overview(terrain.dataset, dem, ellipsoid, degree, densities)
        kept[key] = TiledMasses(overview, opened.materials.under, min(degree, tuning.MODEL_DEGREE))
    return kept[key]


def keep_open(config: Config, terrain: Dem, heights: Heights, materials: Materials) -> _Opened:
    """Spare the later steps in this process the reading of headers and of small grids."""
    opened = _Opened(heights, materials)
    _opened.clear()
    _opened[_digest(config, terrain)] = opened
    return opened


def _tiled_dem(config: Config, terrain: Dem) -> TiledDem:
    assert config.terrain is not None
    heights, factor = _open(config, terrain).heights, int(terrain.factor)
    means = terrain.dataset["elevation"].values
    cells = DemCells(heights.path, heights.lattice, factor, config.terrain.fill, means)
    return TiledDem(_axes(heights), factor, cells, _digest(config, terrain), terrain.tie)


def _open(config: Config, terrain: Dem) -> _Opened:
    settings = config.terrain
    assert settings is not None
    if opened := _opened.get(_digest(config, terrain)):
        return opened
    stored = terrain.readings.values.tolist() if "readings" in terrain else []
    readings = {index: Reading(*map(bool, decisions)) for index, *decisions in stored}
    heights = read_heights(settings, config.region.terrain_window, readings)
    if [heights.lattice.lat.size, heights.lattice.lon.size] != terrain.cell_counts.values.tolist():
        raise changed(heights.path)
    return keep_open(config, terrain, heights, Materials.read(settings, _axes(heights)))


def _axes(heights: Heights) -> xr.Dataset:
    return xr.Dataset(coords={"lat": heights.lattice.lat, "lon": heights.lattice.lon})


def _digest(config: Config, terrain: Dem) -> bytes:
    """Of the cells, and of where and how they are read."""
    assert config.terrain is not None
    stated = config.terrain.model_dump_json() + repr(config.region.terrain_window)
    arrays = (terrain.checksums, terrain.factor, terrain.dataset["lon"], terrain.dataset["lat"])
    return hashlib.sha256(stated.encode() + b"".join(a.values.tobytes() for a in arrays)).digest()
