"""A `dask scheduler` on loopback, with workers of its own."""

import contextlib
import sys

from tests.commands import Background, free_port

DASK = [sys.executable, "-m", "dask"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def scheduler_with_workers(folders, preload):
    """The address, and a worker in each folder that has run the code `preload`."""
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    with contextlib.ExitStack() as stack:
        stack.enter_context(Background([*DASK, "scheduler", *LOCAL, "--port", port]))
        workers = []
        for folder in folders:
            (folder / "preload.py").write_text(preload)
            options = ["--nthreads", 1, "--no-nanny", "--memory-limit", "4GB"]
            command = [*DASK, "worker", address, *LOCAL, *options, "--preload", "preload.py"]
            workers.append(stack.enter_context(Background(command, folder)))
        for worker in workers:
            worker.wait_for_output("Registered to")
        yield address, workers
