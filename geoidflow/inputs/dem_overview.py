"""Go through a DEM that stays in its files, tile by tile, and keep its overview."""

import math
import zlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from geoidflow.config.frame import Region
from geoidflow.config.inputs import Terrain
from geoidflow.errors import InputError
from geoidflow.formats.joining import Lattice, Layer, node_step
from geoidflow.inputs import dem_repairs as repairs
from geoidflow.inputs.dem import HELD_CELLS, Heights
from geoidflow.inputs.dem_repairs import Gap, holes_in
from geoidflow.inputs.materials import Materials
from geoidflow.numerics.arrays import MEAN_RADIUS, Booleans, Floats
from geoidflow.numerics.blocks import (
    Part,
    block_means,
    block_reduce,
    blocks_of,
    cells_of,
    tiles,
    widened,
    within,
)
from geoidflow.parallel.chunks import map_items
from geoidflow.terrain import tiled_dem
from geoidflow.terrain.overview import WIDEST_BLOCK, summarise

OVERVIEW_CELLS = 4_000_000  # unless its blocks would be too wide
_SAME_MEAN = 1e-4  # m, between two readings of a block
_SINGLE = ("variance", "land_variance", "sea_share")  # fields that single precision holds


@dataclass(frozen=True, eq=False)
class DemCells:
    """Reads heights without holes. Holes take ``fill``, or else their block's ``means``."""

    path: Path
    lattice: Lattice
    factor: int
    fill: float | None
    means: Floats | None

    def __call__(self, rows: slice, columns: slice) -> Floats:
        """Refuses cells that are not those of the overview, or remove and restore could differ."""
        assert self.means is not None
        blocks = blocks_of(rows, self.factor), blocks_of(columns, self.factor)
        down = cells_of(blocks[0], self.factor, self.lattice.lat.size)
        across = cells_of(blocks[1], self.factor, self.lattice.lon.size)
        heights = self.filled(self.lattice.part(down, across).values, (down, across))
        if not np.abs(block_means(heights, self.factor) - self.means[blocks]).max() < _SAME_MEAN:
            raise changed(self.path)
        return heights[within(rows, down), within(columns, across)]

    def filled(self, heights: Floats, part: Part) -> Floats:
        """In place; NaN if there is nothing to fill them with yet."""
        holes = holes_in(heights)
        if not holes.any():
            return heights
        if self.fill is not None or self.means is None:
            heights[holes] = np.nan if self.fill is None else self.fill
        else:
            rows, columns = (np.arange(span.start, span.stop) // self.factor for span in part)
            np.copyto(heights, self.means[np.ix_(rows, columns)], where=holes)
        return heights


def changed(path: Path) -> InputError:
    """The DEM's files are not those that its overview was made of."""
    return InputError(
        f"{path} is read tile by tile, and is not the DEM that the run began with. Run again, "
        "with the same file for every Dask worker."
    )


class _Tile(NamedTuple):
    fields: dict[str, Any]  # on its blocks
    counts: Counter[str]
    ranges: dict[str, tuple[float, float]]
    gaps: list[Gap]
    checksum: int


def read_overview(
    dem: Heights, settings: Terrain, region: Region, materials: Materials
) -> tuple[xr.Dataset, Counter[str], dict[str, tuple[float, float]], list[str]]:
    """The overview, the counts and ranges of :meth:`Materials.on` over all cells, and warnings."""
    lattice, warnings = dem.lattice, []
    factor = _factor(lattice)
    side = factor * max(tiled_dem.TILE_SIDE // factor, 1)
    parts = tiles(lattice.lat.size, lattice.lon.size, side)
    lon, lat = (
        nodes[0] + node_step(nodes) * (np.arange(0, nodes.size, factor) + (factor - 1) / 2)
        for nodes in (lattice.lon, lattice.lat)
    )
    cells = DemCells(dem.path, lattice, factor, settings.fill, None)
    found = map_items(_tile, (cells, region, materials), parts)

    def gathered(name: str, absent: float = 0.0) -> Floats:
        whole = np.full((lat.size, lon.size), absent, np.float32 if name in _SINGLE else float)
        for part, tile in zip(parts, found, strict=True):
            if name in tile.fields:
                whole[blocks_of(part[0], factor), blocks_of(part[1], factor)] = tile.fields[name]
        return whole

    holes = sum(tile.counts["holes"] for tile in found)
    if holes and settings.fill is not None:
        pits = gathered("holes") > 0, gathered("steps", np.inf)
        warnings = repairs.fill_warnings(dem.path, holes, *pits, (lon, lat))
    elif holes:
        repairs.refuse_gaps(dem.path, [gap for tile in found for gap in tile.gaps])
        means = gathered("elevation")
        repairs.take_nearest(means, np.isnan(means))
        again = [index for index, tile in enumerate(found) if "variance" not in tile.fields]
        shared = (replace(cells, means=means), region, materials)
        for index, tile in zip(
            again, map_items(_tile, shared, [parts[at] for at in again]), strict=True
        ):
            found[index] = tile
        warnings = [repairs.nearest_warning(dem.path, holes)]
    names = dict.fromkeys(
        name for tile in found for name in tile.fields if name not in ("holes", "steps")
    )
    fields = {name: (("lat", "lon"), gathered(name)) for name in names}
    if "land_variance" in fields:  # the tiles without sea have left it out
        coastal = fields["sea_share"][1] > 0
        np.copyto(fields["land_variance"][1], fields["variance"][1], where=~coastal)
    overview = xr.Dataset(fields, {"lat": lat, "lon": lon})
    overview["cell_counts"] = "axis", [lattice.lat.size, lattice.lon.size]
    overview["factor"] = factor
    overview["checksums"] = "tile", [tile.checksum for tile in found]
    readings = [[index, *reading] for index, reading in dem.readings.items()]
    if readings:
        overview["readings"] = ("source", "decision"), np.array(readings, np.int64)
    ends = {
        name: np.array([tile.ranges[name] for tile in found if name in tile.ranges])
        for name in {name for tile in found for name in tile.ranges}
    }
    ranges = {name: (float(each.min()), float(each.max())) for name, each in ends.items()}
    return overview, sum((tile.counts for tile in found), Counter()), ranges, warnings


def _factor(lattice: Lattice) -> int:
    """The cells along a block's side. The overview is never larger than a DEM that is held."""
    wanted, least = (
        math.ceil(math.sqrt(lattice.size / blocks)) for blocks in (OVERVIEW_CELLS, HELD_CELLS)
    )
    narrow = int(WIDEST_BLOCK / (MEAN_RADIUS * math.radians(node_step(lattice.lat))))
    return max(min(wanted, narrow), least, 2)


def _tile(shared: tuple[DemCells, Region, Materials], part: Part) -> _Tile:
    """One whose holes cannot be filled yet gives only its means, and where it needs heights."""
    (cells, region, materials), factor = shared, shared[0].factor
    lattice = cells.lattice
    outer = widened(part[0], 1, lattice.lat.size), widened(part[1], 1, lattice.lon.size)
    layer, inner = lattice.part(*outer), (within(part[0], outer[0]), within(part[1], outer[1]))
    holes, fields = holes_in(layer.values), {}
    counts = Counter(holes=int(np.count_nonzero(holes[inner])))
    if counts["holes"] and cells.fill is None and cells.means is None:
        own, share = layer.part(*inner), block_means(~holes[inner], factor)
        total = block_means(np.where(holes[inner], 0, own.values), factor)
        gaps = Gap.of(own, holes[inner] & needed_cells(own, region))
        return _Tile({"elevation": total / np.where(share > 0, share, np.nan)}, counts, {}, gaps, 0)
    if holes.any() and cells.fill is not None:
        steps = repairs.steps_to_fill(layer.values, holes, cells.fill)[inner]
        fields["steps"] = block_reduce(np.minimum, steps, factor)
        fields["holes"] = block_reduce(np.logical_or, holes[inner], factor)
    heights = cells.filled(layer.values[inner].copy(), part)
    grids, more, ranges = materials.on(heights, layer.lon[inner[1]], layer.lat[inner[0]])
    fields |= summarise(heights, grids, materials.has_sea, factor)
    checksum = zlib.crc32(heights.data)
    for grid in grids.values():
        checksum = zlib.crc32(np.ascontiguousarray(grid).data, checksum)
    return _Tile(fields, counts + more, ranges, [], checksum)


def needed_cells(layer: Layer, region: Region) -> Booleans:
    """Those near the stations. Corners that the files do not reach are not needed."""
    nodes = layer.lon[None, :], layer.lat[:, None]
    return (region.data_window.contains(*nodes) & layer.covered) | region.window.contains(*nodes)
