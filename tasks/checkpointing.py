"""What every step's task does: form its key, reuse or compute, and tell Prefect which it was."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from pathlib import Path
from typing import Any, ParamSpec

import xarray as xr
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from geoidflow.chunks import listen_to_progress
from geoidflow.config.run import Config
from geoidflow.errors import GeoidflowError
from geoidflow.steps.inputs import Checksums, input_checksums
from geoidflow.steps.notes import notes_of
from geoidflow.steps.recipes import step_recipe
from geoidflow.storage.checkpoints import Checkpoint, checkpoint_key, reuse_or_compute
from geoidflow.tasks.progress import current_watcher

Arguments = ParamSpec("Arguments")


@dataclass(frozen=True)
class Run:
    """What all tasks of one run share."""

    config: Config
    out: Path
    inputs: Checksums
    force: bool = False

    @property
    def checkpoints(self) -> Path:
        """The folder of the checkpoints."""
        return Path(self.config.checkpoints or self.out / "checkpoints")


def step_task(function: Callable[Arguments, Checkpoint]) -> Callable[Arguments, Checkpoint]:
    """Make a Prefect task that ends as Cached when it reuses its checkpoint.

    Prefect's own cache is off: it notices neither a deleted file nor an edited input.
    """

    @task(name=function.__name__, cache_policy=NO_CACHE, persist_result=False)
    @wraps(function)
    def tracked(*arguments: Any, **options: Any) -> Any:
        checkpoint = function(*arguments, **options)
        if checkpoint.status == "cached":
            return Completed(name="Cached", message="checkpoint reused", data=checkpoint)
        return checkpoint

    @wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Checkpoint:
        # A plain call would hand back the Cached state itself.
        untyped: Any = tracked
        checkpoint: Checkpoint = untyped(*arguments, **options, return_state=True).result()
        return checkpoint

    return call


def checkpointed(
    run: Run, step: Callable[..., xr.Dataset], *upstream: Checkpoint | None
) -> Checkpoint:
    """The checkpoint of ``step(config, *upstream datasets)``; None stands for an empty dataset."""
    name, watcher = step.__name__, current_watcher()
    keys = [earlier.key for earlier in upstream if earlier is not None]

    def compute() -> xr.Dataset:
        datasets = [xr.Dataset() if earlier is None else earlier.load() for earlier in upstream]
        with listen_to_progress(partial(watcher.advanced, name)):
            dataset = step(run.config, *datasets)
        if step_recipe(name, run.config, input_checksums(run.config), keys) != recipe:
            raise GeoidflowError(f"An input of {name} changed while it was being read. Run again.")
        for warning in notes_of(dataset)["warnings"]:
            get_run_logger().warning(warning)
        return dataset

    recipe = step_recipe(name, run.config, run.inputs, keys)
    watcher.started(name)
    checkpoint = reuse_or_compute(
        run.checkpoints, name, checkpoint_key(recipe), compute, force=run.force
    )
    watcher.finished(name, checkpoint.status, checkpoint.seconds)
    return checkpoint
