"""Tables whose cells stand under each other, so that they may be empty or hold blanks."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from geoidflow.formats.numerals import is_missing, is_numeric, parse_number

Span = tuple[int, int]
_BLOCK = 20_000  # lines that are compared with the layout at a time


def find_spans(
    header: str | None, rows: Sequence[str], known: Callable[[str], bool]
) -> list[Span] | None:
    """Where the columns start and end, if the rows line up with each other and with the header."""
    padded = [row for row in rows if "  " in row.strip()]
    if not padded or any("\t" in row for row in rows):
        return None
    # A row that was added later may have single blanks, and be out of line.
    return _spans(header, rows, known) or _spans(header, padded, known)


def _spans(
    header: str | None, rows: Sequence[str], known: Callable[[str], bool]
) -> list[Span] | None:
    spans: list[Span] = []
    for span in _runs([header or "", *rows]):
        if (
            spans
            and span[0] == spans[-1][1] + 1
            and _belong_together(header, rows, known, spans[-1], span)
        ):
            span = spans.pop()[0], span[1]
        spans.append(span)
    names = _column(header or "", spans)
    columns = list(zip(*(_column(row, spans) for row in rows), strict=True))
    for index, (name, cells) in enumerate(zip(names, columns, strict=True)):
        if not known(name) and sum(map(known, name.split())) > 1:
            return None
        if any(_holds_several(cell, bool(name) and known(name)) for cell in cells):
            return None
        # A number without a heading may be the minutes of the one before it.
        is_number = any(parse_number(cell) is not None for cell in cells)
        if header and not name and is_number and index and any(map(is_numeric, columns[index - 1])):
            return None
    return spans if len(spans) > 2 else None


def lines_out_of_step(lines: Sequence[str], spans: Sequence[Span]) -> list[int]:
    """The indices of the lines that do not have one word in each column."""
    found, width = [], spans[-1][1] + 1
    for start in range(0, len(lines), _BLOCK):
        block = lines[start : start + _BLOCK]
        filled = np.array(block, f"U{width}").view(np.uint32).reshape(-1, width) > ord(" ")
        regular = np.fromiter(map(len, map(str.split, block)), int) == len(spans)
        for first, end in spans:
            regular &= filled[:, first:end].any(axis=1)
        found += (start + np.flatnonzero(~regular)).tolist()
    return found


def cells_of(line: str, spans: Sequence[Span]) -> list[str] | None:
    """A line's words, each in the nearest column; None if the line does not keep to the columns."""
    cells: list[list[str]] = [[] for _ in spans]
    for word in re.finditer(r"\S+", line):
        gaps = [max(first - word.end(), word.start() - end) for first, end in spans]
        is_inside = any(first <= word.start() and word.end() <= end for first, end in spans)
        if sum(gap < 0 for gap in gaps) > 1 or not (is_inside or "  " in line.rstrip()):
            return None
        cells[gaps.index(min(gaps))].append(word[0])
    return [" ".join(words) for words in cells]


def joins_only_names(rows: Sequence[str], spans: Sequence[Span]) -> bool:
    """Whether all cells of several words look like BM 12, and none like a name and a coordinate."""
    cells = (cell for row in rows for cell in cells_of(row, spans) or () if " " in cell)
    return not any(
        re.search(r"  |^[-+]?[\d.,]+ [-+]?\d| [-+]\d| \d+[.,]\d\d", cell) for cell in cells
    )


def _runs(lines: Sequence[str]) -> list[Span]:
    """The stretches of places at which any line has a character."""
    filled = bytearray(max(map(len, lines)))
    for line in lines:
        for word in re.finditer(r"\S+", line):
            filled[word.start() : word.end()] = b"x" * len(word[0])
    return [run.span() for run in re.finditer(b"x+", filled)]


def _column(line: str, spans: Sequence[Span]) -> list[str]:
    return [line[first:end].strip() for first, end in spans]


def _belong_together(
    header: str | None, rows: Sequence[str], known: Callable[[str], bool], left: Span, right: Span
) -> bool:
    """Whether a single blank parts two words of one heading, of a name or of an angle."""
    names = _column(header or "", (left, right))
    before, after = zip(*(_column(row, (left, right)) for row in rows), strict=True)
    if names[1].startswith(("(", "[")) and not (any(before) and any(after)):
        return True
    if all(names):
        is_one_name = known(" ".join(names)) or not any(map(known, names))
        return is_one_name and not (any(before) and any(after))
    if header:
        return True
    is_text = not _is_number(before)
    return is_text and not all(after) and all(b for b, a in zip(before, after, strict=True) if a)


def _is_number(cells: Sequence[str]) -> bool:
    return all(is_numeric(cell) or is_missing(cell) for cell in cells)


def _holds_several(cell: str, may_be_angle: bool) -> bool:
    """Whether a cell is really several, as numbers side by side are unless they form an angle."""
    if may_be_angle and is_numeric(cell):
        return False
    numbers = [parse_number(word) is not None for word in cell.split()]
    return any(one and other for one, other in pairwise(numbers))
