"""Work for the kernels that release 0.2.0 and today's code both understand.

As a script it answers requests on its standard input, with whichever geoidflow it can import.
"""

import pickle
import sys
import time
from functools import cache
from typing import Any

import xarray as xr

from geoidflow.formats.coefficients import read_model
from geoidflow.harmonics.synthesis import gravity_field, gravity_grid
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.terrain.body import residual_terrain
from geoidflow.terrain.effects import newton_effect

_model = cache(read_model)


def terrain(dem: xr.DataArray, *stations: Any) -> xr.Dataset:
    """Filter the DEM, build the tree and sum it."""
    return newton_effect(residual_terrain(dem, GRS80, 360, water_density=0), *stations)


def scattered(*stations: Any) -> xr.Dataset:
    """EGM2008 at points."""
    return gravity_field(_model("EGM2008"), GRS80, *stations)


def grid(*axes: Any) -> xr.Dataset:
    """EGM2008 on a grid."""
    return gravity_grid(_model("EGM2008"), GRS80, *axes)


def perform(name: str, arguments: tuple[Any, ...]) -> tuple[float, xr.Dataset]:
    """The seconds that one of these functions takes, and its result."""
    start = time.perf_counter()
    result = globals()[name](*arguments)
    return time.perf_counter() - start, result


if __name__ == "__main__":
    while sys.stdin.buffer.peek(1):
        pickle.dump(perform(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
        sys.stdout.buffer.flush()
