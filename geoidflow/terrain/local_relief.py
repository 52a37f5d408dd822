"""The gravity that a DEM and one density leave at a station because of the relief around it.

Stations follow valleys. What the terrain model gets wrong there, through a coarse DEM or another
density, therefore does not average out: it looks like a long wave, and in high mountains bends the
geoid by a decimetre. It follows the local relief, though, as the real long waves do not, so
differences between neighbouring stations reveal it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import (
    MEAN_RADIUS,
    Booleans,
    Floats,
    Integers,
    lexical_order,
    plate_attraction,
)
from geoidflow.reference.grids import grid_steps, sample_grid
from geoidflow.reference.nearest import SearchTree, nearest_others
from geoidflow.terrain.body import TerrainBody
from geoidflow.terrain.overview import Overview
from geoidflow.terrain.tiled_dem import dem_height, land_height, look_up

_MOST_PAIRS = 20_000
SHARES = ("share_of_relief", "share_of_clearance", "share_of_distance")  # of the three terms


class Relief(NamedTuple):
    """Heights as the attraction of a plate, in m/s²; zero outside the DEM."""

    roughness: Floats  # the rms of the DEM about its local mean
    resolved: Floats  # the DEM above its local mean
    unresolved: Floats  # the station above the DEM
    correction: Floats  # about the terrain correction of the DEM's shortest waves


def local_relief(body: TerrainBody, lon: Floats, lat: Floats, height: Floats) -> Relief:
    """The relief within about 5 km of stations on land or afloat."""
    dem = body.elevation
    wide, narrow, cell = _boxes(dem)
    ground = np.maximum(dem.values, 0) if body.water_density else dem.values
    relief = ground - scipy.ndimage.uniform_filter(ground, wide)

    def at_stations(values: Floats) -> Floats:
        return sample_grid(dem.copy(data=values), lon, lat, to_cell_edges=True)

    variance = at_stations(scipy.ndimage.uniform_filter(relief**2, wide))
    parts = [np.sqrt(np.maximum(variance, 0)), at_stations(relief), height - at_stations(ground)]
    parts.append(_finest(narrow, body.water_density > 0, dem, lon, lat) / cell)
    return _as_plates(body, lon, lat, parts)


def overview_relief(overview: Overview, lon: Floats, lat: Floats, height: Floats) -> Relief:
    """The same for a tiled DEM. The two means over 10 km come from its blocks."""
    dem, means, (tied, below_sea) = overview.dem, overview.means, overview.surfaces
    wide, narrow, cell = _boxes(dem.axes)
    ground = (land_height if overview.densities.water else dem_height)(dem, lon, lat)

    def averaged(values: Floats) -> Floats:
        for axis, half in enumerate(wide / dem.factor / 2):
            weights = (half + 0.5 - np.abs(np.arange(-int(half) - 1, int(half) + 2))).clip(0, 1)
            values = scipy.ndimage.correlate1d(values, weights / weights.sum(), axis, float)
        return values

    def at_stations(values: Floats) -> Floats:
        sampled = sample_grid(tied.copy(data=values), lon, lat, to_cell_edges=True)
        return np.where(np.isnan(ground), np.nan, sampled)

    land = tied.values - below_sea
    mean = averaged(land)
    within = means["land_variance" if "land_variance" in means else "variance"].values
    variance = at_stations(averaged((land - mean) ** 2 + within))
    parts = [np.sqrt(np.maximum(variance, 0)), ground - at_stations(mean), height - ground]
    finest = partial(_finest, narrow, overview.densities.water > 0)
    parts.append(look_up(dem, finest, int(narrow.max()) // 2 + 2, lon, lat) / cell)
    return _as_plates(overview.body, lon, lat, parts)


def _finest(box: Integers, has_sea: bool, dem: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    """The mean square, over a box, of each cell's height above the mean of the nine around it."""
    ground = np.pad(np.maximum(dem.values, 0) if has_sea else dem.values, 1, mode="edge")
    rows = ground[:-2] + ground[1:-1] + ground[2:]
    squares = (ground[1:-1, 1:-1] - (rows[:, :-2] + rows[:, 1:-1] + rows[:, 2:]) / 9) ** 2
    return dem_height(dem.copy(data=scipy.ndimage.uniform_filter(squares, box)), lon, lat)


def _boxes(dem: xr.DataArray | xr.Dataset) -> tuple[Integers, Integers, float]:
    """The rows and columns of the local mean, those of a third of it, and a cell's size."""
    lon_step, lat_step = MEAN_RADIUS * np.radians(grid_steps(dem))
    cells = tuning.RELIEF_RADIUS / np.array(
        [lat_step, lon_step * np.cos(np.radians(dem["lat"].values.mean()))]
    )
    size = 2 * np.maximum(np.rint(cells), 1).astype(int) + 1
    return size, 2 * (size // 6).clip(1) + 1, np.sqrt(lon_step * lat_step)


def _as_plates(body: TerrainBody, lon: Floats, lat: Floats, heights: list[Floats]) -> Relief:
    plate = plate_attraction(body.density_at(lon, lat))
    return Relief(*(plate * np.nan_to_num(part) for part in heights))


def relief_terms(relief: Relief) -> Floats:
    """By column. Unresolved relief pulls upwards whether a station is above or below the DEM."""
    return np.column_stack([relief.resolved, relief.unresolved, np.abs(relief.unresolved)])


def relief_effect(positions: Floats, relief: Relief, residual: Floats) -> tuple[Floats, Floats]:
    """The shares of three terms in ground stations' residual gravity, and their sum.

    ``positions`` are Cartesian. The fit is robust, and drawn to zero where the data say little.
    """
    terms = relief_terms(relief)
    if residual.size < 100 or not terms.any():
        return np.zeros(3), np.zeros(residual.size)
    order = lexical_order((residual, *positions.T))  # the same pairs however the file is sorted
    ranks = np.arange(0, order.size, max(order.size // _MOST_PAIRS, 1))
    sample, near = order[ranks], order[nearest_others(positions[order], 4, ranks)]
    design = terms[sample] - terms[near].mean(axis=1)
    values = residual[sample] - residual[near].mean(axis=1)
    shares = np.zeros(3)
    for _ in range(5):
        misfit = values - design @ shares
        # Each pair enters about four times, and a blunder must not count in full.
        weighted = design.T / (4 * (misfit**2 + 2 * np.mean(misfit**2) + 1e-20))
        normal = weighted @ design + np.eye(3) / tuning.RELIEF_SHARE**2
        shares = np.linalg.solve(normal, weighted @ values)
    return shares, terms @ shares


def dem_misfit(
    body: TerrainBody, lon: Floats, lat: Floats, unresolved: Floats, counts: Booleans
) -> Floats:
    """How far the stations around each one are from the DEM; zero for those that do not count."""
    misfit, members = np.zeros(lon.size), np.flatnonzero(counts)
    if not unresolved[members].any():
        return misfit
    positions = body.ellipsoid.cartesian(lon[members], lat[members], 0.0)
    near = SearchTree.of(positions).nearest(min(12, members.size))
    misfit[members] = np.sqrt(np.pi / 2) * np.abs(unresolved[members])[near].mean(axis=1)
    return misfit
