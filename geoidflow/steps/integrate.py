"""Grid the residuals, continue them analytically and integrate them by Stokes or Hotine."""

import math

import numpy as np
import xarray as xr

from geoidflow.config.integral import check_integral
from geoidflow.config.quantities import GRAVITY
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.handovers.grids import Dem, Nodes, SolvedNodes
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import ReducedStations
from geoidflow.inputs.model import load_model
from geoidflow.integrals import ellipsoidal, routes
from geoidflow.integrals.integrated import integrated_potential, stacked
from geoidflow.integrals.kernels import IntegralKernel
from geoidflow.integrals.sphere import Sphere
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.reference.window import Window
from geoidflow.steps.continue_downward import continue_downward
from geoidflow.steps.integrate_gridding import Gridded, cell_means, grid_residuals
from geoidflow.steps.integrate_kernel import choose_cap, choose_kernel
from geoidflow.steps.read_terrain import terrain_masses

_REACH = math.radians(2)  # of the vertical gradient and the corrections, whose kernels fade fast


def integrate(config: Config, stations: ReducedStations, grid: Nodes, terrain: Dem) -> SolvedNodes:
    """The grid with ``residual_potential``, and each station's fit in the gridding."""
    method, ellipsoid = config.method, config.datum.level_ellipsoid()
    check_integral(method, config.observations, load_model(config).max_degree)
    covered = _covered(config, stations)
    cap, warnings = choose_cap(config, covered)
    gridded = grid_residuals(config, stations, terrain, covered, cap)
    kernel, degree, idle_keys = choose_kernel(config, gridded, cap)
    sphere = Sphere.of(ellipsoid, gridded.lon, gridded.lat, _REACH)
    profile = _follow_route(config, sphere, kernel, gridded, terrain)
    correction = _correction(config, sphere, kernel, profile.coefficients[0], gridded.gravity)

    profile.coefficients[0] += correction
    near = stacked("near", gridded.lon, gridded.lat, profile)
    far = _far_zone(config, kernel, gridded.far)
    lon, lat, height = grid.points(grid.height)
    potential = integrated_potential([near, far], lon, lat, height).reshape(grid.height.shape)
    errors = _errors(config, stations, grid, potential) if method.errors else None
    nodes = Nodes.of(grid, residual_potential=potential, residual_potential_error=errors)
    solved = SolvedNodes(nodes.dataset.merge(gridded.fit.dataset))
    result = SolvedNodes.of(solved, near_zone=near, far_zone=far)
    inside = config.region.window.widened(gridded.spacing).contains(
        gridded.lon, gridded.lat[:, None]
    )

    notes = notes_of(gridded.fit.dataset)
    notes["gridding"] = notes.pop("continuation")
    notes["integration"] = {
        "formula": method.name,
        "kernel": method.kernel,
        "modification_degree": degree,
        "cap_degrees": cap,
        "terrain_route": method.terrain_route,
        "resolution_km": gridded.spacing / 1000,
        "nodes": gridded.gravity.size,
        "gridded_rms_mgal": float(np.sqrt(np.mean(gridded.gravity**2)) / MGAL),
        "largest_ellipsoidal_correction": float(
            np.abs(correction[inside]).max() / ellipsoid.normal_gravity(lat.mean(), 0.0)
        ),
    }
    return result.noting(notes.pop("warnings") + warnings + idle_keys, **notes)


def _covered(config: Config, stations: ReducedStations) -> Window:
    gravity = np.array([e.observed.family == GRAVITY for e in config.observations])[stations.group]
    if not gravity.any():
        raise InputError(
            "Stokes and Hotine need gravity, and no station near the region has any. Add a set of "
            "gravity observations, or use method.name: abel_poisson."
        )
    return Window.around(stations.lon[gravity], stations.lat[gravity])


def _follow_route(
    config: Config, sphere: Sphere, kernel: IntegralKernel, gridded: Gridded, terrain: Dem
) -> routes.Profile:
    # Without terrain the gridding has already brought gravity to sea level.
    order = config.method.continuation_order if config.terrain else 0
    given = (sphere, kernel, gridded.gravity, gridded.ground, gridded.sea_level)
    if config.method.terrain_route == "helmert":
        return routes.helmert(*given, _layer(config, gridded, terrain), order)
    if config.method.terrain_route == "integral_equation":
        return routes.integral_equation(*given)
    return routes.analytical_continuation(*given, order)


def _layer(config: Config, gridded: Gridded, terrain: Dem) -> Floats:
    """The residual terrain's mass per area in kg/m², fading out between region and grid's edge.

    An abrupt end would hold long waves, which a modified kernel does not give back. What is not
    condensed stays removed and is restored all the same.
    """
    masses = terrain_masses(config, terrain, load_model(config).max_degree)
    if masses is None:
        return np.zeros_like(gridded.gravity)
    body = masses.body
    upper, lower = (
        (np.asarray(body.density) - body.water_density * (surface.values < 0)) * surface.values
        for surface in (body.elevation, body.smooth)
    )
    for layer in body.layers:
        upper = upper + np.asarray(layer.density) * (layer.elevation - layer.smooth).values
    region = config.region.window
    fading = np.outer(
        _fading(gridded.lat, region.south, region.north),
        _fading(gridded.lon, region.west, region.east),
    )
    return fading * cell_means(body.elevation.copy(data=upper - lower), gridded.lon, gridded.lat)


def _fading(axis: Floats, low: float, high: float) -> Floats:
    ramp = np.interp(axis, [axis[0], low, min(high, axis[-1]), axis[-1]], [0, 1, 1, 0])
    return np.asarray(np.sin(np.pi / 2 * ramp) ** 2)


def _correction(
    config: Config, sphere: Sphere, kernel: IntegralKernel, potential: Floats, gravity: Floats
) -> Floats:
    """Of the residual alone: the model is removed and restored at true positions."""
    square = config.datum.level_ellipsoid().eccentricity_squared
    if not config.method.ellipsoidal_correction:
        return np.zeros_like(potential)
    if kernel.formula == "stokes":
        return square * ellipsoidal.stokes_correction(sphere, potential)
    return square * ellipsoidal.hotine_correction(sphere, kernel, potential, gravity)


def _far_zone(config: Config, kernel: IntegralKernel, gravity: xr.DataArray) -> xr.DataArray:
    """The potential of gravity beyond the stations: too weak to need continuing."""
    east, north = gravity["lon"].values, gravity["lat"].values
    sphere = Sphere.of(config.datum.level_ellipsoid(), east, north)
    potential = sphere.radius * sphere.mean(kernel, gravity.values)
    return stacked("far", east, north, routes.Profile(np.zeros_like(potential), potential[None]))


def _errors(config: Config, stations: ReducedStations, grid: Nodes, potential: Floats) -> Floats:
    """The error of the best linear estimate, and the integral's distance from that estimate.

    The best estimate's error is uncorrelated with all that the data give, so the squares add.
    """
    method = config.method.model_copy(update={"modification_degree": None})
    best = continue_downward(config.model_copy(update={"method": method}), stations, grid)
    return np.asarray(np.hypot(best.residual_potential_error, potential - best.residual_potential))
