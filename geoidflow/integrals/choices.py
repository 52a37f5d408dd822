"""The names that a user chooses between, apart from the numerics that are slow to import."""

from typing import Literal, TypeAlias

Formula: TypeAlias = Literal["stokes", "hotine"]
GravityQuantity: TypeAlias = Literal["free_air_anomaly", "gravity_disturbance"]
Route: TypeAlias = Literal["analytical_continuation", "helmert", "integral_equation"]
Modification: TypeAlias = Literal[
    "plain",
    "wong_gore",
    "meissl",
    "heck_gruninger",
    "vanicek_kleusberg",
    "featherstone_evans_olliver",
    "least_squares",
]

WITHOUT_DEGREE = ("plain", "meissl")
TAPERED = ("wong_gore", "heck_gruninger")
STANDARD_W0 = 62636853.4  # m²/s², of the International Height Reference System
