"""The residual terrain as one fixed body."""

import copy
import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, ROCK_DENSITY, Floats
from geoidflow.parallel.chunks import row_bands, share_among_threads
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.grids import grid_steps, sample_grid
from geoidflow.terrain.kernels import Cells, Tree, build_tree
from geoidflow.terrain.long_waves import TabulatedField, long_waves

SEA_WATER_DENSITY = 1030.0
# A larger body is built anew in each step: that takes little beside its sums, and the solve
# between the steps needs the memory.
_MOST_CELLS_KEPT = 2_000_000

_kept: dict[tuple[object, ...], "TerrainBody"] = {}


class Cover(NamedTuple):
    """Ice or water that takes the place of rock: metres on the DEM's nodes, and kg/m³."""

    thickness: Floats
    density: float


@dataclass(frozen=True, eq=False)
class TerrainBody:
    """The mass between two surfaces, one flat-topped column per cell.

    Heights are metres above sea level. Where ``elevation`` is above ``smooth`` the mass is
    positive. Below sea level rock takes the place of water, so the density there is
    ``density - water_density``; a water density of zero makes such ground dry land. The
    density is one number, or a grid on the DEM's nodes. Its field up to ``shared_degree`` is in
    the global model too. The ``covers`` lie under ``elevation``, from the top down.
    ``hollow`` is as for :class:`Cells`.
    """

    elevation: xr.DataArray
    smooth: xr.DataArray
    ellipsoid: Ellipsoid
    density: float | xr.DataArray = ROCK_DENSITY
    water_density: float = SEA_WATER_DENSITY
    shared_degree: int = 0
    covers: Sequence[Cover] = ()
    hollow: int = 0

    @cached_property
    def layers(self) -> list["TerrainBody"]:
        """For each cover, a body of its density less the rock's, whose field adds to this one's."""
        layers, top = [], self.elevation
        for thickness, density in self.covers:
            bottom = top - thickness
            contrast = density - self.density
            layers.append(
                TerrainBody(top, bottom, self.ellipsoid, contrast, 0.0, hollow=self.hollow)
            )
            top = bottom
        return layers

    def density_at(self, lon: Floats, lat: Floats) -> Floats:
        """The rock's density under points; its mean beyond the DEM."""
        if not isinstance(self.density, xr.DataArray):
            return np.full(lon.size, float(self.density))
        sampled = sample_grid(self.density, lon, lat, to_cell_edges=True)
        return np.nan_to_num(sampled, nan=float(self.density.mean()))

    @cached_property
    def cells(self) -> Cells:
        """The body as the kernels read it."""
        lon_step, lat_step = grid_steps(self.elevation)
        lon, lat = (np.radians(self.elevation[name].values) for name in ("lon", "lat"))
        density = np.atleast_2d(np.asarray(self.density))
        grids = (self.elevation.values, self.smooth.values, density)
        top, bottom, density = (np.require(grid, np.float64, ["C", "W"]) for grid in grids)
        meridian, prime_vertical = self.ellipsoid.curvature_radii(self.elevation["lat"].values)
        return Cells(
            top,
            bottom,
            density,
            float(self.water_density),
            float(lon[0]),
            float(lat[0]),
            float(np.radians(lon_step)),
            float(np.radians(lat_step)),
            float(self.ellipsoid.semimajor_axis),
            float(self.ellipsoid.eccentricity_squared),
            meridian,
            prime_vertical,
            np.cos(lat),
            np.sin(lat),
            np.cos(lon),
            np.sin(lon),
            self.hollow,
        )

    @cached_property
    def tree(self) -> Tree:
        """The multipoles of ever larger blocks of cells."""
        return build_tree(self.cells)

    @cached_property
    def shared_field(self) -> TabulatedField:
        """Its field up to ``shared_degree``, by height above sea level."""
        fields = []
        for body in (self, *self.layers):
            densities = (np.asarray(body.density), body.water_density)
            surfaces = (body.elevation, body.smooth.values)
            fields.append(long_waves(surfaces, densities, self.ellipsoid, self.shared_degree))
        whole = replace(fields[0], parts=[part for field in fields for part in field.parts])
        return TabulatedField(whole, self.elevation, self.shared_degree)


def residual_terrain(
    elevation: xr.DataArray,
    ellipsoid: Ellipsoid,
    degree: int,
    *,
    density: float | xr.DataArray = ROCK_DENSITY,
    water_density: float = SEA_WATER_DENSITY,
    covers: Sequence[Cover] = (),
) -> TerrainBody:
    """The body between a DEM and that DEM low-passed at a spherical harmonic degree.

    What is filtered is each column's mass, so the body holds no long waves along coasts or
    where the density changes.
    """
    heights = elevation.values
    rock = np.broadcast_to(np.asarray(density), heights.shape)

    def mass_of(rows: slice) -> Floats:
        mass: Floats = (rock[rows] - water_density * (heights[rows] < 0)) * heights[rows]
        for cover in covers:
            mass += (cover.density - rock[rows]) * np.broadcast_to(cover.thickness, rock.shape)[
                rows
            ]
        return mass

    waves, smooth = _long_waves_along_rows(elevation, mass_of, degree), np.empty(heights.shape)

    def fill(rows: slice) -> None:
        mass = scipy.fft.idct(waves[rows], n=heights.shape[1])
        smooth[rows] = mass / (rock[rows] - water_density * (mass < 0))

    share_among_threads(fill, row_bands(heights.shape))
    surface = elevation.copy(data=smooth)
    return TerrainBody(elevation, surface, ellipsoid, density, water_density, covers=covers)


def kept_terrain(
    elevation: xr.DataArray,
    ellipsoid: Ellipsoid,
    degree: int,
    *,
    density: float | xr.DataArray,
    water_density: float,
    covers: Sequence[Cover],
    shared_degree: int,
) -> TerrainBody:
    """As :func:`residual_terrain`. The last body is kept, with its tree, for the next step."""

    def build(
        dem: xr.DataArray, rock: float | xr.DataArray, layers: Sequence[Cover]
    ) -> TerrainBody:
        body = residual_terrain(
            dem, ellipsoid, degree, density=rock, water_density=water_density, covers=layers
        )
        return replace(body, shared_degree=shared_degree)

    if elevation.size > _MOST_CELLS_KEPT:
        return build(elevation, density, covers)
    arrays = [elevation, elevation["lon"], elevation["lat"], density, *chain.from_iterable(covers)]
    digests = (hashlib.sha256(np.ascontiguousarray(a, float).data).digest() for a in arrays)
    key = (ellipsoid, degree, water_density, shared_degree, *digests)
    if (body := _kept.get(key)) is None:
        body = build(*copy.deepcopy((elevation, density, covers)))  # the caller's may change
        _kept.clear()
        _kept[key] = body
    return body


def _long_waves_along_rows(
    grid: xr.DataArray, values_of: Callable[[slice], Floats], degree: int
) -> Floats:
    """Each row's cosine series, tapered about the degree in both directions.

    Mirrored edges keep a narrow DEM free of steps.
    """
    lon_step, lat_step = np.radians(grid_steps(grid))
    rows, columns = grid.shape
    width = MEAN_RADIUS * lon_step * np.cos(np.radians(grid["lat"].values.mean()))
    east = np.pi * np.arange(columns) / (columns * width) * MEAN_RADIUS
    north = np.pi * np.arange(rows) / (rows * lat_step)
    top = (1 + tuning.BODY_TAPER / 2) * degree
    east, north = east[east < top], north[north < top]
    taper = np.clip((np.hypot(east, north[:, None]) / degree - 1) / tuning.BODY_TAPER + 0.5, 0, 1)
    waves = np.empty((rows, east.size))

    def fill(band: slice) -> None:
        waves[band] = scipy.fft.dct(values_of(band))[:, : east.size]

    share_among_threads(fill, row_bands(grid.shape))
    kept = scipy.fft.dct(waves, axis=0)[: north.size] * np.cos(np.pi / 2 * taper) ** 2
    return np.asarray(scipy.fft.idct(kept, n=rows, axis=0))
