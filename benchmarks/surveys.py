"""The real surveys at their GNSS/levelling points, beside the global model alone."""

from collections.abc import Iterator

import numpy as np

from benchmarks.measuring import Figure, third_party
from geoidflow.handovers.notes import notes_of
from geoidflow.reference.grids import sample_grid
from tests.real_surveys import SURVEYS
from tests.surveys import rms, solve

_TARGETS = {"auvergne": 3.15, "parana": 8.0, "parana-etopo5": 12.5, "victoria": 3.4}
_TARGETS |= {"tenerife": 11.5, "lanzarote": 5.3}


def measure() -> Iterator[Figure]:
    """With EGM2008 whole and to degree 360. Levelling networks tilt, so also without a plane."""
    for name, survey in SURVEYS.items():
        config = survey(third_party())
        steps = solve(config, "method.errors=true")
        whole, cut = (
            notes_of(s["validate"])["control"][0]
            for s in (steps, solve(config, "model.max_degree=360"))
        )
        (plane,) = (fit for fit in whole["fits"] if fit["parameters"] == 3)
        points, errors = steps["validate"], steps["bruns"][f"{whole['surface']}_error"]
        stated = rms(sample_grid(errors, points["lon"], points["lat"]))
        figures = [whole["std"], cut["std"], whole["whole_model_std"], cut["model_alone_std"]]
        reached = "{:.2f} cm; to 360 {:.2f}; model alone {:.1f}; to 360 {:.1f}; less a plane {:.1f}"
        reached = reached.format(*100 * np.array([*figures, plane["std"]]))
        yield Figure(name, reached, f"{_TARGETS[name]} cm", f"stated {100 * stated:.1f} cm")
