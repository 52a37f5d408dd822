"""What the readers of grids take and give, and what their writers take."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from geoidflow.errors import InputError
from geoidflow.formats.bad_rows import BadRows
from geoidflow.formats.references import REFERENCE_KEYS, attributes_of, reference_of
from geoidflow.numerics.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

MOST_NODES_A_SIDE = 2_000_000
MOST_CELLS = 300_000_000  # in memory at once; a file may be larger if a window of it is read
# What a grid's attributes may tell; each format keeps as much of it as it can.
DESCRIPTION = ("long_name", "units", "title", *REFERENCE_KEYS)
GDF_HEIGHTS = {"h_over_geoid": "orthometric_height", "h_over_ell": "ellipsoidal_height"}


@dataclass(frozen=True)
class ReadOptions:
    """What the user says of a file. ``held`` keeps things open until its values are read."""

    variable: str | None = None
    columns: Mapping[str, str | int] | None = None
    crs: str | None = None
    held: ExitStack = field(default_factory=ExitStack)
    bad_rows: BadRows = "refuse"


@dataclass(eq=False)
class Raster:
    """``x`` and ``y`` are the cell centres in the file's order; ``read`` takes rows and columns.

    ``no_data`` is the value that the file declares to mean nothing. ``labels`` is the metadata that
    may tell what the values are, such as CF's ``positive`` or PROJ's ``TYPE``.
    """

    path: Path
    x: Floats
    y: Floats
    read: Callable[[slice, slice], NDArray[Any]]
    no_data: float | None = None
    crs: str | None = None
    name: str | None = None
    attributes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    labels: dict[str, Any] = field(default_factory=dict)
    is_read_whole: bool = False  # text or packed, so that a part costs as much as all of it


@dataclass(frozen=True, eq=False)
class Listed:
    """Points that a grid format lists one to a line; NaN is no data."""

    x: Floats
    y: Floats
    columns: dict[str, Floats]
    first_line: int
    crs: str | None
    attributes: dict[str, Any]

    def raster(self, path: Path, variable: str | None) -> Raster:
        """The grid of one column, by default the last."""
        name = self.name(path, variable)
        raster = from_points(path, self.x, self.y, self.columns[name], self.crs is None)
        raster.crs, raster.name = self.crs, name
        raster.attributes = self.attributes if name == list(self.columns)[-1] else {}
        return raster

    def name(self, path: Path, variable: str | None) -> str:
        """The column that ``variable`` asks for."""
        name = GDF_HEIGHTS.get(variable or "", variable)
        if name not in self.columns and name and len(self.columns) > 1:
            raise InputError(f"{path} has the columns {list(self.columns)}. Correct variable.")
        return name if name and name in self.columns else list(self.columns)[-1]


class OutputGrid:
    """A grid to write: ``values`` over ascending, evenly spaced ``lat`` and ``lon``."""

    def __init__(self, grid: "xr.DataArray", steps: tuple[float, float], surface: str | None):
        self.name = str(grid.name)
        self.attrs = grid.attrs
        self.surface = surface  # one of SURFACE_KINDS, if the grid says so
        stated = {key: grid.attrs[key] for key in REFERENCE_KEYS if key in grid.attrs}
        stated |= attributes_of(reference_of(stated)) | ({"surface": surface} if surface else {})
        self.unwritten = stated  # of its reference; what the writer leaves goes into a sidecar
        self.notes: list[str] = []  # what the writer had to change
        self.values = grid.values
        self.lon, self.lat = grid["lon"].values, grid["lat"].values
        self.lon_step, self.lat_step = steps
        self.west, self.east = float(self.lon[0]), float(self.lon[-1])
        self.south, self.north = float(self.lat[0]), float(self.lat[-1])
        self.largest = np.abs(self.values).max(initial=0, where=np.isfinite(self.values))

    def take_reference(self) -> dict[str, Any]:
        """The attributes of the reference, for a writer that has room for them."""
        stated, self.unwritten = self.unwritten, {}
        return stated

    def north_up(self, no_data: float) -> Floats:
        """The rows from the north, with ``no_data`` for NaN."""
        return np.where(np.isfinite(self.values), self.values, no_data)[::-1]


@contextmanager
def library_errors(path: Path, kind: str) -> Iterator[None]:
    """Whatever a library raises on a damaged file, as the user's error."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(
            f"{path} is cut off, damaged or no {kind} file ({error!s:.200}). Fetch it again."
        ) from None


def reader_of(values: NDArray[Any]) -> Callable[[slice, slice], NDArray[Any]]:
    """``Raster.read`` for values that are in memory."""
    return lambda rows, columns: values[rows, columns]


def raw_reader(
    path: Path, kind: str, offset: int, shape: tuple[int, int]
) -> Callable[[slice, slice], NDArray[Any]]:
    """``Raster.read`` for raw values from byte ``offset`` on, which must end with the file."""
    expected = offset + shape[0] * shape[1] * np.dtype(kind).itemsize
    if path.stat().st_size != expected:
        raise InputError(
            f"{path} has {path.stat().st_size:,} bytes, but its header asks for {expected:,}. It "
            "is cut off or damaged: fetch it again."
        )
    # Mapped only while it is read: Windows can neither delete nor replace a mapped file.
    return lambda rows, columns: np.array(np.memmap(path, kind, "r", offset, shape)[rows, columns])


def chosen_grids(path: Path, grids: dict[str, Raster], variable: str | None) -> list[Raster]:
    """The one of a file's grids that ``variable`` names, or all if they lie in different places."""
    if variable in grids:
        return [grids[variable]]
    places = {
        (*np.sort(grid.x[[0, -1]]), *np.sort(grid.y[[0, -1]]), grid.x.size, grid.y.size)
        for grid in grids.values()
    }
    if len(places) < len(grids) or (variable and len(grids) > 1):
        alike = ", of which some have the same nodes" * (len(places) < len(grids))
        raise InputError(
            f"{path} holds the grids {list(grids)[:20]}{alike}. Set variable to the one to read."
        )
    return list(grids.values())


def check_size(path: Path, rows: float, columns: float, most: float = np.inf) -> tuple[int, int]:
    """Refuse a size that no real grid has, before anything is allocated for it."""
    sides_fit = 2 <= rows <= MOST_NODES_A_SIDE and 2 <= columns <= MOST_NODES_A_SIDE
    if not sides_fit or rows * columns > most:
        raise InputError(
            f"{path} claims {columns:.10g} x {rows:.10g} nodes; a grid has 2 to "
            f"{MOST_NODES_A_SIDE:,} a side, and up to {MOST_CELLS:,} are held at once. Correct "
            "its header, or cut out the part that is needed."
        )
    return round(rows), round(columns)


def axis(first: float, step: float, count: int) -> Floats:
    """Evenly spaced nodes. Absurd ones are refused later, with the file's name."""
    with np.errstate(all="ignore"):
        return first + step * np.arange(count, dtype=float)


def from_points(path: Path, x: Floats, y: Floats, values: Floats, degrees: bool) -> Raster:
    """The grid that points in any order form. Nodes that are not listed have no data."""
    if not np.abs([x, y]).max() < 1e9:
        raise InputError(f"{path} has impossible coordinates. Correct them.")
    if degrees and np.ptp(x) > 180:
        # A regional grid across the antimeridian or Greenwich starts after its widest gap.
        nodes = np.unique(x.round(7))
        gaps = np.diff(nodes)
        if gaps.max() > 1.5 * max(np.median(gaps), 360 - np.ptp(nodes)):
            x = np.where(x <= nodes[gaps.argmax()] + 1e-6, x + 360, x)
            x = x - 360 * (x.max() > 360)
    (xs, column), (ys, row) = _lattice(path, x), _lattice(path, y)
    if xs.size * ys.size > 10 * values.size:
        raise _scattered(path)
    grid = np.full((ys.size, xs.size), np.nan)
    grid[row, column] = values
    clash = np.flatnonzero((grid[row, column] != values) & ~np.isnan(values))
    if clash.size:
        raise InputError(
            f"{path} gives the node {x[clash[0]]:.8g}, {y[clash[0]]:.8g} two different values. "
            "Remove one of the lines."
        )
    return Raster(path, xs, ys, reader_of(grid))


def _lattice(path: Path, values: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Even nodes that rounded coordinates lie on, and each one's index."""
    seen, which = np.unique(values.round(7), return_inverse=True)
    gaps = np.diff(seen)
    if gaps.size == 0:
        raise InputError(f"{path} has a single row or column of nodes. Give a grid.")
    # Files that were joined may round one coordinate in two ways.
    step = np.median(gaps[gaps > 0.02 * np.percentile(gaps, 90)])
    index = np.concatenate([[0], np.cumsum(np.round(gaps / step))])
    if not 1 <= index[-1] < MOST_NODES_A_SIDE:
        raise _scattered(path)
    nodes = np.linspace(values.min(), values.max(), int(index[-1]) + 1)
    if np.abs(nodes[index.astype(int)] - seen).max() > 0.1 * step:
        raise _scattered(path)
    return nodes, index.astype(np.intp)[which]


def _scattered(path: Path) -> InputError:
    return InputError(
        f"{path} holds scattered or unevenly spaced points. Give a regular grid, or check columns."
    )
