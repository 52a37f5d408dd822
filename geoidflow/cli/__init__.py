"""The command line. Each module holds commands that import what they need only when called."""

import gc
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from geoidflow.cli import (
    configuring,
    converting,
    datum,
    ellipsoid_fit,
    ellipsoid_points,
    housekeeping,
    integrals,
    operating,
    running,
    telluroid,
)
from geoidflow.cli.ctrl_c import note_ctrl_c
from geoidflow.cli.terminal import complain
from geoidflow.errors import GeoidflowError, InputError
from geoidflow.version import VERSION

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C

# The commands in the order of the help. One that is not named here comes last.
_GROUPS = {
    "Compute a geoid": ("init", "check", "run", "fetch"),
    "Use a geoid": ("heights", "convert", "datum"),
    "Repeat and watch runs": ("reprocess", "reproduce", "serve", "ui", "checkpoints", "schema"),
}
_OTHERS = "Other geodetic computations"


class _Grouped(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        titles = {name: title for title, names in _GROUPS.items() for name in names}
        names = list(dict.fromkeys([*titles, *super().list_commands(ctx)]))
        for name in names:
            vars(self.commands[name])["rich_help_panel"] = titles.get(name, _OTHERS)
        return names


app = typer.Typer(
    cls=_Grouped, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for module in (running, configuring, operating, converting, telluroid, integrals, datum):
    app.add_typer(module.commands)
ellipsoid_fit.commands.add_typer(ellipsoid_points.commands)
app.add_typer(ellipsoid_fit.commands, name="ellipsoid")
app.add_typer(housekeeping.commands, name="checkpoints")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"geoidflow {VERSION}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Regional geoids from gravity, a global model and a DEM.

    Start with: geoidflow init my-geoid --from stations.csv
    """


def main() -> None:
    """Run a command. The exit status is 0 when done, 2 for bad config or input, else 1."""
    # Prefect's log goes to its UI; the terminal shows progress instead.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    # Imports create half a million objects that all stay, and the collector would visit them.
    gc.set_threshold(700_000)
    note_ctrl_c()
    try:
        app(prog_name="geoidflow")
    except (GeoidflowError, OSError) as error:
        complain(str(error))
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        complain("Out of memory. Use a smaller region or a wider spacing.")
        sys.exit(1)
    except SystemExit as ending:
        if ending.code != _INTERRUPTED:
            raise
        complain("Interrupted. Finished steps are kept for the next run.")
        sys.exit(1)
    finally:
        gc.freeze()  # spares the interpreter's last collection, which is slow after Prefect
