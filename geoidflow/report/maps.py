"""Maps with true aspect and perceptually even colours."""

import io

import numpy as np
import xarray as xr
from matplotlib.figure import Figure


def map_png(grid: xr.DataArray, title: str, unit: str, *, diverging: bool = False) -> bytes:
    """A PNG of a grid; ``diverging`` centres the colours on zero."""
    figure = Figure(figsize=(6.4, 5), dpi=100, layout="compressed")
    axes = figure.subplots()
    limit = float(np.nanmax(np.abs(grid.values))) or 1.0
    lowest, highest = (-limit, limit) if diverging else (None, None)
    colours = "RdBu_r" if diverging else "viridis"
    mesh = axes.pcolormesh(grid["lon"], grid["lat"], grid, cmap=colours, vmin=lowest, vmax=highest)
    axes.set_aspect(1 / np.cos(np.radians(float(grid["lat"].mean()))))
    axes.set_title(title, parse_math=False)
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    figure.colorbar(mesh, label=unit)
    image = io.BytesIO()
    figure.savefig(image, format="png", bbox_inches="tight")
    return image.getvalue()
