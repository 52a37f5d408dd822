"""Maps with true aspect and perceptually even colours."""

import io
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from geoidflow.arrays import Floats
from geoidflow.reference.grids import grid_footprint
from geoidflow.reference.window import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _TALLEST = 4.1, 4.1  # inches of the map itself
_MOST_PIXELS = 800  # along a side
_MOST_DOTS = 20_000


def new_figure(width: float, height: float) -> "Figure":
    """A figure whose parts are placed by hand; automatic layout would draw it several times."""
    from matplotlib.figure import Figure

    return Figure(figsize=(width, height), dpi=125)


def place_axes(figure: "Figure", left: float, bottom: float, width: float, height: float) -> "Axes":
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    axes = figure.add_axes((left / across, bottom / up, width / across, height / up))
    axes.tick_params(labelsize=9)
    axes.locator_params(nbins=5)
    return axes


def as_png(figure: "Figure") -> bytes:
    """The figure's pixels."""
    image = io.BytesIO()
    figure.savefig(image, format="png", pil_kwargs={"compress_level": 3})
    return image.getvalue()


def map_png(grid: xr.DataArray, title: str, unit: str, *, diverging: bool = False) -> bytes:
    """A PNG of a grid; ``diverging`` centres the colours on zero."""
    extent = grid_footprint(grid)
    figure, axes = _frame(extent, title)
    down, across = (size // _MOST_PIXELS + 1 for size in grid.shape)
    bounds = (extent.west, extent.east, extent.south, extent.north)
    colours = _colours(grid.values, diverging)
    values = grid.values[down // 2 :: down, across // 2 :: across]
    picture = axes.imshow(
        values, extent=bounds, origin="lower", aspect="auto", interpolation="nearest", **colours
    )
    return _with_scale(figure, axes, picture, unit)


def values_png(lon: Floats, lat: Floats, values: Floats, region: Window, unit: str) -> bytes:
    """A PNG of signed values at points."""
    figure, axes = _frame(region.widened(3000 * (region.north - region.south)), "")
    order = np.argsort(np.abs(values))[:: values.size // _MOST_DOTS + 1]
    style: dict[str, Any] = {"s": 4, "linewidths": 0}
    if values.size < 1000:
        style = {"s": 42, "linewidths": 0.5, "edgecolors": "0.25"}
    dots = axes.scatter(lon[order], lat[order], c=values[order], **style, **_colours(values, True))
    return _with_scale(figure, axes, dots, unit)


def coverage_png(lon: Floats, lat: Floats, region: Window) -> bytes:
    """A PNG of where stations are, with the region's outline. Many are shown as their density."""
    from matplotlib.colors import LogNorm

    corners = (
        np.append(lon, (region.west, region.east)),
        np.append(lat, (region.south, region.north)),
    )
    shown = Window.around(*corners)
    shown = shown.widened(2000 * (shown.north - shown.south))
    figure, axes = _frame(shown, "")
    outline = np.array([region.west, region.east])[[0, 1, 1, 0, 0]]
    axes.plot(outline, np.array([region.south, region.north])[[0, 0, 1, 1, 0]], color="#d55e00")
    if lon.size <= _MOST_DOTS:
        axes.plot(lon, lat, ".", color="#1f3b73", markersize=3 if lon.size < 3000 else 1, zorder=1)
        return as_png(figure)
    counts, north, east = np.histogram2d(lat, lon, int(np.clip(np.sqrt(lon.size) / 6, 20, 150)))
    areas = 111.2**2 * np.diff(east)[0] * np.degrees(np.diff(np.sin(np.radians(north))))
    density = np.where(counts > 0, 100 * counts / areas[:, None], np.nan)
    # At least a factor of ten, so that an even coverage looks even.
    low, high = np.nanmin(density), np.nanmax(density)
    spread = max(np.sqrt(10 * low / high), 1)
    mesh = axes.pcolormesh(east, north, density, norm=LogNorm(low / spread, high * spread))
    return _with_scale(figure, axes, mesh, "stations per 100 km²", logarithmic=True)


def _frame(shown: Window, title: str) -> tuple["Figure", "Axes"]:
    """Axes on which a kilometre east is as long as a kilometre north, in the map's middle."""
    squeeze = np.cos(np.radians((shown.south + shown.north) / 2))
    shape = (shown.north - shown.south) / ((shown.east - shown.west) * squeeze)
    width, height = min(_WIDTH, _TALLEST / shape), min(_TALLEST, _WIDTH * shape)
    room = max(height, 1.6)
    figure = new_figure(_WIDTH + 1.8, room + (0.95 if title else 0.7))
    axes = place_axes(
        figure, 0.75 + (_WIDTH - width) / 2, 0.55 + (room - height) / 2, width, height
    )
    axes.set(xlim=(shown.west, shown.east), ylim=(shown.south, shown.north), facecolor="0.95")
    axes.set(xlabel="longitude (°)", ylabel="latitude (°)")
    axes.locator_params("x", nbins=max(int(1.4 * width), 1))
    axes.locator_params("y", nbins=max(int(1.7 * height), 1))
    axes.ticklabel_format(useOffset=False)
    axes.set_title(title, parse_math=False, y=1)
    return figure, axes


def _colours(values: Floats, diverging: bool) -> dict[str, Any]:
    if not diverging:
        return {"cmap": "viridis"}
    limit = float(np.abs(values).max(initial=0, where=np.isfinite(values))) or 1.0
    return {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}


def _with_scale(
    figure: "Figure", axes: "Axes", coloured: Any, unit: str, logarithmic: bool = False
) -> bytes:
    from matplotlib.ticker import LogLocator

    across, up = figure.get_size_inches()
    box = axes.get_position()
    height = max(box.height * up, 1.6)
    scale = place_axes(figure, box.x1 * across + 0.12, 0.55, 0.15, height)
    ticks = LogLocator(subs=(1, 2, 5)) if logarithmic else None
    bar = figure.colorbar(coloured, cax=scale, ticks=ticks, format="%g")
    bar.minorticks_off()
    bar.set_label(unit, parse_math=False)
    return as_png(figure)
