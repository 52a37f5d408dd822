"""Compare a DEM with the stations that stand on it, and tie it to them where it is broadly off.

Gravity is reduced with each station's own height and restored with the DEM's. Narrow errors of
the DEM average out in that, but 10 m over a wide area act like a milligal. Stations also prefer
valleys or ridges, though, and so may be off a good DEM by about as much as they scatter. Only what
exceeds that is put down to the DEM.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers, first_of_each, lexical_order
from geoidflow.numerics.smoothing import SmoothMap
from geoidflow.reference.grids import grid_footprint, grid_steps, make_grid
from geoidflow.reference.nearest import nearest_others
from geoidflow.terrain.effects import cell_places
from geoidflow.terrain.lift import Tie
from geoidflow.terrain.tiled_dem import AnyDem, TiledDem, axes_of, dem_height, look_up

_Axes: TypeAlias = xr.DataArray | xr.Dataset

FEWEST_STATIONS = 30
_OCTAVES = 3  # of successive corrections (Barnes 1964), down to the finest length
_ROUNDS = 6  # of the search for a move, each of at most a cell
_SURROUNDING = 2 * _ROUNDS + 4  # cells a side
_MOST_SURROUNDED = 100_000  # stations that tell a tiled DEM's move, at 2 kB each


class TieFit(NamedTuple):
    """The tie, how far it moves the DEM east and north in metres, and raises it at the stations."""

    tie: Tie
    shift: tuple[float, float]
    lift: Floats


def spread_out(dem: AnyDem, lon: Floats, lat: Floats) -> Integers:
    """One station from each small cell, so that a crowded road counts no more than a lone point."""
    x, y = _plane(axes_of(dem), lon, lat)
    column, row = (np.rint(axis / tuning.TIE_LENGTH).astype(np.int64) for axis in (x, y))
    cells = column * (np.ptp(row) + 1) + row
    order = lexical_order((lat, lon))  # the same ones however the file is sorted
    return order[first_of_each(cells[order])[0]]


def tie_to_stations(
    dem: AnyDem,
    lon: Floats,
    lat: Floats,
    height: Floats,
    has_sea: bool,
    chosen: Integers | slice = slice(None),
) -> TieFit:
    """For heights above sea level in metres. The ``chosen`` stations are :func:`spread_out`."""
    axes, everywhere = axes_of(dem), (lon, lat)
    lon, lat, height = lon[chosen], lat[chosen], height[chosen]
    x, y = _plane(axes, lon, lat)
    cells = _shift(dem, lon, lat, height)
    (east, north), metres = (
        (cells * grid_steps(axes)).tolist(),
        (cells * _cell_sizes(axes)).tolist(),
    )
    tie = Tie((east, north), None, has_sea)
    ground = dem_height(tied(dem, tie), *everywhere)[chosen]
    difference = height - (np.maximum(ground, 0) if has_sea else ground)
    near = nearest_others(np.column_stack([x, y]), tuning.TIE_NEIGHBOURS)
    around = np.median(difference[near], axis=1)
    # A wrong height must not raise a hill.
    limit = 4 * np.median(np.abs(difference - around)[near], axis=1) + tuning.HEIGHT_SLACK
    difference = np.clip(difference, around - limit, around + limit)
    broad, scatter = (
        SmoothMap.of(x, y, values, tuning.CORRELATION_LENGTH)
        for values in (difference * around, (difference - around) ** 2 + tuning.HEIGHT_SLACK**2)
    )
    excused = tuning.VALLEY_BIAS**2 * scatter.at(x, y)
    gain = 1 - excused / np.maximum(broad.at(x, y), excused)
    if not gain.any():
        return TieFit(tie, (metres[0], metres[1]), 0 * height)
    tie = tie._replace(lift=_interpolated(axes, lon, lat, gain * difference))
    lift = dem_height(tied(dem, tie), *everywhere)[chosen] - ground
    return TieFit(tie, (metres[0], metres[1]), lift)


def tied(dem: AnyDem, tie: Tie) -> AnyDem:
    """A DEM that had no tie, with this one."""
    return replace(dem, tie=tie) if isinstance(dem, TiledDem) else tie.applied(dem)


def _cell_sizes(dem: _Axes) -> Floats:
    """East and north, in metres."""
    narrowing = np.cos(np.radians(dem["lat"].values.mean()))
    return np.asarray(MEAN_RADIUS * np.radians(grid_steps(dem)) * [narrowing, 1])


def _plane(dem: _Axes, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
    per_degree = _cell_sizes(dem) / grid_steps(dem)
    return per_degree[0] * grid_footprint(dem).unwrap(lon), per_degree[1] * lat


def _shift(dem: AnyDem, lon: Floats, lat: Floats, height: Floats) -> Floats:
    """The move in cells that fits the DEM's slopes to the stations, as if it is half a cell off.

    It counts by the share of the misfit that it explains, so a DEM that is in place stays put.
    """
    steps, cells = np.array(grid_steps(axes_of(dem))), np.zeros(2)
    sample = partial(dem_height, dem)
    if isinstance(dem, TiledDem):
        every = slice(None, None, lon.size // _MOST_SURROUNDED + 1)
        lon, lat, height = lon[every], lat[every], height[every]
        around = look_up(dem, _surroundings, _ROUNDS + 2, lon, lat)
        sample = partial(_in_surroundings, dem.axes, around)

    def misfit(cells: Floats) -> Floats:
        east, north = cells * steps
        return np.nan_to_num(height - sample(lon - east, lat - north))

    def size(values: Floats) -> float:
        return float(np.mean(np.abs(values - np.median(values)))) + tuning.HEIGHT_SLACK

    for _ in range(_ROUNDS):
        now = misfit(cells)
        slopes = [misfit(cells - half) - misfit(cells + half) for half in np.eye(2) / 2]
        design = np.column_stack([*slopes, np.ones(now.size)])
        weighted = design.T / ((now - np.median(now)) ** 2 + size(now) ** 2)
        step = np.linalg.solve(weighted @ design + np.diag([1, 1, 0]), weighted @ now)
        cells += np.clip(step[:2], -1, 1)
    explained = 1 - size(misfit(cells)) / size(misfit(0 * cells))
    share = np.clip(explained / tuning.SHIFT_EVIDENCE - 1, 0, 1)
    return cells * float(share) if share else np.zeros(2)


def _surroundings(part: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    """All cells that a move can bring under each station; before them, the place of the first."""
    corner = np.floor(cell_places(part, lon, lat)).astype(int) - _ROUNDS - 1
    row, column = corner[:, :, None] + np.arange(_SURROUNDING)
    row, column = row.clip(0, part.shape[0] - 1), column.clip(0, part.shape[1] - 1)
    heights = part.values[row[:, :, None], column[:, None]].reshape(lon.size, -1)
    first = corner[::-1].T * grid_steps(part) + [part["lon"].values[0], part["lat"].values[0]]
    return np.column_stack([first, heights])


def _in_surroundings(dem: _Axes, around: Floats, lon: Floats, lat: Floats) -> Floats:
    """As :func:`dem_height`, for a point near each station."""
    whole, share = np.divmod(cell_places(dem, lon, lat) - cell_places(dem, *around[:, :2].T), 1)
    first = 2 + (whole[0] * _SURROUNDING + whole[1]).astype(int)
    total = np.zeros(lon.size)
    for row, column in np.ndindex(2, 2):
        weight = (share[0] if row else 1 - share[0]) * (share[1] if column else 1 - share[1])
        total += weight * around[np.arange(lon.size), first + row * _SURROUNDING + column]
    return np.where(grid_footprint(dem).contains(lon, lat), total, np.nan)


def _interpolated(dem: _Axes, lon: Floats, lat: Floats, values: Floats) -> xr.DataArray:
    """On every few of the DEM's nodes; zero far from the stations."""
    sizes, window = _cell_sizes(dem), grid_footprint(dem)
    stride = np.maximum(tuning.TIE_LENGTH // sizes, 1)
    steps = stride * grid_steps(dem)
    east, north = (
        axis[0] + step * np.arange(np.ceil(np.ptp(axis) / step) + 1)
        for axis, step in zip((dem["lon"].values, dem["lat"].values), steps, strict=True)
    )
    row = np.clip(np.rint((lat - north[0]) / steps[1]), 0, north.size - 1)
    column = np.clip(np.rint((window.unwrap(lon) - east[0]) / steps[0]), 0, east.size - 1)
    label, lift = (row * east.size + column).astype(np.int64), np.zeros((north.size, east.size))
    counts = np.bincount(label, minlength=lift.size).reshape(lift.shape)
    means = np.bincount(label, values, lift.size).reshape(lift.shape) / np.maximum(counts, 1)
    filled = 1.0 * (counts > 0)
    for octave in reversed(range(_OCTAVES)):
        width = (2**octave * tuning.TIE_LENGTH / (stride * sizes))[::-1]
        sums, weights = (
            scipy.ndimage.gaussian_filter(grid, width, mode="constant")
            for grid in ((means - lift) * filled, filled)
        )
        lift += sums / (weights + tuning.LONE_WEIGHT)
    return make_grid(lift, east, north)
