"""What every benchmark uses."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import dask
import xarray as xr

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Figure:
    """One measured line: the work, what was reached, the target, and the error if there is one."""

    work: str
    reached: str
    target: str = ""
    error: str = ""


class MissingDataError(Exception):
    """A benchmark needs third-party data that is not there."""


def timed(work: Callable[[], Outcome], repeats: int = 3) -> tuple[float, Outcome]:
    """The shortest of several runs in seconds, and the outcome. Warm up before calling this."""
    best = float("inf")
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return best, outcome


def one_against_two_workers(name: str, work: Callable[[], xr.Dataset]) -> Figure:
    """The gain from a second Dask thread, and whether the numbers stay the same."""
    seconds, results = [float("inf")] * 2, [xr.Dataset()] * 2
    for _ in range(5):  # in turns, so that a slow moment of the machine hits both
        for index in (0, 1):
            with dask.config.set(num_workers=index + 1):
                elapsed, results[index] = timed(work, 1)
            seconds[index] = min(seconds[index], elapsed)
    return Figure(
        f"Two workers against one, {name}",
        f"{seconds[0] / seconds[1]:.2f} times ({seconds[0]:.2f} s to {seconds[1]:.2f} s)",
        "1.7 times; identical",
        "identical" if results[0].identical(results[1]) else "DIFFERENT",
    )


def third_party() -> Path:
    """The folder of third-party data."""
    folder = os.environ.get("GEOIDFLOW_TEST_DATA")
    if not folder:
        raise MissingDataError("set GEOIDFLOW_TEST_DATA (see docs/development.md)")
    return Path(folder).absolute()
