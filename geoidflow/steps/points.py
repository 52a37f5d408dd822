"""Read an input that may be a table of points or a grid, as points."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from geoidflow.config.inputs import FileInput
from geoidflow.formats.grids import is_grid_file, read_grid
from geoidflow.formats.tables import Table, read_table
from geoidflow.reference.grids import node_coordinates
from geoidflow.reference.window import Window


def read_points(
    path: Path,
    settings: FileInput,
    window: Window,
    optional: Sequence[str],
    names: Mapping[str, Sequence[str]],
) -> Table:
    """A table's rows, or the nodes of a grid that have data, numbered like lines."""
    if not is_grid_file(path):
        return read_table(
            path, optional=optional, columns=settings.column_map, names=names, crs=settings.crs
        )
    grid = read_grid([path], window=window, variable=settings.variable, crs=settings.crs)
    lon, lat = node_coordinates(grid)
    kept = np.flatnonzero(np.isfinite(grid.values))
    numbers = {"lon": lon[kept], "lat": lat[kept], "value": grid.values.ravel()[kept]}
    return Table(path, numbers, None, kept + 1)
