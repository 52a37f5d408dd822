"""Read and check the DEM, and the grids of density, ice and lakes if there are any."""

from pathlib import Path
from typing import Any

import xarray as xr

from geoidflow.config.inputs import Terrain
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.joining import Layer
from geoidflow.handovers.grids import Dem
from geoidflow.inputs import dem_repairs as repairs
from geoidflow.inputs.dem import read_heights
from geoidflow.inputs.dem_overview import needed_cells, read_overview
from geoidflow.inputs.materials import Materials
from geoidflow.inputs.tiled_terrain import keep_open, tiled_masses
from geoidflow.numerics import tuning
from geoidflow.reference.grids import grid_footprint, grid_steps
from geoidflow.reference.window import Window
from geoidflow.terrain.body import SEA_WATER_DENSITY, Cover, TerrainBody, kept_terrain
from geoidflow.terrain.masses import Masses
from geoidflow.terrain.overview import COVERS


def read_terrain(config: Config) -> Dem:
    """The DEM around the region with the density on the same nodes, or a large one's overview."""
    settings = config.terrain
    if settings is None:
        return Dem().noting()
    dem = read_heights(settings, config.region.terrain_window)
    lattice = dem.lattice
    axes = xr.Dataset(coords={"lat": lattice.lat, "lon": lattice.lon})
    _check_covers(dem.path, grid_footprint(axes), config.region.window)
    materials = Materials.read(settings, axes)
    if isinstance(lattice, Layer):
        warnings = _fill_holes(config, settings, lattice, dem.path)
        grids, counts, ranges = materials.on(lattice.values, lattice.lon, lattice.lat)
        grids = {"elevation": lattice.values} | grids
        terrain = Dem(axes.assign({name: (("lat", "lon"), grid) for name, grid in grids.items()}))
    else:
        overview, counts, ranges, warnings = read_overview(dem, settings, config.region, materials)
        terrain = Dem(overview)
        keep_open(config, terrain, dem, materials)
    facts: dict[str, Any] = {"rows": lattice.lat.size, "columns": lattice.lon.size}
    facts |= {"extent": str(grid_footprint(axes))}
    facts |= {"lowest": ranges["elevation"][0], "highest": ranges["elevation"][1], "unit": dem.unit}
    facts |= {"spacing_seconds": [round(3600 * step, 3) for step in grid_steps(axes)]}
    if terrain.is_tiled:
        facts["overview_factor"] = int(terrain.factor)
    more, noticed = materials.checked(settings, counts, ranges)
    return terrain.noting(warnings + dem.warnings + noticed, terrain=facts | more)


def terrain_masses(config: Config, terrain: Dem, degree: int) -> Masses | None:
    """What is removed and restored; None without terrain."""
    if terrain.is_tiled:
        return tiled_masses(config, terrain, degree)
    body = terrain_body(config, terrain, degree)
    return Masses(body) if body else None


def terrain_body(config: Config, terrain: Dem, degree: int) -> TerrainBody | None:
    """The body of a DEM in memory; None without terrain."""
    if config.terrain is None:
        return None
    density = config.terrain.density
    return kept_terrain(
        terrain.elevation,
        config.datum.level_ellipsoid(),
        degree,
        density=terrain.density.fillna(density) if "density" in terrain else density,
        water_density=SEA_WATER_DENSITY if config.terrain.below_sea_level == "sea" else 0.0,
        covers=[
            Cover(terrain.dataset[name].values, getattr(config.terrain, name).density)
            for name in COVERS
            if name in terrain
        ],
        shared_degree=min(degree, tuning.MODEL_DEGREE),
    )


def _check_covers(path: Path, footprint: Window, region: Window) -> None:
    circles = footprint.east - footprint.west > 359.999
    slack = 1e-5  # coordinates in single precision
    if not (
        footprint.south - slack <= region.south <= region.north <= footprint.north + slack
        and (
            circles
            or footprint.west - slack <= region.west <= region.east <= footprint.east + slack
        )
    ):
        raise InputError(
            f"{path}: the DEM covers {footprint} here, which misses part of the region "
            f"({region}). Give a wider DEM or shrink region."
        )


def _fill_holes(config: Config, settings: Terrain, layer: Layer, path: Path) -> list[str]:
    """Holes near the stations are refused."""
    heights = layer.values
    holes = repairs.holes_in(heights)
    if not holes.any():
        return []
    if settings.fill is not None:
        steps = repairs.steps_to_fill(heights, holes, settings.fill)
        heights[holes] = settings.fill
        return repairs.fill_warnings(path, holes.sum(), holes, steps, (layer.lon, layer.lat))
    near = holes if holes.all() else holes & needed_cells(layer, config.region)
    repairs.refuse_gaps(path, repairs.Gap.of(layer, near))
    repairs.take_nearest(heights, holes)
    return [repairs.nearest_warning(path, holes.sum())]
