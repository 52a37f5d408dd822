"""One entry of ``observations``."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Discriminator, Field, Tag, model_validator

from geoidflow.config.base import LOOSE, Text
from geoidflow.config.conventions import Gradient, ReferenceKeys, TideChoice, unstated
from geoidflow.config.frame import EllipsoidChoice
from geoidflow.config.inputs import FileInput
from geoidflow.config.quantities import GRAVITY, QUANTITIES, HeightKind, Quantity
from geoidflow.formats.units import find_unit
from geoidflow.numerics.arrays import ROCK_DENSITY, plate_attraction
from geoidflow.reference.normal_formulas import NormalFormula

QuantityName: TypeAlias = Literal[*QUANTITIES]  # type: ignore[valid-type]


def _number_or_grid(value: Any) -> str:
    return "[number]" if isinstance(value, int | float) else "[grid]"


def _switch_or_word(value: Any) -> str:
    switches = ("true", "false", "t", "f", "yes", "no", "y", "n", "on", "off", "0", "1")
    return "[word]" if isinstance(value, str) and value.lower() not in switches else "[switch]"


class Observations(ReferenceKeys, FileInput):
    """Files that hold one quantity, measured in one way."""

    quantity: Annotated[QuantityName, LOOSE]
    name: Text | None = None
    height: Annotated[HeightKind, LOOSE] | None = None
    unit: str | None = None
    sigma: float | None = Field(None, gt=0)
    atmosphere: bool = True
    ellipsoid: EllipsoidChoice | None = None
    platform: Annotated[Literal["auto", "ground", "air"], LOOSE] = "auto"
    offshore: Annotated[Literal["skip", "sea_surface", "sea_floor"], LOOSE] = "skip"
    offset: Annotated[
        Annotated[bool, Tag("[switch]")] | Annotated[Literal["line"], LOOSE, Tag("[word]")],
        Discriminator(_switch_or_word),
    ] = False
    drift: bool = Field(False, exclude_if=lambda drift: not drift)
    thin: Annotated[float, Field(ge=0, le=50)] | None = unstated()
    tide_system: TideChoice | None = None
    normal_gravity: Annotated[NormalFormula, LOOSE] | None = unstated()
    free_air_gradient: Gradient | None = unstated()
    gravity_datum: Annotated[Literal["IGSN71", "Potsdam"], LOOSE] | None = unstated()
    add: float | None = unstated()
    density: Annotated[float, Field(gt=1100, le=4000)] | None = unstated()
    dynamic_topography: Annotated[
        Annotated[float, Field(gt=-10, lt=10), Tag("[number]")]
        | Annotated[FileInput, Field(json_schema_extra={"not": {"type": "number"}}), Tag("[grid]")],
        Discriminator(_number_or_grid),
    ] = 0.0

    @model_validator(mode="after")
    def _check_meaning(self) -> Self:
        if self.unit is not None and find_unit(self.unit, self.observed.units) is None:
            raise ValueError(
                f"{self.unit!r} is no unit of {self.quantity}: use {', '.join(self.observed.units)}"
            )
        if self.quantity == "geopotential_number" and self.height not in (None, "ellipsoidal"):
            raise ValueError(
                "a geopotential number tells about the geoid only together with a GNSS height. "
                "Give ellipsoidal heights and set height: ellipsoidal, or remove this set"
            )
        if self.observed.components and "value" in self.columns:
            raise ValueError("a deflection has two values: name xi and eta in columns, not value")
        if self.observed.components and self.offset == "line":
            raise ValueError("deflections take offset: true. Give each campaign a set of its own")
        if not self.observed.components and {"xi", "eta"} & self.columns.keys():
            raise ValueError("columns.xi and columns.eta belong to quantity: deflection")
        if self.dynamic_topography != 0 and self.quantity != "sea_surface_height":
            raise ValueError("dynamic_topography belongs to sea_surface_height: remove it")
        for key in ("normal_gravity", "free_air_gradient"):
            if getattr(self, key) and not self.is_anomaly:
                raise ValueError(f"{key} belongs to gravity anomalies and disturbances: remove it")
        if self.gravity_datum and self.observed.family != GRAVITY:
            raise ValueError("gravity_datum belongs to gravity and its anomalies: remove it")
        if self.density and self.quantity != "bouguer_anomaly":
            raise ValueError("density belongs to bouguer_anomaly: remove it")
        if self.quantity == "bouguer_anomaly" and (
            self.platform == "air" or self.offshore != "skip"
        ):
            raise ValueError(
                "a Bouguer anomaly's plate is known only for stations on land. For a ship or an "
                "aircraft give free_air_anomaly"
            )
        of_lines = {"drift": self.drift, "thin": self.thin is not None}
        of_lines |= {f"columns.{role}": role in self.column_map for role in ("line", "time")}
        for key, is_given in of_lines.items():
            if is_given and self.offset != "line":
                raise ValueError(f"{key} belongs to offset: line. Set that, or remove it")
        return self

    @property
    def is_anomaly(self) -> bool:
        """Whether its values are gravity less normal gravity."""
        return self.observed.family == GRAVITY and self.quantity != "gravity"

    @property
    def plate(self) -> float:
        """The attraction that was taken from its values for each metre of height, in 1/s²."""
        density = (self.density or ROCK_DENSITY) * bool(self.quantity == "bouguer_anomaly")
        return plate_attraction(density)

    @property
    def linear_gradient(self) -> float | None:
        """In mGal/m; None for the exact fall of normal gravity with height."""
        return None if isinstance(self.free_air_gradient, str) else self.free_air_gradient

    @property
    def observed(self) -> Quantity:
        """The quantity's entry in the table."""
        return QUANTITIES[self.quantity]

    @property
    def unit_name(self) -> str:
        """The unit of the values and of their sigmas."""
        return find_unit(self.unit or "", self.observed.units) or next(iter(self.observed.units))
