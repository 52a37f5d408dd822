"""Regional geoids from gravity observations, a global gravity model and a terrain model.

The names in ``__all__`` are the public API; the sub-packages may change between releases. They
are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import Any

from geoidflow.errors import ConvergenceError, GeoidflowError, InputError
from geoidflow.version import VERSION as __version__

_HOMES = {
    "TriaxialEllipsoid": "ellipsoids.triaxial",
    "datum_offsets": "datums.offsets",
    "direct_geodesic": "ellipsoids.geodesics",
    "fit_ellipsoid": "ellipsoids.fitting",
    "fit_geoid": "ellipsoids.geoid_fit",
    "geodesics_as_geojson": "ellipsoids.geojson",
    "geoid_flow": "flows.serving",
    "inverse_geodesic": "ellipsoids.geodesics",
    "level_constants": "ellipsoids.gravity",
    "triaxial_gravity": "ellipsoids.gravity",
    "triaxiality": "ellipsoids.triaxiality",
    "abel_poisson_matrix": "continuation.kernel",
    "ellipsoidal_field": "harmonics.ellipsoidal_synthesis",
    "ellipsoidal_model": "harmonics.ellipsoidal",
    "from_jacobi": "reference.jacobi",
    "global_geoid": "steps.global_geoid",
    "level_ellipsoid": "reference.level",
    "telluroid": "reference.telluroid",
    "to_jacobi": "reference.jacobi",
    "gravity_field": "harmonics.synthesis",
    "load_config": "config.loading",
    "named_ellipsoid": "reference.ellipsoid",
    "read_model": "formats.coefficients",
    "run": "flows.running",
}

__all__ = ["ConvergenceError", "GeoidflowError", "InputError", "__version__"]
__all__ += sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geoidflow' has no attribute {name!r}")
    return getattr(import_module(f"geoidflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
