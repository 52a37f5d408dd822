"""Four simulated countries on a scheduler with two worker processes, against one on threads."""

import contextlib
import resource
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import distributed

from benchmarks.measuring import Figure
from benchmarks.simulated_country import (
    COUNTRY,
    FOUR_COUNTRIES,
    error_against_truth,
    simulated_config,
)
from benchmarks.whole_runs import cpu_seconds, gigabytes, run_command
from geoidflow.server.supervision import own_server
from tests.commands import free_port
from tests.parallel.scheduler import DASK, LOCAL


def measure() -> Iterator[Figure]:
    """The one country runs before and after the four, and its mean time counts."""
    one, four = simulated_config(*COUNTRY), simulated_config(*FOUR_COUNTRIES)
    with tempfile.TemporaryDirectory() as name, own_server() as server:
        folder = Path(name)
        before = run_command(one, folder / "before", server=server)
        with two_workers() as client:
            option = f"--set=compute={client.scheduler.address}"
            run = run_command(four, folder / "four", option, server=server)
            usages = client.run(resource.getrusage, resource.RUSAGE_SELF).values()
        after = run_command(one, folder / "after", server=server)
        seconds = (before.seconds + after.seconds) / 2
        workers = "; ".join(
            f"a worker {gigabytes(usage):.2f} GB and {cpu_seconds(usage):.0f} s" for usage in usages
        )
        yield Figure(
            "Four simulated countries on two worker processes: 4 million stations, 20° x 20°",
            f"{run.seconds:.0f} s ({run.slow_steps()}): {run.seconds / seconds:.1f} times one "
            f"country on threads ({seconds:.0f} s, {after.cpu_seconds:.0f} s of CPU). The flow's "
            f"process {run.gigabytes:.2f} GB and {run.cpu_seconds:.0f} s of CPU; {workers}",
            "5 times; the flow's process 3 GB; 1 cm",
            f"{1000 * error_against_truth(four, folder / 'four'):.1f} mm rms",
        )


@contextlib.contextmanager
def two_workers() -> Iterator[distributed.Client]:
    """A client of a scheduler and its workers, started as docs/operations.md does."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    commands = (
        ["scheduler", f"--port={port}"],
        ["worker", address, "--nworkers=2", "--nthreads=1", "--memory-limit=10GB"],
    )
    with contextlib.ExitStack() as stack:
        for command in commands:
            process = subprocess.Popen([*DASK, *command, *LOCAL], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
        client = stack.enter_context(distributed.Client(address, timeout=60, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        yield client
