"""The last tasks: draw the result for the UI, and write it where users read it."""

import contextlib
from collections.abc import Callable
from functools import partial
from typing import Any

from geoidflow.execution.run import Published, Run
from geoidflow.handovers.notes import notes_of
from geoidflow.server.reports import report_link
from geoidflow.storage.atomic import replacing
from geoidflow.storage.checkpoints import Checkpoint
from geoidflow.storage.housekeeping import figure_path
from geoidflow.tasks.artifacts import literal, picture, show, statistics_table
from geoidflow.tasks.steps import run_task

_MAPS = {"geoid": ("Geoid", False), "geoid_residual": ("The observations' part of the geoid", True)}
_MOST_LINES = 50


def draw_maps(run: Run, result: Checkpoint) -> None:
    """Show the result's maps and the choice of alpha. They come before the gate can refuse."""
    run_task("draw_maps", partial(_show_maps, run, result), [result])


def _show_maps(run: Run, result: Checkpoint) -> None:
    potential = run.done.get("continue_downward")
    if potential and "alpha_curve" in (facts := notes_of(potential.attributes())["continuation"]):
        image = _figure(potential, "alpha", partial(_alpha_curve, facts))
        title = f"Choice of alpha: {facts['alpha']:.3g}"
        show(run.config.name, "alpha", title, picture(image, "alpha curve"))
    names = list(_MAPS) if run.config.uses_observations else ["geoid"]
    maps = [picture(_figure(result, n, partial(_map, result, n)), _MAPS[n][0]) for n in names]
    show(run.config.name, "maps", "Maps", *maps)


def publish(run: Run, last: list[Checkpoint]) -> Published:
    """Pass the gate and write the output files, as a task that the graph shows after ``last``."""
    return run_task("publish", partial(_publish, run), last, lambda done: not done.written)


def _publish(run: Run) -> Published:
    published = run.publish(partial(_show_change, run.config.name))
    parts = [f"The file is {literal(run.out.absolute() / 'report.html')}"]
    with contextlib.suppress(OSError):  # without the link, the path is still shown
        link = f"[Open the report]({report_link(run.out)})"
        parts.insert(0, f"{link} that is now in the output folder, if geoidflow runs this server.")
    show(run.config.name, "report", "Report", *parts)
    return published


def _show_change(name: str, change: dict[str, Any], image: bytes | None) -> None:
    causes = [*change["inputs"], *change["settings"]]
    listed = [f"- {literal(line)}" for line in causes[:_MOST_LINES]]
    listed += [f"- and {len(causes) - _MOST_LINES} more"] * (len(causes) > _MOST_LINES)
    parts = [statistics_table(change["surfaces"], scale=100), "\n".join(listed)]
    parts += [picture(image, "Change")] if image else []
    show(name, "change", "This result minus the previous one, cm", *parts)


def _figure(checkpoint: Checkpoint, name: str, draw: Callable[[], bytes]) -> bytes:
    """A picture of a checkpoint, drawn once and kept for cached runs."""
    path = figure_path(checkpoint.path, name)
    if checkpoint.status == "cached" and path.is_file():
        return path.read_bytes()
    image = draw()
    with contextlib.suppress(OSError):  # then it is drawn again next time
        path.parent.mkdir(exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(image)
    return image


def _map(result: Checkpoint, name: str) -> bytes:
    from geoidflow.report.maps import grid_map

    grid, (title, diverging) = result.load([name])[name], _MAPS[name]
    return grid_map(grid, title, "m", diverging=diverging).png()


def _alpha_curve(facts: dict[str, Any]) -> bytes:
    from geoidflow.report.charts import curve

    scores = facts["alpha_curve"]
    return curve(scores["alpha"], scores["value"], ("alpha", scores["label"]), facts["alpha"]).png()
