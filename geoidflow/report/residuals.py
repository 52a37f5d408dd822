"""Maps that show where things are wrong: residuals, blunders, and stations against the DEM."""

import numpy as np

from geoidflow.handovers.grids import Dem
from geoidflow.handovers.results import Results
from geoidflow.handovers.stations import ReducedStations, StationFit
from geoidflow.numerics.arrays import Floats
from geoidflow.report.ground import Ground
from geoidflow.report.maps import around_stations, values_map
from geoidflow.report.page import Listing, Picture, Section
from geoidflow.steps.tie_terrain import above_dem

_WORST_LISTED = 8


def residual_stages(results: Results) -> dict[str, Floats]:
    """What is left at each station after each step, in SI units; NaN where it had no part."""
    stations = ReducedStations(results.steps["remove_terrain"])
    stages = {"after the model": stations.after_model}
    if results.config.terrain:
        stages["after the terrain"] = stations.residual
    fit = StationFit(results.steps.get("continue_downward") or results.steps["integrate"])
    rejected = (fit.blunder > 0) & (results.config.method.blunders == "reject")
    return stages | {"after the solution": np.where(rejected, np.nan, fit.misfit)}


def residual_section(results: Results) -> Section | None:
    """A map for each step and unit. Sets share it, so that a step between two surveys shows."""
    if "remove_terrain" not in results.steps:
        return None
    stations, stages = ReducedStations(results.steps["remove_terrain"]), residual_stages(results)
    sizes: dict[str, Floats] = {}
    for entry, members in stations.each_set(results.config):
        family = entry.observed.family
        size = sizes.setdefault(family.unit, np.full(stations.lon.size, np.nan))
        size[members] = family.unit_size
    blocks: list[Picture | Listing] = []
    for unit, size in sizes.items():
        known = {name: values / size for name, values in stages.items()}
        blocks += [
            _station_map(results, values, f"{name.capitalize()} ({unit})", unit, len(stages) > 2)
            for name, values in known.items()
            if np.isfinite(values).any()
        ]
    text = (
        "What is left of the observations after each step. Each map has its own scale. After the "
        "terrain, the pattern should no longer follow the relief. After the solution it should be "
        "noise: a patch, a line or an edge there points to a survey with an error of its own."
    )
    return Section("Residuals", text, blocks)


def blunder_section(results: Results) -> Section | None:
    """The blunders among all stations, and the worst by name."""
    if not (table := results.tables.get("blunders.csv")):
        return None
    stations = ReducedStations(results.steps["remove_terrain"])
    lon, lat, score = (np.array(table[key]) for key in ("lon", "lat", "standardised_residual"))
    region = results.config.region.window
    drawing = values_map(
        lon,
        lat,
        score,
        around_stations(stations.lon, stations.lat, region),
        "standard deviations",
        Ground.of(results),
        among=(stations.lon, stations.lat),
    )
    fate = "left out" if table["rejected"][0] else "flagged, but kept"
    caption = f"{lon.size:,} {fate}. The grey dots are all stations."
    rows = [
        [
            table["station"][at],
            f"{lon[at]:.4f}",
            f"{lat[at]:.4f}",
            f"{table['residual'][at]:+.2f} {table['unit'][at]}",
        ]
        for at in range(min(lon.size, _WORST_LISTED))
    ]
    header = ("station", "longitude", "latitude", "residual")
    text = (
        "Observations that their neighbours contradict. Scattered ones are usually typing errors. "
        "A cluster points to a faulty survey, or to terrain that the DEM misses."
    )
    worst = Listing("The worst", header, rows, "All are in blunders.csv.")
    return Section("Blunders", text, [Picture(drawing, "Where the blunders are", caption), worst])


def dem_section(results: Results) -> Section | None:
    """The stations' heights less the DEM's, also after the DEM was tied to them."""
    if not (fit := results.summary.get("terrain_fit")):
        return None
    stations = ReducedStations(results.steps["remove_terrain"])
    dems = {"Station less DEM": "read_terrain"}
    if fit.get("tied"):
        dems["Station less DEM, after tying it"] = "tie_terrain"
    blocks: list[Picture | Listing] = []
    for title, step in dems.items():
        dem = Dem(results.steps[step])
        clearance = above_dem(results.config, stations, stations.sea_level_height, dem)[0]
        if np.isfinite(clearance).any():
            blocks.append(_station_map(results, clearance, title, "m", narrow=False))
    text = (
        "The height of each station on the ground, less that of the DEM. Ten metres are worth "
        "about 1 mGal. Scatter in rough terrain is usual. Opposite signs on opposite slopes mean a "
        "shifted DEM, a patch means a wrong tile or survey, and a lone station a wrong position."
    )
    return Section("Stations against the DEM", text, blocks) if blocks else None


def _station_map(results: Results, values: Floats, title: str, unit: str, narrow: bool) -> Picture:
    stations, known = ReducedStations(results.steps["remove_terrain"]), np.isfinite(values)
    shown = around_stations(stations.lon, stations.lat, results.config.region.window)
    place = (stations.lon[known], stations.lat[known])
    drawing = values_map(*place, values[known], shown, unit, Ground.of(results))
    worst = int(np.nanargmax(np.abs(values)))
    caption = f"The largest is {values[worst]:+z.2f} {unit}, in {stations.label(worst)}."
    return Picture(drawing, title, caption, narrow=narrow)
