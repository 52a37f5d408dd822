"""Which column of a table plays which role, and in what unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from geoidflow.errors import InputError
from geoidflow.formats.sheets import Sheet
from geoidflow.formats.units import ALL_UNITS, find_unit

USUAL_NAMES: dict[str, tuple[str, ...]] = {
    "lon": ("lon", "longitude", "long", "lng", "lambda", "λ", "länge", "longitud"),
    "lat": ("lat", "latitude", "phi", "φ", "breite", "latitud"),
    "x": ("easting", "east", "x", "rechtswert"),
    "y": ("northing", "north", "y", "hochwert"),
    "z": ("z",),
    "height": ("height", "h", "elevation", "elev", "altitude", "alt", "höhe"),
    "value": ("value",),
    "sigma": ("sigma", "std", "stdev", "sd", "error", "uncertainty"),
    "id": ("id", "station", "station_id", "name", "point", "point_id", "site"),
}
HEIGHT_NAMES = {
    "ellipsoidal": ("ellipsoidal_height", "ellipsoid_height", "h_ell", "gnss_height"),
    "normal": ("normal_height", "h_normal"),
    "orthometric": ("orthometric_height", "h_ortho"),
    "levelled": ("levelled_height", "leveled_height"),
}
GRAVSOFT_COLUMNS = {"id": 1, "lat": 2, "lon": 3, "height": 4, "value": 5}
_DEGREES = ("deg", "degree", "degrees", "dd", "dms")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


@dataclass(frozen=True)
class Roles:
    """What a caller looks for: its own ``names`` come before the usual ones."""

    roles: Sequence[str]
    given: Mapping[str, str | int]
    names: Mapping[str, Sequence[str]]

    def candidates(self, role: str) -> Sequence[str]:
        """The names that a role's column may have, the best first."""
        if isinstance(given := self.given.get(role), str):
            return [given]
        return [*self.names.get(role, ()), *USUAL_NAMES.get(role, (role,))]

    def knows(self, name: str) -> bool:
        """Whether a header's cell names a role."""
        return _stem(name) in {
            _stem(other) for role in self.roles for other in self.candidates(role)
        }

    def locate(self, sheet: Sheet) -> dict[str, int]:
        """The 0-based column of every role that is there."""
        found: dict[str, int] = {}
        for role in sorted(self.roles, key=lambda role: role not in self.given):
            index = self._locate(sheet, role, set(found.values()))
            if index is not None:
                found[role] = index
        return found

    def _locate(self, sheet: Sheet, role: str, taken: set[int]) -> int | None:
        given, header = self.given.get(role), sheet.header or []
        if isinstance(given, int):
            if not 1 <= given <= sheet.width:
                raise InputError(
                    f"{sheet.path} has {sheet.width} columns, so {role} cannot be in column "
                    f"{given}. Correct columns; positions count from 1."
                )
            return given - 1
        free = [index for index in range(len(header)) if given or index not in taken]
        for name in self.candidates(role):
            matches = [index for index in free if _stem(header[index]) == _stem(name)]
            if len(matches) > 1 and (given or name in self.names.get(role, ())):
                # Geodesists tell h from H.
                same = [i for i in matches if name in (header[i], header[i].split()[0])]
                matches = same or matches
            if len(matches) > 1:
                raise InputError(
                    f"{sheet.path}: columns {matches[0] + 1} and {matches[1] + 1} could both be "
                    f"{role}. Choose by position, as in columns: {{{role}: {matches[0] + 1}}}."
                )
            if matches:
                return matches[0]
        if given is not None:
            raise InputError(
                f"{sheet.path} has no column named {given!r}; {describe_header(sheet)}. Correct "
                "the name in columns."
            )
        return None


def describe_header(sheet: Sheet) -> str:
    """The header, for a message."""
    return f"its header has {', '.join(sheet.header):.300}" if sheet.header else "it has no header"


def stated_unit(sheet: Sheet, index: int) -> str | None:
    """The unit that a column's name or the row below it states, if it is one that is known."""
    name = sheet.header[index] if sheet.header else ""
    words = [*_BRACKETS.findall(name), *re.split(r"[\s_]+", name)[1:][-1:]]
    if sheet.units:
        words.append(sheet.units[index].strip("()[] "))
    return next(filter(None, (find_unit(word, ALL_UNITS) for word in words)), None)


def height_kind_of(name: str) -> str | None:
    """The kind of height that a column's name states."""
    for kind, names in HEIGHT_NAMES.items():
        if kind in name.lower() or _stem(name) in map(_stem, names):
            return kind
    return None


def _stem(name: str) -> str:
    """A name without its unit, letter case and word breaks."""
    bare = _BRACKETS.sub(" ", unicodedata.normalize("NFKC", name[:200])).lower()
    words = re.findall(r"[^\s_.°-]+", bare)
    if len(words) > 1 and (words[-1] in _DEGREES or find_unit(words[-1], ALL_UNITS)):
        words.pop()
    return "".join(words)
