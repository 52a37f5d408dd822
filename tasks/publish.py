"""The last task: write the results where users read them."""

import time
from functools import partial

from prefect import task
from prefect.cache_policies import NO_CACHE

from geoidflow.steps.outputs import write_outputs
from geoidflow.steps.results import Results, collect_results
from geoidflow.storage.checkpoints import Checkpoint
from geoidflow.storage.publishing import publish_files
from geoidflow.tasks.checkpointing import Run
from geoidflow.tasks.progress import current_watcher


@task(cache_policy=NO_CACHE, persist_result=False)
def publish(run: Run, checkpoints: list[Checkpoint]) -> Results:
    """Write the output files. Until all are complete, the earlier ones stay as they are."""
    start, watcher = time.perf_counter(), current_watcher()
    watcher.started("publish")
    timings = [
        {"name": done.step, "status": done.status, "seconds": round(done.seconds, 3)}
        for done in checkpoints
    ]
    steps = {done.step: done.load() for done in checkpoints}
    results = collect_results(run.config, steps, run.inputs, timings)
    publish_files(run.out, partial(write_outputs, results))
    watcher.finished("publish", "computed", time.perf_counter() - start)
    return results
