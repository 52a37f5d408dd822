"""One run of a config: each step reused or computed, and the result published."""

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import dask.config
import xarray as xr

from geoidflow.config.folders import checkpoint_folder
from geoidflow.config.operation import Compute
from geoidflow.config.run import Config
from geoidflow.errors import GeoidflowError
from geoidflow.execution.checking import check_late_inputs
from geoidflow.execution.placing import Placer, publishing_job, step_job
from geoidflow.execution.progress import WATCHER
from geoidflow.handovers.results import Results
from geoidflow.inputs.checksums import Checksums, input_checksums
from geoidflow.inputs.model import read_models_ahead
from geoidflow.parallel.chunks import (
    CHUNK_SIZE_KEY,
    computing_on,
    listen_to_progress,
    single_threaded_blas,
)
from geoidflow.parallel.machine import fetch_memory, give_back_memory
from geoidflow.parallel.parcels import Parcel, outcome_of, result_of
from geoidflow.parallel.retries import patiently
from geoidflow.publishing.changes import values_digest
from geoidflow.publishing.collecting import collect_results
from geoidflow.publishing.release import ChangeListener, carry_over, release
from geoidflow.steps.graph import STEPS, planned_steps
from geoidflow.steps.step import Step
from geoidflow.storage.atomic import reporting_failure
from geoidflow.storage.checkpoints import (
    Checkpoint,
    StoredResults,
    checkpoint_key,
    checkpoint_path,
    reuse_or_compute,
    reused,
)
from geoidflow.storage.housekeeping import RUN_LEASES, register_result
from geoidflow.storage.leases import Claim, leasing

if TYPE_CHECKING:
    from geoidflow.parallel.cluster import Cluster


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
    placer: Placer | None = None  # if there are workers that may take whole steps
    done: dict[str, Checkpoint] = field(default_factory=dict)

    def upstream(self, step: Step) -> list[Checkpoint]:
        """The checkpoints that a step takes."""
        return [self.done[name] for name in step.follows(self.done)]

    def checkpoint(
        self, step: Step, advance: Callable[[float], None] = lambda _: None
    ) -> Checkpoint:
        """Reuse or compute a step. ``advance`` hears how far a long computation has come."""
        watcher, recipe = WATCHER.get(), self._recipe(step, self.inputs)

        def tell(fraction: float) -> None:
            advance(fraction)
            watcher.advanced(step.name, fraction)

        watcher.started(step.name)
        key = checkpoint_key(recipe)
        with listen_to_progress(tell):
            checkpoint = self._from_worker(step, key) or self._store(step, key)
        checkpoint = replace(checkpoint, base=self.done[step.adds_to] if step.adds_to else None)
        if step.digest:
            by_values = recipe | {"upstream": [checkpoint.attributes().attrs[step.digest]]}
            checkpoint = replace(checkpoint, key=checkpoint_key(by_values))
        watcher.finished(step.name, checkpoint.status, checkpoint.seconds)
        self.done[step.name] = checkpoint
        return checkpoint

    def publish(self, tell: ChangeListener = lambda *_: None) -> Published:
        """Pass the gate and write the output files, unless they stand as they should."""
        start, watcher, results = time.perf_counter(), WATCHER.get(), cache(self._results)
        watcher.started("publish")
        with reporting_failure(self.folder):
            register_result(self.folder, self.out)
        kept = carry_over(self.config, self.inputs, self._names(), self._timings(), self.out)
        summary = (
            kept
            or self._released_by_worker(tell)
            or release(results(), self.out, self._names(), tell)
        )
        watcher.finished("publish", "cached" if kept else "computed", time.perf_counter() - start)
        return Published(summary, not kept, results)

    def _recipe(self, step: Step, inputs: Checksums) -> Any:
        return step.recipe(self.config, inputs, [earlier.key for earlier in self.upstream(step)])

    def _store(self, step: Step, key: str) -> Checkpoint:
        compute = partial(self._compute, step)
        checkpoint = reuse_or_compute(self.folder, step.name, key, compute, self.claim, self.force)
        if checkpoint.status == "computed" and checkpoint.held is None:  # a large step
            give_back_memory()
        return checkpoint

    def _compute(self, step: Step) -> xr.Dataset:
        config = self.config
        if all(earlier.status == "cached" for earlier in self.done.values()):
            read_models_ahead(config)
            check_late_inputs(config)
        given = {earlier.step: earlier.load() for earlier in self.upstream(step)}
        stored_before = [*given[step.adds_to].variables] if step.adds_to else []
        with single_threaded_blas():
            dataset = step.compute(config, *(given[name] for name in step.follows(self.done)))
        inputs = input_checksums(config, step.reads)
        if self._recipe(step, inputs) != self._recipe(step, self.inputs):
            raise GeoidflowError(
                f"An input of {step.name} changed while it was being read. Run again."
            )
        digest = {step.digest: values_digest(dataset)} if step.digest else {}
        return dataset.drop_vars(stored_before).assign_attrs(digest)

    def _from_worker(self, step: Step, key: str) -> Checkpoint | None:
        """On a cluster: a stored checkpoint, or one that a worker makes if it is the one to."""
        if self.placer is None:
            return None
        start = time.perf_counter()
        self.claim(checkpoint_path(self.folder, step.name, key).name)
        if not self.force and (stored := reused(self.folder, step.name, key)):
            return stored
        job = step_job(self.config, step, self.upstream(step), self.folder)
        # The worker holds the lock, so that it ends with the process that writes.
        made = self.placer.carry_out(job, partial(self._for_worker()._store_file, step, key))
        return made and replace(made[0], worker=made[1], seconds=time.perf_counter() - start)

    def _released_by_worker(self, tell: ChangeListener) -> dict[str, Any] | None:
        if self.placer is None:
            return None
        job = publishing_job(self.done, [self.folder, self.out])
        if (made := self.placer.carry_out(job, self._for_worker()._release)) is None:
            return None
        (changes, outcome), _ = made
        for change in changes:
            tell(*change)
        return dict(result_of(outcome))

    def _for_worker(self) -> "Run":
        done = {step: checkpoint.in_its_file() for step, checkpoint in self.done.items()}
        return replace(self, claim=lambda _name: None, placer=None, done=done)

    def _store_file(self, step: Step, key: str) -> Checkpoint:
        return self._store(step, key).in_its_file()

    def _release(self) -> tuple[list[Any], Parcel]:
        """What there is to tell of a change, also if the gate refuses; and the outcome."""
        changes: list[Any] = []
        work = partial(release, self._results(), self.out, self._names())
        return changes, outcome_of(partial(work, lambda *change: changes.append(change)))

    def _results(self) -> Results:
        own = {step: each.load(STEPS[step].publishes) for step, each in self.done.items()}
        results = collect_results(self.config, own, self.inputs, self._timings())
        return replace(results, steps=StoredResults(self.done))

    def _names(self) -> list[str]:
        return [checkpoint.path.name for checkpoint in self.done.values()]

    def _timings(self) -> list[dict[str, Any]]:
        return [
            {"name": each.step, "status": each.status, "seconds": round(each.seconds, 3)}
            | ({"worker": each.worker} if each.worker else {})
            for each in self.done.values()
        ]


@contextlib.contextmanager
def starting_run(config: Config, out: Path, force: bool) -> Iterator[Run]:
    """A run, with its workers and its claim on the checkpoints for the length of the block."""
    folder, inputs = checkpoint_folder(config, out), input_checksums(config)
    with _computing(config.compute) as cluster, contextlib.ExitStack() as stack:
        with reporting_failure(folder):
            claim = stack.enter_context(leasing(folder / RUN_LEASES))
        # The workers of a local cluster would only have less of the same memory.
        is_apart = config.compute.scheduler != "local"
        placer = Placer(cluster, inputs) if cluster and is_apart else None
        yield Run(config, out.absolute(), folder.absolute(), inputs, claim, force, placer)


def run_without_server(config: Config, out: Path, force: bool = False) -> Published:
    """All steps in a row, with the checkpoints and the output folder of the flow."""
    with starting_run(config, out, force) as run:
        for step in planned_steps(config):
            if patiently(partial(run.checkpoint, step)).status == "computed":
                fetch_memory()
        return run.publish()


@contextlib.contextmanager
def _computing(settings: Compute) -> Iterator["Cluster | None"]:
    with dask.config.set({"num_workers": settings.workers, CHUNK_SIZE_KEY: settings.chunk_size}):
        if settings.scheduler == "threads":
            yield None
            return
        from geoidflow.parallel.cluster import Cluster

        cluster = Cluster(settings.scheduler, settings.workers, settings.memory_limit)
        with contextlib.closing(cluster), computing_on(cluster.map):
            if settings.scheduler != "local":
                cluster.connect()  # a wrong address shows at once; a local one starts when needed
            yield cluster
