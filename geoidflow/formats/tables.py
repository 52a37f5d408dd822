"""Read tables of points from delimited text."""

import csv
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyproj

from geoidflow.arrays import Floats, Integers
from geoidflow.errors import InputError

USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "lon": ("lon", "longitude", "long", "lng", "lambda"),
    "lat": ("lat", "latitude", "phi"),
    "x": ("x", "easting", "east"),
    "y": ("y", "northing", "north"),
    "height": ("height", "h", "elevation", "elev", "altitude"),
    "value": ("value",),
    "sigma": ("sigma", "std", "stdev", "sd", "error"),
    "id": ("id", "station", "name", "point"),
}


@dataclass(frozen=True, eq=False)
class Table:
    """The usable rows of a file.

    ``numbers`` holds ``lon`` and ``lat`` in degrees and the other roles that were found, and
    ``headers`` their names in the file, if it has a header. ``lines`` counts from 1. ``skipped``
    gives the lines that were left out, by reason.
    """

    path: Path
    numbers: dict[str, Floats]
    ids: list[str] | None
    lines: Integers
    headers: dict[str, str] = field(default_factory=dict)
    skipped: dict[str, list[int]] = field(default_factory=dict)


def read_table(
    path: Path,
    *,
    required: Sequence[str] = ("value",),
    optional: Sequence[str] = ("id",),
    columns: Mapping[str, str | int] | None = None,
    names: Mapping[str, Sequence[str]] | None = None,
    crs: str | None = None,
) -> Table:
    """Read coordinates and the given roles.

    ``columns`` gives a role's header name or 1-based position. Other roles are found in the header
    by their ``names`` and then by their usual names. With ``crs`` the roles x and y hold the
    position.
    """
    rows = _split(path)
    header = None if any(map(_is_number, rows[0][1])) else rows.pop(0)[1]
    if not rows:
        raise InputError(f"{path} has a header but no rows. Add the data.")
    position = ("x", "y") if crs else ("lon", "lat")
    found = {}
    for role in (*position, *required, *optional):
        usual = (*(names or {}).get(role, ()), *USUAL_NAMES.get(role, (role,)))
        index = _locate(path, header, (columns or {}).get(role), usual)
        if index is not None:
            found[role] = index
        elif role not in optional:
            seen = f"its header has {', '.join(header)}" if header else "it has no header"
            raise InputError(
                f"{path}: no column holds {role}; {seen}. Name the column or give its position, "
                f"as in columns: {{{role}: 3}}."
            )
    ids = [row[found["id"]] for _, row in rows] if "id" in found else None
    numbers = {role: _column(path, rows, index) for role, index in found.items() if role != "id"}
    if crs:
        source = pyproj.CRS(crs)
        to_degrees = pyproj.Transformer.from_crs(source, source.geodetic_crs, always_xy=True)
        numbers["lon"], numbers["lat"] = to_degrees.transform(numbers.pop("x"), numbers.pop("y"))
    lines = np.array([line for line, _ in rows])
    outside = ~((np.abs(numbers["lat"]) <= 90) & (np.abs(numbers["lon"]) <= 360))
    if outside.any():
        raise InputError(
            f"{path}, line {lines[outside][0]}: lon {numbers['lon'][outside][0]:g}, lat "
            f"{numbers['lat'][outside][0]:g} is no place on Earth. Are latitude and longitude "
            "swapped? Check columns, or set crs for projected coordinates."
        )
    headers = {role: header[index] for role, index in found.items()} if header else {}
    return Table(path, numbers, ids, lines, headers)


def _split(path: Path) -> list[tuple[int, list[str]]]:
    lines = [
        (number, line)
        for number, line in enumerate(path.read_text("utf-8-sig", "replace").splitlines(), 1)
        if line.strip() and not line.lstrip().startswith("#")
    ]
    if not lines:
        raise InputError(f"{path} is empty. Give a file with one point per line.")
    delimiter = next((mark for mark in ";," if mark in lines[0][1]), None)
    if delimiter is None:
        return [(number, line.split()) for number, line in lines]
    cells = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
    return [(number, row) for (number, _), row in zip(lines, cells, strict=True)]


def _locate(
    path: Path, header: list[str] | None, given: str | int | None, usual: Sequence[str]
) -> int | None:
    if isinstance(given, int):
        return given - 1
    plain = [_plain(name) for name in header or []]
    for name in usual if given is None else [given]:
        if _plain(name) in plain:
            return plain.index(_plain(name))
    if given is not None:
        raise InputError(f"{path} has no column named {given!r}. Correct the name in columns.")
    return None


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def _column(path: Path, rows: list[tuple[int, list[str]]], index: int) -> Floats:
    for line, row in rows:
        if index >= len(row) or not _is_number(row[index]):
            raise InputError(
                f"{path}, line {line}: column {index + 1} holds no number. "
                "Correct or remove the line, or check columns."
            )
    return np.array([float(row[index]) for _, row in rows])


def _is_number(text: str) -> bool:
    try:
        return bool(abs(float(text)) < np.inf)
    except ValueError:
        return False
