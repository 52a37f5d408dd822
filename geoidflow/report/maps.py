"""Maps with true aspect and perceptually even colours."""

import numpy as np
import xarray as xr

from geoidflow.numerics.arrays import Floats, Integers, first_of_each
from geoidflow.reference.grids import grid_footprint
from geoidflow.reference.window import Window
from geoidflow.report.axes import Axes, Axis
from geoidflow.report.charts import BLUE
from geoidflow.report.colours import Colours, palette_of
from geoidflow.report.drawing import Bytes, Dots, Drawing, Lines, Raster, Shape, Text
from geoidflow.report.ground import Ground

_PIXELS = 512  # along the longer side of a map
_LOWEST_SCALE = 200  # pixels
_MOST_DOTS = 20_000
_MOST_DISCS = 2500  # any more are small, and are drawn into a raster
_MANY = 200  # points, from which the largest may exceed the colours


def grid_map(
    grid: xr.DataArray,
    title: str,
    unit: str,
    *,
    diverging: bool = False,
    ground: Ground | None = None,
) -> Drawing:
    """A map of a grid; ``diverging`` centres the colours on zero."""
    extent = grid_footprint(grid)
    drawing, axes = _frame(extent, title)
    down, across = (max(size // _PIXELS, 1) for size in grid.shape)
    colours = Colours.spanning(grid.values, diverging)
    values = grid.values[down // 2 :: down, across // 2 :: across]
    drawing.shapes.append(Raster(colours.numbers(values[::-1]), colours.palette, axes.box))
    drawing.shapes += ground.shapes(axes, over_colours=True) if ground else []
    drawing.shapes += _edges(axes) + _scale(axes, colours, unit, is_exceeded=False)
    return drawing


def values_map(
    lon: Floats,
    lat: Floats,
    values: Floats,
    region: Window,
    unit: str,
    ground: Ground | None = None,
    among: tuple[Floats, Floats] | None = None,
) -> Drawing:
    """A map of signed values at points, the largest on top. ``among`` are others, in grey."""
    drawing, axes = _frame(_padded(region), "")
    drawing.shapes += ground.shapes(axes, over_colours=False) if ground else []
    drawing.shapes += [_places(axes, *among, "#737373")] if among else []
    sizes = np.abs(values)
    limit, drawn = _colour_limit(sizes), thinned(sizes)
    colours = Colours.spanning(np.array([limit]), diverging=True)
    usual = float(np.clip(150 / np.sqrt(drawn.size), 1.7, 5.6))
    radius = np.where(sizes[drawn] > limit, max(usual, 3.5), usual)
    numbers, points = colours.numbers(values[drawn]), axes.line(lon[drawn], lat[drawn])
    drawing.shapes.append(_dots(axes, points, radius, numbers, colours.palette, "#404040"))
    drawing.shapes += _edges(axes) + _scale(axes, colours, unit, bool(sizes.max() > limit))
    return drawing


def _colour_limit(sizes: Floats) -> float:
    """The 99th percentile, unless a few wild values would bleach all the others."""
    if sizes.size < _MANY:
        return float(sizes.max())
    usual, large = np.percentile(sizes, [90, 99])
    return float(min(large, 3 * usual) or large or sizes.max())


def thinned(sizes: Floats) -> Integers:
    """As many points as a map can show, by rising size: an even sample, and all the largest."""
    order, kept = np.argsort(sizes), _MOST_DOTS // 100
    return np.append(order[: -kept : sizes.size // _MOST_DOTS + 1], order[-kept:])


def coverage_map(lon: Floats, lat: Floats, region: Window, ground: Ground | None = None) -> Drawing:
    """A map of where stations are, with the region's outline."""
    drawing, axes = _frame(_padded(around_stations(lon, lat, region)), "")
    drawing.shapes += ground.shapes(axes, over_colours=False) if ground else []
    outline = axes.outline(region.west, region.east, region.south, region.north)
    drawing.shapes += [_places(axes, lon, lat, BLUE), Lines([outline], "#e8820c", 3.5)]
    drawing.shapes += _edges(axes)
    return drawing


def around_stations(lon: Floats, lat: Floats, region: Window) -> Window:
    """The window that holds the stations and the region."""
    across, up = [region.west, region.east], [region.south, region.north]
    return Window.around(np.append(lon, across), np.append(lat, up))


def _places(axes: Axes, lon: Floats, lat: Floats, colour: str) -> Shape:
    # Of the stations within a pixel, one is enough.
    points = axes.line(lon, lat)
    column, row = points.astype(int).T
    points = points[first_of_each(row * 2 * _PIXELS + column)[0]]
    radius = np.full(len(points), np.clip(175 / np.sqrt(len(points)), 1.0, 2.9))
    return _dots(axes, points, radius, np.ones(len(points), np.uint8), palette_of(colour, 1), None)


def _dots(
    axes: Axes, points: Floats, radius: Floats, numbers: Bytes, palette: Bytes, edge: str | None
) -> Shape:
    """Dots by rising ``radius``, in the colours that ``numbers`` have in the palette."""
    if len(points) <= _MOST_DISCS:
        names = ["#" + colour[:3].tobytes().hex() for colour in palette]
        return Dots(points[:, 0], points[:, 1], radius, [names[n] for n in numbers], edge)
    left, top, width, height = axes.box
    raster = np.zeros((int(height), int(width)), np.uint8)
    column, row = (points - [left, top]).astype(int).T
    for size in np.unique(radius):
        steps = np.arange(-int(size), int(size) + 1)
        down, right = (steps[at] for at in np.nonzero(np.hypot(steps, steps[:, None]) <= size))
        these = radius == size
        rows = np.clip(row[these, None] + down, 0, raster.shape[0] - 1)
        columns = np.clip(column[these, None] + right, 0, raster.shape[1] - 1)
        raster.put(rows * raster.shape[1] + columns, np.repeat(numbers[these], down.size))
    return Raster(raster, palette, axes.box, is_smooth=True)


def _padded(shown: Window) -> Window:
    across, up = 0.03 * (shown.east - shown.west), 0.03 * (shown.north - shown.south)
    return Window(shown.west - across, shown.east + across, shown.south - up, shown.north + up)


def _frame(shown: Window, title: str) -> tuple[Drawing, Axes]:
    """Axes on which a kilometre east is as long as a kilometre north, in the map's middle."""
    squeeze = np.cos(np.radians((shown.south + shown.north) / 2))
    shape = (shown.north - shown.south) / ((shown.east - shown.west) * squeeze)
    width, height = (max(round(_PIXELS * min(side, 1)), 1) for side in (1 / shape, shape))
    room, above = max(height, _LOWEST_SCALE), 50 if title else 19
    left, top = 94 + (_PIXELS - width) // 2, above + (room - height) // 2
    axes = Axes(
        Axis(shown.west, shown.east, left, left + width, spacing=85),
        Axis(shown.south, shown.north, top + height, top),
    )
    paper = axes.outline(shown.west, shown.east, shown.south, shown.north)
    shapes: list[Shape] = [Lines([paper], width=0, fill="#f2f2f2")]
    shapes += [Text(left + width / 2, top - 22, title, size=21)] if title else []
    return Drawing(_PIXELS + 238, above + room + 69, shapes), axes


def _edges(axes: Axes) -> list[Shape]:
    edge = Lines([axes.outline(axes.x.low, axes.x.high, axes.y.low, axes.y.high)])
    return [edge, *axes.labelled("longitude (°)", "latitude (°)")]


def _scale(beside: Axes, colours: Colours, unit: str, is_exceeded: bool) -> list[Shape]:
    """The bar of colours. Points at its ends say that some values lie beyond it."""
    left, right, middle = beside.x.end + 15, beside.x.end + 34, (beside.y.start + beside.y.end) / 2
    tip = 22 * is_exceeded
    half = max(beside.box[3], _LOWEST_SCALE) / 2 - tip
    upward = Axis(colours.low, colours.high, middle + half, middle - half, spacing=50)
    axes = Axes(Axis(0, 1, left, right), upward)
    numbers = colours.numbers(np.linspace(colours.high, colours.low, 256))
    shapes: list[Shape] = [Raster(numbers[:, None], colours.palette, axes.box)]
    ends = ((upward.end, -tip, numbers[0]), (upward.start, tip, numbers[-1]))
    for base, rise, number in ends if is_exceeded else ():
        point = np.array([[left, base], [(left + right) / 2, base + rise], [right, base]])
        shapes.append(Lines([point], fill="#" + colours.palette[number, :3].tobytes().hex()))
    edge = Lines([axes.outline(0, 1, colours.low, colours.high)])
    return [*shapes, edge, *upward.labelled("right", right, unit)]
