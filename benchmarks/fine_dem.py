"""A simulated DEM of 1" and 6° x 6° that is read by tile, and a smaller one against memory.

If ``GEOIDFLOW_TEST_CACHE`` names a folder, the simulated files are kept there between runs.
"""

import multiprocessing
import os
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.measuring import Figure
from benchmarks.simulated_dem import simulate_survey
from benchmarks.whole_runs import run_command
from geoidflow.config.loading import load_config
from geoidflow.handovers.grids import Dem
from geoidflow.inputs import dem_overview
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.steps.graph import planned_steps

_WHOLE, _PART = 360, 90  # arc minutes
_STATIONS = 200_000


def measure() -> Iterator[Figure]:
    """The whole run comes first: a command's peak memory starts from that of what started it."""
    with tempfile.TemporaryDirectory() as name:
        kept = Path(os.environ.get("GEOIDFLOW_TEST_CACHE", name)).absolute()
        yield whole_run(simulated(kept, _WHOLE), Path(name) / "out")
        yield against_memory(simulated(kept, _PART))


def simulated(kept: Path, minutes: int) -> Path:
    """The config of a survey, all with equally dense stations."""
    folder, count = kept / f"fine-dem-{minutes}", round(_STATIONS * (minutes / _WHOLE) ** 2)
    if not (folder / "run.yaml").exists():
        folder.mkdir(parents=True, exist_ok=True)
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(simulate_survey, folder, minutes, count).result()
    return folder / "run.yaml"


def whole_run(config: Path, out: Path) -> Figure:
    """Time and memory of the command."""
    run = run_command(config, out, "--no-server")
    terrain = run.summary["terrain"]
    slow = ", ".join(f"{name} {took:.0f}" for name, took in run.step_seconds.items() if took >= 5)
    stored = sum(path.stat().st_size for path in out.glob("checkpoints/*_terrain-*.nc"))
    return Figure(
        f"A simulated DEM of {terrain['rows'] * terrain['columns'] / 1e6:.0f} million cells of "
        f'{terrain["spacing_seconds"][1]:g}", {_STATIONS:,} stations, degree 2190',
        f"{run.seconds:.0f} s, {run.gigabytes:.2f} GB ({slow}); the terrain's checkpoints "
        f"hold {stored / 1e6:.0f} MB",
        "unaveraged, 4 GB",
    )


def against_memory(config: Path) -> Figure:
    """Whole runs both ways. The overview's blocks are made as large as those of the large DEM."""
    cells = round(dem_overview.OVERVIEW_CELLS * (_PART / _WHOLE) ** 2)
    with mock.patch.object(dem_overview, "OVERVIEW_CELLS", cells):
        by_tile = _results(config, is_tiled=True)
    held = _results(config, is_tiled=False)
    gravity, restored, result = (np.abs(a - b) for a, b in zip(by_tile, held, strict=True))
    return Figure(
        f"{(60 * _PART) ** 2 / 1e6:.0f} million of such cells by tile, against all in memory",
        f"at most {gravity.max():.3f} mGal at the stations, {restored.max():.2f} mm in the "
        f"restored terrain, {result.max():.2f} mm in geoid and quasigeoid",
        "0.05 mGal, 1 mm",
        f"{np.sqrt(np.mean(gravity**2)):.3f} mGal, {np.sqrt(np.mean(result**2)):.2f} mm rms",
    )


def _results(path: Path, is_tiled: bool) -> list[Floats]:
    """The reduced gravity in mGal; the restored terrain and both surfaces in millimetres."""
    config, done = load_config(path, [] if is_tiled else ["terrain.max_cells=300000000"]), {}
    for step in planned_steps(config):
        done[step.name] = step.compute(config, *(done[name] for name in step.follows(done)))
        if step.name == "bruns":
            break
    assert Dem(done["read_terrain"]).is_tiled == is_tiled
    parts = (["geoid_terrain", "quasigeoid_terrain"], ["geoid", "quasigeoid"])
    grids = [1000 * done["bruns"][names].to_dataarray().values for names in parts]
    return [done["remove_terrain"]["residual"].values / MGAL, *grids]
