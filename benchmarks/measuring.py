"""What every benchmark uses."""

import os
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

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


def third_party() -> Path:
    """The folder of third-party data."""
    folder = os.environ.get("GEOIDFLOW_TEST_DATA")
    if not folder:
        raise MissingDataError("set GEOIDFLOW_TEST_DATA (see docs/development.md)")
    return Path(folder).absolute()
