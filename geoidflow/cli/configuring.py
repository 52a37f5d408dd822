"""``geoidflow init`` and ``geoidflow check``."""

from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from geoidflow.cli.terminal import ConfigArgument, SetOption, say, warn
from geoidflow.errors import InputError

commands = typer.Typer()


@commands.command()
def init(
    directory: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write.")] = Path(),
) -> None:
    """Write a commented config to start from."""
    target = directory / "geoidflow.yaml"
    if target.exists() or directory.is_file():
        existing = target if target.exists() else directory
        raise InputError(f"{existing} exists already and is left as it is. Name another folder.")
    directory.mkdir(parents=True, exist_ok=True)
    target.write_bytes(resources.files("geoidflow.config").joinpath("template.yaml").read_bytes())
    say(f"Wrote {target}. Put in your region and files, then: geoidflow check {target}")


@commands.command()
def check(config: ConfigArgument, overrides: SetOption = None) -> None:
    """Read a config and its inputs, and print what was understood. Nothing is computed."""
    from geoidflow.config.loading import load_config
    from geoidflow.steps.inputs import check_inputs

    loaded = load_config(config, overrides or ())
    found, datum, (lon, lat) = check_inputs(loaded), loaded.datum, loaded.region.nodes()
    say(f"{loaded.name}: {loaded.description}" if loaded.description else loaded.name, "bold")
    say(f"Region        {loaded.region.window}; {lon.size} x {lat.size} nodes")
    say(f"Datum         {datum.level_ellipsoid().name}, W0 {datum.w0} m²/s², {datum.tide_system}")
    say("Model         {name} to degree {max_degree}".format_map(found["model"]))
    if loaded.terrain is None:
        say("Terrain       none")
    else:
        line = "Terrain       {columns} x {rows} cells, {extent}; {lowest:.0f} to {highest:.0f} m"
        say(f"{line.format_map(found['terrain'])}; {loaded.terrain.density:g} kg/m³")
    for row in found.get("observations", []):
        say(
            "Observations  {name}: {used} of {read} rows, {quantity} {lowest:.9g} to {highest:.9g} "
            "{unit}, {height} heights".format_map(row)
        )
    for row in found["control"]:
        say("Control       {name}: {count} {surface} values, mean {mean:.4f} m".format_map(row))
    say(f"Method        {loaded.method.name}")
    for warning in found["warnings"]:
        warn(warning)
    say("Ready to run.", "green")
