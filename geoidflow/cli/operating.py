"""Commands that keep runs going: reprocess, serve, ui and housekeeping."""

import typer

commands = typer.Typer()
