"""Time a kernel of today's code, of the release and of a peer in turns."""

import pickle
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from benchmarks import kernel_work
from benchmarks.measuring import timed
from benchmarks.release import release_environment

_TURNS = 7


class Turns(NamedTuple):
    """Median seconds, and the results."""

    seconds: float
    release_seconds: float
    peer_seconds: float
    today: xr.Dataset
    release: xr.Dataset

    def against_release(self) -> str:
        """The gain, as the table words it."""
        gain = self.release_seconds / self.seconds
        return f"{self.seconds:.3f} s: {gain:.1f} times the release ({self.release_seconds:.2f} s)"


def in_turns(
    work: Callable[..., xr.Dataset], *arguments: Any, peer: Callable[[], Any] = lambda: None
) -> Turns:
    """Run a function of ``kernel_work``. A first turn, which compiles, does not count."""
    request, seconds = (work.__name__, arguments), np.empty((_TURNS + 1, 3))
    command, pipe = [sys.executable, "-P", kernel_work.__file__], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=release_environment()) as process:
        for turn in seconds:
            turn[0], today = kernel_work.perform(*request)
            turn[2] = timed(peer, 1)[0]
            time.sleep(0.05)  # the peer's threads spin for a while before they rest
            pickle.dump(request, process.stdin)
            process.stdin.flush()
            turn[1], release = pickle.load(process.stdout)
    return Turns(*np.median(seconds[1:], axis=0), today, release)
