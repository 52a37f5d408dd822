"""The command line with a fault at a chosen place: ``faults.py FAULT STEP[,STEP...] ARGUMENTS``.

The fault strikes when the step, or ``publish``, has its data and is about to write them. With
several steps the command is run once for each, in a forked process, which saves the imports.
"""

import contextlib
import os
import resource
import signal
import sys
import time
from pathlib import Path

from geoidflow.cli import main


def kill(path):
    path.write_bytes(b"\x89HDF\r\n\x1a\n half a file")
    os.kill(os.getpid(), signal.SIGKILL)


def fill_disk(_path):
    """Writes fail in the middle of a file, as on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (6000, 6000))


def pause(_path):
    """Wait until the working directory holds a file named go."""
    print("paused", flush=True)
    while not Path("go").exists():
        time.sleep(0.05)


def lose_ctrl_c(_path):
    """As a finaliser does that it falls into."""
    with contextlib.suppress(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


def plant(fault, step):
    from geoidflow.publishing import outputs
    from geoidflow.storage import checkpoints

    write_netcdf, write_outputs = checkpoints.write_netcdf, outputs.write_outputs

    def write_checkpoint(dataset, path):
        if dataset.attrs["step"] == step:
            fault(path)
        write_netcdf(dataset, path)

    def write_results(results, folder):
        if step == "publish":
            fault(folder / "geoid.nc")
        write_outputs(results, folder)

    checkpoints.write_netcdf, outputs.write_outputs = write_checkpoint, write_results


def run_with(fault, steps):
    if len(steps) == 1:
        plant(fault, steps[0])
        return main()
    os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"
    import geoidflow.flows.geoid  # noqa: F401
    from geoidflow.steps.graph import STEPS

    for declared in STEPS.values():
        declared.function()

    for step in steps:
        print(f"== {step}", flush=True)
        if (child := os.fork()) == 0:
            return run_with(fault, [step])
        print(f"ended with {os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])}", flush=True)
    return None


if __name__ == "__main__":
    run_with(globals()[sys.argv.pop(1)], sys.argv.pop(1).split(","))
