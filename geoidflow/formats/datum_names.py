"""The datums that a column's heading may name, as the EPSG registry calls them."""

import os
import re
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import NamedTuple

# The registry does not say in a field which kind of height a datum has.
_NORMAL = re.compile(r"dhhn(92|2016)|evrf|(ngf)?ign(69|78)|baltic|snn76|rh(70|2000)|nn?2000|nhn")
_ORTHOMETRIC = re.compile(r"navd88|cgvd2013|egm\d|lhn95|n60")
_UNLISTED_HEIGHTS = ("NHN", "NN", "NGF", "IGN69", "TAW", "NAVD", "NGVD", "CGVD2013", "Newlyn")
# Frames that are named without their year. All lie within metres of WGS 84.
_FRAMES = {"WGS": 4326, "ITRF": 4326, "ETRS": 4258, "ETRF": 4258, "SIRGAS": 4674, "RGF93": 4171}


class DatumName(NamedTuple):
    """``is_code`` is false for a plain word such as Cape, which may mean something else."""

    meaning: str
    is_code: bool


def key_of(name: str) -> str:
    """A name's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.lower())


def levelled_kind(name: str) -> str:
    """Normal or orthometric for a vertical datum that is known to be so, else levelled."""
    key = key_of(name)
    if _NORMAL.match(key):
        return "normal"
    return "orthometric" if _ORTHOMETRIC.match(key) else "levelled"


@cache
def vertical_datums() -> dict[str, DatumName]:
    """The kind of height, by the key of a vertical datum's name."""
    names = [name.split(" height")[0] for name, _ in _listed("vertical") if " height" in name]
    return {
        key_of(name): DatumName(levelled_kind(name), _is_code(name))
        for name in (*names, *_UNLISTED_HEIGHTS)
    }


@cache
def horizontal_datums() -> dict[str, DatumName]:
    """The geographic system, by the key of its name."""
    return {
        key_of(name): DatumName(f"EPSG:{code}", _is_code(name))
        for name, code in (*_listed("geographic 2D"), *_FRAMES.items())
    }


def _listed(kind: str) -> list[tuple[str, str]]:
    """Names and codes from PROJ's database. Its own listing joins each to its area, in 0.3 s."""
    import sqlite3

    from pyproj.datadir import get_data_dir

    files = (Path(folder, "proj.db").absolute() for folder in get_data_dir().split(os.pathsep))
    file = next(filter(Path.is_file, files))
    query = (
        "select name, cast(code as text) as number from crs_view "
        "where auth_name = 'EPSG' and type = ? and not deprecated order by number"
    )
    with closing(sqlite3.connect(file)) as database:
        return database.execute(query, [kind]).fetchall()


def _is_code(name: str) -> bool:
    return len(name) > 2 and (name.isupper() or any(map(str.isdigit, name)))
