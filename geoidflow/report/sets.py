"""What each set of observations is worth, and the biases of its lines."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from geoidflow.handovers.results import Results
from geoidflow.handovers.stations import ReducedStations, StationFit, set_name
from geoidflow.report.ground import Ground
from geoidflow.report.maps import around_stations, values_map
from geoidflow.report.page import Listing, Picture, Section, shown

_MOST_MAPS, _MOST_LINES = 8, 20
_WORTH = {
    "name": "set",
    "unit": "unit",
    "stations": "stations tested",
    "unpredicted": "model and terrain alone",
    "error": "from all else",
    "expected": "expected",
    "error_from_other_sets": "from the other sets alone",
}
_LINES = {
    "name": "set",
    "unit": "unit",
    "lines": "lines",
    "bias_rms": "bias",
    "bias_error": "its error",
    "crossovers": "crossovers",
    "crossover_rms_before": "their difference before",
    "crossover_rms_after": "after",
}


def worth_section(results: Results) -> Section | None:
    """Each set's error where it is left out and, if there are several, a map of its misfit."""
    if not (sets := results.summary.get("cross_validation")):
        return None
    text = (
        f"Each set is left out of one square of {sets[0]['block_km']:g} km at a time, and "
        "predicted there from all other observations. An error well above the expected one points "
        "to a fault in the set. A set that the other sets alone predict as well adds little."
    )
    table = _listing("Error of prediction (rms)", _WORTH, sets)
    maps = _misfit_maps(results) if len(sets) > 1 else []
    return Section("What each set is worth", text, [table, *maps])


def lines_section(results: Results) -> Section | None:
    """The crossover differences before and after, and the largest biases."""
    if not (sets := results.summary.get("lines")):
        return None
    table = results.tables["lines.csv"]
    order = np.argsort(-np.abs(np.divide(table["bias"], np.add(table["bias_error"], 1e-3))))
    rows = [{key: column[at] for key, column in table.items()} for at in order[:_MOST_LINES]]
    header = {key: key.replace("_", " ") for key in table}
    text = (
        "Each line has a bias of its own, which is solved for and left out. Where two lines cross, "
        "their difference should fall to about 1.4 times their noise."
    )
    blocks: list[Picture | Listing] = [
        _listing("Biases and crossovers (rms)", _LINES, sets),
        _listing("The most significant biases", header, rows, "All are in lines.csv."),
    ]
    return Section("Lines", text, blocks)


def _misfit_maps(results: Results) -> list[Picture]:
    stations = ReducedStations(results.steps["remove_terrain"])
    fit = StationFit(results.steps.get("continue_downward") or results.steps["integrate"])
    lon, lat, pictures = stations.lon, stations.lat, []
    window = around_stations(lon, lat, results.config.region.window)
    for entry, members in list(stations.each_set(results.config))[:_MOST_MAPS]:
        at = members[np.isfinite(fit.misfit[members]) & (fit.blunder[members] == 0)]
        if at.size:
            family = entry.observed.family
            misfit = fit.misfit[at] / family.unit_size
            drawing = values_map(lon[at], lat[at], misfit, window, family.unit, Ground.of(results))
            caption = f"After the solution, without blunders: {np.sqrt(np.mean(misfit**2)):.2f}"
            pictures.append(
                Picture(drawing, f"Misfit of {set_name(entry)}", f"{caption} {family.unit} (rms).")
            )
    return pictures


def _listing(
    title: str, header: Mapping[str, str], rows: Sequence[Mapping[str, Any]], caption: str = ""
) -> Listing:
    def cell(value: Any) -> str:
        return f"{value:z.2f}" if isinstance(value, float) else shown(value)

    cells = [[cell(row[key]) for key in header] for row in rows]
    return Listing(title, list(header.values()), cells, caption, wide=True)
