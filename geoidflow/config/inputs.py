"""The inputs of a run: ``model``, ``terrain`` and ``control``."""

from contextlib import suppress
from datetime import date
from functools import partial
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Discriminator, Field, PositiveInt, Tag

from geoidflow.config.base import LOOSE, Section, ShortForm, Text, letters, spellings, text_like
from geoidflow.config.conventions import ReferenceKeys, unstated
from geoidflow.config.sources import DemSource, Download, ModelSource, Source
from geoidflow.formats.bad_rows import BadRows
from geoidflow.formats.coefficient_lines import decimal_year
from geoidflow.formats.columns import GRAVSOFT_COLUMNS
from geoidflow.formats.units import DENSITY_UNITS, LENGTH_UNITS, find_unit
from geoidflow.harmonics.model import HIGHEST_DEGREE
from geoidflow.reference.tides import TideSystem

NamedHeight = Literal[
    "ellipsoidal_height", "levelled_height", "normal_height", "orthometric_height"
]
Role = Literal[
    "lon",
    "lat",
    "x",
    "y",
    "z",
    "height",
    "value",
    "xi",
    "eta",
    "sigma",
    "id",
    "line",
    "time",
    NamedHeight,
]
Column = Annotated[PositiveInt, Tag("[position]")] | Annotated[str, Tag("[header]")]


def _unit(kind: str, units: dict[str, float], text: str) -> str:
    unit = find_unit(text, units)
    if unit is None:
        raise ValueError(f"{text!r} is no unit of {kind}: use {', '.join(units)}")
    return unit


def _layout(name: str) -> dict[str, int]:
    if letters(name) != "gravsoft":
        raise ValueError("write a mapping such as {lon: 1, lat: 2, value: 3}, or gravsoft")
    return GRAVSOFT_COLUMNS


def _year(text: str) -> float | str:
    with suppress(ValueError):
        return decimal_year(date.fromisoformat(text))
    return text


_LAYOUT = ShortForm(str, _layout, spellings("gravsoft"))
_DATE = ShortForm(str, _year, text_like(r"\d{4}-?(\d\d-?\d\d|W\d\d(-?\d)?)"))
LengthUnit = Annotated[str, AfterValidator(partial(_unit, "length", LENGTH_UNITS))]
BadRowsChoice = Annotated[BadRows, LOOSE, Field(exclude_if=lambda choice: choice == "refuse")]


class FileInput(Section):
    """A table or a grid, and how to read it."""

    short_keys = ("source",)
    source: Source
    columns: Annotated[dict[Role, Column], _LAYOUT] = {}
    crs: Text | None = None
    variable: Text | None = None
    bad_rows: BadRowsChoice = "refuse"

    @property
    def column_map(self) -> dict[str, str | int]:
        """``columns`` as the readers take it."""
        return {str(role): column for role, column in self.columns.items()}


class Extension(Section):
    """The model that supplies the degrees which the first lacks, or knows less well."""

    short_keys = ("source",)
    source: ModelSource
    tide_system: Annotated[TideSystem, LOOSE] | None = None


class Model(Section):
    """The global gravity model. ``tide_system`` is that of a file which does not state its own.

    ``epoch`` is the year or date at which a time-variable model is taken.
    """

    short_keys = ("source",)
    source: ModelSource
    max_degree: int | None = Field(None, ge=2, le=HIGHEST_DEGREE)
    tide_system: Annotated[TideSystem, LOOSE] | None = None
    epoch: Annotated[float, Field(ge=1900, le=2200), _DATE] | None = None
    harmonics: Annotated[Literal["spherical", "ellipsoidal"], LOOSE] = "spherical"
    extended_by: Extension | None = unstated()


class DensityGrid(FileInput):
    """The rock's density from place to place. Where it has no value, ``terrain.density`` holds."""

    unit: Annotated[str, AfterValidator(partial(_unit, "density", DENSITY_UNITS))] | None = None


class Ice(FileInput):
    """The thickness of ice under the DEM's surface. ``unit`` is for a grid that states none."""

    unit: LengthUnit | None = None
    density: float = Field(917.0, ge=300, le=1300)


class Lakes(Ice):
    """The depth of water under the DEM's surface, or under the ice."""

    density: float = Field(1000.0, ge=300, le=1300)


class DemFile(FileInput):
    """A DEM. ``height`` and ``unit`` are for one that does not state them."""

    source: DemSource
    unit: LengthUnit | None = None
    height: Annotated[Literal["ellipsoidal", "orthometric", "normal"], LOOSE] | None = Field(
        None, exclude_if=lambda value: value is None
    )


def _downloaded(item: dict[str, Any]) -> dict[str, Any]:
    return {"source": item} if "url" in item else item


_DOWNLOADED = ShortForm(dict, _downloaded, Download.model_json_schema())
_Dems = Annotated[list[Annotated[DemFile, _DOWNLOADED]], Field(min_length=1), Tag("[list]")]
_ONE_OR_LIST = Discriminator(lambda value: "[list]" if isinstance(value, list) else "[one]")


class Terrain(DemFile):
    """Heights above sea level. ``fill`` is the height, in metres, of cells without data.

    ``source`` may list several, the finest first. A large DEM is read by tile at its own
    resolution. With ``max_cells`` it is held in memory, and averaged down to that many cells.
    """

    mapping_aliases = {"density": "density_grid"}
    source: Annotated[Annotated[DemSource, Tag("[one]")] | _Dems, _ONE_OR_LIST]  # type: ignore[assignment]
    density: float = Field(2670.0, gt=1100, le=4000)
    below_sea_level: Annotated[Literal["sea", "land"], LOOSE] = "sea"
    fill: float | None = Field(None, ge=-11_100, le=8_900)
    density_grid: DensityGrid | None = None
    ice: Ice | None = unstated()
    lakes: Lakes | None = unstated()
    max_cells: int | None = Field(None, ge=100, le=300_000_000, exclude_if=lambda n: n is None)
    tie: bool = Field(True, exclude_if=bool)
    fit_relief: bool = Field(True, exclude_if=bool)

    def dems(self) -> list[tuple[str, DemFile]]:
        """Each DEM with its key. The keys beside a list hold for the items that lack them."""
        if not isinstance(self.source, list):
            return [("terrain", self)]
        defaults = {key: field.default for key, field in DemFile.model_fields.items()}
        shared = {key: getattr(self, key) for key in defaults}
        return [
            (
                f"terrain.source.{index}",
                dem.model_copy(
                    update={k: v for k, v in shared.items() if getattr(dem, k) == defaults[k]}
                ),
            )
            for index, dem in enumerate(self.source)
        ]


class Control(ReferenceKeys, FileInput):
    """GNSS/levelling values h - H, or a grid, to compare the result with.

    ``hybrid`` also writes a copy of the result that is bent to these points. ``sigma`` is in
    ``unit``, and holds for the points that state none.
    """

    name: Text | None = None
    surface: Annotated[Literal["geoid", "quasigeoid", "helmert_geoid"], LOOSE] = "geoid"
    # A stored config must not turn the default into a statement, which a file could contradict.
    unit: LengthUnit = Field("m", exclude_if=lambda unit: unit == "m")
    hybrid: bool = False
    sigma: float | None = Field(None, gt=0, exclude_if=lambda value: value is None)
