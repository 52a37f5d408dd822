"""Grid the residual gravity by collocation, on the nodes over which it is integrated."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
import xarray as xr

from geoidflow.arrays import MEAN_RADIUS, Floats
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.reference.grids import grid_steps, node_coordinates, sample_grid
from geoidflow.reference.window import Window
from geoidflow.steps.continue_downward import continue_downward
from geoidflow.steps.place_grid import DIMENSIONS
from geoidflow.steps.read_model import load_model

_SPACING_RANGE = (1200.0, 2000.0)  # m: shorter waves hardly move the geoid
_MOST_NODES, _MOST_NODES_ASKED = 1_000_000, 16_000_000
_FADING = 50_000.0  # m beyond the stations, over which the predicted gravity dies away
_HIGHEST_LATITUDE = 89.0
_STEP = 5.0  # m, of the difference that turns the predicted potential into gravity
_COARSE_DEGREE = 180


@dataclass(frozen=True, eq=False)
class Gridded:
    """Residual gravity in m/s² on the ground, over (lat, lon). Heights are ellipsoidal.

    ``fit`` is the collocation's own dataset, with its notes and each station's misfit and noise.
    """

    lon: Floats
    lat: Floats
    sea_level: Floats
    ground: Floats
    gravity: Floats
    fit: xr.Dataset

    @property
    def spacing(self) -> float:
        """Between the rows, in metres."""
        return MEAN_RADIUS * math.radians(self.lat[1] - self.lat[0])


def grid_residuals(
    config: Config, stations: xr.Dataset, terrain: xr.Dataset, covered: Window, cap: float
) -> Gridded:
    """Anomalies for Stokes or disturbances for Hotine, wherever a cap (degrees) meets data.

    Collocation predicts the potential from any gravity quantity at its true place. That is the
    estimator of the downward continuation, so its covariance model and its keys serve here too.
    """
    ellipsoid, model = config.datum.level_ellipsoid(), load_model(config)
    lon, lat, resolution = _nodes(config, covered, stations.sizes["station"], cap)
    nodes = xr.Dataset(coords={"lat": lat, "lon": lon})
    coarse = model.truncated(min(model.max_degree, _COARSE_DEGREE))
    field = gravity_field(coarse, ellipsoid, lon, lat[:, None], 0.0, level=config.datum.w0)
    ground = sea_level = field["height"].values.reshape(lat.size, lon.size)
    if config.terrain is not None:
        dem, has_sea = terrain["elevation"], config.terrain.below_sea_level == "sea"
        ground = sea_level + cell_means(np.maximum(dem, 0) if has_sea else dem, nodes)
    nodes["height"] = nodes["level"] = (DIMENSIONS, np.stack([ground - _STEP, ground + _STEP]))
    # The kernel, not the gridding, leaves the long waves to the model.
    changes = {"modification_degree": 0, "errors": False, "resolution": resolution}
    gridding = config.model_copy(update={"method": config.method.model_copy(update=changes)})
    fit = continue_downward(gridding, stations, nodes)
    below, above = fit["residual_potential"].values
    gravity = (below - above) / (2 * _STEP)
    if config.method.name == "stokes":
        gravity -= ellipsoid.gravity_decay(lat[:, None], ground) * (below + above) / 2
    return Gridded(lon, lat, sea_level, ground, gravity, fit.drop_dims(DIMENSIONS))


def cell_means(grid: xr.DataArray, nodes: xr.Dataset) -> Floats:
    """A grid averaged over about the nodes' cells; beyond it, the values at its edge."""
    ratios = np.divide(grid_steps(nodes), grid_steps(grid))[::-1]
    means = scipy.ndimage.uniform_filter(grid.values, 2 * np.rint(ratios / 2).astype(int) + 1)
    lon, lat = node_coordinates(nodes)
    bounds = Window.around(grid["lon"].values, grid["lat"].values)
    lon = np.clip(bounds.unwrap(lon), bounds.west, bounds.east)
    sampled = sample_grid(grid.copy(data=means), lon, np.clip(lat, bounds.south, bounds.north))
    return sampled.reshape(nodes.sizes["lat"], nodes.sizes["lon"])


def _nodes(
    config: Config, covered: Window, count: int, cap: float
) -> tuple[Floats, Floats, float | None]:
    """Nodes with nearly square cells, and the resolution in km to which they bind the gridding."""
    region, resolution = config.region.window, config.method.resolution
    if max(-region.south, region.north) > _HIGHEST_LATITUDE - 0.5:
        raise InputError(
            f"method.name: {config.method.name} integrates along parallels, which fails near a "
            f"pole. Keep region within {_HIGHEST_LATITUDE - 0.5:g} degrees of the equator, or use "
            "abel_poisson."
        )
    within = region.widened(min(MEAN_RADIUS * math.radians(cap), 1e7) + _FADING)
    least, wanted = region.widened(_FADING), covered.widened(_FADING)
    window = Window(
        max(within.west, min(least.west, wanted.west)),
        min(within.east, max(least.east, wanted.east)),
        max(within.south, min(least.south, wanted.south), -_HIGHEST_LATITUDE),
        min(within.north, max(least.north, wanted.north), _HIGHEST_LATITUDE),
    )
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
    columns, rows = (max(math.ceil(side / spacing) + 1, 8) for side in (width, length))
    is_open = window.east - window.west < 360 - 1e-9
    east = window.east if is_open else window.west + 360
    lon = np.linspace(window.west, east, columns, endpoint=is_open)
    return lon, np.linspace(window.south, window.north, rows), resolution


def _sides(window: Window) -> tuple[float, float]:
    """Width and length in metres."""
    middle = math.cos(math.radians((window.south + window.north) / 2))
    return (
        MEAN_RADIUS * math.radians(window.east - window.west) * middle,
        MEAN_RADIUS * math.radians(window.north - window.south),
    )
