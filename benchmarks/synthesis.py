"""The global model to degree 2190 beside the release and pyharm (CHarm)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyharm
import xarray as xr

from benchmarks import kernel_work
from benchmarks.in_turns import in_turns
from benchmarks.measuring import Figure, one_against_two_workers, timed
from geoidflow.formats.coefficients import read_model
from geoidflow.numerics.arrays import MGAL, Floats
from geoidflow.reference.ellipsoid import GRS80

_STATIONS, _SAMPLE = 100_000, 1600


def measure() -> Iterator[Figure]:
    """Scattered stations, a grid, and what a second worker brings."""
    model = read_model("EGM2008")
    by_order = np.triu_indices(model.max_degree + 1)
    coefficients = pyharm.shc.Shc.from_arrays(
        model.max_degree, model.cosine.T[by_order], model.sine.T[by_order], model.gm, model.radius
    )

    def peer(layout: type, lon: Floats, lat: Floats, height: Floats) -> tuple[Floats, Floats]:
        axial, polar = GRS80.meridian_plane(lat, height)
        latitude, radius = np.arctan2(polar, axial), np.hypot(axial, polar)
        points = layout.from_arrays(latitude, np.radians(lon), radius)
        potential = pyharm.shs.point(points, coefficients, model.max_degree)
        north, west, up = pyharm.shs.point_grad1(points, coefficients, model.max_degree)
        if potential.ndim == 2:
            latitude, axial = latitude[:, None], axial[:, None]
        spin = GRS80.angular_velocity**2 * axial
        vector = [north - spin * np.sin(latitude), west, up + spin * np.cos(latitude)]
        return potential + spin * axial / 2, np.linalg.norm(vector, axis=0)

    east, north, up = np.random.default_rng(0).random((3, _STATIONS))
    stations = (6 * east, 44 + 4 * north, 3000 * up)
    turns = in_turns(kernel_work.scattered, *stations)
    peer(pyharm.crd.PointSctr, *(axis[:16] for axis in stations))
    sample = [axis[:_SAMPLE] for axis in stations]
    theirs, exact = timed(lambda: peer(pyharm.crd.PointSctr, *sample), 1)
    theirs *= _STATIONS / _SAMPLE
    yield Figure(
        "Potential and gravity, degree 2190, 100,000 stations in 6° x 4°",
        f"{turns.against_release()}, {theirs / turns.seconds:.0f} times pyharm "
        f"({theirs:.0f} s, from a sample)",
        "2 times the release, 100 times pyharm; 0.1 mm, 0.005 mGal",
        f"at most {_errors(turns.today, *exact)} (the release: {_errors(turns.release, *exact)})",
    )

    lon, lat = np.linspace(0, 6, 150), np.linspace(44, 48, 100)
    on_grid = partial(peer, pyharm.crd.PointGrid, lon, lat, 0 * lat)
    turns, exact = in_turns(kernel_work.grid, lon, lat, peer=on_grid), on_grid()
    today, release = (
        np.abs(grid[["potential", "gravity"]].to_dataarray().values / exact - 1).max()
        for grid in (turns.today, turns.release)
    )
    yield Figure(
        "The same on a 100 x 150 grid",
        f"{turns.against_release()}, {turns.peer_seconds / turns.seconds:.1f} times pyharm "
        f"({turns.peer_seconds:.2f} s)",
        "2.5 times pyharm; 1e-10",
        f"at most {today:.0e} relative (the release: {release:.0e})",
    )
    yield one_against_two_workers("synthesis", lambda: kernel_work.scattered(*stations))


def _errors(field: xr.Dataset, potential: Floats, gravity: Floats) -> str:
    height = np.abs(field["potential"].values[:_SAMPLE] - potential).max() / 9.8e-3
    pull = np.abs(field["gravity"].values[:_SAMPLE] - gravity).max() / MGAL
    return f"{height:.3f} mm, {pull:.4f} mGal"
