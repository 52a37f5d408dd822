"""One Prefect task for each declared step."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any, TypeVar, cast

from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.context import TaskRunContext
from prefect.states import Completed

from geoidflow.errors import TransientError
from geoidflow.execution.run import Run
from geoidflow.handovers.notes import notes_of
from geoidflow.parallel.retries import RETRY_SECONDS
from geoidflow.server.records import note_task
from geoidflow.steps.graph import planned_steps
from geoidflow.steps.step import Stage, Step
from geoidflow.storage.checkpoints import Checkpoint
from geoidflow.tasks.artifacts import progress_ring, show_step

Outcome = TypeVar("Outcome")


def run_task(
    name: str,
    work: Callable[[], Outcome],
    upstream: Sequence[Checkpoint] = (),
    is_cached: Callable[[Outcome], bool] = lambda _: False,
) -> Outcome:
    """Do work as a Prefect task that follows ``upstream`` and is tried again on a passing fault.

    Prefect's own cache is off: it notices neither a deleted file nor an edited input. The task
    ends as Cached when ``is_cached`` says so of its outcome.
    """

    @task(
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=lambda task, task_run, state: isinstance(state.data, TransientError),
    )
    def tracked(upstream: Sequence[Checkpoint]) -> Any:  # the argument gives the graph its edges
        note_task()
        if is_cached(outcome := work()):
            return Completed(name="Cached", message="nothing has changed", data=outcome)
        return outcome

    # A plain call would hand back the Cached state itself.
    return cast(Outcome, tracked(upstream, return_state=True).result())


def run_stage(run: Run, stage: Stage) -> list[Checkpoint]:
    """Run the steps of one stage that the config asks for."""
    return [_run_step(run, step) for step in planned_steps(run.config) if step.stage is stage]


def _run_step(run: Run, step: Step) -> Checkpoint:
    def work() -> Checkpoint:
        if (checkpoint := run.done.get(step.name)) is not None:
            _record_earlier_work(checkpoint)
        else:
            with progress_ring(step.name) as advance:
                checkpoint = run.checkpoint(step, advance)
        if checkpoint.worker:
            get_run_logger().info(f"Carried out by the Dask worker {checkpoint.worker}.")
        notes = notes_of(checkpoint.attributes())
        for warning in notes["warnings"]:
            get_run_logger().warning(warning)
        show_step(run.config.name, notes)
        return checkpoint

    return run_task(step.name, work, run.upstream(step), lambda made: made.status == "cached")


def _record_earlier_work(checkpoint: Checkpoint) -> None:
    """Give the task the time that its step took while the server was starting."""
    if context := TaskRunContext.get():
        context.task_run.total_run_time += timedelta(seconds=checkpoint.seconds)
    if checkpoint.status == "computed":
        get_run_logger().info(f"Computed in {checkpoint.seconds:.1f} s while the server started.")
