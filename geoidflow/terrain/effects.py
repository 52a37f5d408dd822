"""Potential and attraction of the residual terrain, above, on and inside the masses."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import (
    NEWTON_CONSTANT,
    Booleans,
    Floats,
    Integers,
    flat_floats,
    plate_attraction,
)
from geoidflow.parallel.chunks import map_points
from geoidflow.reference.functionals import WEIGHTS, Functional
from geoidflow.reference.grids import grid_footprint, grid_steps, sample_grid
from geoidflow.terrain import kernels
from geoidflow.terrain.body import TerrainBody
from geoidflow.terrain.kernels import AS_IS, BEND_BOTH, BEND_SMOOTH, Cells, Tree, sum_body

_FIELDS = ("potential", "attraction")
_COMPONENTS = {"east": kernels.WESTWARD, "north": kernels.SOUTHWARD, "up_up": kernels.GRADIENT}


def newton_effect(
    body: TerrainBody, lon: ArrayLike, lat: ArrayLike, height: ArrayLike
) -> xr.Dataset:
    """Newton's integral over the body: ``potential`` (m²/s²) and downward ``attraction`` (m/s²).

    Heights are above sea level.
    """
    lon, lat, height = flat_floats(lon, lat, height)
    return _as_dataset(_sum(body, lon, lat, height, np.full(lon.size, float(AS_IS))))


def terrain_effect(
    body: TerrainBody,
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    *,
    on_ground: ArrayLike = False,
    rough: bool = False,
) -> xr.Dataset:
    """What separates the real field from the harmonic field of the smoothed Earth.

    That is :func:`newton_effect` plus the harmonic correction for points below the smooth
    surface, less the long waves that the model holds. For the attraction at points ``on_ground``
    the DEM is bent to the point's height.
    ``rough`` leaves out the bending of the smooth surface.
    """
    lon, lat, height, grounded = flat_floats(lon, lat, height, on_ground)
    height, bending = _placed(body, lon, lat, height, grounded > 0, rough)
    return _as_dataset(_field(body, lon, lat, height, bending))


def terrain_functionals(
    body: TerrainBody,
    functional: Integers,
    points: tuple[Floats, Floats, Floats],
    on_ground: Booleans,
    rough: bool = False,
) -> Floats:
    """Each point's own :class:`Functional` of the field of :func:`terrain_effect`."""
    result = np.zeros(functional.size)
    for code in np.unique(functional).tolist():
        at = functional == code
        lon, lat, height = (axis[at] for axis in points)
        weights = WEIGHTS[code](body.ellipsoid, lat, height)
        if weights.keys() <= {"value", "up"}:
            field = terrain_effect(body, lon, lat, height, on_ground=on_ground[at], rough=rough)
            result[at] = weights.get("value", 0.0) * field["potential"].values
            result[at] -= weights.get("up", 0.0) * field["attraction"].values
            continue
        height, bending = _placed(body, lon, lat, height, on_ground[at], rough)
        for derivative, weight in weights.items():
            pull = _sum(body, lon, lat, height, bending, _COMPONENTS[derivative])
            result[at] -= weight * pull[1]
            if derivative != "up_up":  # the kernel's gradient is that of the harmonic field
                result[at] += weight * _slope_terms(body, lon, lat, height, derivative)
        if body.shared_degree:
            result[at] -= body.shared_field.solution.evaluate(Functional(code), lon, lat, height)
    return result


def terrain_potential(body: TerrainBody, lon: Floats, lat: Floats, height: Floats) -> Floats:
    """The potential of :func:`terrain_effect` alone, which needs no bending."""
    lon, lat, height = flat_floats(lon, lat, height)
    potential: Floats = _field(body, lon, lat, height, np.full(lon.size, float(AS_IS)))[0]
    return potential


def _field(body: TerrainBody, lon: Floats, lat: Floats, height: Floats, bending: Floats) -> Floats:
    field = _sum(body, lon, lat, height, bending) + _harmonic_correction(body, lon, lat, height)
    if body.shared_degree:
        field -= body.shared_field.field(lon, lat, height)
    return field


def _placed(
    body: TerrainBody, lon: Floats, lat: Floats, height: Floats, grounded: Booleans, rough: bool
) -> tuple[Floats, Floats]:
    """The points' heights, settled on the DEM, and how the cells around each are bent."""
    covered, height = grid_footprint(body.elevation).contains(lon, lat), height.copy()
    bending = np.where(covered & (not rough), float(BEND_SMOOTH), float(AS_IS))
    stands = np.flatnonzero(covered & grounded)
    height[stands], bent = _settle(body, lon[stands], lat[stands], height[stands])
    bending[stands[bent]] = BEND_BOTH
    return height, bending


def cell_places(dem: xr.DataArray | xr.Dataset, lon: Floats, lat: Floats) -> Floats:
    """Rows and columns with fractions. A point's own cell is at the nearest whole numbers."""
    first = np.radians([[dem["lat"].values[0]], [dem["lon"].values[0]]])
    places = np.radians([lat, grid_footprint(dem).unwrap(lon)]) - first
    return np.asarray(places / np.radians(grid_steps(dem))[::-1, None])


def _cell_heights(dem: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    row, column = np.rint(cell_places(dem, lon, lat)).astype(int)
    heights: Floats = dem.values[row.clip(0, dem.shape[0] - 1), column.clip(0, dem.shape[1] - 1)]
    return heights


def _settle(body: TerrainBody, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Booleans]:
    """The heights at which stations meet the DEM, and which of them need it bent."""
    cell = _cell_heights(body.elevation, lon, lat)
    slope = sample_grid(body.elevation, lon, lat, to_cell_edges=True)
    afloat = (
        (body.water_density > 0) & (slope < -tuning.CONTACT) & (np.abs(height) <= tuning.CONTACT)
    )
    on_slope = np.abs(height - slope) <= tuning.CONTACT
    on_cell = np.abs(height - cell) <= np.minimum(tuning.CONTACT, np.abs(height - slope))
    settled = np.select([afloat, on_cell, on_slope], [0.0, cell, slope], height)
    return settled, ~((afloat & (cell < 0)) | on_cell)


def _harmonic_correction(
    body: TerrainBody, lon: Floats, lat: Floats, height: Floats
) -> tuple[Floats, Floats]:
    """Inside the smoothed Earth, at depth d, the field is the continued one less 2πGρd²."""
    smooth = sample_grid(body.smooth, lon, lat, to_cell_edges=True)
    potential, attraction = np.zeros(lon.size), np.zeros(lon.size)
    layers = (
        (body.density_at(lon, lat) - body.water_density, smooth),
        (body.water_density, np.maximum(smooth, 0)),
    )
    for density, surface in layers:
        depth = np.nan_to_num(np.maximum(surface - height, 0))
        potential -= plate_attraction(density) * depth**2
        attraction -= 2 * plate_attraction(density) * depth
    return potential, attraction


def _slope_terms(
    body: TerrainBody, lon: Floats, lat: Floats, height: Floats, towards: str
) -> Floats:
    """What the prisms lack of the potential's derivative east or north.

    That is the harmonic correction's, and the pull of the sawtooth between the smooth surface, of
    slope s, and its flat steps of width w. By its Fourier series that is 2Gρsw·ln(1 + exp(-2πd/w))
    at a distance d above or below the middle of a step.
    """
    east, north = np.array(grid_steps(body.elevation)) / 2 * [towards == "east", towards == "north"]
    edges = grid_footprint(body.elevation)
    inside, lon = edges.contains(lon, lat), edges.unwrap(lon)
    ends = [
        (
            np.clip(lon + side * east, edges.west, edges.east),
            np.clip(lat + side * north, edges.south, edges.north),
            height,
        )
        for side in (1, -1)
    ]
    ahead, behind = (_harmonic_correction(body, *end)[0] for end in ends)
    chord = body.ellipsoid.cartesian(*ends[0]) - body.ellipsoid.cartesian(*ends[1])
    width = np.where(inside, np.linalg.norm(chord, axis=-1), 1.0)
    total = (ahead - behind) / width
    ahead, behind = (sample_grid(body.smooth, *end[:2], to_cell_edges=True) for end in ends)
    density = body.density_at(lon, lat) - body.water_density * (ahead + behind < 0)
    nearness = np.log1p(np.exp(-2 * np.pi * np.abs((ahead + behind) / 2 - height) / width))
    total -= 2 * NEWTON_CONSTANT * density * (ahead - behind) * nearness
    return np.where(inside, total, 0.0)


def _sum(
    body: TerrainBody,
    lon: Floats,
    lat: Floats,
    height: Floats,
    bending: Floats,
    component: int = kernels.DOWNWARD,
) -> Floats:
    """A row of potentials, and one of a component of attraction."""
    cells, lon = body.cells, grid_footprint(body.elevation).unwrap(lon)
    points = [np.radians(lon), np.radians(lat), height, bending]
    row, column = np.nan_to_num(np.rint(cell_places(body.elevation, lon, lat)))
    order = kernels.walking_order(row.astype(np.int64), column.astype(np.int64))
    names = ("lon", "lat", "height", "bending", "row", "column")
    inputs = {name: axis[order] for name, axis in zip(names, [*points, row, column], strict=True)}
    found = map_points(_sum_block, (cells, body.tree, component), inputs, _FIELDS)
    total = np.empty((2, lon.size))
    for index, name in enumerate(_FIELDS):
        total[index, order] = found[name].values
    for layer in body.layers:
        # Where the DEM is bent to a station, the ice or the lake moves with it.
        on_top = np.where(bending == BEND_BOTH, _cell_heights(body.elevation, lon, lat), height)
        total += _sum(layer, lon, lat, on_top, np.full(lon.size, float(AS_IS)), component)
    return total


def _sum_block(shared: tuple[Cells, Tree, int], points: Floats) -> Floats:
    return sum_body(*shared, np.require(points, requirements=["C", "W"]))


def _as_dataset(field: Floats) -> xr.Dataset:
    return xr.Dataset({name: ("point", row) for name, row in zip(_FIELDS, field, strict=True)})
