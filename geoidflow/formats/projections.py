"""Coordinates in a stated reference system, as longitude and latitude."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from geoidflow.errors import InputError
from geoidflow.numerics.arrays import MEAN_RADIUS, Floats
from geoidflow.reference.window import Window

if TYPE_CHECKING:
    import pyproj

# A file for PROJ to open at an address, in a PROJ string, in WKT or in PROJJSON.
_REMOTE_FILE = re.compile(
    r'((grids|init|file|model)=\S*|(PARAMETERFILE|PROJ4_GRIDS)[^\]]*|"value":\s*"\w+)://', re.I
)


def parse_crs(text: str, path: Path) -> "pyproj.CRS":
    """A horizontal or Cartesian system from an EPSG code, WKT or a PROJ string."""
    import pyproj

    if _REMOTE_FILE.search(text):
        raise InputError(
            f"{path}: its system names a file on the network, which is not fetched. Give the "
            "system by its EPSG code."
        )
    try:
        crs = pyproj.CRS(f"EPSG:{text}" if text.isdigit() else text)
        if crs.is_geographic or crs.is_projected or crs.is_geocentric:
            to_degrees(crs)
            return crs
    except (pyproj.exceptions.ProjError, UnicodeError):
        pass
    raise InputError(
        f"{path}: {text!r:.80} is no geographic, projected or Cartesian system of the Earth. "
        "Set crs to one, such as EPSG:25832."
    )


def to_degrees(crs: "pyproj.CRS") -> "pyproj.Transformer":
    """From easting and northing to longitude and latitude; an old datum is shifted to WGS84."""
    import pyproj

    return pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)


def is_plain_degrees(crs: "pyproj.CRS", lon: float, lat: float) -> bool:
    """Whether a system's coordinates at a place are, within 3 m, longitude and latitude."""
    if not crs.is_geographic:
        return False
    east, north = to_degrees(crs).transform(lon, lat)
    return bool(abs((east - lon + 180) % 360 - 180) < 3e-5 and abs(north - lat) < 3e-5)


def from_cartesian(crs: "pyproj.CRS", x: Floats, y: Floats, z: Floats) -> tuple[Floats, ...]:
    """Longitude, latitude and height over the system's own ellipsoid."""
    import pyproj

    assert crs.ellipsoid is not None
    axes = f"+a={crs.ellipsoid.semi_major_metre} +b={crs.ellipsoid.semi_minor_metre}"
    conversion = pyproj.Transformer.from_pipeline(f"+proj=cart {axes}")
    parts = conversion.transform(x.tolist(), y.tolist(), z.tolist(), direction="INVERSE")
    return tuple(np.array(part) for part in parts)


def window_in(crs: "pyproj.CRS", window: Window, extent: Window) -> Window | None:
    """A box in a system's coordinates that holds all of ``extent`` that lies in ``window``."""
    reach = footprint_in_degrees(crs, extent, window)
    if reach is None:
        return None
    lon, lat = np.meshgrid(
        np.linspace(reach.west, reach.east, 101), np.linspace(reach.south, reach.north, 101)
    )
    x, y = to_degrees(crs).transform(lon.ravel(), lat.ravel(), direction="INVERSE")
    known = np.isfinite(x) & np.isfinite(y)
    if not known.any():
        return None
    box = Window.around(x[known], y[known])
    slack = 0.01 * max(box.east - box.west, box.north - box.south)
    return Window(box.west - slack, box.east + slack, box.south - slack, box.north + slack)


def footprint_in_degrees(crs: "pyproj.CRS", extent: Window, window: Window | None) -> Window | None:
    """The longitudes and latitudes that a box spans, cut to a window; None if there are none."""
    import pyproj

    box = (extent.west, extent.south, extent.east, extent.north)
    try:
        west, south, east, north = to_degrees(crs).transform_bounds(*box, densify_pts=100)
    except pyproj.exceptions.ProjError:
        return None
    east += 360 * (east < west)
    if window is not None:
        turns = 360 * np.round((window.west + window.east - west - east) / 720)
        if east - west > 359:
            west, east, turns = window.west, window.east, 0
        west, east = max(west + turns, window.west), min(east + turns, window.east)
        south, north = max(south, window.south), min(north, window.north)
    return Window(west, east, south, north) if 0 < east - west <= 360 and south < north else None


def nodes_in_degrees(
    crs: "pyproj.CRS", x: Floats, y: Floats, reach: Window
) -> tuple[Floats, Floats]:
    """About as many nodes in longitude and latitude as a projected grid has."""
    size = crs.axis_info[0].unit_conversion_factor * (MEAN_RADIUS if crs.is_geographic else 1)
    lat_step = np.degrees(min(x[1] - x[0], y[1] - y[0]) * size / MEAN_RADIUS)
    lon_step = lat_step / np.cos(np.radians((reach.south + reach.north) / 2))
    spans = (reach.east - reach.west) / lon_step, (reach.north - reach.south) / lat_step
    thinning = max(np.sqrt(spans[0] * spans[1] / (4 * x.size * y.size)), 1)
    columns, rows = (max(int(span / thinning), 1) + 2 for span in spans)
    return np.linspace(reach.west, reach.east, columns), np.linspace(reach.south, reach.north, rows)


def resampled(
    crs: "pyproj.CRS", x: Floats, y: Floats, layers: Sequence[Any], nodes: tuple[Floats, Floats]
) -> list[Floats]:
    """Bilinear values of projected grids on nodes in longitude and latitude."""
    transformer, (lon, lat) = to_degrees(crs), nodes
    results = [np.empty((lat.size, lon.size)) for _ in layers]
    for row, north in enumerate(lat):
        along, across = transformer.transform(lon, np.full(lon.size, north), direction="INVERSE")
        places = np.array([(across - y[0]) / (y[1] - y[0]), (along - x[0]) / (x[1] - x[0])])
        for result, layer in zip(results, layers, strict=True):
            result[row] = at_places(layer, places)
    return results


def at_places(values: Any, places: Floats) -> Floats:
    """Bilinear values at fractional rows and columns, held to the cells' edges and NaN beyond."""
    from scipy.ndimage import map_coordinates

    places = np.nan_to_num(places, nan=-1)
    ends = np.reshape(values.shape, (2,) + (1,) * (places.ndim - 1)) - 1
    inside = ((places >= -0.5) & (places <= ends + 0.5)).all(axis=0)
    found = map_coordinates(values, places.clip(0, ends), float, order=1, mode="nearest")
    return np.where(inside, found, np.nan)
