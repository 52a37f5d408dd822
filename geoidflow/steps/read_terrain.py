"""Read and check the DEM."""

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.config.inputs import Terrain
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.grids import read_grid
from geoidflow.formats.units import LENGTH_UNITS
from geoidflow.reference.grids import grid_footprint
from geoidflow.reference.window import Window
from geoidflow.steps.notes import with_notes
from geoidflow.storage.sources import locate
from geoidflow.terrain.body import SEA_WATER_DENSITY, TerrainBody, residual_terrain

_BEYOND_STATIONS = 100_000.0  # m of DEM that are used beyond the stations' window
_NO_DATA = (-9999.0, 9999.0)
_LOWEST, _HIGHEST = -11_100.0, 8_900.0


def read_terrain(config: Config) -> xr.Dataset:
    """``elevation`` in metres around the region, without holes; empty if there is no terrain."""
    settings = config.terrain
    if settings is None:
        return with_notes(xr.Dataset())
    paths = locate(settings.source, "terrain.source")
    grid = read_grid(
        paths,
        window=config.region.data_window.widened(_BEYOND_STATIONS),
        columns=settings.column_map,
        variable=settings.variable,
        crs=settings.crs,
    )
    name, footprint, region = str(paths[0]), grid_footprint(grid), config.region.window
    circles = footprint.east - footprint.west > 359.999
    if not (
        footprint.contains(footprint.west, [region.south, region.north]).all()
        and (
            circles or footprint.west - 1e-7 <= region.west <= region.east <= footprint.east + 1e-7
        )
    ):
        raise InputError(
            f"{name}: the DEM covers {footprint} here, which misses part of the region "
            f"({region}). Give a wider DEM or shrink region."
        )
    heights = np.where(np.isin(grid.values, _NO_DATA), np.nan, grid.values)
    heights *= LENGTH_UNITS[settings.unit or "m"]
    grid, warnings = _without_holes(
        grid.copy(data=heights), settings, config.region.data_window, name
    )
    facts = {"rows": grid.shape[0], "columns": grid.shape[1], "extent": str(footprint)}
    facts |= {"lowest": float(grid.min()), "highest": float(grid.max())}
    return with_notes(xr.Dataset({"elevation": grid.drop_attrs()}), warnings, terrain=facts)


def terrain_body(config: Config, terrain: xr.Dataset, degree: int) -> TerrainBody | None:
    """The one body that is removed and restored; None without terrain."""
    if config.terrain is None:
        return None
    return residual_terrain(
        terrain["elevation"],
        config.datum.level_ellipsoid(),
        degree,
        density=config.terrain.density,
        water_density=SEA_WATER_DENSITY if config.terrain.below_sea_level == "sea" else 0.0,
    )


def _without_holes(
    grid: xr.DataArray, settings: Terrain, needed: Window, name: str
) -> tuple[xr.DataArray, list[str]]:
    holes = ~((grid.values >= _LOWEST) & (grid.values <= _HIGHEST))
    if not holes.any():
        return grid, []
    if settings.fill is not None:
        filled = grid.copy(data=np.where(holes, settings.fill, grid.values))
        return filled, [f"{name}: {holes.sum():,} cells without data were set to terrain.fill."]
    rows, columns = np.nonzero(holes)
    lon, lat = grid["lon"].values[columns], grid["lat"].values[rows]
    near = np.flatnonzero(needed.contains(lon, lat))
    if near.size:
        first = near[0]
        value = grid.values[rows[first], columns[first]]
        what = "no data" if np.isnan(value) else f"the impossible height {value:g} m"
        raise InputError(
            f"{name}: the DEM has holes in {near.size:,} cells, the first at lon {lon[first]:.5f}, "
            f"lat {lat[first]:.5f} with {what}. Fill them, or set terrain.fill to their height "
            "(0 for sea); for heights that are not metres set terrain.unit."
        )
    nearest = scipy.ndimage.distance_transform_edt(
        holes, return_distances=False, return_indices=True
    )
    warning = f"{name}: {holes.sum():,} empty cells beyond region.margin took the nearest height."
    return grid.copy(data=grid.values[tuple(nearest)]), [warning]
