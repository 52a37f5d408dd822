"""The top-level keys that ask for optional steps on the result."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PositiveInt, field_validator, model_validator

from geoidflow.config.base import LOOSE, Section, Text, as_list, text_validator
from geoidflow.config.inputs import LengthUnit
from geoidflow.config.sources import Source

BenchmarkRole = Literal[
    "lon", "lat", "x", "y", "z", "height", "levelled_height", "value", "sigma", "datum", "id"
]
FitCase = Literal["T1", "T2", "T3", "T4", "T5", "T6", "B3", "B4", "S3", "S4"]


class Benchmarks(Section):
    """Points with a GNSS ``height`` and a ``levelled_height``, or their difference as ``value``.

    ``datum`` labels the rows that have no label of their own. ``surface`` is quasigeoid for normal
    heights and geoid for orthometric ones. ``unit`` holds for columns that do not state theirs.
    """

    source: Source
    columns: dict[BenchmarkRole, PositiveInt | str] = {}
    crs: Text | None = None
    datum: Text | None = Field(None, min_length=1)
    surface: Annotated[Literal["geoid", "quasigeoid"], LOOSE] | None = None
    sigma: float | None = Field(None, gt=0)
    unit: LengthUnit = "m"

    @model_validator(mode="before")
    @classmethod
    def _source_alone(cls, value: Any) -> Any:
        return {"source": value} if isinstance(value, str) else value


class FitSettings(Section):
    """The ellipsoid to fit to a global geoid, which is sampled every ``spacing`` degrees."""

    case: Annotated[FitCase, text_validator(str.upper)] = "T6"
    method: Annotated[Literal["geometric", "algebraic"], LOOSE] = "geometric"
    spacing: float = Field(0.5, ge=0.1, le=30)


class AnalysisKeys(Section):
    """``height_datums`` and ``ellipsoid_fit``."""

    height_datums: Annotated[list[Benchmarks], BeforeValidator(as_list)] = []
    ellipsoid_fit: FitSettings | None = None

    @field_validator("ellipsoid_fit", mode="before")
    @classmethod
    def _case_or_switch(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return {} if value else None
        return {"case": value} if isinstance(value, str) else value
