"""Read and check the observations."""

import json
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoidflow.config.inputs import FileInput
from geoidflow.config.observations import Observations
from geoidflow.config.quantities import GRAVITY, HeightKind
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.bad_rows import SKIP_CURE
from geoidflow.formats.columns import height_kind_of
from geoidflow.formats.grids import load_grid
from geoidflow.formats.tables import Table
from geoidflow.formats.units import LENGTH_UNITS
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.notes import line_ranges
from geoidflow.handovers.stations import Height, Stations, set_name
from geoidflow.inputs.model_grids import check_model_grid
from geoidflow.inputs.plausibility import check_against_terrain, check_values, impossible_rows
from geoidflow.inputs.points import height_names, read_points, repeated, skip_warnings, unit_of
from geoidflow.inputs.references import stated_by
from geoidflow.inputs.station_tables import by_component, with_heights
from geoidflow.inputs.tracks import LINE_HEADERS, find_tracks
from geoidflow.numerics.arrays import Booleans, Floats
from geoidflow.reference.grids import sample_grid
from geoidflow.reference.window import Window
from geoidflow.steps.place_grid import floor_height
from geoidflow.storage.sources import locate

_NAMED_HEIGHTS: tuple[HeightKind, ...] = ("ellipsoidal", "normal", "orthometric")
_OTHER_NAMES = {"xi": ("ξ", "ksi"), "eta": ("η",)}
_OFFSHORE_DEPTH = 10.0  # m: polders and docks lie higher
_OUTSIDE = "beyond region.margin"
_THINNED = "thinned along their line"
_UNLISTED = (_OUTSIDE, _THINNED)
_NO_DEM = "outside the DEM, which is to give their height. At sea, set offshore: sea_surface"
_NO_PLATE = "at sea, where a Bouguer anomaly is formed in several ways. Give free-air anomalies"
_OFFSHORE = (
    "offshore, by their negative height. Set offshore: sea_surface if that is the water depth "
    "under a ship, offshore: sea_floor if the meter stood on the bottom, or "
    "terrain.below_sea_level: land"
)


@dataclass
class _Rows:
    """A file's rows on their way to being stations, and what was left out."""

    path: Path
    columns: dict[str, Any]
    skipped: dict[str, list[int]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def skip(self, which: Booleans, reason: str) -> None:
        if which.any():
            self.skipped.setdefault(reason, []).extend(self.columns["line"][which].tolist())
            self.columns = {name: values[~which] for name, values in self.columns.items()}


def read_observations(config: Config, terrain: Dem) -> Stations:
    """The stations in and around the region."""
    files: list[_Rows] = []
    tracks: list[str] = []
    counts, warnings, stated = [], [], list[dict[str, Any]]()
    for index, entry in enumerate(config.observations):
        key = f"observations.{index}"
        paths = locate(entry.source, f"{key}.source")
        readers = {path: partial(_read, path, config.region.data_window) for path in paths}
        tables = [table for path in paths for table in by_component(path, entry, readers[path])]
        tables = [with_heights(config, entry, key, table) for table in tables]
        parts = [_stations(config, entry, key, table, terrain) for table in tables]
        _number_components(config, entry, parts)
        of_lines = _number_lines(config, entry, key, parts, tracks)
        stated += [_stated(config, entry, key, table) for table in tables]
        used = sum(part.columns["line"].size for part in parts)
        for part in parts:
            told = {why: lines for why, lines in part.skipped.items() if why not in _UNLISTED}
            warnings += part.warnings + skip_warnings(part.path, told)
        if used == 0:
            raise _nothing_near(config, key, tables, warnings)
        skipped = [
            {"file": part.path.name, "reason": why.split(". ")[0], "count": len(lines)}
            | ({} if why in _UNLISTED else {"lines": line_ranges(lines, None)})
            for part in parts
            for why, lines in part.skipped.items()
        ]
        read = used + sum(len(lines) for part in parts for lines in part.skipped.values())
        values = (
            np.concatenate([p.columns["value"] for p in parts])
            / entry.observed.units[entry.unit_name]
        )
        counts.append(
            {"name": set_name(entry), "quantity": entry.quantity, "unit": entry.unit_name}
            | {"height": _height_kind(entry, key, tables[0], config), "files": len(paths)}
            | {"read": read, "used": used, "skipped": skipped}
            | {"columns": _positions(entry, tables)}
            | {"lowest": float(values.min()), "highest": float(values.max())}
            | of_lines
        )
        for part in parts:
            size = part.columns["line"].size
            part.columns["group"] = np.full(size, index, dtype=np.int16)
            part.columns["file"] = np.full(size, len(files), dtype=np.int32)
            files.append(part)
    stations = Stations.of(
        **{name: np.concatenate([p.columns[name] for p in files]) for name in files[0].columns}
    )
    stations.dataset.attrs["files"] = json.dumps([part.path.name for part in files])
    stations.dataset.attrs["stated"] = json.dumps(stated)
    if tracks:
        stations.dataset.attrs["tracks"] = json.dumps(tracks)
    if not config.region.window.contains(stations.lon, stations.lat).any():
        warnings.append("No station lies inside the region itself, only around it.")
    return stations.noting(list(dict.fromkeys(warnings)), observations=counts)


def _number_components(config: Config, entry: Observations, parts: list[_Rows]) -> None:
    """Say which component each part holds, and skip the repeats within each."""
    count = len(entry.observed.components) or 1
    for component in range(count):
        _skip_repeats(parts[component::count])
        if any(other.observed.components for other in config.observations):
            for part in parts[component::count]:
                part.columns["component"] = np.full(part.columns["line"].size, component, np.int8)


def _positions(entry: Observations, tables: list[Table]) -> dict[str, int]:
    """The first file's column of each role, counted from 1."""
    found = {role: at + 1 for role, at in tables[0].positions.items()}
    for name, table in zip(entry.observed.components, tables, strict=False):
        found.pop("value", None)
        found[name] = table.positions["value"] + 1
    return found


def _read(path: Path, window: Window, entry: Observations, component: str | None) -> Table:
    kinds = [entry.height] if entry.height else list(_NAMED_HEIGHTS)
    if entry.quantity == "geopotential_number":
        kinds = ["ellipsoidal"]
    elif entry.quantity in ("free_air_anomaly", "bouguer_anomaly") and not entry.height:
        kinds.reverse()
    names = {
        "value": entry.observed.headers,
        "height": height_names(kinds),
        "sigma": (f"{entry.quantity}_sigma", f"sigma_{entry.quantity}"),
    }
    if component:
        names["value"] = (component, *_OTHER_NAMES[component])
        names["sigma"] = (f"{component}_sigma", f"sigma_{component}", *names["sigma"])
    has_height = entry.height != "terrain" and entry.quantity != "sea_surface_height"
    optional = ["sigma", "id"] + ["height"] * has_height
    if entry.offset != "line":
        return read_points(path, entry, window, optional, names)
    required = ["value", "line"] + ["time"] * ("time" in entry.columns)
    names["line"] = LINE_HEADERS
    table = read_points(path, entry, window, optional, names, required, ["line"])
    if "line" not in table.texts:
        raise InputError(f"{path} is a grid, which has no lines. Set offset: true, or remove it.")
    unnamed = np.array([not name.strip() for name in table.texts["line"]])
    return table.without(unnamed, "no name for line", "the column line is empty. Fill it in.")


def _number_lines(
    config: Config, entry: Observations, key: str, parts: list[_Rows], names: list[str]
) -> dict[str, Any]:
    """Number a set's lines on from the ``names`` so far, and thin them. Returns their facts."""
    sizes = [part.columns["line"].size for part in parts]
    if entry.offset != "line" or not any(sizes):
        if any(other.offset == "line" for other in config.observations):
            for part, size in zip(parts, sizes, strict=True):
                part.columns |= {"track": np.full(size, -1, np.int32), "along": np.zeros(size)}
        return {}
    joined = {name: np.concatenate([p.columns[name] for p in parts]) for name in parts[0].columns}
    found = find_tracks(entry, key, joined)
    for part, at in zip(parts, np.split(np.arange(sum(sizes)), np.cumsum(sizes)[:-1]), strict=True):
        del part.columns["time"]
        part.columns["track"] = (len(names) + found.line[at]).astype(np.int32)
        part.columns["along"] = found.along[at]
        part.skip(~found.kept[at], _THINNED)
    names += found.names
    return {"lines": len(found.names), "thinned_to_km": found.spacing / 1000}


def _stations(config: Config, entry: Observations, key: str, table: Table, terrain: Dem) -> _Rows:
    window, count, numbers = config.region.data_window, table.lines.size, table.numbers
    noticed = check_model_grid(table, entry, key)
    added = (entry.add or 0) * entry.observed.units[entry.unit_name]
    kind, sigma = _height_kind(entry, key, table, config), _sigmas(entry, key, table)
    entry = entry.model_copy(update={"unit": _unit(entry, key, table)})
    size = entry.observed.units[entry.unit_name]
    ids = np.array([name.encode() for name in table.ids]) if table.ids else np.zeros(count, "S1")
    columns = {
        "lon": window.unwrap(numbers["lon"]),
        "lat": numbers["lat"],
        "height": numbers.get("height", np.zeros(count)),
        "height_kind": np.full(count, Height.__members__.get(kind.upper(), Height.NORMAL), np.int8),
        "value": numbers["value"] + added / size,
        "sigma": sigma,
        "line": table.lines.astype(np.int32),
        "id": ids,
    }
    if entry.offset == "line":
        columns["track"] = np.array(table.texts["line"], dtype=str)
        columns["time"] = numbers.get("time", np.zeros(count))
    rows = _Rows(table.path, columns, {why: list(at) for why, at in table.skipped.items()})
    rows.warnings += table.warnings + noticed
    rows.skip(~window.contains(numbers["lon"], numbers["lat"]), _OUTSIDE)
    has_sea = config.terrain is not None and config.terrain.below_sea_level == "sea"
    if kind == "terrain":
        height = floor_height(config, terrain, rows.columns["lon"], rows.columns["lat"])
        rows.columns["height"] = np.maximum(height, 0) if has_sea else height
        rows.skip(np.isnan(height), _NO_DEM)
        if entry.plate and has_sea:
            rows.skip(height[~np.isnan(height)] < 0, _NO_PLATE)
    if entry.bad_rows == "skip":
        for reason, wrong in impossible_rows(entry, rows.columns):
            rows.skip(wrong, reason)
    line, lat, height, value = (rows.columns[name] for name in ("line", "lat", "height", "value"))
    check_values(str(table.path), entry, line, lat, height, value)
    if (rows.columns["sigma"] <= 0).any():
        raise InputError(
            f"{table.path}, line {line[rows.columns['sigma'] <= 0][0]}: sigma must be positive. "
            f"Give the standard deviation, or remove the column. {SKIP_CURE}"
        )
    rows.columns["value"] = value * size
    if config.terrain is not None:
        dem = None if kind == "terrain" else terrain.elevation
        rows.warnings += check_against_terrain(
            str(table.path), entry, config.terrain, dem, rows.columns
        )
    if kind in ("normal", "orthometric") and entry.observed.family == GRAVITY:
        offshore = height < -_OFFSHORE_DEPTH
        if entry.offshore == "sea_surface":
            rows.columns["height"] = np.where(height < 0, 0.0, height)
        elif entry.offshore == "skip" and has_sea:
            rows.skip(offshore, _NO_PLATE if entry.plate else _OFFSHORE)
    if entry.quantity == "sea_surface_height":
        rows.columns["value"] = rows.columns["value"] - _dynamic_topography(
            entry, key, window, rows
        )
        rows.skip(np.isnan(rows.columns["value"]), "dynamic_topography has no value there")
    return rows


def _stated(config: Config, entry: Observations, key: str, table: Table) -> dict[str, Any]:
    by_gnss = _height_kind(entry, key, table, config) == "ellipsoidal"
    value = "separation" if entry.observed.units is LENGTH_UNITS else "levelled"
    kinds = {"value": "gravity" if entry.observed.family == GRAVITY else value}
    return stated_by(table, kinds | {"height": "ellipsoidal" if by_gnss else "levelled"})


def _unit(entry: Observations, key: str, table: Table) -> str | None:
    given = entry.unit_name if entry.unit else None
    return unit_of(table.path, table.units.get("value"), given, entry.observed.units, key)


def _sigmas(entry: Observations, key: str, table: Table) -> Floats:
    """In SI units. The config's sigma is in the config's unit, a column's in that of the file."""
    given = (
        entry.sigma * entry.observed.units[entry.unit_name] if entry.sigma else entry.observed.sigma
    )
    if "sigma" not in table.numbers:
        return np.full(table.lines.size, given)
    own = unit_of(table.path, table.units.get("sigma"), None, entry.observed.units, key)
    size = entry.observed.units[own or _unit(entry, key, table) or entry.unit_name]
    return np.nan_to_num(table.numbers["sigma"] * size, nan=given)


def _height_kind(entry: Observations, key: str, table: Table, config: Config) -> HeightKind:
    if entry.quantity == "sea_surface_height":
        return "normal"  # a point of the geoid: its height anomaly at the height zero
    if entry.height == "terrain":
        return "terrain"
    if "height" not in table.numbers:
        if (
            entry.height is None
            and config.terrain
            and entry.quantity not in ("gravity", "geopotential_number")
        ):
            return "terrain"
        if entry.height is None and entry.quantity == "height_anomaly":
            return "normal"
        raise InputError(
            f"{table.path}: no column holds the stations' heights. Name it in {key}.columns, or "
            f"set {key}.height: terrain to take them from the DEM, or "
            f"{key}.offshore: sea_surface for a ship."
        )
    header = table.headers.get("height", "")
    stated = next((kind for kind in _NAMED_HEIGHTS if kind == height_kind_of(header)), None)
    kind = entry.height or stated or entry.observed.height
    if kind is None:
        raise InputError(
            f"{table.path}: the kind of height is not stated. Set {key}.height to ellipsoidal "
            "(GNSS), normal or orthometric (levelled)."
        )
    if entry.quantity == "geopotential_number" and kind != "ellipsoidal":
        raise InputError(
            f"{table.path}: a geopotential number needs a GNSS height, and {header!r} is a "
            f"levelled one. Name the ellipsoidal height in {key}.columns."
        )
    return kind


def _sampled(grid: xr.DataArray, rows: _Rows) -> Floats:
    return sample_grid(grid, rows.columns["lon"], rows.columns["lat"], to_cell_edges=True)


def _dynamic_topography(
    entry: Observations, key: str, window: Window, rows: _Rows
) -> float | Floats:
    given = entry.dynamic_topography
    if not isinstance(given, FileInput):
        return given
    paths = locate(given.source, f"{key}.dynamic_topography.source")
    options: dict[str, Any] = {"variable": given.variable, "crs": given.crs, "window": window}
    loaded = load_grid(paths, columns=given.column_map, bad_rows=given.bad_rows, **options)
    grid = loaded.grid
    rows.warnings += loaded.warnings
    unit = unit_of(paths[0], grid.attrs.get("units"), None, LENGTH_UNITS, key)
    heights = _sampled(grid, rows) * LENGTH_UNITS[unit or "m"]
    if (np.abs(heights) > 10).any():
        raise InputError(
            f"{paths[0]} reaches {np.nanmax(np.abs(heights)):g} m, but the sea stays within 2 m or "
            f"so of the geoid. Give {key}.dynamic_topography in metres."
        )
    return heights


def _skip_repeats(parts: list[_Rows]) -> None:
    """Rows of a set that equal an earlier one in position and value would count twice."""
    roles = ("value", "height", "lat", "lon")
    keys = [np.stack([part.columns[role] for role in roles]) for part in parts]
    ends = np.cumsum([block.shape[1] for block in keys])[:-1]
    for part, twice in zip(parts, np.split(repeated(np.hstack(keys)), ends), strict=True):
        part.skip(twice, "duplicates of earlier rows")


def _nothing_near(config: Config, key: str, tables: list[Table], warnings: list[str]) -> InputError:
    lon, lat = (np.concatenate([t.numbers[axis] for t in tables]) for axis in ("lon", "lat"))
    region, name = config.region, tables[0].path
    if lon.size == 0 or region.data_window.contains(lon, lat).any():
        return InputError(f"{name}: no row of {key} is usable. " + " ".join(warnings))
    swapped = " They would fit if swapped." * bool(region.data_window.contains(lat, lon).any())
    return InputError(
        f"{name}: no station lies within {region.margin:g} km of the region ({region.window}); "
        f"they span {Window.around(lon, lat)}. Are latitude and longitude swapped?{swapped} "
        f"Check {key}.columns and region."
    )
