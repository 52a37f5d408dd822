"""A DEM that is never in memory whole: its points are sorted into tiles, one Dask task each."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TypeAlias

import numpy as np
import xarray as xr

from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.numerics.blocks import Part, widened, within
from geoidflow.parallel.chunks import map_items
from geoidflow.reference.grids import grid_footprint, grid_steps, make_grid, sample_grid
from geoidflow.terrain.lift import Tie

# From a DEM, or a part of it, and longitudes and latitudes to a value or a row for each point.
Lookup: TypeAlias = Callable[[xr.DataArray, Floats, Floats], Floats]

TILE_SIDE = 1536  # cells, about
_KEPT_SAMPLES = 3
_samples: dict[bytes, Floats] = {}


@dataclass(frozen=True, eq=False)
class TiledDem:
    """``read`` gives the heights of some rows and columns of the ``axes``, before the ``tie``.

    ``factor`` cells each way make one of its overview. ``digest`` is equal only for equal heights.
    """

    axes: xr.Dataset
    factor: int
    read: Callable[[slice, slice], Floats]
    digest: bytes
    tie: Tie = field(default_factory=Tie)

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.axes.sizes["lat"], self.axes.sizes["lon"]

    def part(self, rows: slice, columns: slice) -> tuple[xr.DataArray, xr.DataArray]:
        """Some cells as they were read, and tied."""
        reach = self.tie.reach(grid_steps(self.axes))
        down, across = widened(rows, reach, self.shape[0]), widened(columns, reach, self.shape[1])
        lon, lat = self.axes["lon"].values[across], self.axes["lat"].values[down]
        read, inner = (
            make_grid(self.read(down, across), lon, lat),
            (within(rows, down), within(columns, across)),
        )
        return read[inner], self.tie.applied(read)[inner]

    def tiles_of(self, lon: Floats, lat: Floats) -> Iterator[tuple[Part, Part, Integers]]:
        """For each tile with points: its cells, the box of those with points, and the points.

        A point beyond the DEM belongs to the nearest tile.
        """
        side = 8 * self.factor * max(round(TILE_SIDE / (8 * self.factor)), 1)
        edges, steps = grid_footprint(self.axes), grid_steps(self.axes)
        places = (lat - edges.south) / steps[1], (edges.unwrap(lon) - edges.west) / steps[0]
        row, column = (
            np.nan_to_num(place).clip(0, count - 1).astype(np.int64)
            for place, count in zip(places, self.shape, strict=True)
        )
        label = row // side * self.shape[1] + column // side
        order = np.argsort(label, kind="stable")
        for members in np.split(order, np.flatnonzero(np.diff(label[order])) + 1)[: order.size]:
            box = [
                slice(int(at[members].min()), int(at[members].max()) + 1) for at in (row, column)
            ]
            starts = [span.start // side * side for span in box]
            own = [slice(at, min(at + side, n)) for at, n in zip(starts, self.shape, strict=True)]
            yield (own[0], own[1]), (box[0], box[1]), members


AnyDem: TypeAlias = xr.DataArray | TiledDem


def axes_of(dem: AnyDem) -> xr.DataArray | xr.Dataset:
    """What holds the DEM's ``lon`` and ``lat``."""
    return dem.axes if isinstance(dem, TiledDem) else dem


def look_up(dem: AnyDem, lookup: Lookup, reach: int, lon: Floats, lat: Floats) -> Floats:
    """What ``lookup`` gives for the whole DEM, if it looks ``reach`` cells around a point's own."""
    if not isinstance(dem, TiledDem):
        return lookup(dem, lon, lat)
    if lon.size == 0:
        return lookup(make_grid(np.zeros((2, 2)), [0, 1], [0, 1]), lon, lat)
    found = [(box, members) for _, box, members in dem.tiles_of(lon, lat)]
    items = [(box, lon[members], lat[members]) for box, members in found]
    parts = map_items(partial(_look_up_in_tile, lookup, reach), dem, items)
    result = np.empty((lon.size, *parts[0].shape[1:]), parts[0].dtype)
    for (_, members), part in zip(found, parts, strict=True):
        result[members] = part
    return result


def dem_height(dem: AnyDem, lon: Floats, lat: Floats) -> Floats:
    """Interpolated bilinearly, as far as the cells' edges; NaN beyond."""
    if isinstance(dem, TiledDem):
        return _both_heights(dem, lon, lat)[:, 0].copy()
    return sample_grid(dem, lon, lat, to_cell_edges=True)


def land_height(dem: TiledDem, lon: Floats, lat: Floats) -> Floats:
    """As :func:`dem_height`, with each cell below sea level raised to it first."""
    return _both_heights(dem, lon, lat)[:, 1].copy()


def _both_heights(dem: TiledDem, lon: Floats, lat: Floats) -> Floats:
    """Several steps ask for the stations' heights, and each time all tiles would be read."""
    digest = hashlib.sha256(dem.digest + dem.tie.digest())
    for axis in (lon, lat):
        digest.update(np.ascontiguousarray(axis, float).data)
    if (found := _samples.pop(key := digest.digest(), None)) is None:
        found = look_up(dem, _sample_both, 1, lon, lat)
    _samples[key] = found
    for old in list(_samples)[:-_KEPT_SAMPLES]:
        _samples.pop(old, None)
    return found


def _sample_both(dem: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    land = dem.copy(data=np.maximum(dem.values, 0)) if dem.values.min() < 0 else dem
    return np.column_stack([dem_height(grid, lon, lat) for grid in (dem, land)])


def _look_up_in_tile(
    lookup: Lookup, reach: int, dem: TiledDem, item: tuple[Part, Floats, Floats]
) -> Floats:
    (rows, columns), lon, lat = item
    part = dem.part(widened(rows, reach, dem.shape[0]), widened(columns, reach, dem.shape[1]))
    return lookup(part[1], lon, lat)
