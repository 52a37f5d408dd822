"""What is checked and mended in a DEM's cells, whether they are all in memory or come in parts."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from geoidflow.errors import InputError
from geoidflow.formats.coefficients import read_model
from geoidflow.formats.joining import Lattice, Layer
from geoidflow.formats.parts import on_cells
from geoidflow.harmonics.synthesis import gravity_grid
from geoidflow.integrals.choices import STANDARD_W0
from geoidflow.numerics.arrays import MEAN_RADIUS, NEWTON_CONSTANT, ROCK_DENSITY, Booleans, Floats
from geoidflow.numerics.blocks import Part
from geoidflow.reference.ellipsoid import WGS84

_LOWEST, _HIGHEST = -11_100.0, 8_900.0
# No cell of a small void lies farther from data than the greater of these.
_VOID_CELLS, _VOID_METRES = 2, 1000.0
_MOST_VOIDS = 0.1  # of the cells with data; beyond that the file is no DEM with voids
_GEOID_DEGREE, _GEOID_SPACING, _MOST_GEOID_NODES = 720, 0.05, 720
_HIGHEST_SHORE = 50.0  # m, of the lowest cell along a coast


def holes_in(heights: Floats) -> Booleans:
    """The cells without a height that the Earth has."""
    return ~((heights >= _LOWEST) & (heights <= _HIGHEST))


class Extremes(NamedTuple):
    """Of some cells: the range of the possible heights, and those that are too high."""

    lowest: float
    highest: float
    too_high: int
    highest_values: Floats

    @classmethod
    def of(cls, heights: Floats, holes: Booleans) -> "Extremes":
        """For heights in metres."""
        known, absurd = heights[~holes] if holes.any() else heights, heights[holes]
        absurd = absurd[(absurd > _HIGHEST) & (absurd < 30_000)]
        lowest, highest = known.min(initial=np.inf), known.max(initial=-np.inf)
        return cls(lowest, highest, absurd.size, np.unique(absurd)[-4:])


def check_size(path: Path, parts: list[Extremes], unit: str | None, key: str) -> None:
    """Refuse heights that look like feet or kilometres."""
    values = np.unique(np.concatenate([part.highest_values for part in parts]))
    if values.size > 3:  # a marker would be one value
        raise InputError(
            f"{path}: {sum(part.too_high for part in parts):,} cells have an impossible height, up "
            f"to {values.max():g} m. Correct them; for heights in feet set {key}.unit: ft."
        )
    lowest, highest = min(part.lowest for part in parts), max(part.highest for part in parts)
    if unit is None and max(highest, -lowest) < 11.1 and highest - lowest > 0.02:
        raise InputError(
            f"{path}: the heights reach only from {lowest:.3g} to {highest:.3g}, so they look like "
            f"kilometres. Set {key}.unit: km, or {key}.unit: m if the land is that flat."
        )


def void_shape(lattice: Lattice) -> tuple[tuple[int, int], float]:
    """The rows and columns by which a small void's cell may lie from data; a cell's aspect."""
    height = MEAN_RADIUS * math.radians(lattice.lat[1] - lattice.lat[0])
    width = MEAN_RADIUS * math.radians(lattice.lon[1] - lattice.lon[0])
    width *= math.cos(math.radians(lattice.lat.mean()))
    rows, columns = (max(_VOID_CELLS, int(_VOID_METRES / size)) for size in (height, width))
    return (rows, columns), width / height


def are_voids(count: int, known: int) -> bool:
    """Whether this many cells in small voids are interpolated from this many with data."""
    return bool(0 < count <= _MOST_VOIDS * known)


def voids_warning(path: Path, count: int, lon: float, lat: float) -> str:
    """The place is that of the first."""
    return (
        f"{path.name}: {count:,} cells without data lie in small voids and were "
        f"interpolated, the first at lon {lon:.5f}, lat {lat:.5f}."
    )


def sign_warning(path: Path) -> str:
    """Of a grid that states no direction."""
    return f"{path.name} is called depth and mostly positive, so its sign was turned."


class SeaLevel(NamedTuple):
    """EGM2008's geoid under a DEM. The run's own model may be far coarser."""

    geoid: Layer
    gravity: float

    @classmethod
    def under(cls, dem: Lattice) -> "SeaLevel":
        """On a few nodes."""
        lon, lat = (
            np.linspace(
                nodes[0], nodes[-1], min(int(np.ptp(nodes) / _GEOID_SPACING) + 2, _MOST_GEOID_NODES)
            )
            for nodes in (dem.lon, dem.lat.clip(-90, 90))
        )
        field = gravity_grid(read_model("EGM2008", _GEOID_DEGREE), WGS84, lon, lat)
        gravity = field["gravity"].values
        surface = (field["potential"].values - STANDARD_W0) / gravity
        return cls(Layer(lon, lat, surface, np.ones(surface.shape, bool)), gravity.mean())

    def reduce(self, heights: Floats, sea: Booleans, dem: Lattice, part: Part) -> None:
        """Take it off the ellipsoidal heights of a part of the DEM, in place."""
        geoid, known = on_cells([self.geoid], dem, *part).values, ~holes_in(heights)
        # The series holds outside the masses; within them it is too high by 2πGρH²/γ.
        bias = 2 * np.pi * NEWTON_CONSTANT * ROCK_DENSITY / self.gravity
        geoid -= bias * np.where(known, heights - geoid, 0).clip(0) ** 2
        np.subtract(heights, geoid, out=heights, where=known & ~sea)

    def warning(self, path: Path) -> str:
        """That the heights were reduced."""
        geoid = self.geoid.values
        return (
            f"{path.name} holds ellipsoidal heights. They were reduced to sea level with EGM2008, "
            f"whose geoid lies at {geoid.min():.1f} to {geoid.max():.1f} m there."
        )


def sea_in(heights: Floats) -> Booleans:
    """Areas of exact zeros stand for the sea, whatever the land's heights refer to."""
    zero = heights == 0
    if zero.all() or not zero.any():
        return np.asarray(zero)
    open_sea = scipy.ndimage.binary_erosion(zero, np.ones((3, 3)))
    return np.asarray(scipy.ndimage.binary_propagation(open_sea, mask=zero))


def steps_to_fill(heights: Floats, holes: Booleans, fill: float) -> Floats:
    """For each cell of a hole, how near to ``fill`` the heights beside it come; else infinite."""
    steps = np.where(holes, np.inf, np.abs(heights - fill))
    return np.where(holes, scipy.ndimage.minimum_filter(steps, 3), np.inf)


def fill_warnings(
    path: Path, count: int, holes: Booleans, steps: Floats, nodes: tuple[Floats, Floats]
) -> list[str]:
    """A coast comes down to the sea somewhere. A hole whose rim nowhere does so is a pit."""
    filled = f"{path.name}: {count:,} cells without data were set to terrain.fill."
    labels, number = scipy.ndimage.label(holes, np.ones((3, 3)))
    rim, least = np.isfinite(steps), np.full(number + 1, np.inf)
    np.minimum.at(least, labels[rim], steps[rim])
    least[np.isinf(least)] = 0
    if least.max() <= _HIGHEST_SHORE:
        return [filled]
    row, column = np.unravel_index((labels == least.argmax()).argmax(), labels.shape)
    return [
        filled,
        f"{path.name}: terrain.fill makes pits or plateaus of {(least > _HIGHEST_SHORE).sum():,} "
        f"holes. The one at lon {nodes[0][column]:.5f}, lat {nodes[1][row]:.5f} lies "
        f"{least.max():.0f} m or more from all cells around it. List a coarser DEM after this one "
        "in terrain.source.",
    ]


class Gap(NamedTuple):
    """Cells without a height where one is needed, and the first of them."""

    lat: float
    lon: float
    value: float
    cells: int

    @classmethod
    def of(cls, layer: Layer, cells: Booleans) -> list["Gap"]:
        """One, or none if there are no such cells."""
        if not cells.any():
            return []
        row, column = np.unravel_index(cells.argmax(), cells.shape)
        return [cls(layer.lat[row], layer.lon[column], layer.values[row, column], int(cells.sum()))]


def refuse_gaps(path: Path, gaps: list[Gap]) -> None:
    """If there are any."""
    if gaps:
        lat, lon, value, _ = min(gaps)
        what = "no data" if np.isnan(value) else f"the impossible height {value:g} m"
        raise InputError(
            f"{path}: the DEM has holes in {sum(gap.cells for gap in gaps):,} cells, the first at "
            f"lon {lon:.5f}, lat {lat:.5f} with {what}. List a coarser DEM after it in "
            "terrain.source, or set terrain.fill to their height (0 for sea); for heights in feet "
            "set terrain.unit: ft."
        )


def take_nearest(heights: Floats, holes: Booleans) -> None:
    """Give holes the nearest height, in place."""
    rows, columns = scipy.ndimage.distance_transform_edt(
        holes, return_distances=False, return_indices=True
    )
    heights[holes] = heights[rows[holes], columns[holes]]


def nearest_warning(path: Path, count: int) -> str:
    """That holes took the nearest height."""
    return (
        f"{path.name}: {count:,} cells beyond region.margin or the DEM's edge took the "
        "nearest height. Set terrain.fill: 0 if they are sea."
    )
