"""The inputs of a run: ``model``, ``terrain`` and ``control``."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, PositiveInt, model_validator

from geoidflow.config.base import LOOSE, Section, Text
from geoidflow.config.sources import ModelSource, Source
from geoidflow.formats.units import LENGTH_UNITS, find_unit
from geoidflow.harmonics.legendre import HIGHEST_DEGREE
from geoidflow.reference.tides import TideSystem

Role = Literal["lon", "lat", "x", "y", "height", "value", "sigma", "id"]


def _length_unit(text: str) -> str:
    unit = find_unit(text, LENGTH_UNITS)
    if unit is None:
        raise ValueError(f"{text!r} is no unit of length: use {', '.join(LENGTH_UNITS)}")
    return unit


LengthUnit = Annotated[str, AfterValidator(_length_unit)]


class FileInput(Section):
    """A table or a grid, and how to read it."""

    source: Source
    columns: dict[Role, PositiveInt | str] = {}
    crs: Text | None = None
    variable: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _source_alone(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str) else value

    @property
    def column_map(self) -> dict[str, str | int]:
        """``columns`` as the readers take it."""
        return {str(role): column for role, column in self.columns.items()}


class Model(Section):
    """The global gravity model. ``tide_system`` is that of a file which does not state its own."""

    source: ModelSource
    max_degree: int | None = Field(None, ge=2, le=HIGHEST_DEGREE)
    tide_system: Annotated[TideSystem, LOOSE] | None = None
    harmonics: Annotated[Literal["spherical", "ellipsoidal"], LOOSE] = "spherical"

    @model_validator(mode="before")
    @classmethod
    def _source_alone(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str) else value


class Terrain(FileInput):
    """Heights above sea level. ``fill`` is the height, in metres, of cells without data."""

    density: float = Field(2670.0, gt=1100, le=4000)
    below_sea_level: Annotated[Literal["sea", "land"], LOOSE] = "sea"
    unit: LengthUnit | None = None
    fill: float | None = None


class Control(FileInput):
    """GNSS/levelling values h - H, or a grid, to compare the result with."""

    name: Text | None = None
    surface: Annotated[Literal["geoid", "quasigeoid"], LOOSE] = "geoid"
    unit: LengthUnit = "m"
