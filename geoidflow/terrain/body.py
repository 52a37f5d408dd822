"""The residual terrain as one fixed body."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.fft
import xarray as xr

from geoidflow.continuation.solution import Solution
from geoidflow.numerics import tuning
from geoidflow.numerics.arrays import MEAN_RADIUS, ROCK_DENSITY, Floats
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.grids import grid_steps, sample_grid
from geoidflow.terrain.kernels import Cells, Tree, build_tree
from geoidflow.terrain.long_waves import long_waves

SEA_WATER_DENSITY = 1030.0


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
    """

    elevation: xr.DataArray
    smooth: xr.DataArray
    ellipsoid: Ellipsoid
    density: float | xr.DataArray = ROCK_DENSITY
    water_density: float = SEA_WATER_DENSITY
    shared_degree: int = 0
    covers: Sequence[Cover] = ()

    @cached_property
    def layers(self) -> list["TerrainBody"]:
        """For each cover, a body of its density less the rock's, whose field adds to this one's."""
        layers, top = [], self.elevation
        for thickness, density in self.covers:
            bottom = top - thickness
            layers.append(TerrainBody(top, bottom, self.ellipsoid, density - self.density, 0.0))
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
        )

    @cached_property
    def tree(self) -> Tree:
        """The multipoles of ever larger blocks of cells."""
        return build_tree(self.cells)

    @cached_property
    def shared_field(self) -> Solution:
        """Its field up to ``shared_degree``, by height above sea level."""
        fields = []
        for body in (self, *self.layers):
            densities = (np.asarray(body.density), body.water_density)
            surfaces = (body.elevation, body.smooth.values)
            fields.append(long_waves(surfaces, densities, self.ellipsoid, self.shared_degree))
        return replace(fields[0], parts=[part for field in fields for part in field.parts])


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
    rock, heights = np.asarray(density), elevation.values
    columns = (rock - water_density * (heights < 0)) * heights
    for cover in covers:
        columns += (cover.density - rock) * cover.thickness
    mass = _low_pass(elevation.copy(data=columns), degree)
    smooth = elevation.copy(data=mass / (rock - water_density * (mass < 0)))
    return TerrainBody(elevation, smooth, ellipsoid, density, water_density, covers=covers)


def _low_pass(grid: xr.DataArray, degree: int) -> Floats:
    """Taper about the degree. Mirrored edges keep a narrow DEM free of steps."""
    lon_step, lat_step = np.radians(grid_steps(grid))
    rows, columns = grid.shape
    width = MEAN_RADIUS * lon_step * np.cos(np.radians(grid["lat"].values.mean()))
    east = np.pi * np.arange(columns) / (columns * width) * MEAN_RADIUS
    north = np.pi * np.arange(rows) / (rows * lat_step)
    top = (1 + tuning.BODY_TAPER / 2) * degree
    east, north = east[east < top], north[north < top]
    taper = np.clip((np.hypot(east, north[:, None]) / degree - 1) / tuning.BODY_TAPER + 0.5, 0, 1)
    kept = scipy.fft.dct(scipy.fft.dct(grid.values, axis=1)[:, : east.size], axis=0)[: north.size]
    kept *= np.cos(np.pi / 2 * taper) ** 2
    return np.asarray(scipy.fft.idct(scipy.fft.idct(kept, n=rows, axis=0), n=columns, axis=1))
