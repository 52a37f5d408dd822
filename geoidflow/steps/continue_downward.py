"""Continue the residuals downward: from observations at the stations to a potential on the grid."""

from typing import Any

import numpy as np
import xarray as xr

from geoidflow.arrays import MGAL
from geoidflow.config.run import Config
from geoidflow.continuation.inversion import Inversion, Solution
from geoidflow.steps.notes import with_notes
from geoidflow.steps.place_grid import grid_points, with_values
from geoidflow.steps.read_model import load_model
from geoidflow.steps.stations import as_residuals, display_unit, set_name, set_statistics


def continue_downward(config: Config, stations: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """The grid with ``residual_potential``, and each station's ``misfit`` and ``noise``."""
    method, model = config.method, load_model(config)
    inversion = Inversion(
        as_residuals(config, stations),
        grid_points(grid),
        config.datum.level_ellipsoid(),
        model.max_degree,
        model_errors=model.gravity_errors,
        crossover=method.modification_degree,
        resolution=None if method.resolution is None else 1000 * method.resolution,
    )
    alpha = None if isinstance(method.alpha, str) else method.alpha
    solution = inversion.solve(alpha, max_iterations=method.max_iterations)
    fit = {"misfit": ("station", solution.misfit), "noise": ("station", solution.noise)}
    return with_notes(
        with_values(grid, residual_potential=solution.potential).assign(fit),
        after_continuation=set_statistics(config, stations.assign(fit), "misfit"),
        continuation=_facts(config, stations, solution),
    )


def _facts(config: Config, stations: xr.Dataset, solution: Solution) -> dict[str, Any]:
    prior, sets = solution.prior.scaled(1 / solution.alpha), []
    for group in np.unique(stations["group"]).tolist():
        entry = config.observations[group]
        unit, size = display_unit(entry)
        noise = float(np.median(solution.noise[stations["group"].values == group]))
        sets.append({"name": set_name(entry), "unit": unit, "noise": noise / size})
        if group in solution.offsets:
            sets[-1]["offset"] = solution.offsets[group] / size
    return {
        "operator": "fft",
        "alpha": solution.alpha,
        "iterations": solution.iterations,
        "resolution_km": solution.cell / 1000,
        "modification_degree": solution.crossover,
        "prior": [
            {"degree": round(degree), "gravity_mgal": float(np.sqrt(variance) / MGAL)}
            for degree, variance in zip(prior.peak_degrees, prior.variances, strict=True)
        ],
        "sets": sets,
    }
