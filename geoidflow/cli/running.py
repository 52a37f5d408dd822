"""``geoidflow run``."""

import contextlib
from pathlib import Path
from typing import Annotated, Any

import typer

from geoidflow.cli.terminal import ConfigArgument, OutOption, SetOption, say, say_table, warn

commands = typer.Typer()


@commands.command()
def run(
    config: ConfigArgument,
    out: OutOption = None,
    overrides: SetOption = None,
    force: Annotated[bool, typer.Option("--force", help="Compute every step again.")] = False,
    no_server: Annotated[
        bool, typer.Option("--no-server", help="Run without Prefect; the UI will not show it.")
    ] = False,
) -> None:
    """Compute a geoid and a quasigeoid. Steps that nothing has changed for are reused."""
    with contextlib.ExitStack() as stack:
        if not no_server:
            from geoidflow.server.supervision import standing_by

            stack.enter_context(standing_by())
        from geoidflow.config.loading import load_config

        loaded = load_config(config, overrides or ())
        say(f"{loaded.name}: {loaded.description}" if loaded.description else loaded.name, "bold")
        from geoidflow.cli.progress import showing_progress
        from geoidflow.flows.running import output_folder, run_config
        from geoidflow.parallel.machine import keep_freed_memory

        keep_freed_memory()
        folder = output_folder(loaded, out)
        with showing_progress():
            results = run_config(loaded, folder, force=force, server=not no_server)
    show_summary(results.summary, folder)


def show_summary(summary: dict[str, Any], folder: Path) -> None:
    """Print a run's warnings, its control statistics and where its results are."""
    from geoidflow.report.control_table import control_table

    for warning in summary["warnings"]:
        warn(warning)
    if summary["control"]:
        say()
        say_table(*control_table(summary["control"]))
    if change := summary.get("change"):
        say(f"\nThe previous result is kept in {change['previous']}.")
        for row in change["surfaces"]:
            if row["count"] > 1:
                low, high, std = (100 * row[key] for key in ("min", "max", "std"))
                say(f"  {row['name']} minus it: {low:+.1f} to {high:+.1f} cm, std {std:.1f} cm")
    files = sorted(path.name for path in folder.glob("[!.]*") if path.is_file())
    say(f"\nResults in {folder}: {', '.join(files)}")
