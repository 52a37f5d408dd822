"""Time ``geoidflow run`` as a process of its own."""

import json
import os
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.release import release_environment


@dataclass(frozen=True)
class Measured:
    """The command's wall time and peak memory, and the summary that it wrote."""

    seconds: float
    gigabytes: float
    summary: dict[str, Any]
    step_seconds: dict[str, float]
    cpu_seconds: float

    def slow_steps(self) -> str:
        """The seconds of those that take a twentieth of the time or more."""
        steps = self.step_seconds.items()
        return ", ".join(f"{step} {own:.0f}" for step, own in steps if own >= self.seconds / 20)


def run_command(
    config: str | Path, out: Path, *options: str, server: str | None = None, release: bool = False
) -> Measured:
    """Run against a server, or without one so that the command starts its own.

    With ``release``, the command is that of release 0.2.0.
    """
    command = [sys.executable, "-P", "-m", "geoidflow", "run", str(config), "--out", str(out)]
    environment = release_environment() if release else dict(os.environ)
    environment |= {"PREFECT_API_URL": server} if server else {}
    start = time.perf_counter()
    with subprocess.Popen(
        [*command, *options], env=environment, stdout=subprocess.PIPE, text=True
    ) as process:
        assert process.stdout is not None
        rows = [line.split() for line in process.stdout]
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - start
    if status != 0:
        raise RuntimeError(f"geoidflow run {config} failed")
    # The terminal's list, unlike the summary's, includes publishing.
    steps = {row[0]: float(row[2]) for row in rows if row[1:2] in (["computed"], ["cached"])}
    summary = json.loads((out / "summary.json").read_text())
    steps |= {step["name"]: step["seconds"] for step in summary["steps"]}  # with more digits
    return Measured(seconds, gigabytes(usage), summary, steps, cpu_seconds(usage))


def cpu_seconds(usage: resource.struct_rusage) -> float:
    """A process's time on all cores."""
    return usage.ru_utime + usage.ru_stime


def gigabytes(usage: resource.struct_rusage) -> float:
    """A process's peak memory."""
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
