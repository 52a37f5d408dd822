"""All steps in a row, without Prefect or checkpoints: for notebooks and tests."""

import xarray as xr

from geoidflow.config.run import Config
from geoidflow.steps.analyses import requested_analyses
from geoidflow.steps.bruns import bruns
from geoidflow.steps.continue_downward import continue_downward
from geoidflow.steps.integrate import integrate
from geoidflow.steps.place_grid import place_grid
from geoidflow.steps.read_observations import read_observations
from geoidflow.steps.read_terrain import read_terrain
from geoidflow.steps.remove_model import remove_model
from geoidflow.steps.remove_terrain import remove_terrain
from geoidflow.steps.restore import restore_model, restore_terrain
from geoidflow.steps.validate import validate


def run_steps(config: Config) -> dict[str, xr.Dataset]:
    """Every step's dataset by the step's name; ``bruns`` is the result."""
    done = {}
    terrain = done["read_terrain"] = read_terrain(config)
    grid = done["place_grid"] = place_grid(config, terrain)
    if config.uses_observations:
        stations = done["read_observations"] = read_observations(config, terrain)
        stations = done["remove_model"] = remove_model(config, stations)
        stations = done["remove_terrain"] = remove_terrain(config, stations, terrain)
        if config.method.name == "abel_poisson":
            grid = done["continue_downward"] = continue_downward(config, stations, grid)
        else:
            grid = done["integrate"] = integrate(config, stations, grid, terrain)
    grid = done["restore_terrain"] = restore_terrain(config, grid, terrain)
    grid = done["restore_model"] = restore_model(config, grid)
    done["bruns"] = bruns(config, grid)
    done["validate"] = validate(config, done["bruns"])
    for analysis in requested_analyses(config):
        done[analysis.__name__] = analysis(config, done["bruns"])
    return done
