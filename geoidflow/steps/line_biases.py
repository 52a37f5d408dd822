"""List the biases of lines and campaigns, and what they do to the crossovers."""

import json
from typing import Any, NamedTuple

import numpy as np

from geoidflow.config.run import Config
from geoidflow.continuation.adjustment import Adjustment
from geoidflow.errors import InputError
from geoidflow.handovers.stations import ReducedStations, set_name
from geoidflow.numerics.arrays import Floats, Integers
from geoidflow.parallel.chunks import single_threaded_blas
from geoidflow.validation.crossovers import find_crossovers

LINE_FILE = "lines.csv"
# An error above this share of the size that a bias may have says that the data leave it open.
_LOOSE = 0.7


class LineResults(NamedTuple):
    """A row of facts for each set with lines, the table of all lines, and warnings."""

    sets: list[dict[str, Any]]
    tables: dict[str, dict[str, list[Any]]]
    warnings: list[str]


class _Lines(NamedTuple):
    """By line, in SI units; the drift is from its first station to its last."""

    label: Integers
    group: Integers
    stations: Integers
    bias: Floats
    bias_error: Floats
    drift: Floats
    drift_error: Floats


def check_line_count(config: Config, stations: ReducedStations) -> None:
    """Refuse more lines than their normal matrix, and its inverse, have room for."""
    count = len(json.loads(stations.dataset.attrs.get("tracks", "[]")))
    needed = 16e-9 * (count * (1 + any(entry.drift for entry in config.observations))) ** 2
    if needed > config.method.max_memory:
        raise InputError(
            f"The biases of {count:,} lines would need {needed:,.1f} GB of memory, and "
            f"method.max_memory is {config.method.max_memory:g} GB. Raise it, or give whole "
            "flights or cruises one bias."
        )


def line_results(config: Config, stations: ReducedStations, done: Adjustment) -> LineResults:
    """Of the sets with ``offset: line``. A set whose biases are mostly left open is refused."""
    if (done.inversion.residuals.line < 0).all():
        return LineResults([], {}, [])
    lines, names = _solved(config, done), json.loads(stations.dataset.attrs["tracks"])
    crossings, sets, warnings = _crossovers(stations, done, lines), [], []
    for group in np.unique(lines.group).tolist():
        entry, own = config.observations[group], lines.group == group
        name, family = set_name(entry), entry.observed.family
        loose = lines.label[own & (lines.bias_error > _LOOSE * family.offset_sigma)]
        if loose.size:
            told = (
                f"{name}: nothing ties down the bias of {loose.size:,} of its {own.sum():,} lines, "
                f"such as {names[loose[0]]!r}: neither other observations nor the global model "
                f"tell it to {_LOOSE * family.offset_sigma / family.unit_size:g} {family.unit}."
            )
            if 2 * loose.size > own.sum():
                raise InputError(
                    f"{told} Add a set without an offset that they cross, or remove "
                    f"observations.{group}.offset."
                )
            warnings.append(f"{told} They add little; {LINE_FILE} lists their errors.")
        before, after = crossings[1][:, (crossings[0] == group).any(axis=0)]
        sizes = {"bias_rms": lines.bias[own], "bias_error": lines.bias_error[own]}
        sizes |= {"crossover_rms_before": before, "crossover_rms_after": after}
        sets.append(
            {"name": name, "unit": family.unit, "lines": int(own.sum()), "crossovers": before.size}
            | {key: _rms(values / family.unit_size) for key, values in sizes.items()}
        )
    return LineResults(sets, {LINE_FILE: _table(config, lines, names)}, warnings)


def _solved(config: Config, done: Adjustment) -> _Lines:
    rows = done.inversion.residuals
    offset, rows = done.fit.offset[rows.line >= 0], rows[rows.line >= 0]
    label, first, line = np.unique(rows.line, return_index=True, return_inverse=True)
    counts, group = np.bincount(line), rows.group[first]
    size = np.array([e.observed.family.offset_sigma * e.drift for e in config.observations])[group]
    # The fitted offsets lie exactly on a straight line over the drift's pattern.
    middle, mean = (np.bincount(line, values) / counts for values in (rows.drift, offset))
    centred = rows.drift - middle[line]
    spread = np.bincount(line, centred**2)
    slope = np.bincount(line, centred * offset) / np.where(spread > 0, spread, np.inf)
    with single_threaded_blas():
        error, share = done.inversion.preconditioners(done.alpha).line_errors()
    return _Lines(label, group, counts, mean - slope * middle, error, slope * size, share * size)


def _crossovers(
    stations: ReducedStations, done: Adjustment, lines: _Lines
) -> tuple[Integers, Floats]:
    """By crossing: the sets of its two lines, and their difference before and after."""
    usable = np.isin(stations.track, lines.label)
    usable[done.blunders.members] = False
    at = np.flatnonzero(usable)
    at = at[np.argsort(stations.along[at], kind="stable")]
    line = np.searchsorted(lines.label, stations.track[at])
    image = done.inversion.targets.frame.image(
        stations.lon[at], stations.lat[at], np.zeros(at.size)
    )
    found = find_crossovers(np.column_stack(image[:2]), line)
    before = stations.residual[at]
    after = before - lines.bias[line] - lines.drift[line] * stations.along[at]
    functional = stations.functional[at][found.before]
    alike = functional[0] == functional[1]
    differences = np.stack([found.differences(before), found.differences(after)])
    return lines.group[line[found.before]][:, alike], differences[:, alike]


def _table(config: Config, lines: _Lines, names: list[str]) -> dict[str, list[Any]]:
    entries = [config.observations[group] for group in lines.group]
    size = np.array([entry.observed.family.unit_size for entry in entries])
    columns = ["bias", "bias_error"] + ["drift", "drift_error"] * any(e.drift for e in entries)
    return {
        "set": [set_name(entry) for entry in entries],
        "line": [names[label] for label in lines.label],
        "stations": lines.stations.tolist(),
        **{name: (getattr(lines, name) / size).round(3).tolist() for name in columns},
        "unit": [entry.observed.family.unit for entry in entries],
    }


def _rms(values: Floats) -> float | None:
    return float(np.sqrt(np.mean(values**2))) if values.size else None
