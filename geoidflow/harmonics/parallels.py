"""Exact synthesis along parallels: for grids, and for points too few to repay a lattice."""

import math

import numpy as np

from geoidflow.harmonics.legendre import order_sums
from geoidflow.harmonics.model import GravityModel
from geoidflow.numerics.arrays import Floats
from geoidflow.numerics.lanes import LANES
from geoidflow.parallel.chunks import chunk_size, map_items, worker_count

# The horizontal gradient divides by cos φ, so a pole is evaluated 6 mm from itself.
_NEAR_POLE = math.pi / 2 - 1e-9


def split_parallels(count: int) -> list[slice]:
    """Chunks of parallels, in whole lanes and spread evenly over the workers.

    Those that fit one chunk stay together: threads share its orders more evenly than its lanes.
    """
    blocks, largest = math.ceil(count / LANES), max(chunk_size() // (16 * LANES), 1)
    workers = worker_count() if blocks > largest else 1
    pieces = min(workers * math.ceil(blocks / (workers * largest)), blocks)
    edges = [LANES * round(blocks * piece / pieces) for piece in range(pieces + 1)]
    return [slice(edges[piece], edges[piece + 1]) for piece in range(pieces)]


def along_parallels(model: GravityModel, lon: Floats, latitude: Floats, radius: Floats) -> Floats:
    """V and its gradient east, north and outward (geocentric), of shape (4, parallel, column).

    ``latitude`` is geocentric and ``lon`` has one row for all parallels or one for each, both in
    radians.
    """
    latitude = np.clip(latitude, -_NEAR_POLE, _NEAR_POLE)
    items = [
        (lon if lon.shape[0] == 1 else lon[rows], latitude[rows], radius[rows])
        for rows in split_parallels(latitude.size)
    ]
    return np.concatenate(map_items(_synthesise, model, items), axis=1)


def _synthesise(model: GravityModel, item: tuple[Floats, Floats, Floats]) -> Floats:
    lon, latitude, radius = item
    degrees = np.arange(model.max_degree + 1.0)
    weights = np.stack([np.ones_like(degrees), degrees])
    sums = order_sums(model, latitude, radius, weights, lowered=True)
    plain, by_degree, lowered = sums.transpose(1, 0, 2)
    axial = (radius * np.cos(latitude))[:, None]
    east = plain * (1j * degrees) / axial
    north = (lowered - np.sin(latitude)[:, None] * by_degree) / axial
    outward = -(plain + by_degree) / radius[:, None]
    spectra = np.ascontiguousarray(np.stack([plain, east, north, outward], axis=1)).view(np.float64)
    if lon.shape[0] > 1:
        rows = [spectrum @ _waves(degrees, row) for spectrum, row in zip(spectra, lon, strict=True)]
        return np.stack(rows, axis=1)
    values = np.empty((latitude.size, 4, lon.shape[1]))
    for first in range(0, lon.shape[1], 1024):
        columns = slice(first, first + 1024)
        waves = _waves(degrees, lon[0, columns])
        # Products of one fixed shape round alike however the parallels are chunked.
        for start in range(0, latitude.size, LANES):
            block = spectra[start : start + LANES]
            product = block.reshape(-1, waves.shape[0]) @ waves
            values[start : start + LANES, :, columns] = product.reshape(block.shape[0], 4, -1)
    return values.transpose(1, 0, 2)


def _waves(orders: Floats, lon: Floats) -> Floats:
    angles = np.outer(orders, lon)
    return np.stack([np.cos(angles), -np.sin(angles)], axis=1).reshape(2 * orders.size, -1)
