"""Regular grids: a DataArray with ascending ``lat`` and ``lon`` at the nodes (cell centres)."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.numerics.arrays import Floats, Integers, flat_floats
from geoidflow.parallel.chunks import point_batches, share_among_threads
from geoidflow.reference.window import Window


def make_grid(values: ArrayLike, lon: ArrayLike, lat: ArrayLike) -> xr.DataArray:
    """A grid from values of shape (lat, lon)."""
    coordinates = {"lat": np.asarray(lat, float), "lon": np.asarray(lon, float)}
    return xr.DataArray(np.asarray(values, float), dims=("lat", "lon"), coords=coordinates)


def grid_steps(grid: xr.DataArray | xr.Dataset) -> tuple[float, float]:
    """The spacing in longitude and in latitude, in degrees."""
    lon, lat = grid["lon"].values, grid["lat"].values
    return float(np.ptp(lon) / max(lon.size - 1, 1)), float(np.ptp(lat) / max(lat.size - 1, 1))


def grid_footprint(grid: xr.DataArray | xr.Dataset) -> Window:
    """The area that the grid's cells cover: half a cell beyond the outermost nodes."""
    lon_step, lat_step = grid_steps(grid)
    nodes = Window.around(grid["lon"].values, grid["lat"].values)
    return Window(
        nodes.west - lon_step / 2,
        nodes.east + lon_step / 2,
        nodes.south - lat_step / 2,
        nodes.north + lat_step / 2,
    )


def node_coordinates(grid: xr.DataArray | xr.Dataset) -> tuple[Floats, Floats]:
    """Longitude and latitude of every node, flattened row by row."""
    lon, lat = np.meshgrid(grid["lon"].values, grid["lat"].values)
    return lon.ravel(), lat.ravel()


def sample_grid(
    grid: xr.DataArray, lon: ArrayLike, lat: ArrayLike, *, to_cell_edges: bool = False
) -> Floats:
    """Interpolate a grid bilinearly at points.

    A grid that circles the Earth is joined at its ends. If its cells touch a pole, the pole has the
    mean of the row next to it.

    Args:
        grid: Values over ascending ``lat`` and ``lon``, as :func:`read_grid` returns them.
        lon, lat: The points, in degrees.
        to_cell_edges: Let the outermost nodes' values also hold for the half cell beyond them.

    Returns:
        One value for each point, in the grid's unit. It is NaN outside the grid, and next to a node
        without data.

    Example:
        >>> import xarray as xr
        >>> import geoidflow
        >>> grid = xr.DataArray([[47.0, 47.5], [48.0, 48.5]], {"lat": [48, 49], "lon": [9, 10]})
        >>> geoidflow.sample_grid(grid, [9.5, 12], [48.5, 48.5]).tolist()
        [47.75, nan]
    """
    all_along, all_across = flat_floats(lon, lat)
    values, lons, lats = grid.transpose("lat", "lon").values, grid["lon"].values, grid["lat"].values
    lon_step, lat_step = grid_steps(grid)
    columns, rows = lons.size, lats.size
    window = grid_footprint(grid) if to_cell_edges else Window.around(lons, lats)
    circles = abs(columns * lon_step - 360) < 0.01 * lon_step
    capped = [circles and 1e-7 < 90 - edge < 0.51 * lat_step for edge in (-lats[0], lats[-1])]
    if circles:
        south, north = -90 if capped[0] else window.south, 90 if capped[1] else window.north
        window = Window(lons[0], lons[0] + 360, south, north)
    sampled = np.empty(all_along.size)

    def values_at(row: Integers, column: Integers) -> Floats:
        # Flat indices are several times quicker, but a copy of a large grid would undo that.
        is_flat = values.flags.c_contiguous
        return np.asarray(values.take(row * columns + column) if is_flat else values[row, column])

    def fill(batch: slice) -> None:
        along, across = all_along[batch], all_across[batch]
        inside = window.contains(along, across)
        x = np.where(inside, window.unwrap(along) - lons[0], 0) / (lon_step or 1)
        y = np.where(inside, across - lats[0], 0) / (lat_step or 1)
        x, y = np.clip(x, 0, columns - 1 + circles), np.clip(y, 0, rows - 1)
        left, lower = x.astype(int), y.astype(int)
        east, north, total = x - left, y - lower, np.zeros(along.size)
        sides = [np.where(at < columns, at, at - columns) for at in (left, left + 1)]
        for row, row_weight in ((lower, 1 - north), (np.minimum(lower + 1, rows - 1), north)):
            for column, column_weight in zip(sides, (1 - east, east), strict=True):
                corner, weight = values_at(row, column), row_weight * column_weight
                # A point on a node or an edge does not need the nodes that it gives no weight.
                if (is_void := np.isnan(corner)).any():
                    corner[is_void & (weight < 1e-9)] = 0
                total += weight * corner
        for has_cap, end, sign in zip(capped, (0, -1), (-1, 1), strict=True):
            if has_cap and not to_cell_edges:
                share = sign * (across - lats[end]) / (90 - sign * lats[end])
                total = np.where(share > 0, total + share * (values[end].mean() - total), total)
        sampled[batch] = np.where(inside, total, np.nan)

    share_among_threads(fill, point_batches(sampled.size))
    return sampled


def sample_on_nodes(grid: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    """As :func:`sample_grid` with ``to_cell_edges``, on all nodes of two axes at once."""
    lons, lats, steps = grid["lon"].values, grid["lat"].values, grid_steps(grid)
    window, circles = grid_footprint(grid), abs(lons.size * steps[0] - 360) < 0.01 * steps[0]
    if circles:
        window = Window(lons[0], lons[0] + 360, window.south, window.north)
    x = np.clip((window.unwrap(lon) - lons[0]) / (steps[0] or 1), 0, lons.size - 1 + circles)
    y = np.clip((lat - lats[0]) / (steps[1] or 1), 0, lats.size - 1)
    first = int(y.min())
    values = grid.values[first : int(y.max()) + 2]
    sides = (
        (1, x, window.contains(lon, window.south)),
        (0, y - first, window.contains(lons[0], lat)),
    )
    for axis, places, inside in sides:
        before, share = np.divmod(places, 1)
        # A node on a line of the grid does not need the next line, which may have no data.
        nearest = (before + (share > 1 - 1e-9), before + (share >= 1e-9))
        low, high = (values.take(at.astype(int), axis, mode="wrap") for at in nearest)
        values = low + (high - low) * np.expand_dims(np.where(inside, share, np.nan), 1 - axis)
    return values
