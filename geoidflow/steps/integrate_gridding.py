"""Grid the residual gravity by collocation, on the nodes over which it is integrated."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.config.run import Config
from geoidflow.continuation.prior import Prior
from geoidflow.continuation.sites import FIELD
from geoidflow.continuation.system import Targets
from geoidflow.errors import InputError
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.stations import ReducedStations, StationFit
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats, Integers
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import grid_steps, make_grid, sample_grid
from geoidflow.reference.window import Window
from geoidflow.steps.continue_downward import collocate

_SPACING_RANGE = (1200.0, 2000.0)  # m: shorter waves hardly move the geoid
_MOST_NODES, _MOST_NODES_ASKED = 1_000_000, 16_000_000
# Collocation carries the field on beyond the stations, and cutting that off would bias the geoid.
# It is smooth there, so a coarse grid takes over. Lengths are metres.
_NEAR_ZONE, _BLENDING, _FAR_ZONE = 50_000.0, 40_000.0, 200_000.0
_COARSE_SPACING = 8000.0
_HIGHEST_LATITUDE = 89.0
_COARSE_DEGREE = 180


@dataclass(frozen=True, eq=False)
class Gridded:
    """Residual gravity in m/s² on the ground, over (lat, lon). Heights are ellipsoidal.

    ``gravity`` fades out at the grid's edge, and the coarser, wider grid ``far`` holds the rest.
    ``fit``, ``prior`` and the variance of the sets' smooth errors are the collocation's.
    """

    lon: Floats
    lat: Floats
    sea_level: Floats
    ground: Floats
    gravity: Floats
    far: xr.DataArray
    fit: StationFit
    prior: Prior
    shared_variance: float

    @property
    def spacing(self) -> float:
        """Between the rows, in metres."""
        return MEAN_RADIUS * math.radians(self.lat[1] - self.lat[0])


def grid_residuals(
    config: Config, stations: ReducedStations, terrain: Dem, covered: Window, cap: float
) -> Gridded:
    """Anomalies for Stokes or disturbances for Hotine, wherever a cap (degrees) meets data.

    Collocation predicts the potential from any gravity quantity at its true place. That is the
    estimator of the downward continuation, so its covariance model and its keys serve here too.
    """
    ellipsoid, model = config.datum.level_ellipsoid(), load_model(config)
    east, north, resolution = _axes(config, covered, stations.lon.size, cap)
    lon, lat = east.nodes, north.nodes
    coarse = model.truncated(min(model.max_degree, _COARSE_DEGREE))
    field = gravity_field(coarse, ellipsoid, lon, lat[:, None], 0.0, level=config.datum.w0)
    ground = sea_level = field["height"].values.reshape(lat.size, lon.size)
    if config.terrain is not None:
        dem, has_sea = terrain.elevation, config.terrain.below_sea_level == "sea"
        ground = sea_level + cell_means(dem.clip(0) if has_sea else dem, lon, lat)
    points = (np.tile(lon, lat.size), np.repeat(lat, lon.size), ground.ravel())
    # A modification degree belongs to the kernel.
    changes = {"modification_degree": 0, "errors": False, "resolution": resolution}
    gridding = config.model_copy(update={"method": config.method.model_copy(update=changes)})
    fit, done = collocate(gridding, stations, Targets(points, (1, *ground.shape), ellipsoid))
    functional = Functional.ANOMALY if config.method.name == "stokes" else Functional.DISTURBANCE
    gravity = done.fit.solution.evaluate(functional, *points).reshape(ground.shape)
    near = gravity * np.outer(north.near_share, east.near_share)
    far = make_grid(gravity - near, lon, lat).isel(lat=north.coarse, lon=east.coarse)
    fields = (field[north.fine, east.fine] for field in (sea_level, ground, near))
    sea_level, ground, near = (np.ascontiguousarray(field) for field in fields)
    prior = done.inversion.estimate.prior.scaled(1 / done.alpha)
    shared = float(np.median(done.inversion.estimate.sites[:, FIELD]) ** 2)
    return Gridded(
        lon[east.fine], lat[north.fine], sea_level, ground, near, far, fit, prior, shared
    )


def cell_means(grid: xr.DataArray, lon: Floats, lat: Floats) -> Floats:
    """A grid averaged over about the finest cells of other axes, and held beyond its edge."""
    ratios = np.divide([np.diff(lat).min(), np.diff(lon).min()], grid_steps(grid)[::-1])
    means = scipy.ndimage.uniform_filter(grid.values, 2 * np.rint(ratios / 2).astype(int) + 1)
    bounds = Window.around(grid["lon"].values, grid["lat"].values)
    lon = np.clip(bounds.unwrap(lon), bounds.west, bounds.east)
    lat = np.clip(lat, bounds.south, bounds.north)[:, None]
    return sample_grid(grid.copy(data=means), lon, lat).reshape(lat.size, lon.size)


@dataclass(frozen=True, eq=False)
class _Axis:
    """Fine nodes with coarse ones to either side, and the near zone's share of each value."""

    nodes: Floats
    fine: slice
    coarse: Integers
    near_share: Floats

    @classmethod
    def of(
        cls, near: tuple[float, float], far: tuple[float, float], length: float, spacing: float
    ) -> "_Axis":
        """From the two zones' bounds in degrees, and the near zone's length in metres."""
        stride = max(round(_COARSE_SPACING / spacing), 1)
        steps = stride * max(math.ceil(length / spacing / stride), 8)
        step, is_ring = (near[1] - near[0]) / steps, near[1] - near[0] > 360 - 1e-9
        before, after = (int(abs(far[end] - near[end]) / step / stride) for end in (0, 1))
        coarse = stride * np.arange(-before, steps // stride + after + 1 - is_ring)
        index = np.union1d(coarse, np.arange(steps + 1 - is_ring))
        inwards = np.minimum(index, steps - index) * length / steps
        share = np.sin(np.pi / 2 * np.clip(inwards / _BLENDING + is_ring, 0, 1)) ** 2
        fine = slice(before, before + steps + 1 - is_ring)
        return cls(near[0] + step * index, fine, np.searchsorted(index, coarse), share)


def _axes(
    config: Config, covered: Window, count: int, cap: float
) -> tuple[_Axis, _Axis, float | None]:
    """Axes with nearly square cells, and the resolution in km to which they bind the gridding."""
    region, resolution = config.region.window, config.method.resolution
    if max(-region.south, region.north) > _HIGHEST_LATITUDE - 0.5:
        raise InputError(
            f"method.name: {config.method.name} integrates along parallels, which fails near a "
            f"pole. Keep region within {_HIGHEST_LATITUDE - 0.5:g} degrees of the equator, or use "
            "abel_poisson."
        )
    within = region.widened(min(MEAN_RADIUS * math.radians(cap), 1e7) + _NEAR_ZONE)
    least, wanted = region.widened(_NEAR_ZONE), covered.widened(_NEAR_ZONE)
    both = Window.around(
        np.array([least.west, least.east, wanted.west, wanted.east]),
        np.array([least.south, least.north, wanted.south, wanted.north]),
    )
    window, far = _cut(both, within), _cut(both.widened(_FAR_ZONE), within)
    width, length = _sides(window)
    spacing = float(np.clip(math.sqrt(math.prod(_sides(covered)) / count), *_SPACING_RANGE))
    if resolution is None and width * length > _MOST_NODES * spacing**2:
        resolution = math.sqrt(width * length / _MOST_NODES) / 1000
    spacing = spacing if resolution is None else 1000 * resolution
    if width * length > _MOST_NODES_ASKED * spacing**2:
        raise InputError(
            f"method.resolution: {resolution:g} km gives {width * length / spacing**2:,.0f} nodes "
            f"to integrate over, and the limit is {_MOST_NODES_ASKED:,}. Raise or remove it."
        )
    east = _Axis.of((window.west, window.east), (far.west, far.east), width, spacing)
    north = _Axis.of((window.south, window.north), (far.south, far.north), length, spacing)
    return east, north, resolution


def _cut(window: Window, bounds: Window) -> Window:
    return Window(
        max(window.west, bounds.west),
        min(window.east, bounds.east),
        max(window.south, bounds.south, -_HIGHEST_LATITUDE),
        min(window.north, bounds.north, _HIGHEST_LATITUDE),
    )


def _sides(window: Window) -> tuple[float, float]:
    """Width and length in metres."""
    middle = math.cos(math.radians((window.south + window.north) / 2))
    return (
        MEAN_RADIUS * math.radians(window.east - window.west) * middle,
        MEAN_RADIUS * math.radians(window.north - window.south),
    )
