"""The gravity field of a global model: gravitation plus the centrifugal field."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from geoidflow.errors import ConvergenceError, InputError
from geoidflow.harmonics.lattice import Lattice, build_lattice, interpolate, plan_lattices
from geoidflow.harmonics.model import HIGHEST_DEGREE, GravityModel
from geoidflow.harmonics.parallels import along_parallels
from geoidflow.numerics.arrays import Floats, Integers, flat_floats
from geoidflow.numerics.compiled import compiled_inner, compiled_part
from geoidflow.parallel.chunks import map_points
from geoidflow.reference.ellipsoid import Ellipsoid

FIELD_NAMES = ("potential", "gravity", "east", "north", "up")
_OUTPUTS = (*FIELD_NAMES, "height")
_SETTLED = 1e-4  # m
_REACH = 250.0  # m: how far a level surface may lie from the height where the search starts


def gravity_field(
    model: GravityModel,
    ellipsoid: Ellipsoid,
    lon: ArrayLike,
    lat: ArrayLike,
    height: ArrayLike,
    *,
    level: ArrayLike = np.nan,
) -> xr.Dataset:
    """A global model's potential and gravity at points.

    Many points are interpolated, to better than 0.1 mm and 0.005 mGal.

    Args:
        model: What :func:`read_model` returned.
        ellipsoid: What the points' coordinates refer to.
        lon, lat: Geodetic degrees.
        height: Ellipsoidal heights in metres.
        level: A potential in m²/s². A point that has one is first moved along its normal to where W
            equals it, which is the exact form of Bruns's formula.

    Returns:
        A dataset along ``point``, with ``height`` in metres, ``potential`` (W) in m²/s², and in
        m/s² ``gravity`` and the vector's components ``east``, ``north`` and ``up``.

    Example:
        >>> import geoidflow
        >>> model, grs80 = geoidflow.read_model("EGM96", 36), geoidflow.named_ellipsoid("GRS80")
        >>> field = geoidflow.gravity_field(model, grs80, 9.18, 48.78, 300)
        >>> print(f"{field['gravity'].item():.5f} m/s²")
        9.80904 m/s²
    """
    lon, lat, height, level = flat_floats(lon, lat, height, level)
    _check(model, lon, lat, height)
    values = np.empty((len(_OUTPUTS), lon.size))
    reach = _REACH if np.isfinite(level).any() else 0.0
    # Planning runs on one thread. It needs places to a metre, which far quicker sines give.
    places = _geocentric(ellipsoid, lat.astype(np.float32), height)
    for members, source in _patches(model, lon, *places, reach):
        at = slice(None) if np.array_equal(members, np.arange(lon.size)) else members
        inputs = {"lon": lon[at], "lat": lat[at], "height": height[at], "level": level[at]}
        shared = (source, ellipsoid, model.name)
        if isinstance(source, Lattice):
            found = map_points(_on_levels, shared, inputs, _OUTPUTS)
            for row, name in enumerate(_OUTPUTS):
                values[row, at] = found[name].values
        else:  # it makes its own chunks
            values[:, at] = _on_levels(shared, np.column_stack(list(inputs.values()))).T
    return field_at_points(values[:-1], values[-1])


def gravity_grid(
    model: GravityModel, ellipsoid: Ellipsoid, lon: ArrayLike, lat: ArrayLike, height: float = 0.0
) -> xr.Dataset:
    """As :func:`gravity_field`, without interpolation, on a grid at one ellipsoidal height."""
    (lon,), (lat,) = flat_floats(lon), flat_floats(lat)
    _check(model, lon, lat, np.array([height]))
    latitude, radius = _geocentric(ellipsoid, lat, height)
    gravitation = along_parallels(model, np.radians(lon)[None], latitude, radius)
    values = _add_rotation(gravitation, ellipsoid, lat, latitude, radius)
    fields = {name: (("lat", "lon"), values[row]) for row, name in enumerate(FIELD_NAMES)}
    return xr.Dataset(fields, coords={"lat": lat, "lon": lon})


def rise_to_level(excess: Floats, gravity: Floats, decay: Floats) -> Floats:
    """The rise in metres over which W falls by ``excess``, with gravity weakening upwards.

    It is the root of excess = g·δ·(1 - decay·δ/2), where ``decay`` is -(∂g/∂h)/g.
    """
    linear = excess / gravity
    return np.asarray(2 * linear / (1 + np.sqrt(1 - 2 * decay * linear)))


def turned(first: Floats, second: Floats, angle: Floats) -> tuple[Floats, Floats]:
    """North and up, from two components in the meridian whose second is ``angle`` south of up."""
    sine, cosine = np.sin(angle), np.cos(angle)
    return first * cosine - second * sine, first * sine + second * cosine


_turned: Callable[..., tuple[Any, Any]] = compiled_part(turned)


def field_at_points(values: Floats, height: Floats) -> xr.Dataset:
    """The result of a synthesis at points, from one row of values for each of ``FIELD_NAMES``."""
    fields = dict(zip(FIELD_NAMES, values, strict=True)) | {"height": height}
    return xr.Dataset({name: ("point", array) for name, array in fields.items()})


def no_level_surface(model_name: str, lon: float, lat: float) -> ConvergenceError:
    """The error for a point whose search for its level did not settle."""
    return ConvergenceError(
        f"No level surface of {model_name} was found at lon {lon:.5f}, lat {lat:.5f}. "
        "Check the model's coefficients."
    )


def _patches(
    model: GravityModel, lon: Floats, latitude: Floats, radius: Floats, reach: float
) -> Iterator[tuple[Integers, GravityModel | Lattice]]:
    """Groups of points, each with the cheaper source of the field there: a lattice or the model."""
    if lon.size == 0:
        return
    direct = []
    for plan in plan_lattices(model.max_degree, np.radians(lon), latitude, radius, reach):
        if plan.members.size * (3 if reach else 1) <= 2 * plan.rows.size:
            direct.append(plan.members)
        else:
            yield plan.members, build_lattice(model, plan)
    if direct:
        yield np.sort(np.concatenate(direct)), model


def _on_levels(shared: tuple[GravityModel | Lattice, Ellipsoid, str], points: Floats) -> Floats:
    """A column for each of ``_OUTPUTS``, from those of lon, lat, height and level."""
    (source, ellipsoid, name), (lon, lat, start, level) = shared, np.ascontiguousarray(points.T)
    values = np.vstack([_field(source, ellipsoid, lon, lat, start), start])
    height, active = values[-1], np.flatnonzero(np.isfinite(level))
    if active.size == 0:
        return values.T
    for _ in range(8):
        decay = ellipsoid.gravity_decay(lat[active], height[active])
        step = rise_to_level(values[0, active] - level[active], -values[4, active], decay)
        height[active] += step
        # What a further synthesis would add to the last step is below 1e-11 m/s².
        values[0, active] += values[4, active] * step
        values[1::3, active] *= 1 - decay * step
        active = active[~(np.abs(step) < _SETTLED)]
        if active.size == 0:
            return values.T
        if not (distance := np.abs(height[active] - start[active]).max()) <= _REACH:
            raise InputError(
                f"The level surface of {name} lies {distance:.0f} m from where it should "
                "be. Check datum.w0 (m²/s²), the ellipsoid, and the model's GM and radius."
            )
        values[:-1, active] = _field(source, ellipsoid, lon[active], lat[active], height[active])
    raise no_level_surface(name, lon[active[0]], lat[active[0]])


def _field(
    source: GravityModel | Lattice, ellipsoid: Ellipsoid, lon: Floats, lat: Floats, height: Floats
) -> Floats:
    """A row for each of ``FIELD_NAMES``."""
    latitude, radius = _geocentric(ellipsoid, lat, height)
    if isinstance(source, Lattice):
        values = interpolate(source, np.radians(lon), latitude, radius)[:, :, None]
    else:
        values = along_parallels(source, np.radians(lon)[:, None], latitude, radius)
    return _add_rotation(values, ellipsoid, lat, latitude, radius)[:, :, 0]


def _geocentric(ellipsoid: Ellipsoid, lat: ArrayLike, height: ArrayLike) -> tuple[Floats, Floats]:
    axial, polar = ellipsoid.meridian_plane(lat, height)
    return np.arctan2(polar, axial), np.sqrt(axial * axial + polar * polar)


def _add_rotation(
    gravitation: Floats, ellipsoid: Ellipsoid, lat: Floats, latitude: Floats, radius: Floats
) -> Floats:
    """From and to arrays over (component, parallel, column)."""
    field = np.empty((len(FIELD_NAMES), *gravitation.shape[1:]))
    places = (np.radians(lat), latitude, radius)
    _fill_field(np.ascontiguousarray(gravitation), ellipsoid.angular_velocity, *places, field)
    return field


@compiled_inner
def _fill_field(
    gravitation: Floats, spin: float, lat: Floats, latitude: Floats, radius: Floats, field: Floats
) -> None:
    """Compiled, since threads would queue for Python between so many short array operations."""
    for row in range(lat.size):
        sine, cosine = math.sin(latitude[row]), math.cos(latitude[row])
        axial, angle = radius[row] * cosine, lat[row] - latitude[row]
        centrifugal = spin * spin * axial
        for column in range(field.shape[2]):
            east = gravitation[1, row, column]
            north = gravitation[2, row, column] - centrifugal * sine
            outward = gravitation[3, row, column] + centrifugal * cosine
            field[0, row, column] = gravitation[0, row, column] + centrifugal * axial / 2
            field[1, row, column] = math.sqrt(east * east + north * north + outward * outward)
            field[2, row, column] = east
            field[3, row, column], field[4, row, column] = _turned(north, outward, angle)


def _check(model: GravityModel, lon: Floats, lat: Floats, height: Floats) -> None:
    if model.max_degree > HIGHEST_DEGREE:
        raise InputError(
            f"{model.name} has degree {model.max_degree}; synthesis holds to degree "
            f"{HIGHEST_DEGREE}. Set model.max_degree to that or less."
        )
    if not (np.isfinite(lon).all() and np.isfinite(height).all() and (np.abs(lat) <= 90).all()):
        raise InputError("Coordinates must be finite, and latitudes between -90 and 90 degrees.")
