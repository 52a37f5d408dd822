"""The grids that the steps hand on."""

from functools import cached_property

import numpy as np
import xarray as xr

from geoidflow.handovers.base import Handover
from geoidflow.handovers.stations import StationFit
from geoidflow.numerics.arrays import Floats
from geoidflow.reference.grids import node_coordinates
from geoidflow.terrain.lift import Tie

SURFACES = ("geoid", "quasigeoid")


class Dem(Handover):
    """The DEM around the region, without holes; empty if the run has no terrain.

    Of a DEM that is read by tile, all grids are means over blocks of its cells. Its own heights
    come from ``inputs.tiled_terrain.dem_of``, which serves for any DEM.
    """

    density: xr.DataArray  # kg/m³, only with a density grid; NaN where that has no value
    ice: xr.DataArray  # m of thickness, only with such a grid, as is the next
    lakes: xr.DataArray
    # Only if it is tied to the stations, each if it is not zero. The dataset's DEM stays as read.
    shift: xr.DataArray
    lift: xr.DataArray
    # Only if it is read by tile.
    factor: xr.DataArray  # cells along a block's side
    cell_counts: xr.DataArray  # rows and columns
    checksums: xr.DataArray  # of its tiles
    readings: xr.DataArray  # see inputs.dem_parts
    variance: xr.DataArray  # m², of the heights in a block
    sea_share: xr.DataArray  # of the cells; only with sea, as are the next two
    below_sea: xr.DataArray  # m, the mean of min(height, 0)
    land_variance: xr.DataArray  # m², of max(height, 0)
    rock_mass: xr.DataArray  # kg/m² where the density grid has a value; only with one
    other_rock: xr.DataArray  # m of rock where it has none

    @property
    def is_tiled(self) -> bool:
        """Whether the DEM stays in its files."""
        return "factor" in self

    @property
    def tie(self) -> Tie:
        """How it is moved and raised."""
        east, north = self.shift.values.tolist() if "shift" in self else (0.0, 0.0)
        if "lift" not in self:
            return Tie((east, north))
        lift = self.lift.rename(lift_lat="lat", lift_lon="lon")
        return Tie((east, north), lift, bool(lift.attrs["has_sea"]))

    @cached_property
    def elevation(self) -> xr.DataArray:
        """In metres, after the tie."""
        return self.tie.applied(self.dataset["elevation"])

    def with_tie(self, tie: Tie) -> "Dem":
        """This one, which has no tie yet."""
        shift = xr.DataArray(list(tie.shift), dims="direction") if any(tie.shift) else None
        lift = None if tie.lift is None else tie.lift.rename(lat="lift_lat", lon="lift_lon")
        return Dem.of(
            self,
            shift=shift,
            lift=None if lift is None else lift.assign_attrs(has_sea=int(tie.has_sea)),
        )


class Nodes(Handover):
    """The result's nodes, once near the geoid and once near the ground, and what is restored."""

    DIMENSIONS = ("surface", "lat", "lon")

    lon: Floats
    lat: Floats
    sea_level_height: Floats  # zero for the geoid, and the ground's for the quasigeoid
    level: Floats  # the potential that belongs to that height
    height: Floats  # the ellipsoidal height at which the model has that potential
    residual_potential: Floats  # only with observations
    residual_potential_error: Floats  # only with method.errors
    terrain_potential: Floats
    model_potential: Floats  # with the centrifugal part, as is the next
    model_gravity: Floats

    def points(self, height: Floats) -> tuple[Floats, Floats, Floats]:
        """Longitude, latitude and one of the heights of all nodes, flattened."""
        lon, lat = node_coordinates(self.dataset)
        return np.tile(lon, len(SURFACES)), np.tile(lat, len(SURFACES)), height.ravel()


class SolvedNodes(Nodes, StationFit):  # type: ignore[misc]
    """What a method hands on: the nodes with their residual potential, and what that came from.

    Only Stokes and Hotine have the two zones. Their ``solution`` is that of the gridding.
    """

    residual_field_errors: xr.DataArray  # of gravity, ξ and η on the ground; for output.fields
    near_zone: xr.DataArray  # see integrals.integrated
    far_zone: xr.DataArray


class Surfaces(Handover):
    """The result, with its parts as ``geoid_model`` and so on. Metres."""

    geoid: xr.DataArray
    quasigeoid: xr.DataArray
    helmert_geoid: xr.DataArray  # only where it is asked for
