"""Grid the residuals, continue them analytically and integrate them by Stokes or Hotine."""

import xarray as xr

from geoidflow.config.run import Config
from geoidflow.errors import InputError


def integrate(
    config: Config, stations: xr.Dataset, grid: xr.Dataset, terrain: xr.Dataset
) -> xr.Dataset:
    """The grid with ``residual_potential``."""
    raise InputError(f"method.name: {config.method.name} is not available. Use abel_poisson.")
