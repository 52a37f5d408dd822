"""Optional steps that work on a run's result."""

from collections.abc import Callable

import xarray as xr

from geoidflow.config.run import Config


def requested_analyses(config: Config) -> list[Callable[[Config, xr.Dataset], xr.Dataset]]:
    """The steps that the config asks for; each takes the config and the dataset of ``bruns``."""
    return []
