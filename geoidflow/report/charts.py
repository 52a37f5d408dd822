"""Histograms and curves."""

from collections.abc import Sequence

import numpy as np

from geoidflow.numerics.arrays import Floats
from geoidflow.report.axes import Axes, Axis
from geoidflow.report.drawing import Dots, Drawing, Lines, Shape

BLUE, _ORANGE, _FAINT = "#2f6690", "#d55e00", "#e6e6e6"
_MARGIN = 0.05  # of a curve's range, on either side


def histogram_bars(values: Floats) -> tuple[Floats, Floats]:
    """Counts and edges on a scale that holds 99 % of the values, so that no outlier sets it."""
    low, high = np.percentile(values, [0.5, 99.5], method="nearest")
    bins = int(np.clip(2 * np.sqrt(values.size), 10, 90))
    counts, edges = np.histogram(values, np.linspace(low - 1e-6, high + 1e-6, bins + 1))
    return counts.astype(float), edges


def histogram(values: Floats, unit: str) -> Drawing:
    """A histogram on its own scale."""
    counts, edges = histogram_bars(values)
    across = Axis(edges[0], edges[-1], 106, 706, spacing=120)
    axes = Axes(across, Axis(0, (1 + _MARGIN) * counts.max(), 256, 19, spacing=45))
    bars = axes.line(np.repeat(edges, 2), np.pad(np.repeat(counts, 2), 1))
    return Drawing(750, 325, [Lines([bars], width=0, fill=BLUE), *axes.labelled(unit, "stations")])


def curve(
    x: Sequence[float],
    y: Sequence[float | None],
    labels: tuple[str, str],
    mark: float | None = None,
) -> Drawing:
    """A curve over a logarithmic axis, with a line at ``mark``. None leaves a gap."""
    values = np.array(y, dtype=float)
    is_known = np.isfinite(values)
    known = values[is_known] if is_known.any() else np.zeros(1)
    is_steep = bool(known.min() > 0 and known.max() > 30 * known.min())
    from_zero = (0.0, 1.15 * known.max(initial=0) or 1.0)
    limits = from_zero if mark is None and not is_steep else _limits(known, is_steep)
    across = _limits(np.array([*x, mark] if mark else x), True)
    axes = Axes(Axis(*across, 119, 706, True, 120), Axis(*limits, 418, 18, is_steep, 60))
    grid = [axes.line([tick, tick], limits) for tick in axes.x.ticks()]
    grid += [axes.line(across, [tick, tick]) for tick in axes.y.ticks()]
    points = axes.line(x, values)
    joins = [points[at : at + 2] for at in np.flatnonzero(is_known[:-1] & is_known[1:])]
    shapes: list[Shape] = [Lines(grid, _FAINT), Lines(joins, BLUE, 2.6)]
    if len(x) < 30:
        right, down = points[is_known].T
        shapes.append(Dots(right, down, np.full(right.size, 4.3), [BLUE] * right.size))
    if mark:
        shapes.append(Lines([axes.line([mark, mark], limits)], _ORANGE, 2.6))
    return Drawing(737, 487, shapes + axes.labelled(*labels))


def _limits(values: Floats, is_logarithmic: bool) -> tuple[float, float]:
    if is_logarithmic:
        low, high = np.exp(_limits(np.log(values), False))
        return low, high
    margin = _MARGIN * (np.ptp(values) or abs(values[0]) or 1.0)
    return values.min() - margin, values.max() + margin
