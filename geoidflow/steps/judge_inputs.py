"""Faults of the inputs that show in the gravity residuals, whatever the solution makes of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from geoidflow.config.observations import Observations
from geoidflow.config.quantities import GRAVITY
from geoidflow.config.run import Config
from geoidflow.handovers.grids import Dem
from geoidflow.handovers.stations import Height, ReducedStations, set_name
from geoidflow.inputs.model import load_model
from geoidflow.numerics.arrays import MEAN_RADIUS, MGAL, Floats, Integers
from geoidflow.reference.ellipsoid import GRS80
from geoidflow.reference.grids import node_coordinates
from geoidflow.reference.nearest import SearchTree, distances
from geoidflow.reference.normal_formulas import POTSDAM_ERROR
from geoidflow.validation.offset_parts import cell_numbers

_PLATE, _FREE_AIR = 0.1119 * MGAL, 0.3086 * MGAL  # per metre
_TOLERATED = 5 * MGAL  # good surveys lie within 3.5 mGal of EGM2008 and the terrain
_BLOCK, _FEWEST_BLOCKS, _MOST_STATIONS = 0.1, 8, 20_000  # the first in degrees
_RESEMBLES = 180  # the degree from which a model shows how large a region's anomalies are
_COASTAL_EXCESS = 10 * MGAL  # the Canaries without their sea floor have 50 to 60 at degree 360


class Finding(NamedTuple):
    """A warning, with a word for scripts to know it by."""

    kind: str
    text: str


def input_findings(config: Config, stations: ReducedStations, terrain: Dem) -> list[Finding]:
    """What is wrong with each gravity set, or else with the DEM."""
    findings, coastal = [], None
    for entry, members in stations.each_set(config):
        if entry.observed.family != GRAVITY:
            continue
        every = members.size // _MOST_STATIONS + 1
        own = ReducedStations(stations.dataset.isel(station=members[::every]))
        if mistaken := _mistaken(entry, own, load_model(config).max_degree):
            findings.append(mistaken)
        elif (excess := _coastal_excess(config, own, terrain)) > _COASTAL_EXCESS:
            coastal = excess
        elif not entry.offset:
            findings += _biased(config, entry, own)
    if coastal:
        text = (
            "The DEM seems to have no sea floor: its sea is flat at height zero, and gravity near "
            f"the coast is {coastal / MGAL:.0f} mGal above the model and terrain. List a DEM with "
            "bathymetry after it in terrain.source. A model of degree 2190 needs that less."
        )
        findings.append(Finding("no_sea_floor", text))
    return findings


def _mistaken(entry: Observations, stations: ReducedStations, degree: int) -> Finding | None:
    """Try other readings of a set of anomalies. One that halves what is left is the likely one."""
    blocks = cell_numbers(np.column_stack([stations.lon, stations.lat]) / _BLOCK)
    if entry.quantity == "gravity" or blocks.max() + 1 < _FEWEST_BLOCKS:
        return None
    value, left, height = (
        _block_means(blocks, values)
        for values in (stations.value, stations.residual, stations.sea_level_height)
    )

    def size(residual: Floats) -> float:
        return float(residual.std() if entry.offset else np.sqrt(np.mean(residual**2)))

    readings = {}
    # Bouguer anomalies fall as the land rises. A mere offset can also shrink the mean.
    if entry.plate:
        readings["free_air"] = (
            size(left - entry.plate * height),
            "seems to hold free-air anomalies, not Bouguer anomalies. Without the plate",
            "Set its quantity: free_air_anomaly.",
        )
    elif (plate := left + _PLATE * height).std() < max(left.std(), MGAL):
        readings["bouguer"] = (
            size(plate),
            f"seems to hold Bouguer anomalies, not the {entry.quantity} that its quantity says. "
            "With the plate put back",
            "Set its quantity: bouguer_anomaly, or add 0.1119 mGal for each metre of height.",
        )
    if degree >= _RESEMBLES and (traced := _tracing(entry, value, value - left)):
        unit, sign, factor = traced
        wrong = [f"be in {unit}"] * (unit != entry.unit_name) + ["have the wrong sign"] * (sign < 0)
        cure = [f"Set its unit: {unit}."] * (unit != entry.unit_name)
        cure += ["Give observed minus normal gravity."] * (sign < 0)
        told = f"seems to {' and '.join(wrong)}. Read so", " ".join(cure)
        readings["unit" if sign > 0 else "sign"] = (size(left + (factor - 1) * value), *told)
    if not readings or size(left) < _TOLERATED:
        return None
    kind, (after, what, advice) = min(readings.items(), key=lambda item: item[1])
    if after > size(left) / 2:
        return None
    return Finding(
        kind,
        f"{set_name(entry)} {what}, it is {after / MGAL:.1f} mGal off the model and terrain "
        f"instead of {size(left) / MGAL:.1f}. {advice}",
    )


def _tracing(entry: Observations, value: Floats, expected: Floats) -> tuple[str, int, float] | None:
    """The unit, sign and factor with which values go with the expected ones, and are as large."""
    (own, shared), (_, other) = np.cov(value, expected)
    if not abs(shared) > 0.5 * np.sqrt(own * other):
        return None
    units, sign = entry.observed.units, int(np.sign(shared))
    for unit, size in units.items():
        if 0.5 < (factor := size / units[entry.unit_name]) * np.sqrt(own / other) < 2:
            return unit, sign, sign * factor
    return None


def _block_means(blocks: Integers, values: Floats) -> Floats:
    return np.asarray(np.bincount(blocks, values) / np.bincount(blocks))


def flat_sea(config: Config, terrain: Dem) -> Floats:
    """Geocentric places of a DEM's sea around the region, if that has no depth; else none."""
    if config.terrain is None or config.terrain.below_sea_level != "sea":
        return np.empty((0, 3))
    dem = terrain.elevation
    dem = dem[:: dem.shape[0] // 500 + 1, :: dem.shape[1] // 500 + 1]
    (lon, lat), height = node_coordinates(dem), dem.values.ravel()
    near = config.region.window.widened(50_000).contains(lon, lat)
    flat = near & (height == 0)
    # Dry land at exactly zero is rare, and a real sea floor is seldom exactly zero.
    if flat.sum() < max(0.02 * near.sum(), 5 * (near & (height < -20)).sum(), 1):
        return np.empty((0, 3))
    return GRS80.cartesian(lon[flat], lat[flat], 0.0)


def _coastal_excess(config: Config, stations: ReducedStations, terrain: Dem) -> float:
    """Beside a flat sea the smooth terrain lies too high, so too little is removed on land."""
    if not (sea := flat_sea(config, terrain)).size:
        return 0.0
    reach = min(np.pi * MEAN_RADIUS / load_model(config).max_degree / 2, 50_000)
    places = GRS80.cartesian(stations.lon, stations.lat, 0.0)
    coastal = distances(places, sea, SearchTree.of(sea).nearest(1, places)[:, 0]) < reach
    if coastal.sum() < 10:
        return 0.0
    inland = np.median(stations.residual[~coastal]) if coastal.mean() < 0.5 else 0.0
    return float(np.median(stations.residual[coastal]) - max(inland, 0.0))


def _biased(config: Config, entry: Observations, stations: ReducedStations) -> Iterator[Finding]:
    bias = float(np.median(stations.residual))
    if abs(bias) <= max(_TOLERATED, stations.residual.std()):
        return
    lift = _FREE_AIR * float(np.median(stations.ellipsoidal_height - stations.sea_level_height))
    by_gnss = stations.height_kind[0] == Height.ELLIPSOIDAL
    mistakes = {
        "gravity": (-lift, "levelled heights given as ellipsoidal (height)")
        if by_gnss
        else (lift, "ellipsoidal heights given as levelled (height)"),
        "free_air_anomaly": (lift, "disturbances given as anomalies (quantity)"),
        "gravity_disturbance": (-lift, "anomalies given as disturbances (quantity)"),
    }
    known = [
        mistakes.get(entry.quantity, (0.0, "")),
        (POTSDAM_ERROR, "the old Potsdam datum (gravity_datum)"),
    ]
    causes = [cause for size, cause in known if abs(bias - size) < 0.3 * abs(size)]
    advice = f"That fits {' or '.join(causes)}." if causes else "Check its quantity and height."
    if config.terrain is None and stations.sea_level_height.std() > 100:
        advice += " Stations on hills or in valleys do this without a DEM: add terrain."
    yield Finding(
        "biased",
        f"{set_name(entry)} is {bias / MGAL:+.1f} mGal off the model and terrain. {advice} Only "
        "if its gravity datum is at fault, set offset: true.",
    )
