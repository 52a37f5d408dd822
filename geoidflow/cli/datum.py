"""``geoidflow datum``."""

import typer

commands = typer.Typer()
