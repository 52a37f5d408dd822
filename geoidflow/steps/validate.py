"""Compare the result with control points or grids, which never enter the solution."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from geoidflow.arrays import Floats
from geoidflow.config.inputs import Control
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.grids import is_grid_file, read_grid
from geoidflow.formats.units import LENGTH_UNITS
from geoidflow.reference.grids import node_coordinates, sample_grid
from geoidflow.steps.notes import describe, with_notes
from geoidflow.steps.points import read_points
from geoidflow.steps.stations import source_name
from geoidflow.storage.sources import locate

_VALUE_NAMES = ("value", "n", "zeta", "height_anomaly", "undulation", "geoid", "quasigeoid")


@dataclass(frozen=True, eq=False)
class ControlPoints:
    """The points of one control set that lie in the region; values in metres."""

    name: str
    surface: str
    lon: Floats
    lat: Floats
    value: Floats
    warnings: list[str]


def read_control(config: Config) -> list[ControlPoints]:
    """Read and check every control set. A grid is sampled at the result's nodes."""
    return [_read(config, entry, f"control.{i}") for i, entry in enumerate(config.control)]


def validate(config: Config, result: xr.Dataset) -> xr.Dataset:
    """Control minus result at each point, along the dimension ``control``, with statistics."""
    parts, statistics, warnings = [], [], []
    for index, points in enumerate(read_control(config)):
        difference, model_alone = (
            points.value - sample_grid(result[name], points.lon, points.lat)
            for name in (points.surface, f"{points.surface}_model")
        )
        statistics.append(
            {"name": points.name, "surface": points.surface}
            | describe(difference)
            | {"model_alone_std": describe(model_alone)["std"]}
        )
        warnings += points.warnings
        columns = {"lon": points.lon, "lat": points.lat, "value": points.value}
        columns |= {"difference": difference, "set": np.full(difference.size, index)}
        parts.append(xr.Dataset({name: ("control", values) for name, values in columns.items()}))
    dataset = xr.concat(parts, "control") if parts else xr.Dataset()
    return with_notes(dataset, warnings, control=statistics)


def _read(config: Config, entry: Control, key: str) -> ControlPoints:
    window, paths = config.region.window, locate(entry.source, f"{key}.source")
    name, warnings = entry.name or source_name(entry.source), []
    if is_grid_file(paths[0]):
        grid = read_grid(paths, window=window, variable=entry.variable, crs=entry.crs)
        lon, lat = node_coordinates(
            xr.Dataset(coords=dict(zip(("lon", "lat"), config.region.nodes(), strict=True)))
        )
        value = sample_grid(grid, lon, lat)
        kept = np.isfinite(value)
    else:
        tables = [read_points(path, entry, window, (), {"value": _VALUE_NAMES}) for path in paths]
        lon, lat, value = (
            np.concatenate([table.numbers[role] for table in tables])
            for role in ("lon", "lat", "value")
        )
        kept = window.contains(lon, lat)
        if not kept.all():
            warnings.append(f"{name}: {(~kept).sum():,} control points lie outside the region.")
    if not kept.any():
        raise InputError(
            f"{paths[0]}: no control value lies in the region ({window}). Are latitude and "
            f"longitude swapped? Check {key}.columns."
        )
    value = value[kept] * LENGTH_UNITS[entry.unit]
    if np.abs(value).max() > 200:
        raise InputError(
            f"{paths[0]}: {value[np.abs(value).argmax()]:g} m is no geoid height. The value must "
            f"be h - H; check {key}.columns and {key}.unit."
        )
    if config.terrain is not None and "surface" not in entry.model_fields_set:
        warnings.append(f"{name} is compared with the geoid. Set {key}.surface to be sure.")
    return ControlPoints(name, entry.surface, window.unwrap(lon[kept]), lat[kept], value, warnings)
