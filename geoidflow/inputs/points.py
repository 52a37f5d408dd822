"""Read an input that may be a table of points or a grid, as points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from geoidflow.config.inputs import FileInput
from geoidflow.errors import InputError
from geoidflow.formats.columns import HEIGHT_NAMES
from geoidflow.formats.grids import is_grid_file, load_grid, read_listed
from geoidflow.formats.rasters import Listed
from geoidflow.formats.tables import Table, read_table
from geoidflow.formats.units import ALL_UNITS
from geoidflow.formats.vertical import Vertical, surface_warnings, unit_named
from geoidflow.handovers.notes import line_ranges
from geoidflow.numerics.arrays import Booleans, Floats, lexical_order
from geoidflow.reference.grids import node_coordinates
from geoidflow.reference.window import Window


def read_points(
    path: Path,
    settings: FileInput,
    window: Window,
    optional: Sequence[str],
    names: Mapping[str, Sequence[str]],
    required: Sequence[str] = ("value",),
    texts: Sequence[str] = (),
) -> Table:
    """A table's rows, or the nodes of a grid that have data, numbered like lines."""
    if not is_grid_file(path):
        return read_table(
            path,
            required=required,
            optional=optional,
            columns=settings.column_map,
            names=names,
            crs=settings.crs,
            texts=texts,
            sparse=("sigma",),
            keep_columns=False,
            bad_rows=settings.bad_rows,
            layer=settings.variable,
        )
    listed = read_listed(path)
    if listed is not None and not (listed.crs or settings.crs):
        return _listed_points(path, listed, settings.variable, "height" in optional)
    loaded = load_grid([path], window=window, variable=settings.variable, crs=settings.crs)
    lon, lat = node_coordinates(loaded.grid)
    kept = np.flatnonzero(np.isfinite(loaded.grid.values))
    numbers = {"lon": lon[kept], "lat": lat[kept], "value": loaded.grid.values.ravel()[kept]}
    units = _units(loaded.grid.attrs)
    warnings = loaded.warnings + surface_warnings(path, Vertical(content=loaded.vertical.content))
    table = Table(path, numbers, None, kept + 1, units=units, warnings=warnings)
    return replace(table, attributes=dict(loaded.grid.attrs))


def _listed_points(path: Path, listed: Listed, variable: str | None, with_height: bool) -> Table:
    numbers = {
        "lon": listed.x,
        "lat": listed.y,
        "value": listed.columns[listed.name(path, variable)],
    }
    stated = next((name for name in listed.columns if name.endswith("_height")), None)
    headers = {}
    if stated and with_height:
        numbers["height"], headers["height"] = listed.columns[stated], stated
    kept = np.flatnonzero(np.isfinite(list(numbers.values())).all(axis=0))
    numbers = {role: values[kept] for role, values in numbers.items()}
    table = Table(
        path, numbers, None, kept + listed.first_line, headers, units=_units(listed.attributes)
    )
    return replace(table, attributes=listed.attributes | {"height_name": stated or ""})


def _units(attributes: Mapping[Any, Any]) -> dict[str, str]:
    unit = unit_named(attributes.get("units"))
    return {"value": unit} if unit else {}


def height_names(kinds: Sequence[str]) -> list[str]:
    """What a column with one of these kinds of height is called. h is ellipsoidal, H levelled."""
    names = [name for kind in kinds for name in HEIGHT_NAMES.get(kind, ())]
    letters = {"h" if kind == "ellipsoidal" else "H" for kind in kinds}
    return names + ["height", *letters] * (len(letters) == 1)


def unit_of(
    path: Path, stated: str | None, given: str | None, units: Mapping[str, float], key: str
) -> str | None:
    """The unit that the config gives or the file states. They must not contradict each other."""
    if stated is None or (given and stated not in {*ALL_UNITS, *units}):
        return given
    if stated not in {*ALL_UNITS, *units}:
        raise InputError(
            f"{path} states its values in {stated!r:.60}, which is no known unit. For {key}, say "
            f"which of {', '.join(units)} is meant: in the file, or with the config's key unit."
        )
    if stated not in units:
        raise InputError(
            f"{path} states its values in {stated}, but {key} needs {' or '.join(units)}. Check "
            "its quantity, columns and variable."
        )
    if given and units[given] != units[stated]:
        raise InputError(
            f"{path} states its values in {stated}, but {key}.unit is {given}. Remove that key, "
            "or correct the file."
        )
    return stated


def repeated(keys: Floats) -> Booleans:
    """Which points, the columns of ``keys``, equal an earlier one."""
    order, repeats = lexical_order(keys), np.zeros(keys.shape[1], dtype=bool)
    earlier, later = order[:-1], order[1:]
    for key in keys[::-1]:
        is_same = key[earlier] == key[later]
        earlier, later = earlier[is_same], later[is_same]
    repeats[later] = True
    return repeats


def skip_warnings(path: Path, skipped: Mapping[str, Sequence[int]]) -> list[str]:
    """One sentence for each reason why rows were left out."""
    return [
        f"{path.name}: {len(lines):,} rows were skipped (lines {line_ranges(lines)}): {why}."
        for why, lines in skipped.items()
    ]
