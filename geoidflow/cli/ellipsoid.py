"""``geoidflow ellipsoid``."""

import typer

from geoidflow.cli import ellipsoid_fit, ellipsoid_points, geodesic

commands = typer.Typer()
_group = typer.Typer(no_args_is_help=True)
for _command in (
    ellipsoid_fit.fit,
    ellipsoid_fit.triaxiality,
    ellipsoid_points.coordinates,
    ellipsoid_points.gravity,
    geodesic.geodesic,
):
    _group.command()(_command)
commands.add_typer(
    _group, name="ellipsoid", help="Triaxial ellipsoids: fits, coordinates, gravity and geodesics."
)
