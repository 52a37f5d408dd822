"""Coefficients listed as text: ICGEM 1.0 and 2.0, and NGA's layout without a header."""

import calendar
import io
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import takewhile
from pathlib import Path
from typing import IO

import numpy as np

from geoidflow.arrays import Floats, Integers
from geoidflow.errors import InputError
from geoidflow.formats.files import decode, head_of, read_bytes
from geoidflow.formats.numerals import parse_number
from geoidflow.harmonics.model import GravityModel
from geoidflow.reference.tides import TideSystem

EGM_GM, EGM_RADIUS = 3.986004415e14, 6378136.3
MOST_DEGREES = 10_800
_BLOCK = 1 << 21
_WORTH_COMPILING = 500_000  # bytes
_POWERS = np.array([float(f"1e{power}") for power in range(300)])
_NGA_LINE = re.compile(rb"\s*\d+\s+\d+(\s+[-+]?[\d.]+([eEdD][-+]?\d+)?){2}\s")
_OPEN_NUMBER = re.compile(rb"^(gfc)?(\s*[-+.\deEdD]+\s){3}\s*[-+.\d]+([eEdD][-+]?\d?)?$")
_VARIABLE_KEYS = ("gfct", "trnd", "dot", "acos", "asin")
_TIDE_SYSTEMS: dict[str, TideSystem] = {
    "tidefree": "tide_free",
    "nontidal": "tide_free",
    "zerotide": "zero_tide",
    "meantide": "mean_tide",
}


@dataclass
class _Listing:
    """A file's lines. A static row is degree, order, C, S and the two errors."""

    path: Path
    keyed: bool
    static: list[Floats] = field(default_factory=list)
    variable: list[tuple[int, str, list[str]]] = field(default_factory=list)

    def refuse(self, line: int) -> InputError:
        return InputError(
            f"{self.path}, line {line}: expected '{'gfc ' * self.keyed}degree order C S', with "
            "dates or a period after time-variable terms. The file is damaged or cut off: fetch "
            "it again."
        )


def decimal_year(day: date, hours: float = 0.0) -> float:
    """A time as a year with its fraction."""
    days = day.toordinal() - date(day.year, 1, 1).toordinal() + hours / 24
    return day.year + days / (365 + calendar.isleap(day.year))


def check_earth(path: Path, gm: float, radius: float) -> None:
    """Refuse the model of another body."""
    if abs(gm / EGM_GM - 1) > 1e-3 or abs(radius / EGM_RADIUS - 1) > 5e-3:
        raise InputError(
            f"{path} is no model of the Earth: its GM is {gm:.6g} m³/s² and its radius "
            f"{radius:.7g} m. Give one of the Earth, in SI units."
        )


def read_listing(
    path: Path, max_degree: int | None, epoch: float | None
) -> tuple[GravityModel, list[str]]:
    """The model, no higher than ``max_degree``, and warnings of what was assumed."""
    warnings: list[str] = []
    with _as_ascii(path) as file:
        header, line = _read_header(path, file)
        gm, radius, degree = _constants(path, header, warnings)
        listing = _Listing(path, keyed=header is not None)
        for block in _blocks(path, file):
            breaks = np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))
            _read_block(listing, block, range(line + 1, line + int(breaks) + 2))
            line += int(breaks)
    header = header or {}
    if listing.variable:
        intervals = "2" in header.get("format", "")
        listing.static.append(_at_epoch(listing, epoch, intervals, warnings))
    rows = np.concatenate([np.empty((0, 6)), *listing.static])
    listing.static.clear()
    degree = _check_complete(path, rows, degree, ordered=not listing.variable, warnings=warnings)
    size = 1 + (degree if max_degree is None else min(degree, max_degree))
    rows = rows if size > degree else rows[rows[:, 0] < size]
    n, m = rows[:, 0].astype(int), rows[:, 1].astype(int)
    if re.match("un|no[nt]", header.get("norm", "")):
        rows[:, 2:] *= _normalising_factors(path, n, m)[:, None]
    cosine, sine = (np.zeros((size, size), order="F") for _ in range(2))
    cosine[n, m], sine[n, m] = rows[:, 2], rows[:, 3]
    cosine[0, 0] = cosine[0, 0] or 1.0
    _check_sizes(path, cosine, sine)
    tide_system = _TIDE_SYSTEMS.get(re.sub("[^a-z]", "", header.get("tidesystem", ""))[:8])
    by_degree = np.sqrt(np.bincount(n, np.einsum("ij,ij->i", rows[:, 4:], rows[:, 4:]), size))
    errors = by_degree if by_degree.any() else None
    return GravityModel(path.name, gm, radius, cosine, sine, tide_system, errors), warnings


def _as_ascii(path: Path) -> IO[bytes]:
    """The file as it is, unless an editor saved it as UTF-16 or with old line ends."""
    head = head_of(path, 4096)
    if b"\0" in head or b"\n" not in head or head.startswith(b"\xef\xbb\xbf"):
        return io.BytesIO(decode(read_bytes(path)).encode())
    return path.open("rb")


def _read_header(path: Path, file: IO[bytes]) -> tuple[dict[str, str] | None, int]:
    """Values by keys without their word breaks, and the header's length; None for NGA's layout."""
    if _NGA_LINE.match(file.read(200)):
        file.seek(0)
        return None, 0
    file.seek(0)
    header: dict[str, str] = {}
    for number in range(1, 20_000):
        place, line = file.tell(), file.readline(10_000).decode("latin-1").strip().lower()
        if file.tell() == place:
            break
        if re.match(r"gfct?\s+\d+\s+\d+\s", line):
            file.seek(place)
            return header, number - 1
        if re.match("end.of.head", line):
            return header, number
        if re.match("begin.of.head", line):
            header.clear()
        found = re.match(r"((?:tide |max |earth |gravity )*[\w-]+)[\s:=]+(.+)", line)
        if found:
            header[re.sub("[ _-]", "", found[1])] = found[2]
    raise InputError(
        f"{path} is no gravity model, or is cut off in its header. Give an ICGEM .gfc file, NGA's "
        "coefficients or GeographicLib's .egm."
    )


def _constants(
    path: Path, header: dict[str, str] | None, warnings: list[str]
) -> tuple[float, float, int | None]:
    if header is None:
        warnings.append(
            f"{path.name} has no header, so it was given the constants of EGM96 and EGM2008: GM "
            f"{EGM_GM:.10g} m³/s² and radius {EGM_RADIUS} m. For others, add an ICGEM header."
        )
        return EGM_GM, EGM_RADIUS, None

    def number(*keys: str) -> float | None:
        return next((parse_number(header[key].split()[0]) for key in keys if key in header), None)

    gm = number("earthgravityconstant", "gravityconstant", "gravitationalconstant", "gm")
    radius, degree = number("radius", "referenceradius"), number("maxdegree", "maximumdegree")
    if gm is None or radius is None:
        raise InputError(
            f"{path}: the header lacks earth_gravity_constant or radius. Give the coefficients of "
            "a gravity field as ICGEM has them."
        )
    check_earth(path, gm, radius)
    if header.get("producttype", "gravity").startswith("topography"):
        raise InputError(f"{path} holds topography, not a gravity field. Give a gravity model.")
    if degree is not None and not 0 <= degree <= MOST_DEGREES:
        raise InputError(
            f"{path} claims max_degree {degree:.0f}; the limit is {MOST_DEGREES:,}. Correct it."
        )
    return gm, radius, None if degree is None else int(degree)


def _blocks(path: Path, file: IO[bytes]) -> Iterator[bytes]:
    while block := file.read(_BLOCK) + file.readline(10_000):
        *_, before, last = [b"", *block[-1000:].split(b"\n")]
        # A number that lost its exponent is still a number.
        if re.search(rb"[eEdD][-+]\d\d\s*$", before) and _OPEN_NUMBER.match(last):
            raise InputError(f"{path} is cut off in its last line. Fetch it again.")
        yield block


def _read_block(listing: _Listing, block: bytes, lines: range) -> None:
    rows = _read_plain_block(block, listing.keyed, len(lines))
    if rows is None:
        found = []
        for number, line in enumerate(block.decode("latin-1").lower().split("\n"), lines[0]):
            words = line.split()
            key = words.pop(0) if words and listing.keyed else "gfc" * bool(words)
            if key == "gfc":
                found.append(_row(listing, number, words))
            elif key in _VARIABLE_KEYS:
                listing.variable.append((number, key, words))
            elif len(words) >= 4 and all(map(str.isdecimal, words[:2])) and key[0] not in "#%!":
                raise listing.refuse(number)  # any other line is a comment
        rows = np.array(found).reshape(-1, 6)
    listing.static.append(rows)


def _read_plain_block(block: bytes, keyed: bool, lines: int) -> Floats | None:
    """The rows of a large block that has nothing but static terms."""
    if len(block) < _WORTH_COMPILING:
        return None
    from geoidflow.formats.scanning import scan_coefficients

    rows = np.zeros((lines, 6))
    count = scan_coefficients(np.frombuffer(block + b"\n", np.uint8), keyed, _POWERS, rows)
    return rows[:count] if count >= 0 else None


def _row(listing: _Listing, line: int, words: list[str]) -> list[float]:
    values = [parse_number(word) for word in words[:6]]
    row = [value for value in values[:4] if value is not None]
    if len(row) < 4 or not (words[0] + words[1]).isdecimal() or row[1] > row[0]:
        raise listing.refuse(line)
    errors = [value for value in values[4:] if value is not None]
    return row + (errors if len(errors) == 2 else [0.0, 0.0])


def _at_epoch(listing: _Listing, epoch: float | None, intervals: bool, notes: list[str]) -> Floats:
    """C(t) = gfct + trnd (t - t0) + Σ acos cos(2π (t - t0) / p) + asin sin(2π (t - t0) / p).

    In ICGEM 2.0 each line holds from its t0 until its t1; in 1.0 t0 is that of the gfct line.
    """
    if epoch is None and intervals:
        raise InputError(f"{listing.path} varies with time. Set model.epoch, such as 2015.0.")
    rows: dict[tuple[float, float], Floats] = {}
    starts: dict[tuple[float, float], float] = {}
    for line, key, words in sorted(listing.variable, key=lambda entry: entry[1] != "gfct"):
        dates, periodic = 2 if intervals else int(key == "gfct"), key in ("acos", "asin")
        words = list(takewhile(lambda word: parse_number(word) is not None, words))
        end = len(words) - dates - periodic
        row = np.array(_row(listing, line, words[: max(end, 0)]))
        index, period = (row[0], row[1]), parse_number(words[-1]) if periodic else 1.0
        times = [_time(listing, line, word) for word in words[end : end + dates]]
        if not period or (key != "gfct" and index not in starts):
            raise listing.refuse(line)
        start = starts[index] = times[0] if times else starts[index]
        if intervals and epoch is not None and not start <= epoch < times[1]:
            continue
        if key == "gfct":
            rows[index] = row
        elif index in rows:
            elapsed = 0.0 if epoch is None else epoch - start
            angle = math.tau * (elapsed % period) / period
            factor = {"acos": math.cos(angle), "asin": math.sin(angle)}.get(key, elapsed)
            rows[index][2:4] += factor * row[2:4]
    if len(rows) < len(starts):
        raise InputError(f"{listing.path} does not hold at {epoch:g}. Set another model.epoch.")
    if epoch is None:
        notes.append(
            f"{listing.path.name} varies with time and was taken at its reference epoch, "
            f"{max(starts.values()):.2f}. Set model.epoch for another."
        )
    return np.array(list(rows.values()))


def _time(listing: _Listing, line: int, word: str) -> float:
    """The decimal year of yyyymmdd or yyyymmdd.hhmm."""
    day, _, clock = word.partition(".")
    try:
        hours = int(clock.ljust(4, "0")[:2]) + int(clock.ljust(4, "0")[2:4]) / 60
        return decimal_year(date(int(day[:4]), int(day[4:6]), int(day[6:])), hours)
    except (ValueError, OverflowError):
        raise listing.refuse(line) from None


def _check_complete(
    path: Path, rows: Floats, claimed: int | None, ordered: bool, warnings: list[str]
) -> int:
    """The model's degree, if all its coefficients are there and none is there twice."""
    highest = rows[:, 0].max(initial=0)
    if highest > (MOST_DEGREES if claimed is None else claimed):
        raise InputError(f"{path} has degree {highest:.0f}, beyond its max_degree. Correct it.")
    n, m = rows[:, 0].astype(int), rows[:, 1].astype(int)
    degree, order = claimed or int(highest), int(m.max(initial=0))
    cut = InputError(
        f"{path} is cut off: its coefficients end before degree {max(degree, 2)} is complete. "
        "Fetch it again."
    )
    if highest < max(degree, 2):
        raise cut
    places = np.sort(n * (degree + 1) + m)
    if (twice := places[1:][np.diff(places) == 0]).size:
        degree, order = divmod(int(twice[0]), degree + 1)
        raise InputError(f"{path} has degree {degree}, order {order} twice. Remove one line.")
    degrees = np.arange(2, degree + 1)
    lacking = np.minimum(degrees, order) + 1 - np.bincount(n)[2:]
    # A list by degrees breaks off in its last degree, one by orders in its last order.
    by_degree = lacking[-1] > 0 and not lacking[:-1].any()
    by_order = lacking[-1] > 0 and lacking.max() == 1 and (np.diff(lacking) >= 0).all()
    if by_degree or by_order or (degree == order + 1 and ordered and m[-1] == order > 2):
        raise cut
    # EGM2008 and its kin reach degree 2190 but only order 2159.
    if lacking.any() or order < min(degree, 2159):
        absent = int((degrees + 1).sum() - (n >= 2).sum())
        if order > 0 and not lacking.any() and (np.diff(m) >= 0).all():
            raise cut
        warnings.append(f"{path.name} lacks {absent:,} coefficients, which count as zero.")
    return degree


def _normalising_factors(path: Path, n: Integers, m: Integers) -> Floats:
    from scipy.special import gammaln

    logarithm = gammaln(n + m + 1) - gammaln(n - m + 1) - np.log((2 - (m == 0)) * (2 * n + 1))
    if logarithm.max() > 1380:
        raise InputError(f"{path}: so high a degree cannot be unnormalised. Check norm.")
    return np.asarray(np.exp(logarithm / 2))


def _check_sizes(path: Path, cosine: Floats, sine: Floats) -> None:
    if -1.09e-3 < cosine[2, 0] < -1.07e-3:
        raise InputError(
            f"{path}: C20 is that of unnormalised coefficients. Put 'norm unnormalized' into its "
            "header."
        )
    largest = np.maximum(np.abs(cosine).max(axis=1), np.abs(sine).max(axis=1))
    largest[0] = max(abs(cosine[0, 0] - 1), abs(sine[0, 0]))
    if largest.max() > 1e-3:
        raise InputError(
            f"{path}: a coefficient of degree {largest.argmax()} is impossible for the Earth's "
            "gravity field. Check norm, or fetch the file again."
        )
