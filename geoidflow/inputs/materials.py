"""Read the rock's density, the thickness of ice and the depth of lakes onto the DEM's cells."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoidflow.config.inputs import DensityGrid, Ice, Terrain
from geoidflow.errors import InputError
from geoidflow.formats.units import DENSITY_UNITS, LENGTH_UNITS
from geoidflow.inputs.dem import load_input
from geoidflow.inputs.points import unit_of
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.grids import grid_footprint, grid_steps, sample_on_nodes
from geoidflow.terrain.overview import COVERS

Ranges = dict[str, tuple[float, float]]

_THICKEST = {"ice": 5000.0, "lakes": 1700.0}  # m: East Antarctica, and Lake Baikal
_LIGHTEST, _HEAVIEST = 1100.0, 4000.0


@dataclass(frozen=True, eq=False)
class Materials:
    """Those of ``density``, ``ice`` and ``lakes`` that are given, on their own nodes."""

    grids: dict[str, xr.DataArray]
    paths: dict[str, Path]
    warnings: list[str]
    steps: tuple[float, float]  # the DEM's
    has_sea: bool

    @classmethod
    def read(cls, settings: Terrain, dem: xr.Dataset) -> "Materials":
        """Under a DEM's nodes."""
        found = cls({}, {}, [], grid_steps(dem), settings.below_sea_level == "sea")
        for name in ("density", *COVERS):
            field = "density_grid" if name == "density" else name
            if entry := getattr(settings, field):
                key = f"terrain.{field}"
                path, loaded = load_input(entry, key, grid_footprint(dem), settings)
                grid = loaded.grid
                in_units = (
                    _density(path, entry, grid)
                    if name == "density"
                    else _thickness(name, path, entry, grid)
                )
                found.grids[name], found.paths[name] = grid.copy(data=in_units), path
                found.warnings.extend(loaded.warnings)
        return found

    def under(self, dem: xr.DataArray) -> dict[str, Floats]:
        """On the cells of the DEM or of a part. Density is NaN where its grid has no value."""
        return self._on(dem.values, dem["lon"].values, dem["lat"].values, Counter())

    def on(
        self, heights: Floats, lon: Floats, lat: Floats
    ) -> tuple[dict[str, Floats], Counter[str], Ranges]:
        """As :meth:`under`, with what :meth:`checked` needs to know of these cells."""
        counts = Counter(cells=heights.size)
        grids, ranges = self._on(heights, lon, lat, counts), {}
        if "density" in grids:
            counts["density"] = int((np.isnan(grids["density"]) & (heights > 0)).sum())
        for name, values in (grids | {"elevation": heights}).items():
            if not np.isnan(least := np.fmin.reduce(values, axis=None)):
                ranges[name] = float(least), float(np.fmax.reduce(values, axis=None))
        return grids, counts, ranges

    def checked(
        self, settings: Terrain, counts: Counter[str], ranges: Ranges
    ) -> tuple[dict[str, Any], list[str]]:
        """Facts and warnings for the whole DEM. A grid that is of no use under it is refused."""
        facts: dict[str, Any] = {}
        warnings = list(self.warnings)
        for name, path in self.paths.items():
            if name == "density":
                if name not in ranges:
                    raise InputError(
                        f"{path} has no density under the DEM. Give a grid that covers it."
                    )
                facts[name], share = list(ranges[name]), counts[name] / counts["cells"]
                warnings += [
                    f"{path.name} has no value for {share:.1%} of the DEM: terrain.density holds "
                    "there."
                ] * (share > 0)
                continue
            if ranges[name][1] == 0:
                raise InputError(
                    f"{path} has no thickness on the DEM's land. Check it, or remove "
                    f"terrain.{name}."
                )
            facts[name] = {"thickest": ranges[name][1], "density": getattr(settings, name).density}
            warnings += [
                f"{path.name}: {counts[name]:,} of its cells lie where the DEM is sea floor, and "
                "were left out. The DEM must hold the surface of ice and lakes."
            ] * (counts[name] > 0)
        return facts, warnings

    def _on(
        self, heights: Floats, lon: Floats, lat: Floats, counts: Counter[str]
    ) -> dict[str, Floats]:
        found = {}
        for name, grid in self.grids.items():
            if name == "density":
                found[name] = sample_on_nodes(grid, lon, lat)
                continue
            # Each cell gets the volume that lies in it.
            own, north = grid_steps(grid), grid["lat"].values
            reach = own[1] + self.steps[1]
            first, end = np.searchsorted(north, [lat[0] - reach, lat[-1] + reach])
            first = min(first, north.size - 1)
            values = grid.values[first : max(end, first + 1)]
            values = _cell_means(values, grid["lon"].values[0], own[0], lon, self.steps[0]).T
            values = found[name] = _cell_means(values, north[first], own[1], lat, self.steps[1]).T
            if self.has_sea:
                counts[name] = int(np.count_nonzero(values[heights < 0]))
                values[heights < 0] = 0
        return found


def _density(path: Path, entry: DensityGrid, grid: xr.DataArray) -> Floats:
    key, values = "terrain.density_grid", grid.values
    unit = unit_of(path, grid.attrs.get("units"), entry.unit, DENSITY_UNITS, key)
    # No rock has a density that could be read in both units.
    in_grams = not (values > 10).any()
    values = values * DENSITY_UNITS[unit or ("g/cm³" if in_grams else "kg/m³")]
    if (values > _HEAVIEST).any() or not (values > _LIGHTEST).any():
        raise InputError(
            f"{path} holds no densities of rock, which are {_LIGHTEST:.0f} to {_HEAVIEST:.0f} "
            f"kg/m³. Check {key}.unit and variable."
        )
    return np.where(values > _LIGHTEST, values, np.nan)  # water and ice; the sea is the DEM's


def _thickness(name: str, path: Path, entry: Ice, grid: xr.DataArray) -> Floats:
    key = f"terrain.{name}"
    unit = unit_of(path, grid.attrs.get("units"), entry.unit, LENGTH_UNITS, key)
    values: Floats = np.nan_to_num(grid.values * LENGTH_UNITS[unit or "m"])
    if values.min() < 0 or values.max() > _THICKEST[name]:
        raise InputError(
            f"{path} holds {values.min():g} to {values.max():g} m, but {key} needs a thickness, "
            f"from 0 to {_THICKEST[name]:.0f} m. Give the surface less the bed, and zero or no "
            f"data elsewhere; check {key}.unit and variable."
        )
    return values


def _cell_means(values: Floats, first: float, own: float, nodes: Floats, step: float) -> Floats:
    """Along the last axis, from cells ``own`` wide to those about ``nodes``; zero beyond them."""
    count = values.shape[1]
    first += 360 * math.floor((nodes.mean() - first - count * own / 2) / 360 + 0.5)
    edges = (np.r_[nodes - step / 2, nodes[-1] + step / 2] - first) / own + 0.5
    edges = np.clip(edges.round(6), 0, count)
    cell = np.minimum(edges.astype(np.int64), count - 1)
    volume = (np.cumsum(values, axis=1) - values)[:, cell] + (edges - cell) * values[:, cell]
    return np.asarray(np.diff(volume, axis=1) * own / step).round(6).clip(0)
