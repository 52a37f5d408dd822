"""Tiny problems that load the kernels while a server starts, or on a first run compile them."""

import numpy as np
from PIL import Image

from geoidflow.config.run import Config
from geoidflow.continuation.adjustment import adjust
from geoidflow.continuation.options import Options
from geoidflow.continuation.residuals import Residuals
from geoidflow.continuation.system import Targets
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.functionals import Functional
from geoidflow.reference.grids import make_grid
from geoidflow.report.page import page_template
from geoidflow.terrain.body import residual_terrain
from geoidflow.terrain.effects import newton_effect


def rehearse(config: Config) -> None:
    """Those that the config's terrain and solve will use, and the report's parts."""
    page_template()
    Image.preinit()
    if config.terrain is not None:
        newton_effect(residual_terrain(make_grid(np.eye(2), [0, 1], [0, 1]), GRS80, 2), 0, 0, 0)
    if config.uses_observations and config.method.operator != "kernel":
        lon, lat, value = np.random.default_rng(0).random((3, 20))
        zero, small, group = 0 * lon, 1e-5 * value, np.zeros(lon.size, np.int64)
        place = (lon, lat, zero, group + Functional.DISTURBANCE)
        stations = Residuals(*place, small, zero + 1e-5, group, zero, small, small, small, small)
        targets = Targets((lon, lat, zero), (1, 1, lon.size), GRS80)
        adjust(stations, targets, Options(360, operator="fft", resolution=20e3, alpha=1.0))
