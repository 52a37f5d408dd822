"""Choose the Prefect server that flows report to.

It is the user's own if one is configured, else the one that ``geoidflow ui`` or ``geoidflow
serve`` keeps running, else one started for the purpose.
"""

import contextlib
import contextvars
import threading
from collections.abc import Callable, Iterator
from typing import Any
from urllib.parse import urlsplit

import httpx
from prefect.client.orchestration import get_client
from prefect.exceptions import PrefectException
from prefect.settings import (
    PREFECT_API_AUTH_STRING,
    PREFECT_API_URL,
    get_current_settings,
    temporary_settings,
)

from geoidflow.errors import GeoidflowError, InputError
from geoidflow.server.proxies import bypass_proxy, needs_no_proxy
from geoidflow.server.records import complete_records
from geoidflow.server.supervision import (
    LOOPBACK,
    free_port,
    guest_leases,
    lasting_leases,
    own_server,
    stand_down,
)
from geoidflow.server.versions import minding_version, server_version
from geoidflow.storage.credentials import public_address
from geoidflow.storage.leases import leasing, living_leases

_USUAL_PORT = 4200
_ANSWER_SECONDS = 15


def configured_server() -> str | None:
    """The API address in the user's environment or Prefect profile, if there is one."""
    return get_current_settings().api.url or None


def has_password() -> bool:
    """Whether a server that geoidflow starts asks for a password."""
    return get_current_settings().server.api.auth_string is not None


def ui_address() -> str:
    """Where a browser finds the UI of the current server."""
    settings = get_current_settings()
    api = public_address(settings.api.url or "").rstrip("/")
    if api.endswith("/api"):
        return f"{api.removesuffix('/api')}/v2/runs"
    return public_address(settings.ui_url or api)


@contextlib.contextmanager
def prefect_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Within the block flows report to a server.

    ``meanwhile`` is called only if a server has to be started, while it starts.
    """
    version = _reach_users_server()
    with contextlib.ExitStack() as stack:
        if not configured_server() and not _join_running_server(stack):
            url = stack.enter_context(own_server(for_one_run=True, meanwhile=meanwhile))
            stack.enter_context(_reporting_to(url))
            stack.enter_context(complete_records())
        stand_down()
        try:
            with minding_version(version):
                yield
        except httpx.HTTPError as error:
            raise GeoidflowError(
                f"The Prefect server at {public_address(configured_server() or '')} was lost "
                f"({type(error).__name__}). Finished steps are kept; run again when it is back."
            ) from None


@contextlib.contextmanager
def lasting_server(host: str | None, port: int | None) -> Iterator[None]:
    """As :func:`prefect_server`, but one that is started has a UI, and other runs can join it.

    With a host or a port, a server is started in any case.
    """
    if (host or port) and (configured := configured_server()):
        raise InputError(
            f"--host and --port are for a server that geoidflow starts, but PREFECT_API_URL names "
            f"{public_address(configured)}. Leave them out, or unset it."
        )
    with minding_version(_reach_users_server()), contextlib.ExitStack() as stack:
        if host or port or not (configured_server() or _join_running_server(stack)):
            with contextlib.suppress(InputError):
                port = port or free_port(host or LOOPBACK, _USUAL_PORT)
            url = stack.enter_context(own_server(host or LOOPBACK, port))
            stack.enter_context(_reporting_to(url))
            claim = stack.enter_context(leasing(lasting_leases()))
            claim(url)
        yield


def _reach_users_server() -> str | None:
    """Make sure that a configured server answers, and give its version if it tells one."""
    if (url := configured_server()) is None:
        return None
    if needs_no_proxy(url):
        bypass_proxy(url)
    if problem := _problem():
        raise GeoidflowError(
            f"The Prefect server at {public_address(url)} {problem}, or unset PREFECT_API_URL "
            "to let geoidflow start its own."
        )
    return _in_time(server_version, None)


def _join_running_server(stack: contextlib.ExitStack) -> bool:
    for url in sorted(set().union(*living_leases(lasting_leases()))):
        with contextlib.ExitStack() as attempt:
            attempt.enter_context(leasing(guest_leases(urlsplit(url).port or 0)))
            attempt.enter_context(_reporting_to(url))
            if not _problem():
                attempt.enter_context(complete_records())
                stack.enter_context(attempt.pop_all())
                return True
    return False


def _problem() -> str | None:
    """What keeps the current server from being used, and the cure."""
    return _in_time(_ask, f"does not answer within {_ANSWER_SECONDS} s. Start it")


def _in_time(ask: Callable[[], str | None], otherwise: str | None) -> str | None:
    # On a thread, since neither Prefect's retries nor looking up a name keep to a time limit.
    answers: list[str | None] = []
    context = contextvars.copy_context()
    asking = threading.Thread(target=lambda: answers.append(context.run(ask)), daemon=True)
    asking.start()
    asking.join(_ANSWER_SECONDS)
    return answers[0] if answers else otherwise


def _ask() -> str | None:
    try:
        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        if error.response.status_code in (401, 403):
            return "wants a password. Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
        return f"answers with {error.response.status_code}. Check that its address ends in /api"
    except (httpx.HTTPError, httpx.InvalidURL, PrefectException, RuntimeError) as error:
        return f"does not answer ({type(error).__name__}). Start it"
    except (TypeError, ValueError):
        return "does not answer as Prefect does. Check that its address ends in /api"
    return None


@contextlib.contextmanager
def _reporting_to(url: str) -> Iterator[None]:
    """Point Prefect at a server of geoidflow's own, with its password and past any proxy."""
    settings: dict[Any, Any] = {PREFECT_API_URL: url}
    if (password := get_current_settings().server.api.auth_string) is not None:
        settings[PREFECT_API_AUTH_STRING] = password.get_secret_value()
    bypass_proxy(url)
    with temporary_settings(settings):
        yield
