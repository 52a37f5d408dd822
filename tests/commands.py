"""Run the command line as a user does."""

import contextlib
import json
import os
import re
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

import httpx
import psutil

# A shell's background jobs, and so CI, ignore Ctrl-C, and the commands would inherit that.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

_NO_TLS = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)  # spares each request loading all certificates


def copy_database(first_use, home):
    """Give a Prefect home the first run's database, in place of creating one."""
    home.mkdir(parents=True, exist_ok=True)
    for old in home.glob("prefect.db*"):
        old.unlink()
    for file in first_use.glob("home/prefect.db*"):
        shutil.copy(file, home)


def command_line(*arguments):
    return [sys.executable, "-P", "-m", "geoidflow", *map(str, arguments)]


def geoidflow(*arguments, cwd=None, server=None, **environment):
    """The finished process, with its output as text."""
    if server:
        environment["PREFECT_API_URL"] = server
    return subprocess.run(
        command_line(*arguments),
        cwd=cwd,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=600,
    )


class Background(subprocess.Popen):
    """A command in a process group of its own, as a terminal starts it."""

    def __init__(self, command, cwd=None, **environment):
        self._mark, self._log = uuid.uuid4().hex, tempfile.NamedTemporaryFile()  # noqa: SIM115
        super().__init__(
            list(map(str, command)),
            cwd=cwd,
            env=os.environ | environment | {"STARTED_BY_TEST": self._mark, "PYTHONUNBUFFERED": "1"},
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
        )

    def output(self):
        return os.pread(self._log.fileno(), 1 << 24, 0).decode(errors="replace")

    def wait_for_output(self, text):
        eventually(lambda: self.poll() is not None or text in self.output(), what=repr(text))
        assert text in self.output(), self.output()

    def family(self):
        """The living processes that stem from this one, orphans too, known by their environment."""
        found = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error):
                if process.environ().get("STARTED_BY_TEST") == self._mark:
                    found.append(process)
        return found

    def addresses(self):
        """The addresses that the family listens on."""
        found = set()
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                found |= {c.laddr.ip for c in process.net_connections() if c.status == "LISTEN"}
        return found

    def assert_leaves_no_process(self):
        self.wait(300)
        eventually(lambda: not self.family(), seconds=90, what="its processes to end")

    def __exit__(self, *details):
        for process in self.family():
            with contextlib.suppress(psutil.Error):
                process.kill()
        self.wait()
        self._log.close()


def eventually(check, seconds=300, what="the condition"):
    """The first true value of ``check``. The limit is generous, for a loaded machine."""
    deadline = time.monotonic() + seconds
    while not (value := check()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.25)
    return value


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def faulty_command_line(fault, steps, *arguments):
    """See tests/faults.py."""
    script = Path(__file__).with_name("faults.py")
    return [sys.executable, "-P", str(script), fault, ",".join(steps), *map(str, arguments)]


def steps_with(status, output):
    """The steps that a run's printed lines give this status."""
    return re.findall(rf"^  (\w+) +{status} ", output, re.MULTILINE)


def computed(out):
    """The steps that the last run into this folder did not take from checkpoints."""
    steps = json.loads((out / "summary.json").read_text())["steps"]
    return {step["name"] for step in steps if step["status"] == "computed"}


def published(out):
    """The content of each file at the top of an output folder."""
    return {path.name: path.read_bytes() for path in out.glob("[!.]*") if path.is_file()}


def post(address, body):
    """The server's answer. Like Prefect's own client, it asks again while the database is busy."""

    def attempt():
        answer = httpx.post(address, json=body, timeout=120, trust_env=False, verify=_NO_TLS)
        return answer.status_code != 503 and answer

    return eventually(attempt, what=f"an answer from {address}")


def ask(server, kind, **filters):
    """What a Prefect server has stored, such as ``ask(server, "logs")``."""
    return post(f"{server}/{kind}/filter", filters).raise_for_status().json()


def runs_named(server, name):
    """The flow runs whose names hold this text, the earliest first."""
    return ask(server, "flow_runs", flow_runs={"name": {"like_": name}}, sort="START_TIME_ASC")


def parts_of(server, run, kind):
    """A flow run's ``task_runs`` or ``artifacts``."""
    return ask(server, kind, flow_runs={"id": {"any_": [run["id"]]}})
