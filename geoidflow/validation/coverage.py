"""Where a region has no stations."""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from geoidflow.numerics.arrays import MEAN_RADIUS, Booleans, Floats
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.nearest import SearchTree, distances
from geoidflow.reference.window import Window

_CELL, _MOST_CELLS = 2000.0, 500  # m, and along either side
# Among stations at random, no place is five times as far from one as the median place. Within the
# lower limit a gap costs little, and beyond the upper one it does so however sparse the survey.
_REACH, _REACH_LIMITS = 5, (12_000.0, 25_000.0)


@dataclass(frozen=True)
class Voids:
    """What lies over ``reach`` metres from any station: its area in m² and share of the region.

    ``places`` bound the separate voids, the largest first.
    """

    reach: float
    area: float
    share: float
    farthest: float
    places: list[Window]


def cell_centres(window: Window) -> tuple[Floats, Floats]:
    """Longitudes and latitudes, over (lat, lon), of cells fine enough to find voids."""
    lon, lat = (
        np.linspace(low, high, 2 * _cell_count(high - low) + 1)[1::2]
        for low, high in ((window.west, window.east), (window.south, window.north))
    )
    return np.tile(lon, (lat.size, 1)), np.tile(lat[:, None], lon.size)


def _cell_count(degrees: float) -> int:
    return int(np.clip(MEAN_RADIUS * np.radians(degrees) / _CELL, 2, _MOST_CELLS))


def find_voids(window: Window, asked: Booleans, lon: Floats, lat: Floats) -> Voids:
    """The voids of stations at ``lon`` and ``lat``, among the ``asked`` :func:`cell_centres`."""
    east, north = cell_centres(window)
    if not asked.any():
        return Voids(_REACH_LIMITS[1], 0.0, 0.0, 0.0, [])
    stations, distance = GRS80.cartesian(lon, lat, 0.0), np.zeros(asked.shape)
    cells = GRS80.cartesian(east[asked], north[asked], 0.0)
    distance[asked] = distances(cells, stations, SearchTree.of(stations).nearest(1, cells)[:, 0])
    reach = float(np.clip(round(_REACH * np.median(distance[asked]), -3), *_REACH_LIMITS))
    cell = np.radians(east[0, 1] - east[0, 0]) * np.radians(north[1, 0] - north[0, 0])
    areas = MEAN_RADIUS**2 * cell * np.cos(np.radians(north))
    labels, _ = scipy.ndimage.label(distance > reach, np.ones((3, 3)))
    sizes = np.bincount(labels.ravel(), areas.ravel())[1:]
    boxes = scipy.ndimage.find_objects(labels)
    places = [Window.around(east[boxes[at]], north[boxes[at]]) for at in np.argsort(-sizes)]
    area = float(sizes.sum())
    return Voids(reach, area, area / float(areas.sum()), float(distance.max()), places)
