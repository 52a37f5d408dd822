"""``geoidflow telluroid``."""

import typer

commands = typer.Typer()
