"""A geoid given to a command: a run's result with its datum, any other grid, or a global model."""

import json
from pathlib import Path

import numpy as np
import xarray as xr
from pydantic import ValidationError

from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.formats.files import head_of
from geoidflow.formats.grid_writing import surface_of
from geoidflow.formats.grids import read_grid
from geoidflow.formats.netcdf import open_netcdf
from geoidflow.harmonics.model import GravityModel
from geoidflow.harmonics.synthesis import gravity_grid, rise_to_level
from geoidflow.reference.ellipsoid import Ellipsoid
from geoidflow.reference.grids import make_grid

_LARGEST_MODEL_HEIGHT = 250.0  # m


class GeoidFile:
    """A grid file, or a run's output folder. ``config`` is the run's, or None for other grids."""

    def __init__(self, path: Path, variable: str | None = None) -> None:
        self.path = path / "geoid.nc" if path.is_dir() else path
        self.variable = variable
        self.warnings: list[str] = []
        self.config: Config | None = None
        self._names: list[str] = []
        if head_of(self.path, 4).startswith((b"CDF", b"\x89HDF")):
            with open_netcdf(self.path) as dataset:
                self._names, stored = list(map(str, dataset)), dataset.attrs.get("config")
            self.config = _stored_config(stored)

    def grid(self, surface: str) -> xr.DataArray:
        """The geoid or the quasigeoid, if the file has a choice; else its one grid."""
        variable = self.variable or (surface if surface in self._names else None)
        grid = read_grid([self.path], variable=variable)
        if (stated := surface_of(grid)) not in (None, surface):
            self.warnings.append(f"{self.path.name} holds a {stated}, but is used as a {surface}.")
        return grid


def model_geoid(
    model: GravityModel, ellipsoid: Ellipsoid, w0: float, spacing: float
) -> xr.DataArray:
    """The model's level surface W = ``w0`` as a global grid, with no correction for terrain."""
    rows = round(180 / spacing)
    lon, lat = np.linspace(-180, 180, 2 * rows + 1), np.linspace(-90, 90, rows + 1)
    field = gravity_grid(model, ellipsoid, lon, lat)
    excess, gravity = field["potential"].values - w0, field["gravity"].values
    if not np.abs(excess / gravity).max() < _LARGEST_MODEL_HEIGHT:
        raise InputError(
            f"The level W0 = {w0:.10g} of {model.name} lies far from the Earth's ellipsoid. Give a "
            "model of the Earth, and W0 in m²/s²."
        )
    heights = rise_to_level(excess, gravity, ellipsoid.gravity_decay(lat[:, None], 0.0))
    return make_grid(heights, lon, lat)


def _stored_config(text: object) -> Config | None:
    """None also for another program's attribute of the same name."""
    try:
        return Config.model_validate(json.loads(str(text)))
    except (ValidationError, json.JSONDecodeError):
        return None
