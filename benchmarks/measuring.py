"""What every benchmark uses."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import TypeVar

import dask
import numpy as np
import xarray as xr

from geoidflow.parallel.chunks import map_items

Outcome = TypeVar("Outcome")

_TURNS = 50


@dataclass(frozen=True)
class Figure:
    """One measured line: the work, what was reached, the target, and the error if there is one."""

    work: str
    reached: str
    target: str = ""
    error: str = ""


class MissingDataError(Exception):
    """A benchmark needs third-party data that is not there."""


def print_figures(name: str) -> None:
    """Run one benchmark, and print its rows of the table."""
    try:
        for row in import_module(f"benchmarks.{name}").measure():
            print(f"| {row.work} | {row.reached} | {row.target} | {row.error} |", flush=True)
    except MissingDataError as reason:
        print(f"| {name} | skipped: {reason} | | |", flush=True)


def timed(work: Callable[[], Outcome], repeats: int = 3) -> tuple[float, Outcome]:
    """The shortest of several runs in seconds, and the outcome. Warm up before calling this."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return best, outcome


def one_against_two_workers(name: str, work: Callable[[], xr.Dataset]) -> Figure:
    """The gain from a second Dask thread, and whether the numbers stay the same.

    A shared host's cores change their speed from second to second. So the two take turns, and the
    gain is the ratio of their total times.
    """
    seconds, results = np.empty((_TURNS, 2, 2)), [xr.Dataset()] * 2
    for turn, index in np.ndindex(_TURNS, 2):
        with dask.config.set(num_workers=index + 1):
            seconds[turn, 0, index], results[index] = timed(work, 1)
            seconds[turn, 1, index] = timed(_arithmetic, 1)[0]
    (one, two), (alone, together) = seconds.mean(axis=0)
    return Figure(
        f"Two workers against one, {name}",
        f"{one / two:.2f} times ({one:.2f} s to {two:.2f} s); products of matrices in the same "
        f"turns {alone / together:.2f} times",
        "1.7 times; identical",
        "identical" if results[0].identical(results[1]) else "DIFFERENT",
    )


def _arithmetic() -> None:
    """Work without any serial part, which shows what the host gives."""
    map_items(np.matmul, np.ones((500, 500)), [np.ones((500, 500))] * 32)


def third_party() -> Path:
    """The folder of third-party data."""
    folder = os.environ.get("GEOIDFLOW_TEST_DATA")
    if not folder:
        raise MissingDataError("set GEOIDFLOW_TEST_DATA (see docs/development.md)")
    return Path(folder).absolute()
