"""Run a command inside the test's process, which spares the seconds of starting Python."""

import json

from geoidflow.cli import app


def printed(capsys, *arguments):
    """What the command prints. Its errors are raised."""
    capsys.readouterr()
    app(list(map(str, arguments)), prog_name="geoidflow", standalone_mode=False)
    return capsys.readouterr().out


def printed_json(capsys, *arguments):
    return json.loads(printed(capsys, *arguments, "--json"))
