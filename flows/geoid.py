"""The main flow: from observations to a published geoid."""

from pathlib import Path

from prefect import flow

from geoidflow.config.run import Config
from geoidflow.execution.ahead import begun_run
from geoidflow.execution.run import Published
from geoidflow.server.crashes import reporting_a_crash
from geoidflow.steps.step import Stage
from geoidflow.tasks.publish import draw_maps, publish
from geoidflow.tasks.steps import run_stage


@flow(name="geoid", flow_run_name="{config.name}", validate_parameters=False, persist_result=False)
def compute_geoid(config: Config, out: Path, force: bool = False) -> Published:
    """Remove, continue downward, restore, and turn the potential into heights."""
    return run_tasks(config, out, force)


def run_tasks(config: Config, out: Path, force: bool) -> Published:
    """The body of a flow run that computes and publishes one config."""
    with reporting_a_crash(), begun_run(config, out, force) as run:
        run_stage(run, Stage.READ)  # the DEM and the stations; the grid is placed
        run_stage(run, Stage.REMOVE)  # the global model, then the terrain
        run_stage(run, Stage.CONTINUE)  # downward by Abel-Poisson, or by Stokes or Hotine
        run_stage(run, Stage.RESTORE)  # the terrain, then the global model
        result = run_stage(run, Stage.BRUNS)  # from potential to height
        judged = run_stage(run, Stage.VALIDATE)
        draw_maps(run, *result)
        return publish(run, judged)
