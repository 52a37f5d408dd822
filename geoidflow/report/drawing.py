"""A figure as a list of shapes, written as SVG for the report or painted as a PNG.

The report's figures are few and plain, and matplotlib took ten times as long for them. Places are
in pixels from the top left, and colours are written as ``#rrggbb``.
"""

import base64
import html
import io
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from geoidflow.numerics.arrays import Floats

Bytes = NDArray[np.uint8]
Box = tuple[float, float, float, float]  # left, top, width, height

INK = "#222222"
_FINER = 2  # a PNG is painted this much larger and then reduced, which smooths its edges


@dataclass(frozen=True, eq=False)
class Raster:
    """Rows from the top, of numbers into a ``palette`` of RGBA, stretched over a box."""

    numbers: Bytes
    palette: Bytes
    box: Box
    is_smooth: bool = False

    def _image(self) -> Image.Image:
        image = Image.fromarray(np.ascontiguousarray(self.numbers))
        image.putpalette(self.palette.tobytes(), "RGBA")
        return image

    @cached_property
    def svg(self) -> str:
        left, top, width, height = self.box
        content = base64.b64encode(_encoded(self._image())).decode()
        return (
            f'<image x="{left:g}" y="{top:g}" width="{width:g}" height="{height:g}" '
            f'style="image-rendering:{"auto" if self.is_smooth else "pixelated"}" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{content}"/>'
        )

    def paint(self, image: Image.Image, _pen: Any) -> None:
        left, top, width, height = (max(round(_FINER * side), 0) for side in self.box)
        method = Image.Resampling.BILINEAR if self.is_smooth else Image.Resampling.NEAREST
        layer = self._image().convert("RGBA").resize((width or 1, height or 1), method)
        image.paste(layer, (left, top), layer)


@dataclass(frozen=True, eq=False)
class Lines:
    """Separate lines, each as rows of x and y. With a ``fill`` they are areas."""

    lines: list[Floats]
    colour: str = INK
    width: float = 1.4
    fill: str | None = None

    @property
    def svg(self) -> str:
        path = "".join("M" + " ".join(map(str, n.round(1).ravel().tolist())) for n in self.lines)
        return (
            f'<path d="{path}" fill="{self.fill or "none"}" stroke="{self.colour}" '
            f'stroke-width="{self.width:g}" stroke-linejoin="round" stroke-linecap="round"/>'
        )

    def paint(self, _image: Image.Image, pen: Any) -> None:
        for points in ((_FINER * line).ravel().tolist() for line in self.lines):
            if self.fill:
                pen.polygon(points, self.fill)
            if self.width:
                pen.line(points, self.colour, round(_FINER * self.width), "curve")


@dataclass(frozen=True, eq=False)
class Dots:
    """Discs, the last on top, each in its colour."""

    x: Floats
    y: Floats
    radius: Floats
    colours: list[str]
    edge: str | None = None

    def _each(self) -> Any:
        return zip(self.x.tolist(), self.y.tolist(), self.radius, self.colours, strict=True)

    @property
    def svg(self) -> str:
        circles = (
            f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}" fill="{colour}"/>'
            for x, y, radius, colour in self._each()
        )
        return f'<g stroke="{self.edge or "none"}" stroke-width="0.7">{"".join(circles)}</g>'

    def paint(self, _image: Image.Image, pen: Any) -> None:
        for x, y, radius, colour in self._each():
            pen.circle((_FINER * x, _FINER * y), _FINER * radius, colour, self.edge)


@dataclass(frozen=True)
class Text:
    """Words whose ``anchor`` and middle height are at a place. ``is_upright`` turns them."""

    x: float
    y: float
    words: str
    anchor: Literal["start", "middle", "end"] = "middle"
    size: int = 19  # legible where a phone shows the figure at half its size
    is_upright: bool = False

    @property
    def svg(self) -> str:
        turn = " rotate(-90)" * self.is_upright
        return (
            f'<text transform="translate({self.x:.1f} {self.y:.1f}){turn}" dy=".35em" '
            f'text-anchor="{self.anchor}" font-size="{self.size}">{html.escape(self.words)}</text>'
        )

    def paint(self, image: Image.Image, pen: Any) -> None:
        from PIL import ImageDraw

        font, x, y = _font(_FINER * self.size), round(_FINER * self.x), round(_FINER * self.y)
        if not self.is_upright:
            anchor = {"start": "lm", "middle": "mm", "end": "rm"}[self.anchor]
            pen.text((x, y), self.words, INK, font, anchor)
            return
        along, across = int(font.getlength(self.words)) // 2 + 2, _FINER * self.size
        mask = Image.new("L", (2 * along, 2 * across))
        ImageDraw.Draw(mask).text((along, across), self.words, 255, font, "mm")
        image.paste(INK, (x - across, y - along), mask.rotate(90, expand=True))


Shape = Raster | Lines | Dots | Text


@dataclass
class Drawing:
    """Shapes on white, the last on top."""

    width: int
    height: int
    shapes: list[Shape] = field(default_factory=list)

    def svg(self) -> str:
        """An element for an HTML page. It holds no script and names no file."""
        return (
            f'<svg viewBox="0 0 {self.width} {self.height}" fill="{INK}">'
            '<rect width="100%" height="100%" fill="#fff"/>'
            f"{''.join(shape.svg for shape in self.shapes)}</svg>"
        )

    def png(self) -> bytes:
        """The content of a PNG file."""
        from PIL import ImageDraw

        image = Image.new("RGB", (_FINER * self.width, _FINER * self.height), "white")
        pen = ImageDraw.Draw(image)
        for shape in self.shapes:
            shape.paint(image, pen)
        return _encoded(image.reduce(_FINER))


def _encoded(image: Image.Image) -> bytes:
    content = io.BytesIO()
    image.save(content, "png", compress_level=2)
    return content.getvalue()


@cache
def _font(size: int) -> Any:
    """The font that matplotlib ships, found without importing that."""
    from PIL import ImageFont

    package = Path(getattr(find_spec("matplotlib"), "origin", "")).parent
    content = (package / "mpl-data" / "fonts" / "ttf" / "DejaVuSans.ttf").read_bytes()
    return ImageFont.truetype(io.BytesIO(content), size, layout_engine=ImageFont.Layout.BASIC)
