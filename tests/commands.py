"""Run the command line as a user does."""

import os
import subprocess
import sys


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
