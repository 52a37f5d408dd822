"""Join grids of different spacing into one: nested grids, and tiles or DEMs that do not match."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from geoidflow.formats.rasters import MOST_CELLS, check_size
from geoidflow.numerics.arrays import Booleans, Floats
from geoidflow.reference.window import Window

_STRIP = 1_000_000  # cells made at a time
_MOST_PARTS, _MOST_REFINED_CELLS = 12, 20_000_000
_WHOLE = 1 - 1e-6


@dataclass(frozen=True, eq=False)
class Lattice(ABC):
    """Ascending nodes, whose values are in memory or are read when a part is asked for."""

    lon: Floats
    lat: Floats

    @property
    def cell_area(self) -> float:
        """In square degrees, rounded so that equal spacings compare equal."""
        return float(f"{node_step(self.lon) * node_step(self.lat):.5g}")

    @property
    def size(self) -> int:
        """The number of nodes."""
        return self.lon.size * self.lat.size

    @property
    def whole(self) -> tuple[slice, slice]:
        """All rows and columns."""
        return slice(0, self.lat.size), slice(0, self.lon.size)

    @abstractmethod
    def part(self, rows: slice, columns: slice) -> "Layer":
        """Some nodes, in arrays of their own. A node's value is the same in every part."""


@dataclass(frozen=True, eq=False)
class Layer(Lattice):
    """Values over ascending nodes, NaN for no data, and which nodes lie within the files."""

    values: Floats
    covered: Booleans
    markers: frozenset[float] = frozenset()  # what a part took to mean no data

    def part(self, rows: slice, columns: slice) -> "Layer":
        """A copy of some nodes."""
        values, covered = self.values[rows, columns].copy(), self.covered[rows, columns].copy()
        return Layer(self.lon[columns], self.lat[rows], values, covered, self.markers)


def joined(
    path: Path, layers: Sequence[Layer], window: Window | None, most_cells: int | None
) -> tuple[Layer, list[str]]:
    """One grid at the finest spacing, in which the first layer with data counts; and warnings.

    With ``most_cells`` the values are means over cells, as a DEM's are, and reach to the cells'
    edges. Without it they are samples of a surface, and the nodes are such that all layers' nodes
    are among them, if there are such: the joined grid then interpolates as each layer does.
    """
    window = window or Window(*_around_first(layers), -90, 90)
    layers = [_turned(layer, window) for layer in layers]
    sides = [layer.lon for layer in layers], [layer.lat for layer in layers]
    bounds = (window.west, window.east), (window.south, window.north)

    def nodes(parts: Sequence[float]) -> list[Floats]:
        return [_nodes(*axis, as_cells=False) for axis in zip(sides, bounds, parts, strict=True)]

    if most_cells is None:
        (lon, lat), warnings = nodes((1, 1)), []
        parts = [_common_parts(side) for side in sides]
        if 0 < math.prod(parts) * lon.size * lat.size <= _MOST_REFINED_CELLS or parts == [1, 1]:
            lon, lat = nodes(parts)
        else:
            warnings.append(
                f"{path.name}: its grids were resampled bilinearly to the nodes of the finest, "
                "which smooths the others a little."
            )
    else:
        lon, lat, warnings = joined_cells(path, layers, window, most_cells)
    check_size(path, lat.size, lon.size, MOST_CELLS)
    return on_nodes(layers, lon, lat, as_cells=most_cells is not None), warnings


def joined_cells(
    path: Path, layers: Sequence[Lattice], window: Window, most_cells: float
) -> tuple[Floats, Floats, list[str]]:
    """The centres of the cells that layers at the window's longitudes are joined on; warnings."""

    def centres(factor: int) -> tuple[Floats, Floats]:
        return (
            _nodes([one.lon for one in layers], (window.west, window.east), 1 / factor, True),
            _nodes([one.lat for one in layers], (window.south, window.north), 1 / factor, True),
        )

    lon, lat = centres(1)
    if (factor := math.ceil(math.sqrt(lon.size * lat.size / most_cells))) <= 1:
        return lon, lat, []
    lon, lat = centres(factor)
    warning = (
        f"{path.name} is too fine for so wide an area, and was averaged to cells of "
        f'{3600 * node_step(lon):.3g}" x {3600 * node_step(lat):.3g}".'
    )
    return lon, lat, [warning]


def on_nodes(layers: Sequence[Layer], lon: Floats, lat: Floats, *, as_cells: bool) -> Layer:
    """The layers on other nodes: bilinear where those are denser, else means by area."""
    values, covered = np.empty((lat.size, lon.size)), np.empty((lat.size, lon.size), bool)
    weights = [(_weights(layer.lon, lon), _weights(layer.lat, lat)) for layer in layers]
    height = max(_STRIP // lon.size, 1)
    for start in range(0, lat.size, height):
        strip = slice(start, start + height)
        total, share, reach = np.zeros((3, *values[strip].shape))
        for layer, (across, down) in zip(layers, weights, strict=True):
            if (used := down[strip].indices).size == 0:
                continue
            rows = slice(used.min(), used.max() + 1)
            known = ~np.isnan(layer.values[rows])
            summed, weight, within = (
                (across @ (down[strip, rows] @ part).T).T
                for part in (np.where(known, layer.values[rows], 0), known, layer.covered[rows])
            )
            if not as_cells:  # layers are mixed only in a seam, where none has all four nodes
                is_first = (weight > _WHOLE) & (share < _WHOLE)
                total[is_first], share[is_first] = 0, 0
            taken = np.minimum(weight, 1 - share)
            total += summed * taken / np.maximum(weight, 1e-300)
            share += taken
            reach += within
        covered[strip] = reach > (1 - _WHOLE if as_cells else _WHOLE)
        has_data = covered[strip] & (share > (np.minimum(reach, 1) / 2 if as_cells else _WHOLE))
        values[strip] = total / np.where(has_data, share, np.nan)
    return Layer(lon, lat, values, covered)


def node_step(nodes: Floats) -> float:
    """The spacing of even nodes."""
    return float((nodes[-1] - nodes[0]) / (nodes.size - 1))


def _around_first(layers: Sequence[Layer]) -> tuple[float, float]:
    """A whole turn of longitude about the widest layer."""
    widest = max((layer.lon for layer in layers), key=np.ptp)
    west = widest[0] if np.ptp(widest) > 180 else widest.mean() - 180
    return float(west), float(west + 360)


def _turned(layer: Layer, window: Window) -> Layer:
    """The layer at the window's longitudes. One that circles the Earth is closed at its seam."""
    lon = layer.lon + (window.unwrap(layer.lon.mean()) - layer.lon.mean()).round()
    if abs(lon.size * node_step(lon) - 360) > 0.01 * node_step(lon):
        return Layer(lon, layer.lat, layer.values, layer.covered)
    columns = np.arange(lon.size + 1) % lon.size
    closed = np.append(lon, lon[0] + 360)
    return Layer(closed, layer.lat, layer.values[:, columns], layer.covered[:, columns])


def _common_parts(sides: Sequence[Floats]) -> int:
    """Into how many parts the finest spacing must be cut to hit all nodes; 0 if none will do."""
    finest = min(sides, key=node_step)
    places = (np.concatenate(sides) - finest[0]) / node_step(finest)
    hits = (
        parts
        for parts in range(1, _MOST_PARTS + 1)
        if np.abs(parts * places - (parts * places).round()).max() < 1e-3
    )
    return next(hits, 0)


def _nodes(
    sides: Sequence[Floats], bounds: tuple[float, float], parts: float, as_cells: bool
) -> Floats:
    """The finest side's nodes, continued over all sides as far as the bounds need."""
    finest = min(sides, key=lambda side: float(f"{node_step(side):.5g}"))
    step = node_step(finest) / parts
    origin = finest[0] + max(step - node_step(finest), 0) / 2
    low = min(side[0] - as_cells * (node_step(side) - step) / 2 for side in sides)
    high = max(side[-1] + as_cells * (node_step(side) - step) / 2 for side in sides)
    sliver = 0.3 if as_cells else 1e-3  # of a cell, for which none is added
    first = math.floor(max((low - origin) / step + sliver, (bounds[0] - origin) / step + 1e-3))
    last = math.ceil(min((high - origin) / step - sliver, (bounds[1] - origin) / step - 1e-3))
    return np.asarray(origin + step * np.arange(first, max(last, first + 1) + 1))


def _weights(old: Floats, new: Floats) -> Any:
    """The share of each old cell in a box about each new node, as wide as the wider spacing."""
    from scipy.sparse import csr_array

    place, width = (new - old[0]) / node_step(old), max(node_step(new) / node_step(old), 1)
    place = np.where(np.abs(place - place.round()) < 1e-3, place.round(), place)[:, None]
    width = 1 if width < 1 + 1e-4 else width
    cells = np.floor(place - width / 2 + 0.5).astype(int) + np.arange(math.ceil(width) + 1)
    overlap = np.minimum(cells + 0.5, place + width / 2) - np.maximum(
        cells - 0.5, place - width / 2
    )
    kept = (overlap > 0) & (cells >= 0) & (cells < old.size)
    entries = overlap[kept] / width, (np.nonzero(kept)[0], cells[kept])
    return csr_array(entries, shape=(new.size, old.size))
