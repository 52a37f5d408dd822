"""What a column's heading says besides its name: unit, form of angle, side, kind of height, datum.

A note is a phrase of the heading. In brackets every phrase must be understood. Outside them, words
that are no known note are taken to be the column's name.
"""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, TypeAlias

from geoidflow.formats.datum_names import horizontal_datums, key_of, vertical_datums
from geoidflow.formats.units import ALL_UNITS, ANGLE_UNITS, GRADIENT_UNITS, find_unit

Nature: TypeAlias = Literal["lon", "lat", "plane", "height", "value"]
_Meaning: TypeAlias = tuple[str, str]  # a topic, and what is said of it

_LONGEST_PHRASE = 10  # words and signs
_SIGNS = str.maketrans("−–—’′″”º˚{}", "---''\"\"°°()")
_BRACKETS = re.compile(r"[(\[]((?:[^()\[\]]|\([^()]*\))*)(?:[)\]]|$)")
_CAMEL = re.compile(r"(?<=[a-z\d])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_GLUED = re.compile(
    r"(latitude|longitude|lat|long?|height|elevation|elev|alt|grav)"
    r"(w|dd|dms|deg|min|sec|rad|ft|feet|msl|[mu]gal|[a-z]{2,4}\d{2,4})|(w)(long?)"
    r"|([hz]|ortho|ell|ellh|ht|hgt)(ft)|([a-z]{4,}?|[hz])((?:us)?feet|usft|ftus)"
)
_IDLE: _Meaning = ("", "")
_REFUSED: _Meaning = ("refused", "")
_PLUS, _MINUS = r"(\+(ve)?|pos(itiv[eo]?)?)", r"(-ve|neg(ativ[eo]?)?)"


def _counted(towards: str, away: str) -> str:
    """The ways to say that values grow in one direction."""
    link = r"(is|for|to(wards?)?(the)?|nach|[-=:,])?"
    return (
        rf"{_PLUS}{link}{towards}([/,;]?-{away})?|{towards}{link}{_PLUS}([/,;]?{away}-)?"
        rf"|{_MINUS}{link}{away}|{away}{link}{_MINUS}"
    )


def _sides(ahead: str, behind: str) -> dict[str, _Meaning]:
    """``ahead`` is east or north. Behind, the sign is ``reversed``, or ``named`` without a sign."""
    return {
        _counted(behind, ahead): ("sign", "reversed"),
        _counted(ahead, behind): ("sign", "usual"),
        rf"{ahead}|{ahead}(/|or)?{behind}|{behind}(/|or){ahead}": _IDLE,
        behind: ("side", "named"),
    }


_ANY = {
    r"[-.,;:/=*()#?]|_+|in|en|em|of|the|de|units?|system|datum|values?|n/?a|nan": _IDLE,
    r"obs(erved|ervad[ao])?|measured|station|stn|point|adj(usted)?|final": _IDLE,
    r"tide-?free|non-?tidal": ("tide_system", "tide_free"),
    r"zero-?tide": ("tide_system", "zero_tide"),
    r"mean-?tide": ("tide_system", "mean_tide"),
    r"geo[cz]entri(c[ao]?|que|sche)|agl|aboveground": _REFUSED,
    r"fathoms?|yards?|yds?|dm|inch(es)?|miles?": _REFUSED,
}
_ANGLE = {
    r"°|d|dd|d+\.d+|(arc-?|dec|d)?deg(s|rees?|res)?|grados?|graus?|gradi": ("degrees", "degrees"),
    r"dec(imal(es|e|i|is)?)?|dezimal(grad)?": ("degrees", "degrees"),
    r"dms|gms|ddm|dmm?|sexagesimal|packed(dms)?|[°d]'(\"|'')?|d+°m+(\.m+)?'(s+(\.s+)?(\"|'')?)?"
    r"|d+[-:/]m+(\.m+)?([-:/]s+(\.s+)?)?|deg(rees?)?[-,/:]?(dec(imal)?)?min(utes?)?"
    r"([-,/:]?sec(onds?)?)?": ("angle", "sexagesimal"),
    r"(packed)?d+[.,]mm?ss*(\.s+)?|hp(notation|format)?": ("angle", "DD.MMSS"),
    r"(packed)?d+[.,]mm+": ("angle", "DD.MM"),
    r"(packed)?d+mmss([.,]s+)?": ("angle", "DDMMSS"),
    r"(packed)?d+mm([.,]m+)?|nmea": ("angle", "DDMM"),
    r"rad(ians?)?": ("angle", "radians"),
    r"gons?|grads|gradians?|neugrad": ("angle", "gon"),
    r"arc-?min(utes?|s)?": ("angle", "arc minutes"),
    r"arc-?sec(onds?|s)?": ("angle", "arc seconds"),
    r"grad": _REFUSED,  # a degree in German, a gon in English
    r"geodetic|geodesic[ao]|geogr(aphic(al)?|afic[ao]|aphi(que|sche))?"
    r"|ellipsoidal|coord(inate)?s?|gps|gnss|grs-?80|signed|(from)?greenwich|(@|epoch)\d{4}(\.\d+)?"
    r"|±(180|90)?|(0|-180|-90)(-|\.\.\.?|to|[/,])\+?(360|180|90)": _IDLE,
}
_UP, _DOWN = "up(wards?)?", "down(wards?)?"
_HEIGHT = {
    r"ell?ip(s(oid(al|ale|e|ique|ische?)?)?)?|ell|hae|gnss|gps|geodetic|geometric[ao]?": (
        "kind",
        "ellipsoidal",
    ),
    r"orth?o(metri(c[ao]?|que|sche?))?|orth|helmert": ("kind", "orthometric"),
    r"normale?": ("kind", "normal"),
    r"levell?(ed|ing)|nivelad[ao]|a?\.?m\.?s\.?l|a\.?s\.?l|(mean)?sea-?level|s\.?n\.?m|aod"
    r"|(above|over)(the)?(quasi)?geoid|u\.?m|n\.?p\.?m|n\.m": ("level", "levelled"),
    r"masl|mamsl|msnm|m\.s\.n\.m|mum|geoid\d\d[ab]?": ("level", "levelled"),
    r"above|over|uber|u|z": _IDLE,
    rf"{_counted(_DOWN, _UP)}|{_DOWN}": ("sign", "reversed"),
    rf"{_counted(_UP, _DOWN)}|{_UP}": ("sign", "usual"),
    r"depth|tiefe|profondeur|profundidade?": ("side", "named"),
}
_ELLIPSOIDS = {r"grs-?(19)?80": ("ellipsoid", "GRS80"), r"wgs-?(19)?84": ("ellipsoid", "WGS84")}
_VALUE = {
    r"igsn-?(19)?71|aagd07|(earth)?tide-?corrected|abs(olute)?|1-?(σ|sigma|sd)|±|h-h": _IDLE,
    r"potsdam": ("gravity_datum", "Potsdam"),
    r"(grs|igf)-?(19)?67": ("normal_gravity", "GRS67"),
    r"igf-?(19)?30": ("normal_gravity", "IGF1930"),
}
_PHRASES: dict[Nature, dict[str, _Meaning]] = {
    "lon": _ANGLE | _sides("(e|east(wards?)?|este?|ost|leste)", "(w|west(wards?)?|oeste|ouest)"),
    "lat": _ANGLE | _sides("(n|north(wards?)?|norte|nord)", "(s|south(wards?)?|su[rld])"),
    "plane": {r"utm\d*[ns]?|zone\d*[ns]?|\d\d?[ns]|grid|coord(inate)?s?|ecef|geocentric": _IDLE},
    "height": _HEIGHT | _ELLIPSOIDS,
    "value": _VALUE | _ELLIPSOIDS,
}


@dataclass
class Notes:
    """What is ``stated``, by topic; the words taken for the ``name``; and notes not understood."""

    stated: dict[str, str] = field(default_factory=dict)
    name: list[str] = field(default_factory=list)
    unknown: list[str] = field(default_factory=list)

    @property
    def height_kind(self) -> str | None:
        """A word for the kind outranks a levelling's datum, and that an ellipsoid's name."""
        stated = self.stated
        geometric = "ellipsoidal" if "ellipsoid" in stated or "frame" in stated else None
        return stated.get("kind") or stated.get("datum_kind") or stated.get("level") or geometric


@lru_cache(maxsize=4096)
def split_heading(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A heading's words outside brackets, and the text of each bracket."""
    letters = unicodedata.normalize("NFKD", text[:200].translate(_SIGNS))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return _words(_BRACKETS.sub(" ", plain)), tuple(_BRACKETS.findall(plain))


def read_notes(heading: str, nature: Nature, names: Collection[str] = ()) -> Notes:
    """All notes of a heading. ``names`` are those of its role, which a bracket may repeat."""
    words, brackets = split_heading(heading)
    notes = scan_words(words, nature)
    german = "breite" in words or "lange" in words or "laenge" in words
    if german and "grad" in notes.unknown:
        notes.unknown.remove("grad")
    for text in brackets:
        inside = [word for word in _words(text) if not (german and word == "grad")]
        found = scan_words(inside, nature, names, in_brackets=True)
        agrees = all(notes.stated.setdefault(*said) == said[1] for said in found.stated.items())
        if found.name or found.unknown or not agrees or inside == ["in"]:
            notes.unknown.append(text.strip())
    return notes


def is_note(text: str) -> bool:
    """Whether a cell holds nothing but notes, as one in a row of units does."""
    readings = (scan_words(_words(text[:200]), nature) for nature in _PHRASES)
    return any(not notes.name for notes in readings)


def scan_words(
    words: Sequence[str], nature: Nature, names: Collection[str] = (), in_brackets: bool = False
) -> Notes:
    """The notes among some words, the longest phrase first."""
    notes, start = Notes(), 0
    while start < len(words):
        for end in range(min(start + _LONGEST_PHRASE, len(words)), start, -1):
            phrase = "".join(words[start:end])
            if meaning := _meaning(phrase, nature, in_brackets) or (phrase in names and _IDLE):
                topic, said = meaning
                if said in ("DDMMSS", "DDMM") and re.fullmatch("d+", words[start]):
                    said = "sexagesimal"  # DD MM SS has blanks in its cells too
                if meaning == _REFUSED or (topic and notes.stated.setdefault(topic, said) != said):
                    notes.unknown.append(phrase)
                break
        else:
            notes.name.append(words[start])
        start = end
    return notes


def _words(text: str) -> tuple[str, ...]:
    words: list[str] = []
    for word in re.findall(r"[^\W_]+|[^\w\s]", _CAMEL.sub(" ", text).lower()):
        glued = _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [word]
    return tuple(words)


@lru_cache(maxsize=16384)
def _meaning(phrase: str, nature: Nature, in_brackets: bool) -> _Meaning | None:
    for pattern, meaning in (*_PHRASES[nature].items(), *_ANY.items()):
        if re.fullmatch(pattern, phrase):
            return meaning
    if unit := find_unit(phrase, ALL_UNITS):
        return None if nature in ("lon", "lat") else ("unit", unit)
    may_be_unit = nature == "value" and (in_brackets or len(phrase) > 2)
    if may_be_unit and (unit := find_unit(phrase, ANGLE_UNITS | GRADIENT_UNITS)):
        return "unit", unit
    return _datum(phrase, nature, in_brackets)


def _datum(phrase: str, nature: Nature, in_brackets: bool) -> _Meaning | None:
    key = key_of(phrase)
    if nature == "value" and not in_brackets:
        return None  # N_EGM96 is a model's value, and not the one that was observed
    if nature != "height" and re.fullmatch(r"epsg\d{4,5}", key):
        return "crs", f"EPSG:{key[4:]}"
    # The registry takes a while to list, and a name of the column is no datum.
    if len(key) < 2 + (not in_brackets) or re.fullmatch(
        r"lat(itude)?|lon(g|gitude)?|(levell?ed)?height|elevation|(east|north)ing", key
    ):
        return None
    vertical, horizontal = vertical_datums().get(key), horizontal_datums().get(key)
    if nature in ("height", "value") and vertical and (in_brackets or vertical.is_code):
        return "datum_kind", vertical.meaning
    if horizontal and (in_brackets or horizontal.is_code):
        return ("frame", "") if nature in ("height", "value") else ("crs", horizontal.meaning)
    return None
