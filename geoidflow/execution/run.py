"""One run of a config: each step reused or computed, and the result published."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import dask.config
import xarray as xr

from geoidflow.config.folders import checkpoint_folder
from geoidflow.config.operation import Compute
from geoidflow.config.run import Config
from geoidflow.errors import GeoidflowError
from geoidflow.execution.checking import check_late_inputs
from geoidflow.execution.progress import WATCHER
from geoidflow.handovers.results import Results
from geoidflow.inputs.checksums import Checksums, input_checksums
from geoidflow.inputs.model import read_models_ahead
from geoidflow.parallel.chunks import CHUNK_SIZE_KEY, computing_on, listen_to_progress
from geoidflow.parallel.retries import patiently
from geoidflow.publishing.changes import values_digest
from geoidflow.publishing.collecting import collect_results
from geoidflow.publishing.release import ChangeListener, carry_over, release
from geoidflow.steps.graph import planned_steps
from geoidflow.steps.step import Step
from geoidflow.storage.atomic import reporting_failure
from geoidflow.storage.checkpoints import Checkpoint, checkpoint_key, reuse_or_compute
from geoidflow.storage.housekeeping import RUN_LEASES, register_result
from geoidflow.storage.leases import Claim, leasing


@dataclass(frozen=True)
class Published:
    """A run's summary, and whether its files were written anew rather than left as they stood."""

    summary: dict[str, Any]
    written: bool
    results: Callable[[], Results]

    @property
    def grid(self) -> xr.Dataset:
        """The content of geoid.nc. After a cached run it is read only when asked for."""
        return self.results().grid


@dataclass(frozen=True)
class Run:
    """What all steps of one run share. ``done`` has the checkpoints so far, by step."""

    config: Config
    out: Path
    folder: Path  # of the checkpoints
    inputs: Checksums
    claim: Claim  # keeps a checkpoint from being pruned
    force: bool
    done: dict[str, Checkpoint] = field(default_factory=dict)

    def upstream(self, step: Step) -> list[Checkpoint]:
        """The checkpoints that a step takes."""
        return [self.done[name] for name in step.follows(self.done)]

    def checkpoint(
        self, step: Step, advance: Callable[[float], None] = lambda _: None
    ) -> Checkpoint:
        """Reuse or compute a step. ``advance`` hears how far a long computation has come."""
        config, watcher = self.config, WATCHER.get()
        keys = [earlier.key for earlier in self.upstream(step)]
        recipe = step.recipe(config, self.inputs, keys)
        base = self.done[step.adds_to] if step.adds_to else None

        def tell(fraction: float) -> None:
            advance(fraction)
            watcher.advanced(step.name, fraction)

        def compute() -> xr.Dataset:
            if all(earlier.status == "cached" for earlier in self.done.values()):
                read_models_ahead(config)
                check_late_inputs(config)
            given = [each.load() for each in self.upstream(step)]
            stored_before = [*given[self.upstream(step).index(base)].variables] if base else []
            with listen_to_progress(tell):
                dataset = step.compute(config, *given)
            if step.recipe(config, input_checksums(config, step.reads), keys) != recipe:
                raise GeoidflowError(
                    f"An input of {step.name} changed while it was being read. Run again."
                )
            digest = {step.digest: values_digest(dataset)} if step.digest else {}
            return dataset.drop_vars(stored_before).assign_attrs(digest)

        watcher.started(step.name)
        key = checkpoint_key(recipe)
        checkpoint = reuse_or_compute(self.folder, step.name, key, compute, self.claim, self.force)
        checkpoint = replace(checkpoint, base=base)
        if step.digest:
            by_values = recipe | {"upstream": [checkpoint.attributes().attrs[step.digest]]}
            checkpoint = replace(checkpoint, key=checkpoint_key(by_values))
        watcher.finished(step.name, checkpoint.status, checkpoint.seconds)
        self.done[step.name] = checkpoint
        return checkpoint

    def publish(self, tell: ChangeListener = lambda *_: None) -> Published:
        """Pass the gate and write the output files, unless they stand as they should."""
        start, watcher, done = time.perf_counter(), WATCHER.get(), self.done.values()
        watcher.started("publish")
        timings = [
            {"name": c.step, "status": c.status, "seconds": round(c.seconds, 3)} for c in done
        ]
        names = [checkpoint.path.name for checkpoint in done]

        @cache
        def results() -> Results:
            datasets = {checkpoint.step: checkpoint.load() for checkpoint in done}
            return collect_results(self.config, datasets, self.inputs, timings)

        with reporting_failure(self.folder):
            register_result(self.folder, self.out)
        kept = carry_over(self.config, self.inputs, names, timings, self.out)
        summary = kept or release(results(), self.out, names, tell)
        watcher.finished("publish", "cached" if kept else "computed", time.perf_counter() - start)
        return Published(summary, not kept, results)


@contextlib.contextmanager
def starting_run(config: Config, out: Path, force: bool) -> Iterator[Run]:
    """A run, with its workers and its claim on the checkpoints for the length of the block."""
    folder, inputs = checkpoint_folder(config, out), input_checksums(config)
    with _computing(config.compute), contextlib.ExitStack() as stack:
        with reporting_failure(folder):
            claim = stack.enter_context(leasing(folder / RUN_LEASES))
        yield Run(config, out, folder, inputs, claim, force)


def run_without_server(config: Config, out: Path, force: bool = False) -> Published:
    """All steps in a row, with the checkpoints and the output folder of the flow."""
    with starting_run(config, out, force) as run:
        for step in planned_steps(config):
            patiently(partial(run.checkpoint, step))
        return run.publish()


@contextlib.contextmanager
def _computing(settings: Compute) -> Iterator[None]:
    with dask.config.set({"num_workers": settings.workers, CHUNK_SIZE_KEY: settings.chunk_size}):
        if settings.scheduler == "threads":
            yield
            return
        from geoidflow.parallel.cluster import Cluster

        cluster = Cluster(settings.scheduler, settings.workers, settings.memory_limit)
        with contextlib.closing(cluster), computing_on(cluster.map):
            if settings.scheduler != "local":
                cluster.connect()  # a wrong address shows at once; a local one starts when needed
            yield
