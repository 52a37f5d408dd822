"""Run a config: as the main flow on a Prefect server, or without one."""

import logging
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import xarray as xr

from geoidflow.config.folders import output_folder as output_folder
from geoidflow.config.loading import ConfigLike, load_config
from geoidflow.config.run import Config
from geoidflow.execution.ahead import running_ahead
from geoidflow.execution.run import Published, run_without_server


def run(
    config: ConfigLike,
    out: str | Path | None = None,
    *,
    overrides: Sequence[str] = (),
    force: bool = False,
    server: bool = True,
) -> xr.Dataset:
    """Do what ``geoidflow run`` does, and return the content of geoid.nc.

    Args:
        config: A path, the name of a packaged config, or a mapping with a config's keys.
        out: The output folder; by default the config's ``output.directory``, or results/NAME.
        overrides: Settings for this run, each as ``key.path=value``.
        force: Compute every step again.
        server: False runs without Prefect, on the same checkpoints and output folder.

    Returns:
        ``geoid``, ``quasigeoid`` and their parts in metres, over ``lat`` and ``lon`` in degrees.

    Example:
        >>> import geoidflow
        >>> region = {"west": 9, "east": 10, "south": 48, "north": 49, "spacing": 0.25}
        >>> config = {"region": region, "model": "EGM96", "method": "model"}
        >>> result = geoidflow.run(config, "results/example", server=False)
        >>> print(f"{result['geoid'].interp(lon=9.18, lat=48.78):.1f} m")
        48.9 m
    """
    loaded = load_config(config, overrides)
    published = run_config(loaded, output_folder(loaded, out), force=force, server=server)
    for warning in [] if server else published.summary["warnings"]:  # a flow logs its own
        logging.getLogger("geoidflow").warning(warning)
    return published.grid


def run_config(config: Config, out: Path, *, force: bool = False, server: bool = True) -> Published:
    """Run a loaded config on the user's Prefect server, on one started for it, or on none."""
    if not server:
        return run_without_server(config, out, force)
    from geoidflow.flows.geoid import compute_geoid
    from geoidflow.server.connection import prefect_server

    with ExitStack() as stack:

        def begin() -> None:
            stack.enter_context(running_ahead(config, out, force))

        with prefect_server(meanwhile=begin):
            return compute_geoid(config, out, force)
