"""Ticks, colours and the two ways of writing a drawing."""

import base64
import io
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

from geoidflow.reference.grids import make_grid
from geoidflow.reference.window import Window
from geoidflow.report.axes import Axis
from geoidflow.report.charts import curve, histogram
from geoidflow.report.colours import Colours
from geoidflow.report.maps import grid_map, values_map


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Axis(44.99, 47.01, 512, 0), "45.0 45.5 46.0 46.5 47.0"),
        (Axis(-52, 58, 0, 600, spacing=120), "−50 −25 0 25 50"),
        (Axis(-0.004, 0.006, 0, 300), "−0.0025 0.0000 0.0025 0.0050"),
        (Axis(0.008, 130, 0, 600, True), "0.01 0.1 1 10 100"),
        (Axis(17, 230, 0, 600, True), "20 50 100 200"),
    ],
)
def test_ticks_are_round_and_say_their_value(axis, labels):
    assert list(axis.ticks().values()) == labels.split()
    assert list(axis.ticks()) == pytest.approx([float(x) for x in labels.replace("−", "-").split()])


@pytest.mark.parametrize(("name", "diverging"), [("viridis", False), ("RdBu_r", True)])
def test_the_colours_are_those_of_matplotlib(name, diverging):
    values = np.linspace(-3, 3, 101)
    colours = Colours.spanning(values, diverging)
    expected = colormaps[name]((values + 3) / 6, bytes=True).astype(int)
    assert np.abs(colours.palette[colours.numbers(values)] - expected).max() <= 12
    assert colours.palette[colours.numbers(np.array([np.nan]))[0], 3] == 0


@pytest.mark.parametrize("count", [300, 30_000])
def test_a_station_is_drawn_where_the_labels_say(count):
    lon, lat = np.random.default_rng(0).uniform(0, 2, (2, count))
    lon[0], lat[0], values = 1.5, 0.5, np.append(100, np.full(count - 1, -1.0))
    drawing = values_map(lon, lat, values, Window(0, 2, 0, 2), "mGal")
    page = ElementTree.fromstring(drawing.svg())

    def label(words, anchor):
        (text,) = (t for t in page if (t.text, t.get("text-anchor")) == (words, anchor))
        return [float(x) for x in text.get("transform")[10:-1].split()]

    x, y = int(label("1.5", "middle")[0]), int(label("0.5", "end")[1])
    assert Image.open(io.BytesIO(drawing.png())).getpixel((x, y)) == (0x67, 0, 0x1F)
    if circles := page.findall("g/circle"):
        assert [float(circles[-1].get(key)) for key in ("cx", "cy")] == pytest.approx([x, y], abs=1)
    else:
        layer = page.find("image")
        image = Image.open(io.BytesIO(base64.b64decode(layer.get("href").partition(",")[2])))
        place = (x - int(layer.get("x")), y - int(layer.get("y")))
        assert image.convert("RGBA").getpixel(place) == (0x67, 0, 0x1F, 255)


def test_flat_empty_and_narrow_data_are_drawn_and_words_stay_text():
    flat = make_grid(np.full((2, 2), 47.0), [0, 40], [0, 0.001])
    for drawing in (
        grid_map(flat, "<b>&", "m"),
        grid_map(np.nan * flat, "", "<b>&"),
        values_map(*np.zeros((3, 1)), Window(-1, 1, -1, 1), "<b>&"),
        histogram(np.array([5.0]), "<b>&"),
        curve([1.0], [None], ("<b>&", ""), 1.0),
        curve([1, 10, 100], [2.0, None, 2.0], ("<b>&", "")),
    ):
        assert "<b>&" in ElementTree.fromstring(drawing.svg()).itertext()
        assert " nan" not in drawing.svg()
        assert Image.open(io.BytesIO(drawing.png())).size == (drawing.width, drawing.height)
