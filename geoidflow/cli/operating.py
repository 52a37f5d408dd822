"""Commands that keep runs going: reprocess, reproduce, serve and ui."""

import contextlib
import signal
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from geoidflow.cli.terminal import (
    ConfigArgument,
    OutOption,
    SetOption,
    complain,
    say,
    say_table,
    warn,
)
from geoidflow.errors import GeoidflowError, InputError

if TYPE_CHECKING:
    from geoidflow.config.run import Config

_TIDYING_SECONDS = 60  # Prefect gives a run 30 to end, and the server may take 15

commands = typer.Typer()

HostOption = Annotated[
    str | None, typer.Option(help="The address that the server binds to.", show_default="127.0.0.1")
]
PortOption = Annotated[
    int | None, typer.Option(min=1, max=65535, help="Its port.", show_default="4200, if free")
]


@commands.command()
def reprocess(
    config: ConfigArgument,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY.PATH=A,B,C",
            help="The values of a key; repeatable.",
            show_default="the config's vary",
        ),
    ] = None,
    out: OutOption = None,
    overrides: SetOption = None,
) -> None:
    """Run every combination of the given values on shared checkpoints, and compare them."""
    from geoidflow.config.loading import load_config
    from geoidflow.config.run import Config
    from geoidflow.config.variations import load_variants, parse_variations

    variations = parse_variations(vary) if vary else load_config(config, overrides or ()).vary
    variants = load_variants(config, overrides or (), variations)
    first = next(variant.config for variant in variants if isinstance(variant.config, Config))
    say(f"{first.name}: {first.description}" if first.description else first.name, "bold")
    from geoidflow.cli.progress import showing_progress
    from geoidflow.flows import reprocessing
    from geoidflow.flows.running import output_folder
    from geoidflow.publishing.comparison import comparison_text

    folder = output_folder(first, out)
    with showing_progress():
        outcomes = reprocessing.reprocess(first.name, variants, folder)
    say("\nLengths in cm; control is control minus result.")
    say_table(*comparison_text(outcomes))
    say(f"\nResults in {folder}: comparison.csv, comparison.png, variants/")
    failed = [outcome for outcome in outcomes if outcome.error]
    for outcome in failed:
        complain(f"{outcome.label}: {outcome.error}")
    if failed:
        raise typer.Exit(2 if all(isinstance(each.error, InputError) for each in failed) else 1)


@commands.command()
def reproduce(
    result: Annotated[
        Path, typer.Argument(metavar="RESULT", help="An output or history folder, or a geoid.nc.")
    ],
    out: Annotated[Path | None, typer.Option(help="Keep the new result in this folder.")] = None,
    overrides: SetOption = None,
) -> None:
    """Make a past result again, and say whether it is identical or which input has changed."""
    from geoidflow.cli.progress import showing_progress
    from geoidflow.flows import reproducing

    with showing_progress():
        found = reproducing.reproduce(result, out, overrides or ())
    for name in found.later_files:
        say(f"Left out, because the result was made without it: {name}")
    for line in found.other_versions:
        say(f"Another version of {line}")
    if found.differences:
        raise GeoidflowError("\n  ".join(["The result is not identical:", *found.differences]))
    say("The result is identical.", "green")


@commands.command()
def serve(
    configs: Annotated[
        list[str], typer.Argument(metavar="CONFIG...", help="YAML files or packaged configs.")
    ],
    out: OutOption = None,
    overrides: SetOption = None,
    host: HostOption = None,
    port: PortOption = None,
) -> None:
    """Run each config on its schedule, and when asked in the Prefect UI, until stopped."""
    from geoidflow.flows.serving import serve_configs

    def announce(served: list[tuple["Config", Path]]) -> None:
        for config, folder in served:
            schedule = config.schedule
            when = f"{schedule.cron} ({schedule.timezone})" if schedule else "no schedule, UI only"
            say(f"{config.name}: {when}; results in {folder}")
        _announce_ui(host)

    with _until_stopped():
        serve_configs(configs, out, overrides or (), (host, port), announce)


@commands.command()
def ui(host: HostOption = None, port: PortOption = None) -> None:
    """Serve the Prefect UI, with the runs made earlier, until stopped."""
    from geoidflow.server.connection import configured_server, lasting_server, ui_address

    is_users_own = configured_server() is not None
    with _until_stopped(), lasting_server(host, port):
        if is_users_own:
            say(f"Runs go to your own Prefect server, and its UI is at {ui_address()}")
            return
        _announce_ui(host)
        while True:
            time.sleep(3600)


@contextlib.contextmanager
def _until_stopped() -> Iterator[None]:
    """Ctrl-C or SIGTERM ends the block. Further ones leave it some time to tidy up."""
    tidying_until = 0.0

    def stop(*_details: object) -> None:
        nonlocal tidying_until
        if time.monotonic() > tidying_until:
            tidying_until = time.monotonic() + _TIDYING_SECONDS
            raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    try:
        yield
    except KeyboardInterrupt:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # an exiting Python drops its own handlers


def _announce_ui(host: str | None) -> None:
    from geoidflow.server.connection import has_password, ui_address

    if host not in (None, "127.0.0.1", "localhost", "::1") and not has_password():
        warn(
            f"The server listens on {host} without a password, so whoever reaches it can run code "
            "as you. Set PREFECT_SERVER_API_AUTH_STRING=user:password and start it again."
        )
    say(f"The Prefect UI is at {ui_address()} (Ctrl-C stops)")
