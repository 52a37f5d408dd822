"""Numbers and angles as people type them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

_MISSING = {"", "-", "--", "---", "?", "na", "n/a", "n.a.", "nan", "null", "none", "inf", "-inf"}
_SIGNS = str.maketrans("−–’′″”º˚", "--''\"\"°°")
_PLAIN = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eEdD][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ ,.'])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PART = r"(\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"""([-+NSEW]?) ?{_PART}(?:(?: ?[°d:] ?| )(?:{_PART}(?:(?: ?['m:] ?| )"""
    rf"""(?:{_PART} ?(?:"|''|s)?)?)?)?)? ?([NSEW]?)"""
)
# 40-34-30.0 and 40-34.5N, but not a name such as 12-3.
_HYPHENS = re.compile(r"[-+NSEW]? ?\d{1,3}-\d\d?(-\d\d?([.,]\d+)?|[.,]\d+|(?= ?[NSEW])) ?[NSEW]?")
_SIDES = {
    "N": ("n", "north", "nord", "norte"),
    "S": ("s", "south", "sud", "süd", "sur", "sul"),
    "E": ("e", "east", "est", "este", "ost", "leste"),
    "W": ("w", "west", "ouest", "oeste"),  # O is east in German and west in Spanish
}
# A small s after digits and an m may be the seconds.
_SIDE_WORD = re.compile(r"([^a-z]*\d[^a-z]*?) ?([a-zü]+)", re.IGNORECASE)
# Finding a layout asks of the same few hundred lines again and again.
_remembered = lru_cache(maxsize=4096)


@_remembered
def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value: empty, n/a, NaN or a spreadsheet's error."""
    word = text.strip().lower()
    return word in _MISSING or bool(re.fullmatch(r"#[a-z/0]+[!?]?|\*+|[-+]?infinity", word))


@_remembered
def parse_number(text: str, mark: str | None = None) -> float | None:
    """The number in a cell, or None.

    A decimal comma, grouped thousands and Fortran's D exponent are understood. 1,234 and 1.234
    have two readings, and are taken only if they are written with the file's decimal ``mark``.
    """
    if mark is None and _PLAIN.fullmatch(text):
        return _finite(text)
    word = _normal(text)
    if doubtful := _TWO_READINGS.fullmatch(word):
        if mark not in (None, doubtful[1]):
            return None
    elif grouped := _GROUPED.fullmatch(word):
        word = word.replace(grouped[1], "")
    word = word.replace(",", ".")
    return _finite(word) if _PLAIN.fullmatch(word) else None


def _finite(word: str) -> float | None:
    value = float(word.lower().replace("d", "e"))
    return value if math.isfinite(value) else None


@_remembered
def parse_angle(text: str, hemispheres: str = "NSEW") -> float | None:
    """Degrees from 47°30'15.2"N, 47:30:15.2, 47-30-15.2, S 47 30.25 and the like, or None."""
    side, fields = split_angle(text, hemispheres) or ("", [])
    size = join_sexagesimal(fields) if fields else None
    return -size if size and side in ("-", "S", "W") else size


def split_angle(text: str, hemispheres: str) -> tuple[str, list[float]] | None:
    """An angle's sign or hemisphere, if it has one, and its degrees, minutes and seconds."""
    word = _normal(text)
    if (ending := _SIDE_WORD.fullmatch(word)) and not re.search(r"['′] ?[\d.,]+ ?s$", word):
        word = ending[1] + (hemisphere_of(ending[2], hemispheres) or ending[2])
    if _HYPHENS.fullmatch(word):
        word = re.sub(r"(?<=\d)-", " ", word)
    match = _ANGLE.fullmatch(word)
    if match is None:
        return None
    before, *fields, after = match.groups()
    if before and after and before + after not in ("-S", "-W", "+N", "+E"):
        return None
    if (side := after or before) not in ("", "+", "-", *hemispheres):
        return None
    return side, [float(field.replace(",", ".")) for field in fields if field]


def join_sexagesimal(fields: Sequence[float]) -> float | None:
    """Degrees from degrees, minutes and seconds. The last may be 60, as rounding leaves it."""
    if any(field % 1 for field in fields[:-1]) or any(field > 60 for field in fields[1:]):
        return None
    if len(fields) == 3 and fields[1] == 60 and fields[2]:
        return None
    return sum(field / 60**place for place, field in enumerate(fields))


def hemisphere_of(text: str, hemispheres: str) -> str | None:
    """N, S, E or W for a letter or a word; of a pair such as "NS", also for a sign."""
    word = text.strip().lower()
    signs = {"+": 0, "+1": 0, "1": 0, "-": 1, "-1": 1}
    if word in signs and len(hemispheres) == 2:
        return hemispheres[signs[word]]
    return next((side for side in hemispheres if word in _SIDES[side]), None)


@_remembered
def is_numeric(text: str) -> bool:
    """Whether a cell holds a number or an angle."""
    if _PLAIN.fullmatch(text):
        return True
    if len(text) > 60:
        return False
    if parse_number(text) is not None:
        return True
    # S12 is more likely a station's name than a latitude.
    return not re.fullmatch(r"\s*[NSEW]\d+\s*", text) and parse_angle(text) is not None


def _normal(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.translate(_SIGNS))
    # A spreadsheet, or a table written here, marks text that starts with a sign by an apostrophe.
    return re.sub(r"^'(?=[-+])", "", " ".join(text.split()))
