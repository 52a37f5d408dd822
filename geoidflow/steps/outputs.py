"""Write the files of a result."""

import json
from pathlib import Path

import pandas as pd

from geoidflow.formats.netcdf import write_netcdf
from geoidflow.steps.results import Results


def write_outputs(results: Results, folder: Path) -> None:
    """Write every output file into an empty folder; publishing then moves them into place."""
    write_netcdf(results.grid, folder / "geoid.nc")
    text = json.dumps(results.summary, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / "summary.json").write_text(text + "\n", encoding="utf-8")
    for name, columns in results.tables.items():
        pd.DataFrame(columns).to_csv(folder / name, index=False)
