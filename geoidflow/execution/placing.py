"""Which steps of a run a cluster's worker carries out whole, and which worker."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import dask.config

from geoidflow.config.run import Config
from geoidflow.config.sources import Download
from geoidflow.execution.progress import WATCHER
from geoidflow.formats.coefficients import PACKAGED_CHECKSUMS
from geoidflow.inputs.checksums import Checksums, named_sources
from geoidflow.inputs.named_dems import named_tiles
from geoidflow.parallel.chunks import CHUNK_SIZE_KEY
from geoidflow.steps.step import Stage, Step
from geoidflow.storage.atomic import reporting_failure
from geoidflow.storage.cache import cache_folder
from geoidflow.storage.checkpoints import Checkpoint
from geoidflow.storage.provenance import package_versions
from geoidflow.storage.providers import NAMED_DEMS
from geoidflow.storage.sources import chosen_files, locate, only_files

if TYPE_CHECKING:
    from geoidflow.parallel.cluster import Cluster

Outcome = TypeVar("Outcome")

SMALL_BYTES = 32e6  # a step that reads less gains nothing by going to a worker
_NODE_BYTES = 48  # as the grid is first placed
# A step's peak on the simulated countries: this, and so much for each byte of its checkpoints.
_WORKER_BYTES = 700e6
_PEAK_PER_BYTE, _SOLVE_PEAK_PER_BYTE = 3.5, 8.0
_MOST_LOST_WORKERS = 2  # then it may be the step that kills them
_USABLE_SHARE = 0.7  # of a worker's memory limit; Dask pauses a worker at 0.8


@dataclass(frozen=True)
class Job:
    """What a step needs of the process that carries it out."""

    name: str
    folders: list[Path]  # to write in
    size: float  # bytes that it reads
    memory: float


class Placer:
    """Sends large jobs to a worker that sees the run's files."""

    def __init__(self, cluster: "Cluster", inputs: Checksums) -> None:
        names = {name for files in inputs.values() for name in files} - set(PACKAGED_CHECKSUMS)
        self._cluster = cluster
        self._files = sorted(name for name in names if "://" not in name)
        self._downloads = cache_folder() if len(self._files) < len(names) else None
        self._last: str | None = None  # it has the model in memory already
        self._told: set[str] = set()

    def carry_out(self, job: Job, work: Callable[[], Outcome]) -> tuple[Outcome, str] | None:
        """The work's outcome and the worker that did it; None if it is left to this process."""
        from geoidflow.parallel.leading import WorkerLostError

        if job.size < SMALL_BYTES:
            return None
        for _ in range(_MOST_LOST_WORKERS):
            if (worker := self._choose(job)) is None:
                return None
            self._last = worker
            try:
                outcome = self._cluster.lead(worker, _as_here(work))
            except WorkerLostError:
                WATCHER.get().announced(f"The worker {worker} was lost. {job.name} begins again.")
                continue
            for folder in job.folders:  # or NFS would go on saying that the new files are missing
                os.scandir(folder).close()
            return outcome, worker
        return None

    def _choose(self, job: Job) -> str | None:
        limits = self._cluster.memory_limits()
        roomy = [worker for worker in limits if job.memory <= _USABLE_SHARE * limits[worker]]
        lack = f"none has a memory limit of {job.memory / _USABLE_SHARE / 1e9:.1f} GB"
        with contextlib.ExitStack() as stack:
            marks = [stack.enter_context(_mark(folder)) for folder in job.folders]
            ask = partial(_lack, marks, self._files, self._downloads, package_versions())
            for worker in sorted(roomy, key=lambda w: (w != self._last, -limits[w], w)):
                if (answer := self._cluster.ask(worker, ask)) == "":
                    return worker
                lack = f"{worker} {answer or 'does not answer'}"
        if limits and lack not in self._told:
            self._told.add(lack)
            WATCHER.get().announced(f"Of {job.name}, the workers get only the chunks: {lack}.")
        return None


def step_job(config: Config, step: Step, upstream: list[Checkpoint], folder: Path) -> Job:
    """A step's needs. What it reads is downloaded here, where the user sees that."""
    lon, lat = config.region.nodes()
    handed = _stored_bytes(upstream)
    handed += _NODE_BYTES * lon.size * lat.size * (step.name == "place_grid")
    files = [
        file
        for key, source in named_sources(config)
        if step.reads(key) and not key.startswith("model.")
        for file in _files_of(config, source, key)
    ]
    size = handed + sum(file.stat().st_size for file in files)
    per_byte = _SOLVE_PEAK_PER_BYTE if step.stage is Stage.CONTINUE else _PEAK_PER_BYTE
    return Job(step.name, [folder], size, _WORKER_BYTES + per_byte * handed)


def publishing_job(done: Mapping[str, Checkpoint], folders: list[Path]) -> Job:
    """The needs of writing the results, for which each checkpoint is read at most once."""
    size = _stored_bytes(done.values())
    return Job("publish", folders, size, _WORKER_BYTES + size)


def _stored_bytes(checkpoints: Iterable[Checkpoint]) -> int:
    paths = {each.path for own in checkpoints for each in (own, own.base) if each}
    return sum(path.stat().st_size for path in paths)


def _files_of(config: Config, source: str | Download, key: str) -> Iterable[Path]:
    if config.terrain and str(source) in NAMED_DEMS:
        return named_tiles(config.terrain, config.region.terrain_window)[key].values()
    return [] if str(source) in PACKAGED_CHECKSUMS else locate(source, key)


def _as_here(work: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """The work with the settings that hold in this process."""
    settings = {key: dask.config.get(key) for key in ("num_workers", CHUNK_SIZE_KEY)}
    return partial(_with_settings, settings, chosen_files(), work)


def _with_settings(
    settings: dict[str, object], files: Mapping[str, Iterable[str]], work: Callable[[], Outcome]
) -> Outcome:
    with dask.config.set(settings), only_files(files):
        return work()


def _mark(folder: Path) -> "tempfile.TemporaryDirectory[str]":
    """Something new in a folder. Whoever finds it has this very folder, not one of its name."""
    with reporting_failure(folder):
        folder.mkdir(parents=True, exist_ok=True)
        return tempfile.TemporaryDirectory(prefix=".mark-", dir=folder.absolute())


def _lack(
    marks: list[str], files: list[str], downloads: Path | None, versions: dict[str, str]
) -> str:
    """What keeps this worker from doing a step just as the flow's process would; empty if nothing.

    That the inputs have the same content shows in the step's own check of them.
    """
    for mark in map(Path, marks):
        if not os.access(mark, os.W_OK):  # it is open to its owner alone
            return f"does not share {mark.parent} as the same user"
    for file in files:
        try:
            Path(file).open("rb").close()
        except OSError:
            return f"cannot read {file}"
    if downloads and not (cache_folder() == downloads and downloads.is_dir()):
        return f"does not have {downloads} as its GEOIDFLOW_CACHE"
    own = package_versions()
    other = [name for name in versions if own.get(name) != versions[name]]
    return f"has {other[0]} {own.get(other[0])}, not {versions[other[0]]}" if other else ""
