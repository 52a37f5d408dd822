"""A simulated country beside the release, and a tenth of it, also in tiles."""

import shutil
import tempfile
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
import xarray as xr

from benchmarks.measuring import Figure
from benchmarks.simulated_country import COUNTRY, error_against_truth, simulated_config
from benchmarks.whole_runs import Measured, run_command
from geoidflow.server.supervision import own_server

_TURNS = 2  # of any two runs that are compared; the quicker run of each counts


def measure() -> Iterator[Figure]:
    """The commands run against a server that is already up, so its start flatters no ratio."""
    with tempfile.TemporaryDirectory() as name, own_server() as server:
        folder = Path(name)
        config, country = simulated_config(190, 100_000), simulated_config(*COUNTRY)
        out = folder / "tenth"
        for release in (True, False):  # each compiles its kernels before it is timed
            run_command(config, folder / f"first-{release}", server=server, release=release)
        tenth = run_command(config, out, server=server)
        runs: dict[bool, list[Measured]] = {True: [], False: []}
        for _ in range(_TURNS):
            for release, done in runs.items():
                own = folder / f"whole-{release}"
                shutil.rmtree(own, ignore_errors=True)
                done.append(run_command(country, own, server=server, release=release))
        old, whole = (min(done, key=lambda run: run.seconds) for done in runs.values())
        errors = [1000 * error_against_truth(country, folder / f"whole-{key}") for key in runs]
        yield Figure(
            "A simulated country: 1 million stations, 10° x 10°, degree 2190, 15\" DEM, 1' output",
            f"{whole.seconds:.0f} s, {max(run.gigabytes for run in runs[False]):.2f} GB "
            f"({whole.slow_steps()}): {whole.seconds / old.seconds:.2f} of the release's time "
            f"({old.seconds:.0f} s, {old.gigabytes:.2f} GB)",
            "0.6 of the release, 2 GB; 1 cm",
            f"{errors[1]:.1f} mm rms (the release: {errors[0]:.1f})",
        )
        by_errors: dict[str, list[Measured]] = {"true": [], "false": []}
        for _, key in product(range(_TURNS), by_errors):
            options = ("--force", f"--set=method.errors={key}")
            by_errors[key].append(run_command(country, folder / key, *options, server=server))
        with_grids, without = (min(done, key=lambda r: r.seconds) for done in by_errors.values())
        more, less = (sum(run.step_seconds.values()) for run in (with_grids, without))
        yield Figure(
            "Its steps with error grids over those without",
            f"{more / less:.2f} times ({more:.0f} s against {less:.0f} s), "
            f"{with_grids.gigabytes:.2f} GB",
            "2 times",
        )
        ratio = sum(whole.step_seconds.values()) / sum(tenth.step_seconds.values())
        yield Figure(
            "Ten times the stations and area",
            f"{ratio:.1f} times the steps' time, "
            f"{whole.gigabytes / tenth.gigabytes:.1f} times the memory",
            "13 times",
        )
        at_once = xr.load_dataset(out / "geoid.nc")["geoid"]
        tiled = run_command(config, out, "--set=method.tile_size=120", server=server)
        difference = (xr.load_dataset(out / "geoid.nc")["geoid"] - at_once).values * 1000
        inner = difference[30:-30, 30:-30]
        step = max(np.abs(np.diff(inner, axis=axis)).max() for axis in (0, 1))
        yield Figure(
            f"The tenth in {tiled.summary['continuation']['tiles']} tiles against one solve",
            f"{tiled.step_seconds['continue_downward']:.0f} s to continue, against "
            f"{tenth.step_seconds['continue_downward']:.0f}; between neighbouring "
            f"nodes the difference changes by at most {step:.1f} mm",
            "no seam; 3 mm",
            f"{np.sqrt(np.mean(difference**2)):.1f} mm rms",
        )
