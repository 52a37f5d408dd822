"""The geometric fit of a triaxial ellipsoid to EGM96's geoid."""

from collections.abc import Iterator

from benchmarks.measuring import Figure, third_party, timed
from geoidflow.ellipsoids.geoid_fit import fit_geoid
from geoidflow.formats.grids import read_grid

# Panou, Korakitis and Pantazis, case T6.
_PUBLISHED = {"a_x": 6378171.88, "a_y": 6378102.03, "b": 6356752.23}
_PUBLISHED_LONGITUDE = -14.9366367
_ZERO_DEGREE_TERM = -0.53  # m, in the grid but not in the published fit


def measure() -> Iterator[Figure]:
    """Time sampling and fitting together."""
    grid = read_grid([third_party() / "global" / "egm96_15.gtx"]) - _ZERO_DEGREE_TERM
    fit_geoid(grid, spacing=5)
    seconds, fit = timed(lambda: fit_geoid(grid, "T6"))
    axes = max(abs(fit.parameters[name] - value) for name, value in _PUBLISHED.items())
    turn = abs(fit.parameters["longitude"] - _PUBLISHED_LONGITUDE)
    yield Figure(
        f"Geometric ellipsoid fit, {fit.heights.size:,} points",
        f"{seconds:.2f} s",
        "2 s",
        f"{axes:.3f} m and {turn:.4f}° from the published fit",
    )
