"""What the report says about a run."""

import json
from collections.abc import Iterator
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import xarray as xr
import yaml

from geoidflow.handovers.notes import describe
from geoidflow.handovers.results import Results
from geoidflow.handovers.stations import (
    ReducedStations,
    set_name,
)
from geoidflow.numerics.arrays import Floats
from geoidflow.report.charts import curve, histogram
from geoidflow.report.control import control_section, headline
from geoidflow.report.control_table import STATISTICS, in_centimetres
from geoidflow.report.ground import Ground
from geoidflow.report.maps import coverage_map, grid_map
from geoidflow.report.page import Listing, Picture, Report, Section, listings_of, shown
from geoidflow.report.residuals import (
    blunder_section,
    dem_section,
    residual_section,
    residual_stages,
)
from geoidflow.report.sets import lines_section, worth_section
from geoidflow.report.verdict import verdict_of
from geoidflow.steps.tie_terrain import describe_fit

_METHODS = {
    "abel_poisson": "downward continuation by the Abel-Poisson integral",
    "stokes": "Stokes's integral",
    "hotine": "Hotine's integral",
    "model": "the global model alone",
}
_OPTIONAL = {
    "integration": "Integration",
    "height_datums": "Height datums",
    "ellipsoid_fit": "Best-fitting ellipsoid",
}
_PARTS = {
    "geoid_residual": ("The observations' part", "Of the geoid, beyond model and terrain."),
    "geoid_terrain": ("The terrain's part", "Of the geoid, beyond the global model."),
}
_CAPTIONS = {
    "continuation": {
        "prior": "The signal that the residuals were found to hold, by spherical harmonic degree.",
        "model_error_factors": "The model's errors as the residuals show them, over those stated.",
        "terrain_errors": "Errors that follow the terrain, as shares of each pattern.",
        "sets": "The noise that each set was weighted by, and the offset and the rms of the "
        "correlated error that were fitted and left out.",
        "largest_misfits": "The stations that were kept and fit worst.",
    },
    "height_datums": {
        "datums": "How far each datum's zero lies above W₀. Metres; potentials in m²/s².",
        "differences": "How far one zero lies above another. Metres; potentials in m²/s².",
    },
    "ellipsoid_fit": {"": "Lengths in metres, angles in degrees."},
}
_SHADING = "The grey shading on all maps is the relief of the DEM, and a black line is its coast."
_MOST_HISTOGRAMS = 6


def compose_report(results: Results) -> Report:
    """The verdict first, then the result, how it came about, and what it was made from."""
    summary = results.summary
    sections = [
        Section("Result", _SHADING if results.config.terrain else "", list(_maps(results))),
        _observations(results),
        lines_section(results),
        worth_section(results),
        residual_section(results),
        blunder_section(results),
        dem_section(results),
        _regularisation(results),
        control_section(results),
        *(
            Section(title, blocks=listings_of("Summary", summary[key], _CAPTIONS.get(key, {})))
            for key, title in _OPTIONAL.items()
            if summary.get(key)
        ),
        _change(results),
        _provenance(results),
    ]
    name, description = results.config.name, results.config.description
    present = [section for section in sections if section is not None]
    return Report(
        name, description, *headline(results), _facts(results), verdict_of(results), present
    )


def _facts(results: Results) -> dict[str, str]:
    config, grid, model = results.config, results.grid, results.summary["model"]
    datum, terrain = config.datum, results.summary.get("terrain")
    facts = {
        "Region": f"{config.region.window}; {grid.sizes['lon']} × {grid.sizes['lat']} nodes",
        "Datum": f"W₀ = {datum.w0} m²/s² over {grid.attrs['ellipsoid']}, "
        + datum.tide_system.replace("_", " "),
        "Method": _METHODS[config.method.name],
        "Model": f"{model['name']} to degree {model['max_degree']}",
        "Terrain": "none",
    }
    if terrain and config.terrain:
        density = " to ".join(f"{x:.0f}" for x in terrain.get("density", [config.terrain.density]))
        cells = "{columns} × {rows} cells, {lowest:.0f} to {highest:.0f} m".format_map(terrain)
        facts["Terrain"] = f"{cells}, {density} kg/m³"
    if "terrain_fit" in results.summary:
        facts["Terrain"] += f"; {describe_fit(results.summary['terrain_fit'])}"
    return facts


def _maps(results: Results) -> Iterator[Picture]:
    grid, draw = results.grid, partial(_map, Ground.of(results))
    yield draw(grid["geoid"], "Geoid", "Height above the ellipsoid.")
    separation = (grid["geoid"] - grid["quasigeoid"]).assign_attrs(units="m")
    if np.abs(separation).max() > 1e-4:
        yield draw(separation, "Geoid minus quasigeoid", "", diverging=True)
    for name, (title, caption) in _PARTS.items():
        if grid[name].any():
            yield draw(grid[name], title, caption, diverging=True)
    for key, variable in grid.items():
        surface, _, part = str(key).partition("_")
        usual = surface in ("geoid", "quasigeoid") and part in ("", "model", "terrain", "residual")
        if variable.dims == ("lat", "lon") and not usual and np.isfinite(variable).any():
            title = variable.attrs["long_name"]
            signed = bool(variable.min() < 0 < variable.max())
            yield draw(variable, title[0].upper() + title[1:], "", diverging=signed)


def _map(
    ground: Ground | None, grid: xr.DataArray, title: str, caption: str, *, diverging: bool = False
) -> Picture:
    unit = grid.attrs.get("units", "")
    if unit == "m" and np.abs(grid).max() < 2:
        grid, unit = 100 * grid, "cm"
    places = 1 if unit == "cm" else 2
    span = f"From {float(grid.min()):z.{places}f} to {float(grid.max()):z.{places}f} {unit}."
    drawing = grid_map(grid, "", unit, diverging=diverging, ground=ground)
    return Picture(drawing, title, f"{caption} {span}")


def _observations(results: Results) -> Section | None:
    if "remove_terrain" not in results.steps:
        return None
    stations = ReducedStations(results.steps["remove_terrain"])
    stages, region = residual_stages(results), results.config.region.window
    coverage = coverage_map(stations.lon, stations.lat, region, Ground.of(results))
    counts = [
        [facts["name"], *(shown(n) for n in (facts["read"], facts["used"])), _skipped(facts)]
        for facts in results.summary["observations"]
    ]
    blocks: list[Picture | Listing] = [
        Picture(
            coverage,
            "Station coverage",
            f"{stations.lon.size:,} in all. The orange frame is the region.",
        ),
        Listing("Rows", ("set", "read", "used", "skipped"), counts),
    ]
    for index, (entry, members) in enumerate(stations.each_set(results.config)):
        _, unit, size, _ = entry.observed.family
        known = {name: values[members] / size for name, values in stages.items()}
        known = {name: x[np.isfinite(x)] for name, x in known.items() if np.isfinite(x).any()}
        rows = [[name, *_statistics(values)] for name, values in known.items()]
        header = (f"residual ({unit})", "count", *STATISTICS)
        blocks.append(Listing(set_name(entry), header, rows, wide=True))
        if index < _MOST_HISTOGRAMS:
            blocks += [
                Picture(histogram(values, unit), name.capitalize(), narrow=len(known) > 2)
                for name, values in known.items()
            ]
    if fits := results.summary.get("relief_fit"):
        caption = {"": "Fitted between neighbouring stations, and subtracted (terrain.fit_relief)."}
        blocks += [b for fit in fits for b in listings_of("What follows the relief", fit, caption)]
    text = (
        "What is left of the observations should shrink with each step, and centre on zero. Each "
        "histogram has its own scale. Rejected blunders do not count after the solution."
    )
    return Section("Observations", text, blocks)


def _skipped(facts: dict[str, Any]) -> str:
    return "; ".join(f"{row['count']:,} {row['reason']}" for row in facts["skipped"][:8]) or "none"


def _statistics(values: Floats) -> list[str]:
    found = describe(values)
    cells = (shown(None) if found[key] is None else f"{found[key]:z.2f}" for key in STATISTICS)
    return [shown(values.size), *cells]


def _regularisation(results: Results) -> Section | None:
    facts = dict(results.summary.get("continuation") or results.summary.get("gridding") or {})
    if not facts:
        return None
    scores, blocks = facts.pop("alpha_curve", None), list[Picture | Listing]()
    if scores and scores["alpha"]:
        drawing = curve(
            scores["alpha"], scores["value"], ("alpha", scores["label"]), facts["alpha"]
        )
        caption = (
            f"The orange line is the choice of the rule {scores['rule']}: {facts['alpha']:.3g}."
        )
        blocks.append(Picture(drawing, "Alpha curve", caption))
    text = "Alpha weighs smoothness against the fit to the observations: larger is smoother."
    title = "Regularisation" if "continuation" in results.summary else "Gridding by collocation"
    return Section(title, text, blocks + listings_of("Solution", facts, _CAPTIONS["continuation"]))


def _change(results: Results) -> Section | None:
    change = results.summary.get("change")
    if not change:
        return None
    rows = [[row["name"], *in_centimetres(row, STATISTICS)] for row in change["surfaces"]]
    return Section(
        "Change",
        f"The result before this one is kept in {change['previous']}.",
        [Listing("New minus previous (cm)", ("surface", *STATISTICS), rows)] if rows else [],
        [*change["inputs"], *change["settings"]],
    )


def _provenance(results: Results) -> Section:
    summary, attributes = results.summary, results.grid.attrs
    inputs = [
        [key.removesuffix(".source"), PurePath(name).name, checksum]
        for key, files in json.loads(attributes["input_checksums"]).items()
        for name, checksum in files.items()
    ]
    steps = [[step["name"], step["status"], f"{step['seconds']:.1f}"] for step in summary["steps"]]
    software = {"geoidflow": summary["software_version"]} | json.loads(
        attributes["package_versions"]
    )
    blocks: list[Picture | Listing] = [
        Listing("Inputs", ("key", "file", "SHA-256"), inputs, wide=True),
        *([Listing("Steps", ("step", "status", "seconds"), steps)] if steps else []),
        *listings_of("Software", software, {}),
    ]
    config = yaml.safe_dump(json.loads(attributes["config"]), sort_keys=False, allow_unicode=True)
    return Section(
        "Provenance",
        " ".join(summary.get("credits", ())),
        blocks,
        folded={"The config, with all defaults": config},
    )
