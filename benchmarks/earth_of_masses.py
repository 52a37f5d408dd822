"""The true and the stated errors on the simulated Earth of masses, over several seeds."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.measuring import Figure, third_party
from tests.known_earth.cases import VARIANTS
from tests.known_earth.landscapes import alps
from tests.known_earth.scoring import scored, true_over_stated

_SEEDS = 3
_LIMITS = {"exact": "0.8 cm, mean 1 cm", "averaged": "2.5 cm"}


def measure() -> Iterator[Figure]:
    """Each variant with the defaults; those that only add a set get no error grids."""
    landscape = alps(third_party())
    for variant in VARIANTS:
        is_addition = variant.startswith("averaged-")
        keys = [] if is_addition else ["method.errors=true"]
        with tempfile.TemporaryDirectory() as name:
            runs = [scored(Path(name), landscape, variant, s, *keys)[1] for s in range(_SEEDS)]
        for surface in ("geoid", "quasigeoid"):
            each = [f"{run[surface].mean():+.2f} ± {run[surface].std():.2f}" for run in runs]
            limit = "1.1 times averaged" if is_addition else _LIMITS.get(variant, "")
            yield Figure(f"{variant}, {surface}", f"{', '.join(each)} cm", limit)
        if keys:
            ratios = true_over_stated(pd.concat(runs)).items()
            told = ", ".join(f"{' '.join(place)} {ratio:.2f}" for place, ratio in ratios)
            yield Figure(f"{variant}, true over stated", told, "0.5 to 1.5")
