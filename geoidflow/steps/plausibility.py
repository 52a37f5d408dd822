"""Checks that observations are what the config says they are."""

import numpy as np

from geoidflow.arrays import MGAL, Booleans, Floats, Integers
from geoidflow.config.observations import Observations
from geoidflow.errors import InputError
from geoidflow.reference.ellipsoid import GRS80

_LARGEST_ANOMALY = 1500 * MGAL  # the Earth's largest are near 1000 mGal
_LARGEST_UNDULATION = 200.0  # m, with room to spare


def check_values(
    name: str, entry: Observations, lines: Integers, lat: Floats, height: Floats, value: Floats
) -> None:
    """Refuse heights and values, the latter as typed, that cannot occur on the Earth."""
    impossible = (height < -11_100) | (height > 30_000) | (np.abs(height) == 9999)
    if impossible.any():
        raise InputError(
            f"{name}, line {lines[impossible][0]}: {height[impossible][0]:g} is no station height "
            "in metres. Correct or remove the line, or check columns."
        )
    wrong = _implausible(entry, lat, height, value * entry.units[entry.unit_name])
    if wrong.any():
        raise InputError(
            f"{name}, line {lines[wrong][0]}: {value[wrong][0]:.9g} {entry.unit_name} cannot be "
            f"{entry.quantity} at this place and height ({wrong.sum():,} of {wrong.size:,} rows "
            f"are like it). {_cure(entry, lat, height, value, wrong)}"
        )
    if entry.is_gravity and entry.unit is None and value.size >= 10 and 0 < np.ptp(value) < 0.01:
        raise InputError(
            f"{name}: the values span only {np.ptp(value):.2g} mGal, so they look like m/s². "
            "Set unit: m/s², or unit: mGal if they really are that small."
        )


def _implausible(entry: Observations, lat: Floats, height: Floats, value: Floats) -> Booleans:
    if entry.quantity == "gravity":
        return np.abs(value - GRS80.normal_gravity(lat, height)) > _LARGEST_ANOMALY
    if entry.is_gravity:
        return np.abs(value) > _LARGEST_ANOMALY
    if entry.quantity == "geopotential_number":
        return np.abs(value / 9.8 - height) > _LARGEST_UNDULATION + 0.01 * np.abs(height)
    return np.abs(value) > _LARGEST_UNDULATION


def _cure(entry: Observations, lat: Floats, height: Floats, value: Floats, wrong: Booleans) -> str:
    if wrong.mean() < 0.05:
        return "Correct or remove those lines."
    if entry.is_gravity and entry.quantity != "gravity" and 9.7e5 < np.median(value) < 9.9e5:
        return "They look like full gravity: set quantity: gravity."
    fitting = [
        unit
        for unit, size in sorted(entry.units.items(), key=lambda item: -item[1])
        if _implausible(entry, lat, height, value * size).mean() < 0.05
    ]
    if fitting:
        return f"Is the unit wrong? They would fit unit: {' or '.join(fitting)}."
    return "Check the set's quantity, unit and columns."
