"""What `geoidflow check` says of time and memory."""

import re

import geoidflow
from geoidflow.commands.check import describe_inputs
from tests.surveys import small_project


def described(config, *settings):
    lines, warnings = describe_inputs(geoidflow.load_config(config, settings))
    return dict(lines), [text for text in warnings if "memory" in text]


def test_a_machine_with_less_memory_gets_a_warning(tmp_path, monkeypatch):
    config = small_project(tmp_path)
    monkeypatch.setattr("geoidflow.commands.estimates.memory_limit", lambda: 1e9)
    lines, warnings = described(config, "compute.workers=1")
    assert re.fullmatch(r"about \d s for the steps, on 1 thread", lines["Time"])
    assert warnings == []
    lines, (warning,) = described(config, "region.spacing=0.0004")
    assert "min" in lines["Time"]
    assert f"needs {lines['Memory']} of memory, but this machine allows it 1.0 GB" in warning
