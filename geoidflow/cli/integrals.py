"""Commands for the integrals of Stokes and Hotine."""

import typer

commands = typer.Typer()
