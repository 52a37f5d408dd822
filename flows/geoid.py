"""The main flow: from observations to a published geoid."""

from pathlib import Path

import dask
from prefect import flow

from geoidflow.chunks import CHUNK_SIZE_KEY
from geoidflow.config.run import Config
from geoidflow.steps.inputs import input_checksums
from geoidflow.steps.results import Results
from geoidflow.tasks import steps
from geoidflow.tasks.checkpointing import Run
from geoidflow.tasks.publish import publish


@flow(name="geoid", flow_run_name="{config.name}", validate_parameters=False, persist_result=False)
def compute_geoid(config: Config, out: Path, force: bool = False) -> Results:
    """Remove, continue downward, restore, and turn the potential into heights."""
    run = Run(config, out, input_checksums(config), force)
    compute = {"num_workers": config.compute.workers, CHUNK_SIZE_KEY: config.compute.chunk_size}
    with dask.config.set(compute):
        terrain = steps.read_terrain(run)
        if config.uses_observations:
            stations = steps.read_observations(run, terrain)
            grid = steps.place_grid(run, terrain)
            less_model = steps.remove_model(run, stations)
            residuals = steps.remove_terrain(run, less_model, terrain)
            if config.method.name == "abel_poisson":
                potential = steps.continue_downward(run, residuals, grid)
            else:
                potential = steps.integrate(run, residuals, grid, terrain)
            done = [terrain, stations, grid, less_model, residuals, potential]
        else:
            potential = steps.place_grid(run, terrain)
            done = [terrain, potential]
        with_terrain = steps.restore_terrain(run, potential, terrain)
        with_model = steps.restore_model(run, with_terrain)
        result = steps.bruns(run, with_model)
        control = steps.validate(run, result)
        analyses = steps.analyse(run, result)
    return publish(run, [*done, with_terrain, with_model, result, control, *analyses])
