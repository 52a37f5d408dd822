"""Compare a result with the last one, pass it through the gate, and publish it."""

import json
import re
import shutil
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import xarray as xr

from geoidflow.config.run import Config
from geoidflow.formats.netcdf import load_netcdf
from geoidflow.handovers.results import Results, resolved_config
from geoidflow.inputs.checksums import Checksums
from geoidflow.publishing import changes
from geoidflow.publishing.gate import check_gate
from geoidflow.storage.atomic import read_json, write_json
from geoidflow.storage.fingerprints import checksum
from geoidflow.storage.provenance import (
    PROVENANCE_FILE,
    SUMMARY_FILE,
    Provenance,
    package_versions,
    read_provenance,
)
from geoidflow.storage.publication import Publication, files_below, publishing

CHANGE_MAP = "change.png"

# Hears of a change, and gets its map if there is one, before the gate judges it.
ChangeListener = Callable[[dict[str, Any], bytes | None], None]


def carry_over(
    config: Config, inputs: Checksums, checkpoints: list[str], steps: list[Any], out: Path
) -> dict[str, Any] | None:
    """Leave the published files as they are if nothing that determines them differs.

    Only the steps in summary.json are then rewritten, and that summary is returned.
    """
    if any(step["status"] != "cached" for step in steps):
        return None
    made_from = resolved_config(config), inputs, package_versions(), checkpoints
    with publishing(out):
        last, summary = read_provenance(out), read_json(out / SUMMARY_FILE)
        if not last or (last.config, last.inputs, last.packages, last.checkpoints) != made_from:
            return None
        if "steps" not in summary or not all(last.is_intact(out, name) for name in last.files):
            return None
        write_json(out / SUMMARY_FILE, summary | {"steps": steps})
    return summary | {"steps": steps}


def release(
    results: Results, out: Path, checkpoints: list[str], tell: ChangeListener
) -> dict[str, Any]:
    """Publish in ``out``, and return the summary with its ``change``."""
    from geoidflow.publishing.outputs import write_outputs

    record = Provenance(
        published=datetime.now(UTC).isoformat(timespec="seconds"),
        values=changes.values_digest(results.grid),
        config=resolved_config(results.config),
        inputs=json.loads(results.grid.attrs["input_checksums"]),
        packages=package_versions(),
        checkpoints=checkpoints,
    )
    with publishing(out) as publication:
        last, staging = read_provenance(out), publication.staging
        if last and last.values == record.values:
            # The same numbers: what is told of the change that brought them still holds.
            check_gate(results.config.gate, results.summary)
            change, history = read_json(out / SUMMARY_FILE).get("change"), None
            if last.is_intact(out, CHANGE_MAP):
                shutil.copyfile(out / CHANGE_MAP, staging / CHANGE_MAP)
        else:
            change = history = None
            if (out / "geoid.nc").is_file():
                change, image = _change(results.grid, record, last, publication)
                tell(change, image)
                history = out / change["previous"]
            check_gate(results.config.gate, results.summary | {"change": change})
        results = replace(results, summary=results.summary | {"change": change})
        write_outputs(results, staging)
        names = files_below(staging)
        record.files = {name: checksum(staging / name) for name in names if name != SUMMARY_FILE}
        # Last, so that a full disk shows here even if a library kept quiet about it.
        write_json(staging / PROVENANCE_FILE, record.model_dump())
        earlier = sorted({*(last.files if last else names), SUMMARY_FILE, PROVENANCE_FILE})
        if history is not None:
            publication.keep(earlier, history)
        publication.switch(earlier)
    return results.summary


def _change(
    grid: xr.Dataset, record: Provenance, last: Provenance | None, publication: Publication
) -> tuple[dict[str, Any], bytes | None]:
    """What differs from the last result, and a map of it if there is one. The map is staged."""
    from geoidflow.report.maps import grid_map

    file = publication.out / "geoid.nc"
    written = datetime.fromtimestamp(file.stat().st_mtime, UTC).isoformat(timespec="seconds")
    stamp = re.sub(r"[^\dT]", "", (last.published if last else written)[:19])
    change: dict[str, Any] = {
        "previous": f"history/{stamp}Z-{checksum(file)[:8]}",
        "surfaces": [],
        "inputs": changes.changed_inputs(last.inputs, record.inputs) if last else [],
        "settings": changes.changed_settings(last.config, record.config) if last else [],
    }
    image = None
    # A file that is not as it was written is never opened: HDF5 can crash on one.
    if last and last.is_intact(publication.out, file.name):
        differences = changes.height_differences(grid, load_netcdf(file))
        change["surfaces"] = changes.difference_statistics(differences)
        if differences["geoid"].notnull().any():
            title = "Geoid minus the previous result"
            image = grid_map(100 * differences["geoid"], title, "cm", diverging=True).png()
            (publication.staging / CHANGE_MAP).write_bytes(image)
    return change, image
