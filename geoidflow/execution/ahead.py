"""The part of a run that is done while its server starts. The flow then records it and goes on."""

import contextlib
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from geoidflow.config.run import Config
from geoidflow.errors import TransientError
from geoidflow.execution.run import Run, starting_run
from geoidflow.inputs.model import read_models_ahead
from geoidflow.parallel.machine import fetch_memory
from geoidflow.parallel.scoped import Scoped
from geoidflow.steps.graph import planned_steps
from geoidflow.steps.step import Stage
from geoidflow.storage.provenance import package_versions

_begun = Scoped[Run | None](None)


@contextlib.contextmanager
def running_ahead(config: Config, out: Path, force: bool) -> Iterator[None]:
    """Load what the run needs and do its reading steps, so that a mistake shows at once."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(TransientError):  # the flow tries again
            run = stack.enter_context(starting_run(config, out, force))
            stack.enter_context(_begun.using(run))
            _load_code(config)
            for step in planned_steps(config):
                if step.stage is Stage.READ:
                    run.checkpoint(step)
            if any(done.status == "computed" for done in run.done.values()):
                from geoidflow.execution.rehearsal import rehearse  # a cached run needs no kernel

                rehearse(config)
                fetch_memory()
        yield


def begun_run(config: Config, out: Path, force: bool) -> contextlib.AbstractContextManager[Run]:
    """The run that is ahead of its flow, or else a new one."""
    run = _begun.get()
    return starting_run(config, out, force) if run is None else contextlib.nullcontext(run)


def _load_code(config: Config) -> None:
    read_models_ahead(config)
    for step in planned_steps(config):
        step.function()
    # xarray imports dask.array with its first array.
    for name in ("dask.array", "netCDF4", "boule", "geoidflow.publishing.outputs"):
        import_module(name)
    package_versions()
    from geoidflow.numerics.compiled import start_runtime  # numba is slow to import

    start_runtime()
