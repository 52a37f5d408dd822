"""Whole commands on Auvergne, in turns with release 0.2.0, and what error grids add to a run."""

import itertools
import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks.measuring import Figure, third_party
from benchmarks.whole_runs import Measured, run_command
from tests.surveys import auvergne_overrides

_TURNS, _LONG_TURNS = 7, 3


def measure() -> Iterator[Figure]:
    """Medians, after a turn that compiles the kernels and creates the server's database."""
    local = [f"--set={override}" for override in auvergne_overrides(third_party())]
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.dict(os.environ, PREFECT_HOME=f"{folder}/prefect"),
    ):
        os.environ.pop("PREFECT_API_URL", None)  # each command starts its own server
        outs = (Path(folder, str(count)) for count in itertools.count())
        yield from _against_release(outs, [*local, "--set=model.max_degree=360"])
        yield from _error_grids(outs, "Auvergne", "auvergne", local)
        yield from _error_grids(outs, "Baden-Württemberg (simulated)", "baden-wuerttemberg", [])


def _against_release(outs: Iterator[Path], options: list[str]) -> Iterator[Figure]:
    def turn() -> dict[str, Measured]:
        runs = {}
        for name, more in {"release": [], "server": [], "no server": ["--no-server"]}.items():
            command = ("auvergne", next(outs), *options, "--set=method.errors=false", *more)
            for kind in (name, f"{name}, cached"):
                runs[kind] = run_command(*command, release=name == "release")
        return runs

    runs = _in_turns(turn, _TURNS)
    for work, seconds, ours, theirs, target in (
        ("the steps", _steps, "server", "release", "0.6"),
        ("the whole command", _command, "server", "release", "0.65"),
        ("the command with --no-server", _command, "no server", "release", "0.3"),
        ("cached, with --no-server", _command, "no server, cached", "release, cached", "0.15"),
        ("cached, with its own server", _command, "server, cached", "release, cached", ""),
        ("the steps with --no-server, imports included", _steps, "no server", "release", ""),
    ):
        now, then = seconds(runs[ours]), seconds(runs[theirs])
        yield Figure(
            f"Auvergne at degree 360 without error grids, {work}",
            f"{now / then:.2f} of the release ({now:.1f} s against {then:.1f} s)",
            target,
            f"{_control(runs[ours])}; the release {_control(runs[theirs])}",
        )
    names = runs["server"][0].step_seconds
    each = {name: median(run.step_seconds[name] for run in runs["server"]) for name in names}
    yield Figure("Its steps", ", ".join(f"{name} {s:.2f} s" for name, s in each.items()))


def _error_grids(
    outs: Iterator[Path], name: str, config: str, options: list[str]
) -> Iterator[Figure]:
    def turn() -> dict[str, Measured]:
        return {
            errors: run_command(config, next(outs), *options, f"--set=method.errors={errors}")
            for errors in ("false", "true")
        }

    runs = _in_turns(turn, _LONG_TURNS)
    with_grids, without = _steps(runs["true"]), _steps(runs["false"])
    yield Figure(
        f"{name} as packaged, the steps with error grids over those without",
        f"{with_grids / without:.2f} times ({with_grids:.1f} s against {without:.1f} s)",
        "2 times",
    )
    yield Figure(
        f"{name} as packaged, the whole command with error grids",
        f"{_command(runs['true']):.1f} s, {max(run.gigabytes for run in runs['true']):.2f} GB",
        "90 s, 2 GB",
        _control(runs["true"]),
    )


def _in_turns(turn: Callable[[], dict[str, Measured]], count: int) -> dict[str, list[Measured]]:
    warm_up, *turns = (turn() for _ in range(1 + count))
    return {name: [each[name] for each in turns] for name in warm_up}


def _steps(runs: list[Measured]) -> float:
    return median(sum(run.step_seconds.values()) for run in runs)


def _command(runs: list[Measured]) -> float:
    return median(run.seconds for run in runs)


def _control(runs: list[Measured]) -> str:
    return f"{100 * runs[0].summary['control'][0]['std']:.2f} cm at the control points"
