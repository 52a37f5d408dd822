"""The middle step of a run: ``method``."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag, model_validator

from geoidflow.config.base import LOOSE
from geoidflow.config.integral import IntegralKeys
from geoidflow.continuation.solver import MAX_ITERATIONS


def _rule_or_number(value: Any) -> str:
    return "[rule]" if isinstance(value, str) and value.strip()[:1].isalpha() else "[number]"


class Method(IntegralKeys):
    """How residual observations become a residual potential. ``resolution`` is in km."""

    name: Annotated[Literal["abel_poisson", "stokes", "hotine", "model"], LOOSE] = "abel_poisson"
    operator: Annotated[Literal["auto", "fft"], LOOSE] = "auto"
    alpha: Annotated[
        Annotated[Literal["auto"], LOOSE, Tag("[rule]")]
        | Annotated[float, Field(gt=0), Tag("[number]")],
        Discriminator(_rule_or_number),
    ] = "auto"
    resolution: float | None = Field(None, ge=0.1, le=100)
    modification_degree: int | None = Field(None, ge=0, le=2700)
    errors: bool = False
    bruns: Annotated[Literal["exact"], LOOSE] = "exact"
    max_iterations: int = Field(MAX_ITERATIONS, ge=1)

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value
