"""Whole runs of the packaged configs, with nothing cached and the kernels compiled."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measuring import Figure, third_party
from benchmarks.whole_runs import run_command
from tests.surveys import auvergne_overrides


def measure() -> Iterator[Figure]:
    """Each command starts its own Prefect server."""
    local = [f"--set={override}" for override in auvergne_overrides(third_party())]
    with tempfile.TemporaryDirectory() as folder:
        runs = [run_command("auvergne", Path(folder, str(count)), *local) for count in range(2)]
        best = min(runs, key=lambda run: sum(run.step_seconds.values()))
        slow = ", ".join(f"{k} {v:.1f}" for k, v in best.step_seconds.items() if v >= 0.5)
        yield Figure(
            "Auvergne, all steps together",
            f"{sum(best.step_seconds.values()):.1f} s ({slow})",
            "12 s",
            f"{100 * best.summary['control'][0]['std']:.2f} cm at the control points",
        )
        whole = f"{best.seconds:.0f} s, {best.gigabytes:.2f} GB"
        yield Figure("Auvergne, the whole command", whole, "120 s, 2 GB")
        run = run_command("baden-wuerttemberg", Path(folder, "packaged"), "--force")
        yield Figure(
            "Baden-Württemberg (simulated), the whole command",
            f"{run.seconds:.0f} s, {run.gigabytes:.2f} GB",
            "90 s, 2 GB",
            f"{100 * run.summary['control'][0]['rms']:.1f} cm rms at the control points",
        )
