"""Read and check the DEM, and a density grid if there is one."""

from pathlib import Path

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.config.inputs import DensityGrid, Terrain
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.units import DENSITY_UNITS
from geoidflow.handovers.grids import Dem
from geoidflow.inputs.covers import read_thickness
from geoidflow.inputs.dem import holes_in, load_input, read_heights
from geoidflow.inputs.points import unit_of
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import Booleans
from geoidflow.reference.grids import grid_footprint, grid_steps, make_grid, sample_grid
from geoidflow.reference.window import Window
from geoidflow.terrain.body import SEA_WATER_DENSITY, Cover, TerrainBody, kept_terrain

_HIGHEST_SHORE = 50.0  # m, of the lowest cell along a coast
_COVERS = ("ice", "lakes")  # from the top down
_LIGHTEST, _HEAVIEST = 1100.0, 4000.0


def read_terrain(config: Config) -> Dem:
    """The DEM around the region, with the density on the same nodes."""
    settings = config.terrain
    if settings is None:
        return Dem().noting()
    dem = read_heights(settings, config.region.terrain_window)
    grid = make_grid(dem.layer.values, dem.layer.lon, dem.layer.lat)
    footprint = grid_footprint(grid)
    _check_covers(dem.path, footprint, config.region.window)
    warnings = _fill_holes(config, settings, grid, dem.layer.covered, dem.path) + dem.warnings
    lowest, highest = float(grid.values.min()), float(grid.values.max())
    facts = {"rows": grid.shape[0], "columns": grid.shape[1], "extent": str(footprint)}
    facts |= {"lowest": lowest, "highest": highest, "unit": dem.unit}
    facts |= {"spacing_seconds": [round(3600 * step, 3) for step in grid_steps(grid)]}
    axes = {"lat": grid["lat"].values, "lon": grid["lon"].values}
    dataset = xr.Dataset({"elevation": (("lat", "lon"), grid.values)}, axes)
    if settings.density_grid is not None:
        density = dataset["density"] = _density(settings.density_grid, grid, settings, warnings)
        facts["density"] = [float(density.min()), float(density.max())]
    for name in _COVERS:
        if cover := getattr(settings, name):
            thickness = dataset[name] = read_thickness(name, settings, grid, warnings)
            facts[name] = {"thickest": float(thickness.max()), "density": cover.density}
    return Dem(dataset).noting(warnings, terrain=facts)


def terrain_body(config: Config, terrain: Dem, degree: int) -> TerrainBody | None:
    """The one body that is removed and restored; None without terrain."""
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
            for name in _COVERS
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


def _fill_holes(
    config: Config, settings: Terrain, grid: xr.DataArray, covered: Booleans, path: Path
) -> list[str]:
    """Holes near the stations are refused. Corners that the files do not reach are no holes."""
    heights = grid.values
    holes = holes_in(heights)
    if not holes.any():
        return []
    if settings.fill is not None:
        heights[holes] = settings.fill
        filled = f"{path.name}: {holes.sum():,} cells without data were set to terrain.fill."
        return [filled, *_steps_to_fill(grid, holes, settings.fill, path)]
    needed = _nodes_in(grid, config.region.data_window) & covered
    near = holes if holes.all() else holes & (needed | _nodes_in(grid, config.region.window))
    if near.any():
        row, column = np.unravel_index(near.argmax(), near.shape)
        value = heights[row, column]
        what = "no data" if np.isnan(value) else f"the impossible height {value:g} m"
        raise InputError(
            f"{path}: the DEM has holes in {near.sum():,} cells, the first at lon "
            f"{grid['lon'].values[column]:.5f}, lat {grid['lat'].values[row]:.5f} with {what}. "
            "List a coarser DEM after it in terrain.source, or set terrain.fill to their height "
            "(0 for sea); for heights in feet set terrain.unit: ft."
        )
    rows, columns = scipy.ndimage.distance_transform_edt(
        holes, return_distances=False, return_indices=True
    )
    heights[holes] = heights[rows[holes], columns[holes]]
    return [
        f"{path.name}: {holes.sum():,} cells beyond region.margin or the DEM's edge took the "
        "nearest height. Set terrain.fill: 0 if they are sea."
    ]


def _steps_to_fill(grid: xr.DataArray, holes: Booleans, fill: float, path: Path) -> list[str]:
    """A coast comes down to the sea somewhere. A hole whose rim nowhere does so is a pit."""
    labels, count = scipy.ndimage.label(holes, np.ones((3, 3)))
    beside = scipy.ndimage.maximum_filter(labels, 3)
    rim = (beside > 0) & ~holes
    steps = np.full(count + 1, np.inf)
    np.minimum.at(steps, beside[rim], np.abs(grid.values[rim] - fill))
    steps[np.isinf(steps)] = 0
    if steps.max() <= _HIGHEST_SHORE:
        return []
    row, column = np.unravel_index((labels == steps.argmax()).argmax(), labels.shape)
    return [
        f"{path.name}: terrain.fill makes pits or plateaus of {(steps > _HIGHEST_SHORE).sum():,} "
        f"holes. The one at lon {grid['lon'].values[column]:.5f}, lat "
        f"{grid['lat'].values[row]:.5f} lies {steps.max():.0f} m or more from all cells around "
        "it. List a coarser DEM after this one in terrain.source."
    ]


def _nodes_in(grid: xr.DataArray, window: Window) -> Booleans:
    return window.contains(grid["lon"].values[None, :], grid["lat"].values[:, None])


def _density(
    entry: DensityGrid, dem: xr.DataArray, settings: Terrain, warnings: list[str]
) -> xr.DataArray:
    key, lon = "terrain.density_grid", dem["lon"].values
    path, loaded = load_input(entry, key, grid_footprint(dem), settings.max_cells)
    unit = unit_of(path, loaded.grid.attrs.get("units"), entry.unit, DENSITY_UNITS, key)
    values = loaded.grid.values
    # No rock has a density that could be read in both units.
    in_grams = not (values > 10).any()
    values *= DENSITY_UNITS[unit or ("g/cm³" if in_grams else "kg/m³")]
    if (values > _HEAVIEST).any() or not (values > _LIGHTEST).any():
        raise InputError(
            f"{path} holds no densities of rock, which are {_LIGHTEST:.0f} to {_HEAVIEST:.0f} "
            f"kg/m³. Check {key}.unit and variable."
        )
    values[values <= _LIGHTEST] = np.nan  # water and ice; the sea comes from the DEM
    density = np.empty(dem.shape)
    for start in range(0, dem.shape[0], 64):
        lat = dem["lat"].values[start : start + 64, None]
        sampled = sample_grid(loaded.grid, lon, lat, to_cell_edges=True)
        density[start : start + 64] = sampled.reshape(-1, lon.size)
    unknown = np.isnan(density)
    if unknown.all():
        raise InputError(f"{path} has no density under the DEM. Give a grid that covers it.")
    warnings += loaded.warnings
    if (share := (unknown & (dem.values > 0)).mean()) > 0:
        warnings.append(
            f"{path.name} has no value for {share:.1%} of the DEM: terrain.density holds there."
        )
    return xr.DataArray(density, dims=("lat", "lon"))
