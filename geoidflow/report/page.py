"""The report as one HTML page that needs no network and runs no script."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, Any, Literal

from geoidflow.report.drawing import Drawing

if TYPE_CHECKING:
    import jinja2

_MOST_ROWS = 60
_NUMBER = re.compile(r"[-+−]?[\d,.]+(e[-+]\d+)?|–")


@dataclass(frozen=True)
class Picture:
    """A drawing with its caption; a ``wide`` one takes the whole line, a ``narrow`` one a third."""

    drawing: Drawing
    title: str
    caption: str = ""
    wide: bool = False
    narrow: bool = False


@dataclass(frozen=True)
class Listing:
    """A table. Without a header, each row's first cell names it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    wide: bool = False

    @property
    def numeric(self) -> list[bool]:
        """Which columns are set to the right."""
        columns = zip(*self.rows, strict=True)
        return [bool(self.header) and all(map(_NUMBER.fullmatch, cells)) for cells in columns]


@dataclass
class Section:
    """A heading with what stands under it. ``folded`` are long texts that open on a click."""

    title: str
    text: str = ""
    blocks: list[Picture | Listing] = field(default_factory=list)
    items: Sequence[str] = ()
    folded: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Verdict:
    """One sentence on the result, with its reasons. ``doubts`` are the warnings that weigh most."""

    kind: Literal["sound", "untested", "doubtful"]
    words: str
    reasons: str
    doubts: Sequence[str]
    warnings: Sequence[str]


@dataclass(frozen=True)
class Report:
    """``headline`` is the one figure that matters most, and ``meaning`` says what it is."""

    title: str
    description: str
    headline: str
    meaning: str
    facts: Mapping[str, str]
    verdict: Verdict
    sections: Sequence[Section]


def render_page(report: Report) -> str:
    """The HTML. All text is escaped, so names from users' files stay text."""
    return page_template().render(report=report)


@cache
def page_template() -> "jinja2.Template":
    """Compiled once."""
    import jinja2

    def printable(value: Any) -> Any:
        if hasattr(value, "__html__"):  # what a macro has already escaped
            return value
        return re.sub(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", "?", str(value))

    source = resources.files("geoidflow.report").joinpath("report.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, finalize=printable, trim_blocks=True, lstrip_blocks=True
    )
    return environment.from_string(source)


def shown(value: Any) -> str:
    """Any plain value as short text."""
    if value is None:
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}" if abs(value) >= 10_000 else str(value)
    if isinstance(value, float):
        # An axis or a potential needs its millimetres; anything else, four digits.
        return f"{value:.3f}" if 1e4 <= abs(value) < 1e9 else f"{value:.{4 + 6 * (value > 1e9)}g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{_label(key)} {shown(item)}" for key, item in value.items())
    return "; ".join(map(shown, value)) if isinstance(value, list | tuple) else str(value)


def listings_of(
    title: str, facts: Mapping[str, Any], captions: Mapping[str, str]
) -> list[Picture | Listing]:
    """A step's facts as tables: one of single values, and one for each list of rows."""
    single, tables = [], list[Picture | Listing]()
    for key, value in facts.items():
        if isinstance(value, list) and value and all(isinstance(row, Mapping) for row in value):
            keys = list(dict.fromkeys(name for row in value for name in row))
            rows = [[shown(row.get(name)) for name in keys] for row in value[:_MOST_ROWS]]
            more = f"The first {len(rows)} of {len(value):,}." * (len(value) > len(rows))
            more = f"{captions.get(key, '')} {more}"
            header = [_label(name) for name in keys]
            tables.append(Listing(_label(key).capitalize(), header, rows, more, len(keys) > 5))
        elif value not in ([], {}, None):
            single.append((_label(key), shown(value)))
    return [Listing(title, (), single, captions.get("", "")), *tables] if single else tables


def _label(key: str) -> str:
    words = re.sub(r"_(km|mgal|m|ppm|seconds)$", r" (\1)", key).replace("mgal", "mGal")
    return words.replace("_", " ")
