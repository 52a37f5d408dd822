"""Commands for using a result: convert and heights."""

import typer

commands = typer.Typer()
