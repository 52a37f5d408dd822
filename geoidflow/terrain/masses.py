"""The masses that are removed and restored, from a DEM in memory or from one that is read by tile.

At a point in a tile they are the DEM's own cells in that tile and a rim around it, and the
overview's blocks beyond. That is: the cells' body, plus the whole overview's, less the overview's
under the cells. Whatever acts only near the point, such as the harmonic correction, cancels
between the last two, and both leave out the blocks around the point, which are most of the work.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import xarray as xr

from geoidflow.numerics.arrays import Booleans, Floats, Integers
from geoidflow.numerics.blocks import Part, blocks_of, cells_of, widened
from geoidflow.parallel.chunks import map_items
from geoidflow.reference.grids import grid_steps
from geoidflow.terrain.body import Cover, TerrainBody
from geoidflow.terrain.effects import (
    cell_places,
    terrain_effect,
    terrain_functionals,
    terrain_potential,
)
from geoidflow.terrain.local_relief import Relief, local_relief, overview_relief
from geoidflow.terrain.overview import Densities, Overview, equal_edges, regridded
from geoidflow.terrain.tiled_dem import AnyDem, TiledDem

Points: TypeAlias = tuple[Floats, Floats, Floats]  # longitude, latitude, height above sea level
# From a body, columns of points, and whether it is seen from afar, to rows of values.
_Field: TypeAlias = Callable[[TerrainBody, Floats, bool], Floats]

# A tile's rim is at least this many of the overview's blocks, and of the DEM's cells.
RIM_BLOCKS, RIM_CELLS = 16, 128
_ALIGNED = 4  # blocks, so that the two sums over the overview group the nearest alike
_HAIR = 1e-6  # of a cell
_MOST_STRETCH = 3.0  # of the rim along narrow cells
_HOLLOW = math.ceil(RIM_BLOCKS / _MOST_STRETCH / _ALIGNED)  # leaves that even the narrowest rim has


class Masses:
    """A body in memory. ``dem`` is its top."""

    def __init__(self, body: TerrainBody) -> None:
        self._body = body

    @property
    def body(self) -> TerrainBody:
        """For its densities and for means over wide cells. It may be an overview."""
        return self._body

    @property
    def dem(self) -> AnyDem:
        """At its own resolution."""
        return self.body.elevation

    @property
    def warnings(self) -> list[str]:
        """Where the masses are less exact than the DEM allows."""
        return []

    def effect(self, points: Points, on_ground: bool = False, rough: bool = False) -> Floats:
        """The potential and the attraction of :func:`terrain_effect`, as two rows."""
        return self._sum(partial(_effect, on_ground, rough), np.array(points))

    def potential(self, points: Points) -> Floats:
        """As :func:`terrain_potential`."""
        return np.asarray(self._sum(_potential, np.array(points))[0])

    def functionals(self, functional: Integers, points: Points, on_ground: Booleans) -> Floats:
        """As :func:`terrain_functionals`."""
        return np.asarray(self._sum(_functionals, np.array([*points, functional, on_ground]))[0])

    def relief(self, points: Points) -> Relief:
        """As :func:`local_relief`."""
        return local_relief(self.body, *points)

    def _sum(self, field: _Field, columns: Floats) -> Floats:
        return field(self.body, columns, False)


class _Cells(NamedTuple):
    """What a task needs to make the body of a tile's cells."""

    dem: TiledDem
    materials: Callable[[xr.DataArray], dict[str, Floats]]
    densities: Densities
    smooth_mass: Floats
    far: TerrainBody


class TiledMasses(Masses):
    """``materials`` gives the density and the covers on a part of the DEM as it was read."""

    def __init__(
        self,
        overview: Overview,
        materials: Callable[[xr.DataArray], dict[str, Floats]],
        shared_degree: int,
    ) -> None:
        self._overview, self._materials, self._shared_degree = overview, materials, shared_degree

    @property
    def body(self) -> TerrainBody:
        """The overview's."""
        return self._overview.body

    @property
    def dem(self) -> TiledDem:
        """At its own resolution."""
        return self._overview.dem

    @property
    def warnings(self) -> list[str]:
        """The overview's."""
        return self._overview.warnings

    def relief(self, points: Points) -> Relief:
        """The points' own cells against the overview's surroundings."""
        return overview_relief(self._overview, *points)

    @cached_property
    def _far(self) -> TerrainBody:
        return replace(self._overview.far_body, shared_degree=self._shared_degree, hollow=_HOLLOW)

    def _sum(self, field: _Field, columns: Floats) -> Floats:
        columns = np.vstack([self._off_the_edges(*columns[:2]), columns[2:]])
        total, overview = field(self._far, columns, True), self._overview
        tiles = [(tile, members) for tile, _, members in self.dem.tiles_of(*columns[:2])]
        tiles.sort(key=lambda each: -each[1].size)  # so that the workers finish together
        items = [(self._with_rim(tile), columns[:, members]) for tile, members in tiles]
        bare = replace(self._far, shared_degree=0)  # and without its tree
        shared = _Cells(self.dem, self._materials, overview.densities, overview.smooth_mass, bare)
        parts = map_items(partial(_near_less_far, field), shared, items)
        for (_, members), part in zip(tiles, parts, strict=True):
            total[:, members] += part
        return total

    def _off_the_edges(self, lon: Floats, lat: Floats) -> Floats:
        """A point between two cells, as nodes often are, goes a hair into the one that it has in
        the whole DEM. Else rounding would choose anew in a tile, and other cells be bent."""
        places = cell_places(self.dem.axes, lon, lat)
        offset = places - np.rint(places)
        north, east = offset.clip(_HAIR - 0.5, 0.5 - _HAIR) - offset
        lon_step, lat_step = grid_steps(self.dem.axes)
        return np.array([lon + east * lon_step, lat + north * lat_step])

    def _with_rim(self, tile: Part) -> Part:
        """In blocks. The rim is about equally wide on all sides in metres."""
        dem, (lon_step, lat_step) = self.dem, grid_steps(self.dem.axes)
        narrowing = math.cos(math.radians(dem.axes["lat"].values[tile[0]].mean()))
        stretch = math.sqrt(lat_step / (lon_step * narrowing))
        stretch = min(max(stretch, 1 / _MOST_STRETCH), _MOST_STRETCH)
        rim, counts = max(RIM_BLOCKS, RIM_CELLS / dem.factor), self._far.elevation.shape
        rows, columns = (
            widened(blocks_of(span, dem.factor), _ALIGNED * math.ceil(blocks / _ALIGNED), count)
            for span, blocks, count in zip(
                tile, (rim / stretch, rim * stretch), counts, strict=True
            )
        )
        return rows, columns


def _near_less_far(field: _Field, shared: _Cells, item: tuple[Part, Floats]) -> Floats:
    (blocks, columns), (dem, materials, densities, smooth_mass, far) = item, shared
    spans = [cells_of(span, dem.factor, n) for span, n in zip(blocks, dem.shape, strict=True)]
    read, top = dem.part(*spans)
    rock, covers = densities.of(materials(read), top)
    edges = [np.arange(span.start, span.stop + 1.0) for span in spans]
    smooth = regridded(smooth_mass, equal_edges(dem.shape, smooth_mass.shape), edges)
    bottom = top.copy(data=densities.height_of(smooth, rock))
    near = TerrainBody(top, bottom, far.ellipsoid, rock, densities.water, covers=covers)
    under = replace(
        far,
        elevation=far.elevation[blocks],
        smooth=far.smooth[blocks],
        density=far.density[blocks] if isinstance(far.density, xr.DataArray) else far.density,
        covers=[Cover(cover.thickness[blocks], cover.density) for cover in far.covers],
    )
    return field(near, columns, False) - field(under, columns, True)


def _effect(
    on_ground: bool, rough: bool, body: TerrainBody, columns: Floats, is_far: bool
) -> Floats:
    found = terrain_effect(
        body, *columns, on_ground=on_ground and not is_far, rough=rough or is_far
    )
    return np.array([found["potential"].values, found["attraction"].values])


def _potential(body: TerrainBody, columns: Floats, _is_far: bool) -> Floats:
    return terrain_potential(body, *columns)[None]


def _functionals(body: TerrainBody, columns: Floats, is_far: bool) -> Floats:
    lon, lat, height, functional, on_ground = columns
    codes, grounded = functional.astype(np.int64), (on_ground > 0) & (not is_far)
    return terrain_functionals(body, codes, (lon, lat, height), grounded, rough=is_far)[None]
