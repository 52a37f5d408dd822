"""Deployments that run configs on their schedules, or when asked in the UI."""

import asyncio
import contextvars
import os
import re
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.client.schemas.objects import ConcurrencyLimitConfig, ConcurrencyLimitStrategy
from prefect.runner import Runner
from prefect.runtime import deployment, flow_run
from prefect.schedules import Cron
from prefect.types.entrypoint import EntrypointType

from geoidflow.config.files import find_config
from geoidflow.config.loading import load_config
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.flows.geoid import run_tasks
from geoidflow.flows.running import output_folder
from geoidflow.parallel.interrupts import deaf_to_ctrl_c
from geoidflow.server.connection import lasting_server
from geoidflow.server.crashes import HEARTBEAT_SECONDS, SERVED_TAG, watch_heartbeats
from geoidflow.storage.credentials import without_credentials
from geoidflow.version import VERSION

_POLL_SECONDS = 3


def _run_name() -> str:
    name = deployment.get_name() or Path(flow_run.get_parameters()["config"]).stem
    return f"{name} {flow_run.get_scheduled_start_time():%Y-%m-%d %H:%M} UTC"


@flow(name="geoid", flow_run_name=_run_name, persist_result=False)
def geoid_flow(
    config: str, out: str | None = None, overrides: list[str] | None = None, force: bool = False
) -> None:
    """Read a config and its inputs afresh, compute what has changed, and publish the geoid.

    Args:
        config: The path of the config on the machine that runs it.
        out: The output folder. Give another one for a trial that must not be published.
        overrides: Settings for this run, each as key.path=value, such as method.alpha=2.
        force: Compute every step again.

    Example:
        >>> import geoidflow
        >>> weekly = geoidflow.geoid_flow.to_deployment(
        ...     "weekly", cron="0 3 * * 1", parameters={"config": "my.yaml"}
        ... )
        >>> weekly.name  # prefect.serve(weekly) then runs it on its schedule
        'weekly'
    """
    try:
        loaded = load_config(config, overrides or ())
        folder = output_folder(loaded, out)
        written = run_tasks(loaded, folder, force).written
    except Exception as error:
        _log(f"failed: {error}")
        raise
    _log(f"published in {folder}" if written else "nothing has changed")


def serve_configs(
    configs: Sequence[str],
    out: Path | None,
    overrides: Sequence[str],
    address: tuple[str | None, int | None],
    ready: Callable[[list[tuple[Config, Path]]], None],
) -> None:
    """Run each config on its schedule until the process is stopped.

    ``address`` is the host and port for a server of its own. ``ready`` is called with each config
    and its output folder once the server answers.
    """
    if without_credentials(overrides) != list(overrides):
        raise InputError(
            "--set holds an address with credentials, and the Prefect server would store and show "
            "it. Write the address in the config file."
        )
    loaded = [load_config(config, overrides) for config in configs]
    served = [(config, output_folder(config, out)) for config in loaded]
    _check_distinct(configs, [_deployment_name(config) for config in loaded], "name")
    _check_distinct(configs, [folder.resolve() for _, folder in served], "output folder")
    deployments = [
        _deployment(find_config(path), config, folder if out else None, overrides)
        for path, (config, folder) in zip(configs, served, strict=True)
    ]
    # Runs start as `python -m`, and the working directory may hold modules of the user's own.
    os.environ["PYTHONSAFEPATH"] = "1"
    with lasting_server(*address):
        watch_heartbeats()
        ready(served)
        runner = Runner(query_seconds=_POLL_SECONDS, heartbeat_seconds=HEARTBEAT_SECONDS)
        for each in deployments:
            runner.add_deployment(each)
        _poll_until_interrupted(runner)


def _poll_until_interrupted(runner: Runner) -> None:
    """Ctrl-C passes the runs' processes by, and the runner cancels them as on SIGTERM."""
    polling = None
    with ThreadPoolExecutor() as thread:
        try:
            with deaf_to_ctrl_c():
                polling = thread.submit(contextvars.copy_context().run, asyncio.run, runner.start())
            while not polling.done():
                time.sleep(0.1)  # on Windows, Ctrl-C would not end a wait for the thread
        finally:
            while polling and not polling.done():
                if runner.started and not runner.stopping:
                    runner.handle_sigterm()
                time.sleep(0.1)
    polling.result()


def _deployment(path: Path, config: Config, out: Path | None, overrides: Sequence[str]) -> Any:
    schedule = config.schedule
    try:
        return geoid_flow.to_deployment(
            _deployment_name(config),
            schedules=[Cron(schedule.cron, timezone=schedule.timezone)] if schedule else [],
            paused=False,  # the last `serve` paused it when it stopped
            concurrency_limit=ConcurrencyLimitConfig(
                limit=1, collision_strategy=ConcurrencyLimitStrategy.CANCEL_NEW
            ),
            parameters={"config": str(path), "out": out and str(out), "overrides": list(overrides)},
            tags=[SERVED_TAG],
            version=VERSION,
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError as error:
        raise InputError(f"{path}: Prefect refuses this schedule or name. {error}") from None


def _deployment_name(config: Config) -> str:
    return re.sub(r"[/%&<>]|\.(?=py$)", "-", config.name)  # what Prefect refuses or cuts off


def _check_distinct(configs: Sequence[str], values: list[Any], what: str) -> None:
    for index, value in enumerate(values):
        if (first := values.index(value)) != index:
            raise InputError(
                f"{configs[first]} and {configs[index]} have the same {what}, {value}. Give each "
                "its own."
            )


def _log(text: str) -> None:
    line = f"{datetime.now().astimezone():%Y-%m-%d %H:%M:%S} {flow_run.get_name()}: {text}"
    print(re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", line), flush=True)
