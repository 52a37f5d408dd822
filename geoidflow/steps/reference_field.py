"""The run's reference field, as every step evaluates it."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.config.run import Config
from geoidflow.harmonics.synthesis import gravity_field
from geoidflow.steps.read_model import load_model


def reference_field(
    config: Config, lon: ArrayLike, lat: ArrayLike, height: ArrayLike, *, level: ArrayLike = np.nan
) -> xr.Dataset:
    """:func:`~geoidflow.harmonics.synthesis.gravity_field` of the config's model and ellipsoid."""
    return gravity_field(
        load_model(config), config.datum.level_ellipsoid(), lon, lat, height, level=level
    )
