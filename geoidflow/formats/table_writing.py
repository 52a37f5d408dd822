"""Write tables as UTF-8 CSV or xlsx, such that a spreadsheet never takes text for a formula."""

import csv
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from geoidflow.errors import InputError
from geoidflow.storage.atomic import replacing

_MOST_WORKBOOK_ROWS = 2**20 - 1
_CONTROL = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\ufffe\uffff]")
_SIGNED_NUMBER = re.compile(r"""[-+][\d\s.,:°'"′″]*([eE][-+]?\d+)?""")
# Digits that a number cell shows again as they were typed, unlike 007 or 1.10.
_EXACT_NUMBER = re.compile(r"(?=.{1,15}$)-?(0|[1-9]\d*)(\.\d*[1-9])?", re.ASCII)


def write_table(path: Path, columns: Mapping[str, Any]) -> None:
    """Write columns of equal length, whole or not at all. None and NaN become empty cells."""
    suffix = path.suffix.lower()
    if suffix not in (".csv", ".txt", ".xlsx"):
        raise InputError(f"{path}: a table is written as .csv or .xlsx. Use one of these endings.")
    cells = [
        [_cell(value) for value in (column.tolist() if isinstance(column, np.ndarray) else column)]
        for column in columns.values()
    ]
    header = [_CONTROL.sub("", name) for name in columns]
    with writing(path) as temporary:
        if suffix == ".xlsx":
            _write_workbook(path, temporary, header, cells)
            return
        with temporary.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(map(_inert, header))
            writer.writerows(zip(*(map(_inert, column) for column in cells), strict=True))


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """A temporary path that becomes ``path``, whose folder is made if need be."""
    if path.is_dir() or any(folder.is_file() for folder in path.parents):
        raise InputError(f"{path} is a folder, or lies inside a file. Name another file to write.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as temporary:
        yield temporary


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return _CONTROL.sub("", value) if isinstance(value, str) else value


def _inert(value: Any) -> Any:
    """An apostrophe before what a spreadsheet would evaluate."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return value if _SIGNED_NUMBER.fullmatch(value) else f"'{value}"
    return value


def _write_workbook(path: Path, target: Path, header: list[str], cells: list[list[Any]]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if cells and len(cells[0]) > _MOST_WORKBOOK_ROWS:
        raise InputError(f"{path}: a workbook holds {_MOST_WORKBOOK_ROWS:,} rows. Write a .csv.")
    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("points")
    page.freeze_panes = "A2"

    def typed(value: Any) -> Any:
        if not isinstance(value, str) or not value:
            return None if value == "" else value
        cell = WriteOnlyCell(page, value)
        cell.data_type = "s"
        return cell

    for row in (header, *zip(*map(_numbers_if_exact, cells), strict=True)):
        page.append([typed(value) for value in row])
    book.save(target)


def _numbers_if_exact(column: Sequence[Any]) -> Sequence[Any]:
    if all(
        isinstance(cell, str) and (not cell or _EXACT_NUMBER.fullmatch(cell)) for cell in column
    ):
        return [float(cell) if cell else None for cell in column]
    return column
