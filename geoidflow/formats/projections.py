"""Coordinates in a stated reference system, as longitude and latitude."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from geoidflow.arrays import Floats
from geoidflow.errors import InputError

if TYPE_CHECKING:
    import pyproj


def parse_crs(text: str, path: Path) -> "pyproj.CRS":
    """A horizontal or Cartesian system from an EPSG code, WKT or a PROJ string."""
    import pyproj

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
