"""What comes before a run: reading its inputs as it would."""

from typing import Any

from geoidflow.config.run import Config
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import Stations
from geoidflow.inputs.checksums import input_checksums
from geoidflow.steps.graph import STEPS, planned_steps


def check_inputs(config: Config) -> dict[str, Any]:
    """The facts that the reading steps note, all warnings, and the ``stations`` if any."""
    from geoidflow.inputs.model import load_model

    input_checksums(config)  # finds missing files before anything slow is read
    load_model(config)
    terrain = STEPS["read_terrain"].compute(config)
    notes = [notes_of(terrain)]
    if config.uses_observations:
        stations = STEPS["read_observations"].compute(config, terrain)
        notes.append(notes_of(stations) | {"stations": Stations(stations)})
        if config.terrain:
            notes.append(notes_of(STEPS["tie_terrain"].compute(config, stations, terrain)))
    warnings = [text for note in notes for text in note["warnings"]] + check_late_inputs(config)
    return {key: value for note in notes for key, value in note.items()} | {"warnings": warnings}


def check_late_inputs(config: Config) -> list[str]:
    """Read the inputs that only the last steps use, so that a mistake does not wait for them."""
    checks = [step.function("check") for step in planned_steps(config) if step.has_check]
    return [warning for check in checks for warning in check(config)]
