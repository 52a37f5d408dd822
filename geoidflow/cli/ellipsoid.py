"""``geoidflow ellipsoid``."""

import typer

commands = typer.Typer()
