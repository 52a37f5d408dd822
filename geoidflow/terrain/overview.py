"""What is kept of a DEM that stays in its files: means over square blocks of its cells.

They give the smooth surface, the long waves and the far masses. The blocks of the last row and
column may hold fewer cells than the others.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse
import xarray as xr

from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.numerics.blocks import block_means, block_reduce
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.grids import grid_footprint, grid_steps, make_grid, sample_on_nodes
from geoidflow.terrain.body import Cover, TerrainBody, residual_terrain
from geoidflow.terrain.tiled_dem import TiledDem

COVERS = ("ice", "lakes")  # from the top down
# Wider blocks fold short relief into the smooth surface of this degree. In simulated mountains the
# gravity is within 0.04 mGal of that in memory with blocks of 1.4 km, and 0.3 mGal with 2.8 km.
WIDEST_BLOCK, _AT_DEGREE = 1500.0, 2190
_KNOTS = 6  # of the polynomial through a running sum


def summarise(
    heights: Floats, materials: Mapping[str, Floats], has_sea: bool, factor: int
) -> dict[str, Floats]:
    """The overview's fields for whole blocks; see ``handovers.grids.Dem``."""
    mean = block_means(heights, factor)
    means = {"elevation": mean, "variance": block_means(heights**2, factor) - mean**2}
    if has_sea and heights.min() <= 0:
        means["sea_share"] = block_means(heights <= 0, factor)
        land = np.maximum(heights, 0)
        means["below_sea"] = block_means(heights - land, factor)
        means["land_variance"] = block_means(land**2, factor) - (mean - means["below_sea"]) ** 2
    covers = {name: materials[name] for name in COVERS if name in materials}
    means |= {name: block_means(thickness, factor) for name, thickness in covers.items()}
    if (density := materials.get("density")) is not None:
        rock, is_known = heights - sum(covers.values()), ~np.isnan(density)
        density, share = np.where(is_known, density, 0), block_means(is_known, factor)
        means["density"] = block_means(density, factor) / np.where(share > 0, share, np.nan)
        means["rock_mass"] = block_means(density * rock, factor)
        means["other_rock"] = block_means(rock * ~is_known, factor)
    return means


@dataclass(frozen=True)
class Densities:
    """In kg/m³. The rock's holds where a grid of density has no value."""

    rock: float
    water: float
    covers: tuple[tuple[str, float], ...]

    def of(
        self, materials: Mapping[str, Floats], like: xr.DataArray
    ) -> tuple[float | xr.DataArray, list[Cover]]:
        """The density and the covers of a body on a DEM's cells."""
        covers = [Cover(materials[name], density) for name, density in self.covers]
        if "density" not in materials:
            return self.rock, covers
        return like.copy(data=np.nan_to_num(materials["density"], nan=self.rock)), covers

    def height_of(self, mass: Floats, rock: float | xr.DataArray) -> Floats:
        """The height of columns of rock under air or sea that have these masses per area."""
        height = mass / np.asarray(rock)
        if self.water and mass.min() < 0:
            np.divide(mass, np.asarray(rock) - self.water, out=height, where=mass < 0)
        return np.asarray(height)


@dataclass(frozen=True, eq=False)
class Overview:
    """The residual terrain of a tiled DEM, on the blocks of its ``means``."""

    means: xr.Dataset
    dem: TiledDem
    ellipsoid: Ellipsoid
    degree: int
    densities: Densities

    @property
    def warnings(self) -> list[str]:
        """If the blocks are too wide for the degree."""
        block = MEAN_RADIUS * np.radians(grid_steps(self.means)[1])
        return [
            f"The DEM is so large that its smooth surface comes from blocks of {block / 1000:.1f} "
            f"km, which is coarse for degree {self.degree}. The same masses are removed and "
            "restored, but in mountains they leave up to a milligal or more that the stations must "
            "resolve. Split the region, or set terrain.max_cells to hold the DEM in memory."
        ] * bool(block * self.degree > WIDEST_BLOCK * _AT_DEGREE)

    @cached_property
    def surfaces(self) -> tuple[xr.DataArray, Floats]:
        """The mean height after the tie, and the mean of what lies below the sea's surface."""
        tie, means = self.dem.tie, self.means
        if "below_sea" not in means:
            return tie.applied(means["elevation"]), np.zeros((1, 1))
        moved, below = tie.moved(means["elevation"]), tie.moved(means["below_sea"]).values
        if tie.lift is not None:  # only a block's land is raised, and none is drowned
            lift = sample_on_nodes(tie.lift, moved["lon"].values, moved["lat"].values)
            lift *= 1 - tie.moved(means["sea_share"]).values
            moved = moved + np.maximum(lift, np.minimum(below - moved.values, 0))
        return moved, below

    @cached_property
    def smooth_mass(self) -> Floats:
        """The low-passed mass per area, on as many equal cells as there are blocks.

        They end where the DEM does, so the filter mirrors it at the same edges as in memory.
        """
        edges, (rows, columns) = grid_footprint(self.dem.axes), self._mass.shape
        lon = np.linspace(edges.west, edges.east, 2 * columns + 1)[1::2]
        lat = np.linspace(edges.south, edges.north, 2 * rows + 1)[1::2]
        mass = regridded(self._mass, self.block_edges, equal_edges(self.dem.shape, (rows, columns)))
        filtered = residual_terrain(
            make_grid(mass, lon, lat), self.ellipsoid, self.degree, density=1.0, water_density=0.0
        )
        return filtered.smooth.values

    @property
    def block_edges(self) -> list[Floats]:
        """Along the rows and the columns, counted in cells."""
        return [np.r_[0 : count : self.dem.factor, count].astype(float) for count in self.dem.shape]

    @cached_property
    def body(self) -> TerrainBody:
        """Each of its columns has the mass of the cells in that block."""
        return self._body(self._mass)

    @cached_property
    def far_body(self) -> TerrainBody:
        """The same, but with the cells' vertical moment too, for use from a distance.

        Mean heights lack the moment ρσ²/2 of the heights' variance σ² within a block: peaks lie
        above the valleys that averaging fills with them. So in each square of four blocks, two
        opposite ones are raised by σ, and the others lowered.
        """
        rock = np.asarray(self._materials[0]) - self.densities.water * (self._mass < 0)
        rows, columns = (count // 2 * 2 for count in np.array(self.dem.shape) // self.dem.factor)
        squares = (rock**2 * self.means["variance"].values.clip(0))[:rows, :columns]
        spread, mass = np.sqrt(block_reduce(np.add, squares, 2) / 4), self._mass.copy()
        for row, column in np.ndindex(2, 2):
            mass[row:rows:2, column:columns:2] += spread if row == column else -spread
        return self._body(mass)

    @cached_property
    def _materials(self) -> tuple[float | xr.DataArray, list[Cover]]:
        grids = {
            name: self.means[name].values for name in ("density", *COVERS) if name in self.means
        }
        return self.densities.of(grids, self.means["elevation"])

    @cached_property
    def _mass(self) -> Floats:
        """Per area and above sea level, less the sea's."""
        means, (rock, covers) = self.means, self._materials
        (tied, below), read = self.surfaces, self.means["elevation"].values
        if "density" in means:
            mass = means["rock_mass"].values + self.densities.rock * means["other_rock"].values
        else:
            mass = self.densities.rock * (read - sum(cover.thickness for cover in covers))
        mass = mass + sum(cover.density * cover.thickness for cover in covers)
        return np.asarray(
            mass + np.asarray(rock) * (tied.values - read) - self.densities.water * below
        )

    def _body(self, mass: Floats) -> TerrainBody:
        (rock, covers), edges, like = self._materials, self.block_edges, self.means["elevation"]
        smooth = regridded(self.smooth_mass, equal_edges(self.dem.shape, mass.shape), edges)
        filled = np.outer(*(np.diff(along) / self.dem.factor for along in edges))
        covers = [Cover(filled * cover.thickness, cover.density) for cover in covers]
        mass = smooth + filled * (mass - smooth)
        for cover in covers:
            mass -= (cover.density - np.asarray(rock)) * cover.thickness
        top, bottom = (like.copy(data=self.densities.height_of(m, rock)) for m in (mass, smooth))
        return TerrainBody(top, bottom, self.ellipsoid, rock, self.densities.water, covers=covers)


def equal_edges(cells: tuple[int, int], shape: tuple[int, ...]) -> list[Floats]:
    """Of a grid of this shape that just covers rows and columns of cells, counted in those."""
    return [np.linspace(0, count, size + 1) for count, size in zip(cells, shape, strict=True)]


def regridded(means: Floats, old: list[Floats], new: list[Floats]) -> Floats:
    """Means between other edges of rows and columns. No mass is lost, and a quartic stays exact."""
    spans = [_knots(*edges) for edges in zip(old, new, strict=True)]
    means = means[tuple(slice(knots.min(), knots.max()) for knots in spans)]
    for axis in (1, 0):
        edges, knots = old[axis], spans[axis]
        places, weights = edges[knots], np.ones(knots.shape)
        for own, other in np.argwhere(~np.eye(knots.shape[1], dtype=bool)):  # Lagrange's
            weights[:, own] *= (new[axis] - places[:, other]) / (places[:, own] - places[:, other])
        starts = np.arange(0, knots.size + 1, knots.shape[1])
        at_edges = scipy.sparse.csr_array((weights.ravel(), (knots - knots.min()).ravel(), starts))
        between = scipy.sparse.diags_array(1 / np.diff(new[axis])) @ (at_edges[1:] - at_edges[:-1])
        lines = np.moveaxis(means, axis, 0)
        sums = np.zeros((len(lines) + 1, lines.shape[1]))
        widths = np.diff(edges[knots.min() : knots.max() + 1])
        np.cumsum(lines * widths[:, None], axis=0, out=sums[1:])
        means = np.moveaxis(between @ sums, 0, axis)
    return means


def _knots(old: Floats, new: Floats) -> Integers:
    """The old edges that are nearest to each new one."""
    count = min(_KNOTS, old.size)
    first = (np.searchsorted(old, new) - count // 2).clip(0, old.size - count)
    return np.asarray(first[:, None] + np.arange(count))
