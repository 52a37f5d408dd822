"""Read a simulated million-row table and a simulated coefficient file of degree 2190."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measuring import Figure, timed
from geoidflow.formats.coefficients import read_model
from geoidflow.formats.tables import read_table

_ROWS, _DEGREE = 1_000_000, 2190


def measure() -> Iterator[Figure]:
    """Each file is written first, so it is read from the system's cache."""
    with tempfile.TemporaryDirectory() as folder:
        yield from _tables(Path(folder))
        yield _coefficients(Path(folder) / "simulated.gfc")


def _tables(folder: Path) -> Iterator[Figure]:
    low, high = (5, 45, 0, 979_000), (15, 55, 3000, 981_000)
    values = np.random.default_rng(0).uniform(low, high, (_ROWS, 4)).round(6)
    rows = (f"S{index},{a},{b},{c},{d}\n" for index, (a, b, c, d) in enumerate(values.tolist()))
    text, path = "id,lon,lat,height,value\n" + "".join(rows), folder / "stations.csv"
    spellings = {"CSV": text, "decimal commas": text.replace(",", ";").replace(".", ",")}
    for name, content in spellings.items():
        path.write_text(content)
        seconds, table = timed(lambda: read_table(path, optional=("id", "height")), 2)
        read = np.column_stack([table.numbers[role] for role in ("lon", "lat", "height", "value")])
        error = f"{np.abs(read - values).max():g}"
        yield Figure(f"Read 1,000,000 stations, {name}", f"{seconds:.1f} s", "5 s", error)


def _coefficients(path: Path) -> Figure:
    """The line layout of ICGEM's EGM2008. Every degree repeats the same random values."""
    values = np.random.default_rng(1).normal(0, 1e-9, (_DEGREE + 1, 4))
    ends = [
        f"{order:6d} {c:24.15e} {s:24.15e} {abs(dc):19.10e} {abs(ds):19.10e}\n"
        for order, (c, s, dc, ds) in enumerate(values.tolist())
    ]
    with path.open("w") as file:
        file.write("earth_gravity_constant 0.3986004415E+15\nradius 0.63781363E+07\n")
        file.write(f"max_degree {_DEGREE}\nend_of_head\n")
        for degree in range(2, _DEGREE + 1):
            file.writelines(f"gfc{degree:6d}{end}" for end in ends[: degree + 1])
    seconds, model = timed(lambda: read_model(path), 2)
    work = f"Read a .gfc of degree {_DEGREE}, {path.stat().st_size / 1e6:.0f} MB"
    error = f"{np.abs(model.cosine[-1] / values[:, 0] - 1).max():.0e} relative"
    return Figure(work, f"{seconds:.1f} s", "5 s", error)
