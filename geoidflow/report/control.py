"""What the report says about the control points."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from geoidflow.handovers.results import Results
from geoidflow.report.charts import curve
from geoidflow.report.control_table import control_table, in_centimetres
from geoidflow.report.ground import Ground
from geoidflow.report.maps import values_map
from geoidflow.report.page import Listing, Picture, Section

_FITS = {
    1: "1: bias",
    3: "3: tilted plane",
    4: "4: bias and shift",
    5: "5: and flattening",
    7: "7: and rotations",
}
_LARGEST_SHOWN = 8


def headline(results: Results) -> tuple[str, str]:
    """The figure that a reader wants first, and what it means. Points count before grids."""
    sets = [facts for facts in results.summary["control"] if facts["count"] > 1]
    if not sets:
        geoid = results.grid["geoid"]
        return (
            f"{float(geoid.min()):.2f} to {float(geoid.max()):.2f} m",
            "The range of the geoid's height. Its accuracy has not been checked: that takes "
            "GNSS/levelling points under control in the config.",
        )
    facts = min(sets, key=lambda facts: facts["kind"] != "points")
    std, mean, alone = in_centimetres(facts, ("std", "mean", "model_alone_std"))
    what = "control points" if facts["kind"] == "points" else "nodes of a control grid"
    meaning = (
        f"Standard deviation of the {facts['surface']} at {facts['count']:,} {what} "
        f"({facts['name']}), which had no part in it. The mean difference is {mean} cm."
    )
    if facts["at_own_heights"]:
        (on_grid,) = in_centimetres(facts["interpolated"], ["std"])
        meaning += f" Interpolating the grid gives {on_grid} cm."
    if results.config.uses_observations:
        degree, last = facts["model_alone_degree"], facts["whole_model_degree"]
        meaning += f" The global model alone gives {alone} cm to degree {degree}"
        (whole,) = in_centimetres(facts, ["whole_model_std"])
        meaning += f", and {whole} cm to its last, {last}." if last > degree else ", its last."
    return f"{std} cm", meaning


def control_section(results: Results) -> Section | None:
    """Statistics, fits, a map and the error against distance, for every set."""
    sets = results.summary["control"]
    if not sets:
        return None
    header, rows = control_table(sets)
    blocks: list[Picture | Listing] = [
        Listing("Control minus result (cm)", ["set", *header[1:]], rows, wide=True)
    ]
    for index, facts in enumerate(sets):
        blocks += _details(results, index, facts, f": {facts['name']}" * (len(sets) > 1))
    text = (
        "The differences also hold the errors of GNSS and levelling. Their mean is mostly the "
        "offset of the height datum from W₀."
    )
    if count := sum(facts["at_own_heights"] for facts in sets):
        text += f" {count:,} points have a height, and are evaluated at their own place."
    return Section("Control", text, blocks)


def _details(
    results: Results, index: int, facts: Mapping[str, Any], of_set: str
) -> Iterator[Picture | Listing]:
    points = results.steps["validate"]
    members = points["set"].values == index
    lon, lat, ids = (points[name].values[members] for name in ("lon", "lat", "id"))
    centred = 100 * (points["difference"].values[members] - facts["mean"])
    drawing = values_map(lon, lat, centred, results.config.region.window, "cm", Ground.of(results))
    yield Picture(drawing, f"Residuals{of_set}", "Control minus result, less the mean.")
    # A class of a few pairs says little.
    classes = [row for row in facts["baselines"] if row["pairs"] >= 5]
    if len(classes) > 1:
        lengths, errors = [row["mean_km"] for row in classes], [100 * row["rms"] for row in classes]
        drawing = curve(lengths, errors, ("baseline length (km)", "rms (cm)"))
        ends = [
            f"{row['ppm']:.2g} ppm at {row['mean_km']:.0f} km" for row in (classes[0], classes[-1])
        ]
        caption = f"The error of a height difference: {ends[0]}, {ends[1]}."
        yield Picture(drawing, f"Error against baseline length{of_set}", caption)
    keys = ("std", "min", "max", "leave_one_out_rms")
    rows = [[_FITS[fit["parameters"]], *in_centimetres(fit, keys)] for fit in facts["fits"]]
    if hybrid := facts.get("hybrid"):
        found = hybrid["residuals"] | {"leave_one_out_rms": hybrid["leave_one_out"]["rms"]}
        rows.append(["hybrid surface", *in_centimetres(found, keys)])
    if rows:
        header = ("parameters", "std", "min", "max", "leave-one-out rms")
        caption = "Leave-one-out predicts each point from the others, so it cannot flatter a fit."
        yield Listing(f"After fitting a surface (cm){of_set}", header, rows, caption)
    if facts["kind"] == "points":
        rows = [
            [ids[at].decode(), f"{lon[at]:.4f}", f"{lat[at]:.4f}", f"{centred[at]:+z.1f}"]
            for at in np.argsort(-np.abs(centred))[:_LARGEST_SHOWN]
        ]
        names = ("point", "longitude", "latitude", "less the mean (cm)")
        yield Listing(
            f"Largest residuals{of_set}", names, rows, "All are in control_residuals.csv."
        )
