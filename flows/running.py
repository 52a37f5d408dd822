"""Run the main flow against a Prefect server."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from geoidflow.config.loading import ConfigLike, load_config
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.flows.geoid import compute_geoid
from geoidflow.flows.server import configured_server, prefect_server
from geoidflow.steps.inputs import check_inputs
from geoidflow.steps.results import Results


def run(
    config: ConfigLike,
    out: str | Path | None = None,
    *,
    overrides: Sequence[str] = (),
    force: bool = False,
) -> xr.Dataset:
    """Do what ``geoidflow run`` does, and return the content of geoid.nc.

    ``config`` is a path, the name of a packaged config, or a mapping with a config's keys. Each
    override reads ``key.path=value``. ``force`` computes every step again.
    """
    loaded = load_config(config, overrides)
    return run_config(loaded, output_folder(loaded, out), force=force).grid


def run_config(config: Config, out: Path, *, force: bool = False) -> Results:
    """Run a loaded config on the user's Prefect server, or on one started for the purpose."""
    if configured_server() is None:
        check_inputs(config)  # a mistake should not wait for a server to start
    with prefect_server():
        return compute_geoid(config, out, force)


def output_folder(config: Config, out: str | Path | None) -> Path:
    """``out``, else the config's ``output.directory``, else results/NAME; none is created."""
    default = Path("results") / re.sub(r"[^\w.-]+|^\.", "_", config.name)
    folder = Path(out or config.output.directory or default).expanduser().absolute()
    for wanted in (folder, Path(config.checkpoints or folder)):
        existing = next(path for path in (wanted, *wanted.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{existing} is no folder that can be written to. Choose another.")
    return folder
