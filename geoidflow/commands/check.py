"""What ``geoidflow check`` tells: how each input was read, and the time and memory of a run."""

from collections.abc import Iterator, Mapping
from typing import Any

from geoidflow.commands.against_model import sample_warnings
from geoidflow.commands.estimates import estimate_needs
from geoidflow.commands.value_sizes import control_size_warnings
from geoidflow.config.run import Config
from geoidflow.execution.checking import check_inputs
from geoidflow.inputs.control import ControlPoints, read_control
from geoidflow.inputs.model import model_notes
from geoidflow.inputs.predictions import read_wanted_points
from geoidflow.inputs.references import described
from geoidflow.steps.in_datum import SetConventions
from geoidflow.steps.tie_terrain import describe_fit


def describe_inputs(config: Config) -> tuple[list[tuple[str, str]], list[str]]:
    """Labelled lines, and warnings."""
    found, (model, warnings) = check_inputs(config), model_notes(config)
    datum, (lon, lat) = config.datum, config.region.nodes()
    control = read_control(config)
    warnings += found["warnings"] + control_size_warnings(config, control)
    needs = estimate_needs(config, found)
    stated = "{name} to degree {max_degree}, {tide_system}, GM {gm:.10g}, radius {radius}"
    lines = [
        ("Region", f"{config.region.window}; {lon.size} x {lat.size} nodes"),
        ("Datum", f"{datum.level_ellipsoid().name}, W0 {datum.w0} m²/s², {datum.tide_system}"),
        ("Model", stated.format_map(model)),
        *_terrain(config, found),
        *_sets(config, found),
        *_control(config, control),
        *_wanted_points(config),
        ("Method", config.method.name),
        ("Output", ", ".join(dict.fromkeys(["netcdf", *config.output.formats]))),
        *needs.lines(),
    ]
    warnings += needs.warnings(config)
    warnings += sample_warnings(config, found["stations"]) if "stations" in found else []
    return lines, list(dict.fromkeys(warnings))


def _terrain(config: Config, found: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    if config.terrain is None:
        yield "Terrain", "none"
        return
    facts = found["terrain"]
    cells = (
        '{columns} x {rows} cells of {spacing_seconds[0]:g}" x {spacing_seconds[1]:g}", {extent}'
    )
    density = " to ".join(
        f"{value:.0f}" for value in facts.get("density", [config.terrain.density])
    )
    yield "Terrain", cells.format_map(facts) + ", read by tile" * ("overview_factor" in facts)
    yield (
        "",
        "{lowest:.0f} to {highest:.0f} m, read as {unit}; ".format_map(facts) + f"{density} kg/m³",
    )
    for name in ("ice", "lakes"):
        if name in facts:
            yield "", name + ": up to {thickest:.0f} m; {density:.0f} kg/m³".format_map(facts[name])
    if "terrain_fit" in found:
        yield "", describe_fit(found["terrain_fit"])


def _sets(config: Config, found: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for index, facts in enumerate(found.get("observations", [])):
        yield from _observations(facts)
        yield from (("", line) for line in SetConventions(config, found["stations"]).told(index))


def _control(config: Config, sets: list[ControlPoints]) -> Iterator[tuple[str, str]]:
    for entry, points in zip(config.control, sets, strict=True):
        count, mean = points.value.size, points.value.mean()
        yield "Control", f"{points.name}: {count} {points.surface} values, mean {mean:.4f} m"
        if words := described(entry.reference(config.datum.tide_system)):
            yield "", f"converted from {words}"


def _wanted_points(config: Config) -> Iterator[tuple[str, str]]:
    if config.predict:
        points = read_wanted_points(config)
        counts = f"{points.inside.sum()} of {points.inside.size} points in the region"
        yield "Predict", f"{points.table.path.name}: {counts}, {points.kind} heights"


def _observations(facts: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    line = "{name}: {used} of {read} rows, {quantity} {lowest:.9g} to {highest:.9g} {unit}"
    yield "Observations", f"{line.format_map(facts)}, {facts['height']} heights"
    if facts["columns"]:
        ordered = sorted(facts["columns"].items(), key=lambda item: item[1])
        yield "", "columns " + ", ".join(f"{role} {position}" for role, position in ordered)
    if "lines" in facts:
        thinned = ", thinned to {thinned_to_km:.2g} km" * bool(facts["thinned_to_km"])
        yield "", ("{lines} lines with a bias each" + thinned).format_map(facts)
    for row in facts["skipped"]:
        yield "", "{file}: {count} skipped, {reason}".format_map(row)
