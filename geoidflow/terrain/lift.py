"""How a DEM is moved and raised to fit the stations. It is applied to cells as they are read."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from geoidflow.numerics.arrays import Floats
from geoidflow.numerics.splines import spline_weights
from geoidflow.reference.grids import grid_steps, sample_on_nodes

_SPLINE_REACH = 16  # cells, beyond which a cubic spline's weights are below 1e-9


class Tie(NamedTuple):
    """A move east and north in degrees, and a smooth lift in metres on a few nodes.

    The stations tell nothing of the sea floor, so with ``has_sea`` that and the coast stay.
    """

    shift: tuple[float, float] = (0.0, 0.0)
    lift: xr.DataArray | None = None
    has_sea: bool = False

    def reach(self, steps: tuple[float, float]) -> int:
        """How many cells of this size a part needs around it to be tied as the whole is."""
        cells = np.abs(np.divide(self.shift, steps)).max()
        return int(cells) + _SPLINE_REACH if cells else 0

    def digest(self) -> bytes:
        """Equal for equal ties."""
        if self.lift is None:
            return repr(self.shift).encode()
        return repr((self.shift, self.has_sea)).encode() + self.lift.values.tobytes()

    def moved(self, grid: xr.DataArray) -> xr.DataArray:
        """A grid after the move alone."""
        if not any(self.shift):
            return grid
        values = grid.values
        for axis, cells in zip((1, 0), np.divide(self.shift, grid_steps(grid)), strict=True):
            values = _shifted(np.moveaxis(values, axis, 0), cells)
            values = np.moveaxis(values, 0, axis)
        return grid.copy(data=np.ascontiguousarray(values))

    def applied(self, dem: xr.DataArray) -> xr.DataArray:
        """The DEM moved and raised."""
        dem = self.moved(dem)
        if self.lift is None:
            return dem
        tied = dem.values + sample_on_nodes(self.lift, dem["lon"].values, dem["lat"].values)
        if self.has_sea:
            tied = np.where(dem.values > 0, np.maximum(tied, 0), dem.values)
        return dem.copy(data=tied)


def _shifted(values: Floats, cells: float) -> Floats:
    """Along the first axis, by a cubic spline whose ends are held."""
    from scipy.ndimage import spline_filter1d  # a cached run imports this module

    rim = int(abs(cells)) + _SPLINE_REACH
    padded = np.pad(np.asarray(values, float), ((rim, rim), (0, 0)), mode="edge")
    spline = spline_filter1d(padded, axis=0, mode="nearest")
    first, weights = spline_weights(np.array([rim - cells]), 3)
    parts = (w * spline[at : at + len(values)] for at, w in enumerate(weights[0], int(first[0])))
    return np.asarray(sum(parts))
