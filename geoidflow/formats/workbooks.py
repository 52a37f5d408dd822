"""Read the cells of an xlsx workbook as lines of text."""

import warnings
import zipfile
from collections.abc import Callable
from pathlib import Path

from geoidflow.errors import InputError
from geoidflow.formats.files import check_unpacked_size

CELL_BORDER = "\x1f"
_SAMPLE = 200  # rows in which a table must start
_WIDEST = 2000  # formatting alone can make a sheet wider


def workbook_lines(path: Path, is_row: Callable[[list[str]], bool], notes: list[str]) -> list[str]:
    """The first visible sheet that holds numbers, as lines with the cells' borders marked."""
    import openpyxl

    tables: dict[str, list[str]] = {}
    try:
        with zipfile.ZipFile(path) as archive:
            check_unpacked_size(path, sum(member.file_size for member in archive.infolist()))
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            for page in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
                page.reset_dimensions()  # the stated ones are often wrong
                last = _SAMPLE if tables else 2**20
                lines = [
                    CELL_BORDER.join("" if cell is None else str(cell) for cell in row[:_WIDEST])
                    for row in page.iter_rows(max_row=last, values_only=True)
                ]
                has_rows = any(is_row(line.split(CELL_BORDER)) for line in lines[:_SAMPLE])
                if has_rows and page.sheet_state == "visible":
                    tables[page.title] = lines
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is no sound xlsx workbook. Save it as xlsx or CSV.") from None
    if len(tables) > 1:
        notes.append(f"{path.name}: of several sheets only {next(iter(tables))!r} was read.")
    return next(iter(tables.values()), ["no numbers"])
