"""What altimetry does for the geoid along a simulated coast with no gravity at sea."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure
from tests.coasts import coast_case, error_along_shore
from tests.surveys import rms, solve

_SEEDS = range(6)


def measure() -> Iterator[Figure]:
    """The rms error on the shore without and with altimetry, for several random Earths."""
    errors = []
    for seed in _SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            earth, config, sea = coast_case(Path(folder), seed)
            both = config | {"observations": [*config["observations"], sea]}
            errors.append(
                [rms(error_along_shore(earth, solve(c)["bruns"])) for c in (config, both)]
            )
    alone, together = 1000 * np.transpose(errors)
    ratios = ", ".join(f"{ratio:.2f}" for ratio in together / alone)
    yield Figure(
        f"Geoid error on the shore of {len(_SEEDS)} simulated coasts, with altimetry",
        f"{rms(together):.1f} mm, from {rms(alone):.1f} mm without",
        "half or less",
        f"ratios {ratios}",
    )
