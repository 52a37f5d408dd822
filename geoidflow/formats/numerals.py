"""Numbers and angles as people type them."""

import math
import re
import unicodedata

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


def is_missing(text: str) -> bool:
    """Whether a cell says that there is no value: empty, n/a, NaN or a spreadsheet's error."""
    word = text.strip().lower()
    return word in _MISSING or bool(re.fullmatch(r"#[a-z/0]+[!?]?|\*+|[-+]?infinity", word))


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


def parse_angle(text: str, hemispheres: str = "NSEW") -> float | None:
    """Degrees from 47°30'15.2"N, 47:30:15.2, S 47 30.25 and the like, or None."""
    match = _ANGLE.fullmatch(_normal(text))
    if match is None:
        return None
    before, *fields, after = match.groups()
    parts = [float(field.replace(",", ".")) for field in fields if field]
    side = before or after
    if (before and after) or side not in ("", "+", "-", *hemispheres):
        return None
    if any(part >= 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        return None
    degrees = sum(part / 60**place for place, part in enumerate(parts))
    return -degrees if side in ("-", "S", "W") else degrees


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
    return " ".join(text.split())
