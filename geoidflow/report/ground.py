"""The relief and the coast that are drawn with a map, both from the run's DEM."""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import xarray as xr

from geoidflow.handovers.results import Results
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.grids import grid_steps, sample_grid
from geoidflow.report.axes import Axes
from geoidflow.report.drawing import Lines, Raster, Shape

_MOST_SAMPLES = 400  # along a side
_SHORE = 0.01  # m: many DEMs give the sea as exactly zero
_LAND, _SEA, _UNKNOWN = (0.9, 0.89, 0.86), (0.8, 0.89, 0.95), (1.0, 1.0, 1.0)
_DEEPEST_SHADOW, _SHADES = 0.3, 32
_GENTLE_SLOPE = 0.005  # so that the noise of a plain is not drawn as mountains


@dataclass(frozen=True, eq=False)
class Ground:
    """A DEM in metres. Without ``has_sea``, what lies below zero is dry land."""

    elevation: xr.DataArray
    has_sea: bool
    _drawn: dict[tuple[Axes, bool], list[Shape]] = field(default_factory=dict)

    @classmethod
    def of(cls, results: Results) -> "Ground | None":
        """The DEM of a run as it was read, if it has one."""
        if (terrain := results.config.terrain) is None:
            return None
        ground = cls(results.steps["read_terrain"]["elevation"], terrain.below_sea_level == "sea")
        return _grounds.setdefault(results, ground)

    def shapes(self, axes: Axes, *, over_colours: bool) -> list[Shape]:
        """Land, sea and shadows; or ``over_colours``, only the shadows. Then the coast."""
        if (axes, over_colours) not in self._drawn:
            self._drawn[axes, over_colours] = self._shapes(axes, over_colours)
        return self._drawn[axes, over_colours]

    def _shapes(self, axes: Axes, over_colours: bool) -> list[Shape]:
        lon_step, lat_step = grid_steps(self.elevation)
        lon = _centres(axes.x.low, axes.x.high, lon_step)
        lat = _centres(axes.y.low, axes.y.high, lat_step)
        height = sample_grid(self.elevation, lon, lat[:, None], to_cell_edges=True)
        height = height.reshape(lat.size, lon.size)
        sea = (height < _SHORE) & self.has_sea
        shades = np.rint((_SHADES - 1) * _shadow(np.where(sea, 0, height), lon, lat))
        darkness = np.linspace(0, _DEEPEST_SHADOW, _SHADES)[:, None]
        if over_colours:
            palette = darkness * [0, 0, 0, 0.5]  # fainter, or it would pass for a part of the field
        else:
            tints = np.vstack([_LAND * (1 - darkness), _SEA * (1 - darkness), _UNKNOWN])
            palette = np.column_stack([tints, np.ones(len(tints))])
            shades = np.where(np.isnan(height), 2 * _SHADES, shades + _SHADES * sea)
        colours = np.rint(255 * palette).astype(np.uint8)
        relief = Raster(shades[::-1].astype(np.uint8), colours, axes.box, is_smooth=True)
        if not (sea.any() and (height > _SHORE).any()):
            return [relief]
        from contourpy import contour_generator

        coasts: Any = contour_generator(lon, lat, height).lines(_SHORE)
        return [relief, Lines([axes.line(*coast.T) for coast in coasts])]


_grounds = WeakKeyDictionary[Results, Ground]()  # a report's maps share what it has drawn


def _centres(start: float, end: float, step: float) -> Floats:
    count = int(np.clip((end - start) / (step or 1), 8, _MOST_SAMPLES))
    return start + (np.arange(count) + 0.5) * (end - start) / count


def _shadow(height: Floats, lon: Floats, lat: Floats) -> Floats:
    """From 0 to 1 under a light from the north-west, scaled to the map's slopes."""
    north, east = np.gradient(height, 111e3 * lat, 111e3 * np.cos(np.radians(lat.mean())) * lon)
    away = np.nan_to_num(north - east)
    steep = max(float(np.percentile(np.abs(away), 95)), _GENTLE_SLOPE)
    return np.asarray(np.tanh(np.maximum(away, 0) / steep))
