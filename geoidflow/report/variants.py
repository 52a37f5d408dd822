"""The variants of a config side by side."""

import io
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure


def variants_png(labels: Sequence[str], panels: Mapping[str, Sequence[float | None]]) -> bytes:
    """A panel of bars for each figure, in cm, with a row for each variant. None leaves a gap."""
    width = 1 + 0.08 * max(map(len, labels)) + 3.2 * len(panels)
    size = (width, min(1.4 + 0.32 * len(labels), 200))
    figure, rows = Figure(figsize=size, dpi=100, layout="constrained"), np.arange(len(labels))
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
        bars = axes.barh(rows, [value or 0.0 for value in values], height=0.6)
        axes.bar_label(bars, ["none" if v is None else f"{v:.2f}" for v in values], padding=3)
        axes.set_title(title, parse_math=False, fontsize="medium")
        axes.set_xlabel("cm")
        axes.set_xlim(0, 1.25 * max(value or 0.0 for value in values) or 1.0)
    all_axes[0].set_yticks(rows, labels, parse_math=False)
    all_axes[0].invert_yaxis()
    image = io.BytesIO()
    figure.savefig(image, format="png")
    return image.getvalue()
