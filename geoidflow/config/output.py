"""What a run writes: ``output``."""

from typing import Annotated, Literal

from pydantic import BeforeValidator

from geoidflow.config.base import LOOSE, LocalPath, Section, as_list


class Output(Section):
    """The output folder, unless ``--out`` names another, and the formats of the grids."""

    directory: LocalPath | None = None
    formats: Annotated[list[Annotated[Literal["netcdf"], LOOSE]], BeforeValidator(as_list)] = [
        "netcdf"
    ]
