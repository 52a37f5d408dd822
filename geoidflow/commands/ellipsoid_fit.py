"""The sources that an ellipsoid is fitted to, and the files that the fit is written to."""

from pathlib import Path
from typing import Any, Literal

import numpy as np
import xarray as xr

from geoidflow.commands.geoid_files import GeoidFile, model_geoid
from geoidflow.ellipsoids.fitting import EllipsoidFit, FitMethod, fit_ellipsoid
from geoidflow.errors import InputError
from geoidflow.formats.bad_rows import BadRows
from geoidflow.formats.coefficients import read_model_with_warnings
from geoidflow.formats.files import head_of, unpacked
from geoidflow.formats.grid_writing import write_grid
from geoidflow.formats.grids import is_grid_file
from geoidflow.formats.number_tables import holds_points, read_numbers
from geoidflow.formats.references import reference_of
from geoidflow.formats.table_writing import write_table, writing
from geoidflow.reference.ellipsoid import Ellipsoid, named_ellipsoid
from geoidflow.reference.tides import TideSystem

_DEGREE = 360
_PACKAGED, _MODEL_ENDINGS = ("EGM96", "EGM2008"), {".gfc", ".egm", ".cof", ".nga"}

Geoid = tuple[xr.DataArray, Ellipsoid, list[str]]  # heights, what they refer to, and warnings


def kind_of(source: Path) -> Literal["grid", "model", "points"]:
    """What a source is, by its name and its content."""
    if str(source).upper() in _PACKAGED or _MODEL_ENDINGS & set(map(str.lower, source.suffixes)):
        return "model"
    if source.is_dir():
        return "grid"
    with unpacked(source) as plain:
        if b"\ngfc" in head_of(plain):
            return "model"
    return "grid" if is_grid_file(source) or not holds_points(source) else "points"


def fit_points(
    source: Path, case: str, method: FitMethod, out: Path | None, bad_rows: BadRows = "refuse"
) -> tuple[EllipsoidFit, list[str]]:
    """The fit to a table of points, and its warnings. ``out`` gets the table with heights."""
    table = read_numbers(source, dict.fromkeys("xyz", ()), ("weight",), bad_rows)
    points = np.column_stack([table.numbers[axis] for axis in "xyz"])
    try:
        found = fit_ellipsoid(points, case, method=method, weights=table.numbers.get("weight"))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if out:
        write_table(out, table.with_columns({"height": found.heights}))
    return found, table.warnings


def file_grid(source: Path, name: str | None, variable: str | None) -> Geoid:
    """A file's geoid, over the named ellipsoid or else the one that it states."""
    file = GeoidFile(source, variable)
    grid = file.grid("geoid")
    if file.config:
        datum = file.config.datum
        grid = grid.assign_attrs(tide_system=datum.tide_system)
        return grid, datum.level_ellipsoid(name), file.warnings
    if name is None and (own := reference_of(grid.attrs).ellipsoid):
        return grid, own, file.warnings
    tides = grid.attrs.get("tide_system")
    stated = str(grid.attrs.get("ellipsoid", "WGS84")).replace(" ", "").replace("-", "")
    try:
        return grid, named_ellipsoid(name or stated, tides or "zero_tide"), file.warnings
    except InputError as error:
        raise InputError(f"{source}: {error} Choose with --ellipsoid.") from None


def model_grid(
    source: Path,
    name: str | None,
    w0: float,
    degree: int | None,
    tides: TideSystem | None,
    spacing: float,
) -> Geoid:
    """A model's surface W = ``w0``, fine enough to be sampled at ``spacing`` degrees."""
    model, warnings = read_model_with_warnings(str(source), degree, None)
    model = model.truncated(degree or min(model.max_degree, _DEGREE))
    if tides and model.tide_system is None:
        raise InputError(f"{source} does not state its tide system. Leave out --tide-system.")
    if tides:
        model = model.in_tide_system(tides)
    reference = named_ellipsoid(name or "WGS84", model.tide_system or "zero_tide")
    # Half the sampling's spacing, and never so coarse that interpolation flattens degree 2.
    grid = model_geoid(model, reference, w0, min(spacing / 2, 0.5))
    return grid.assign_attrs(tide_system=model.tide_system), reference, warnings


def write_heights(heights: xr.DataArray, case: str, out: Path | None, png: Path | None) -> None:
    """Write the heights over a fit as a grid, as a map, or both."""
    if out:
        write_grid(heights, out)
    if png:
        from geoidflow.report.maps import grid_map

        title = f"Geoid over the fitted ellipsoid, case {case}"
        with writing(png) as temporary:
            temporary.write_bytes(grid_map(heights, title, "m", diverging=True).png())


def described(found: EllipsoidFit) -> dict[str, Any]:
    """The fit's summary with its covariance."""
    names = list(found.parameters)
    return found.summary() | {"covariance": {"of": names, "matrix": found.covariance.tolist()}}
