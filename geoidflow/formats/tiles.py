"""What is known of a grid's tiles before their values are read."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geoidflow.errors import InputError
from geoidflow.formats import projections
from geoidflow.formats.joining import Layer
from geoidflow.formats.mosaic import Mosaic, Side, needed_part, spanned
from geoidflow.formats.rasters import Raster, reader_of
from geoidflow.formats.units import LENGTH_UNITS
from geoidflow.formats.vertical import unit_named, vertical_of
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.window import Window

if TYPE_CHECKING:
    import pyproj

WITHIN_FILES = 0.999  # the share of a resampled node's weight that must fall on the tiles


class Tiles:
    """Tiles with one system and spacing, and the parts of them that a window needs."""

    def __init__(self, first: Raster, crs: str | None, window: Window | None) -> None:
        if not (np.abs(first.x).max() < 1e9 and np.abs(first.y).max() < 1e9):
            raise InputError(f"{first.path} has impossible coordinates. Correct its header.")
        self.first, self.window = replace(first, read=reader_of(np.empty((0, 0)))), window
        self.parts: dict[Path, tuple[Side, Side]] = {}
        self.extents: list[Window] = []
        self.projection = _projection_of(
            first.path, crs or first.crs, Window.around(first.x, first.y)
        )
        self.vertical = vertical_of(first, crs)
        # Grids of gravity, too, come in systems with heights in metres.
        in_system = None if self.vertical.unit == "m" else self.vertical.unit
        self.unit = unit_named(first.attributes.get("units")) or in_system
        self._steps = [np.median(np.abs(np.diff(nodes))) for nodes in (first.x, first.y)]

    def goes_with(self, other: "Tiles") -> bool:
        """Whether both have one system and spacing."""
        alike = np.allclose(self._steps, other._steps, rtol=0.01, atol=0)
        return alike and self.projection == other.projection

    def check_agrees(self, other: "Tiles") -> None:
        """Refuse tiles whose values do not mean the same."""
        named = self.unit or other.unit
        usual = named if named and named not in LENGTH_UNITS else "m"  # of one that states none
        stated = [(t.unit or usual, "ellipsoidal" in t.vertical.kinds) for t in (self, other)]
        if stated[0] != stated[1]:
            mine, theirs = (unit + " above the ellipsoid" * over for unit, over in stated)
            raise InputError(
                f"{self.first.path} holds values in {mine}, but {other.first.path} in {theirs}. "
                "Convert one, or give DEMs as separate items of terrain.source."
            )

    def survey(self, raster: Raster) -> bool:
        """Note which part of a tile is needed, and tell whether any is."""
        extent, projection = Window.around(raster.x, raster.y), self.projection
        window = self.window
        if projection is not None:
            if window is not None:
                window = projections.window_in(projection, window, extent)
            extent = projections.footprint_in_degrees(projection, extent, None) or extent
        elif window is None and self.extents:
            middle = (self.extents[0].west + self.extents[0].east) / 2
            if abs(turns := round((extent.west + extent.east - 2 * middle) / 720)) == 1:
                raster = replace(raster, x=raster.x - 360 * turns)
        self.extents.append(extent)
        missed = window is None and self.window is not None
        if not missed and (part := needed_part(raster, window, projection is None)):
            self.parts[raster.path] = part
        return raster.path in self.parts

    @property
    def has_area(self) -> bool:
        """Whether the needed parts hold two nodes each way."""
        return bool(self.parts) and all(
            np.ptp(np.concatenate([side.nodes for side in sides])) >= sides[0].step / 2
            for sides in zip(*self.parts.values(), strict=True)
        )

    @property
    def cell_count(self) -> int:
        """Of the grid that holds the needed parts."""
        columns, rows = spanned(self.first.path, [*self.parts.values()])
        return columns.nodes.size * rows.nodes.size

    def in_degrees(self, mosaic: Mosaic) -> Layer | None:
        """The filled mosaic in longitude and latitude; None if it misses the window."""
        x, y, values = mosaic.x, mosaic.y, mosaic.values()
        if self.projection is None:
            return Layer(x, y, values, mosaic.covered)
        if (nodes := self.nodes_in_degrees(x, y)) is None:
            return None
        layers = (values, mosaic.covered.view(np.uint8))
        values, share = projections.resampled(self.projection, x, y, layers, nodes)
        return Layer(*nodes, values, share > WITHIN_FILES)

    def nodes_in_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats] | None:
        """Those that a projected mosaic is resampled to; None if it misses the window."""
        assert self.projection is not None
        half = (x[1] - x[0]) / 2, (y[1] - y[0]) / 2
        cells = Window(x[0] - half[0], x[-1] + half[0], y[0] - half[1], y[-1] + half[1])
        reach = projections.footprint_in_degrees(self.projection, cells, self.window)
        return projections.nodes_in_degrees(self.projection, x, y, reach) if reach else None

    def warnings(self, mosaic: Mosaic | None) -> list[str]:
        """What was assumed or changed in reading. Tiles that are read in parts have no mosaic."""
        name, warnings = self.first.path.name, list(self.first.warnings)
        if mosaic:
            warnings += marker_warnings(self.first.path, mosaic.markers)
        if mosaic and mosaic.factor > 1:
            warnings.append(
                f"{name} is too fine for so wide an area, and was averaged over blocks of "
                f"{mosaic.factor} x {mosaic.factor} cells."
            )
        if self.vertical.is_depth:
            warnings.append(f"{name} states depths, positive down. They were turned into heights.")
        return warnings


def marker_warnings(path: Path, markers: Collection[float]) -> list[str]:
    """Of values that a file does not declare to mean no data."""
    listed = ", ".join(f"{marker:.8g}" for marker in sorted(markers)[:5])
    return [f"{path.name}: {listed} was taken to mean no data."] * bool(markers)


def _projection_of(path: Path, system: str | None, extent: Window) -> "pyproj.CRS | None":
    """The system from which a file must be resampled; None for longitude and latitude."""
    if system:
        crs = projections.parse_crs(system, path).to_2d()
        if crs.is_geocentric:
            raise InputError(f"{path}: a grid cannot be Cartesian. Correct crs.")
        middle = (extent.west + extent.east) / 2, (extent.south + extent.north) / 2
        if not projections.is_plain_degrees(crs, *middle):
            return crs
    if max(-extent.south, extent.north) > 90.01 or max(-extent.west, extent.east) > 541:
        raise InputError(
            f"{path} spans {extent}, which are no degrees. Set crs for a projected grid, "
            "such as EPSG:25832; otherwise check that latitude and longitude are not swapped."
        )
    return None
