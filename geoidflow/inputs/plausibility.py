"""Checks that observations are what the config says they are."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from geoidflow.config.inputs import Terrain
from geoidflow.config.observations import Observations
from geoidflow.errors import InputError
from geoidflow.formats.bad_rows import SKIP_CURE
from geoidflow.numerics.arrays import MGAL, Booleans, Floats, Integers
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.grids import sample_grid

_FOOT = 0.3048
_BOUGUER = 0.1119 * MGAL  # per metre of height: how free-air anomalies follow the terrain nearby
_SAMPLE = 20_000
_USUAL_ANOMALY = 300.0  # mGal: few surveys have a larger median


def is_no_height(height: Floats) -> Booleans:
    """Which heights no point on the Earth or in an aircraft has."""
    return np.asarray((height < -11_100) | (height > 30_000) | (np.abs(height) == 9999))


def impossible_rows(entry: Observations, rows: Mapping[str, Any]) -> Iterator[tuple[str, Booleans]]:
    """What ``bad_rows: skip`` leaves out, reason by reason, each among the rows that remain.

    If it is most of the rows, it is nothing: then the unit or a column is wrong.
    """
    value = rows["value"] * entry.observed.units[entry.unit_name]
    faults = {
        "an impossible height": is_no_height(rows["height"]),
        f"an impossible {entry.quantity}": ~entry.observed.is_plausible(
            value, rows["lat"], rows["height"]
        ),
        "sigma is not positive": rows["sigma"] <= 0,
    }
    left = np.ones(value.size, dtype=bool)
    if 2 * np.any(list(faults.values()), axis=0).sum() <= value.size:
        for reason, wrong in faults.items():
            yield reason, wrong[left]
            left &= ~wrong


def check_heights(name: str, lines: Integers, height: Floats) -> None:
    """Refuse the heights of :func:`is_no_height`."""
    impossible = is_no_height(height)
    if impossible.any():
        raise InputError(
            f"{name}, line {lines[impossible][0]}: {height[impossible][0]:g} is no station height "
            f"in metres. Correct or remove the line, or check columns. {SKIP_CURE}"
        )


def check_values(
    name: str, entry: Observations, lines: Integers, lat: Floats, height: Floats, value: Floats
) -> None:
    """Refuse heights and values, the latter as typed, that cannot occur on the Earth."""
    check_heights(name, lines, height)
    quantity = entry.observed
    wrong = ~quantity.is_plausible(value * quantity.units[entry.unit_name], lat, height)
    if wrong.any():
        raise InputError(
            f"{name}, line {lines[wrong][0]}: {value[wrong][0]:.9g} {entry.unit_name} cannot be "
            f"{entry.quantity} at this place and height ({wrong.sum():,} of {wrong.size:,} rows "
            f"are like it). {_cure(entry, lat, height, value, wrong)}"
        )
    if (
        entry.unit_name == "mGal"
        and entry.unit is None
        and value.size >= 10
        and 0 < np.ptp(value) < 0.01
    ):
        raise InputError(
            f"{name}: the values span only {np.ptp(value):.2g} mGal, so they look like m/s². "
            "Set unit: m/s², or unit: mGal if they really are that small."
        )


def check_against_terrain(
    name: str,
    entry: Observations,
    settings: Terrain,
    dem: xr.DataArray | None,
    rows: Mapping[str, Any],
) -> list[str]:
    """Notice feet by how the stations' heights, or else their anomalies, follow the DEM.

    Without a ``dem``, the stations' heights are the DEM's own.
    """
    every = slice(None, None, rows["lon"].size // _SAMPLE + 1)
    place = rows["lon"][every], rows["lat"][every]
    ground = rows["height"][every] if dem is None else sample_grid(dem, *place)
    on_land = ground > 0
    lon, lat, height, value = (
        rows[key][every][on_land] for key in ("lon", "lat", "height", "value")
    )
    ground = ground[on_land]
    if ground.size < 20 or ground.std() < 20:
        return []
    slope = _slope(ground, height, 0.9)
    if abs(slope / _FOOT - 1) < 0.15 and settings.unit is None:
        raise InputError(
            f"{name}: the stations are only {slope:.2f} times as high as the DEM, which looks "
            "like a DEM in feet. Set terrain.unit: ft, or terrain.unit: m if it is not."
        )
    if abs(slope * _FOOT - 1) < 0.15:
        return [
            f"{Path(name).name}: the stations are {slope:.2f} times as high as the DEM. If their "
            "heights are feet, say so in the header, as in 'height (ft)'."
        ]
    if entry.is_anomaly and not entry.plate and abs(slope - 1) < 1e-3:
        from geoidflow.reference.nearest import nearest_others

        places = np.column_stack([lon * np.cos(np.radians(lat)), lat])
        nearest = nearest_others(places, 1)[:, 0]
        slope = _slope(ground - ground[nearest], value - value[nearest], 0.6) / _BOUGUER
        if 0.15 < slope < 0.36 and settings.unit is None:
            return [
                f"{Path(name).name}: the anomalies follow the DEM only {slope:.2f} times as "
                "strongly as rock would make them. If the DEM is in feet, set terrain.unit: ft."
            ]
    return []


def _slope(x: Floats, y: Floats, least_correlation: float) -> float:
    """Of the line through the points; NaN if they do not form one."""
    (spread, shared), (_, other) = np.cov(x, y)
    return (
        float(shared / spread) if shared > least_correlation * np.sqrt(spread * other) else np.nan
    )


def _cure(entry: Observations, lat: Floats, height: Floats, value: Floats, wrong: Booleans) -> str:
    if wrong.mean() < 0.05:
        return f"Correct or remove those lines. {SKIP_CURE}"
    if entry.is_anomaly and 9.7e5 < np.median(value) < 9.9e5:
        return "They look like full gravity: set quantity: gravity."
    if entry.quantity == "vertical_gradient" and np.mean(value < 0) < 0.9:
        return (
            "Give the whole change of gravity with height, which is negative: about -3086 Eötvös. "
            "Check the sign, and that the normal gradient was not taken off."
        )
    fitting = [
        unit
        for unit, size in sorted(entry.observed.units.items(), key=lambda item: -item[1])
        if entry.observed.is_plausible(value * size, lat, height).mean() > 0.95
    ]
    if fitting:
        return f"Is the unit wrong? They would fit unit: {' or '.join(fitting)}."
    if entry.quantity == "gravity" and (cure := _constant_cure(entry, lat, height, value)):
        return cure
    return "Check the set's quantity, unit and columns." + f" {SKIP_CURE}" * bool(
        wrong.mean() <= 0.5
    )


def _constant_cure(entry: Observations, lat: Floats, height: Floats, value: Floats) -> str | None:
    """Lists of gravity often leave out its first digits, which are the same everywhere."""
    size = entry.observed.units[entry.unit_name]
    lacking = np.median(GRS80.normal_gravity(lat, height) - value * size) / MGAL
    fits = entry.observed.is_plausible(value * size + lacking * MGAL, lat, height)
    if entry.add or not 9e5 <= lacking <= 9.84e5 or fits.mean() < 0.95:
        return None
    constant = round(lacking, -3)
    cure = f"They fit if {constant:.0f} mGal is added: set add: {constant * MGAL / size:.10g}."
    if abs(lacking - constant) > _USUAL_ANOMALY:
        cure = f"They fit if about {lacking:.0f} mGal is added: set add to what was taken off."
    if abs(np.median(value * size)) < _USUAL_ANOMALY * MGAL:
        cure += " If they are anomalies, set quantity instead."
    return cure
