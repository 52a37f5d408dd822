"""The share of true errors within one predicted sigma, on many simulated surveys."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure
from tests.simulated_surveys import beyond_a_model, share_within_one_sigma, surveyed_everywhere
from tests.truth import write_model

_SEEDS = 24  # long waves dominate the errors, so one survey is little more than one draw


def measure() -> Iterator[Figure]:
    """Sparse and dense surveys, of the Earth's own spectrum and of buried masses."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = str(write_model(folder / "long.gfc", 360))

        def masses(count: int, sources: int, seed: int) -> tuple[object, dict[str, object]]:
            earth, config = surveyed_everywhere(folder, count, seed=seed, sources=sources)
            return earth, config | {"model": model}

        cases = {
            "EGM2008's short waves, 400 stations": partial(beyond_a_model, folder, 400, 0.9),
            "EGM2008's short waves, 2000 stations": partial(beyond_a_model, folder, 2000, 1.4),
            "800 buried masses, 350 stations": partial(masses, 350, 800),
            "150 buried masses, 1500 stations": partial(masses, 1500, 150),
        }
        for label, case in cases.items():
            shares = []
            for seed in range(_SEEDS):
                earth, config = case(seed)
                shares.append([share_within_one_sigma(earth, config, o) for o in ("kernel", "fft")])
            kernel, fft = np.mean(shares, axis=0)
            yield Figure(
                f"Errors within one sigma: {label}",
                f"kernel {kernel:.0%}, FFT {fft:.0%}",
                "55 to 80%",
                f"±{np.std(shares, axis=0).max() / np.sqrt(_SEEDS - 1):.0%}",
            )
