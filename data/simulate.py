"""Make the simulated Baden-Württemberg survey: ``python -m geoidflow.data.simulate [FOLDER]``.

Ardalan's (2000) stations are not public, so these stand in for them. The field is real: EGM2008
to degree 2190. The terrain, the stations' positions and the noise are simulated.
"""

import sys
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import Delaunay

from geoidflow.formats.coefficients import read_model
from geoidflow.formats.netcdf import write_netcdf
from geoidflow.harmonics.model import GravityModel
from geoidflow.harmonics.synthesis import gravity_field, gravity_grid
from geoidflow.numerics.arrays import (
    ARC_SECOND,
    MGAL,
    ROCK_DENSITY,
    Floats,
    plate_attraction,
)
from geoidflow.reference.ellipsoid import named_ellipsoid
from geoidflow.reference.grids import make_grid, sample_grid
from geoidflow.reference.heights import atmospheric_correction, geopotential_of_normal_height

SEED = 2000
STATIONS, CONTROL_POINTS = 1488, 157
W0 = 62636855.8
ELLIPSOID = named_ellipsoid("WGD2000", "zero_tide")
GRAVITY_NOISE, POTENTIAL_NOISE, CONTROL_NOISE = 0.1, 0.15, 0.01  # mGal, m²/s², m
FLIGHT_NOISE, FLIGHT_BIAS, DEFLECTION_NOISE = 1.5, 4.0, 0.2  # mGal, mGal, arc seconds
DEFLECTIONS, FLIGHT_HEIGHT = 100, 3000.0

_WEST, _EAST, _SOUTH, _NORTH = 7.5, 10.5, 47.5, 50.0
_KILOMETRES = np.array([73.3, 111.2])  # per degree of longitude and of latitude
_NOTE = (
    "SIMULATED, not measured: EGM2008 to degree 2190 (NGA; Pavlis et al. 2012) with noise, "
    "over a simulated terrain. WGD2000, W0 = 62636855.8 m2/s2, zero tide."
)


def simulate(folder: Path) -> None:
    """Write the terrain, the stations, the control points, the flights and the deflections."""
    random = np.random.default_rng(SEED)
    truth = read_model("EGM2008").in_tide_system("zero_tide")
    terrain = _terrain(truth)
    dataset = terrain.astype("int16").assign_attrs(units="m").to_dataset(name="elevation")
    dataset["lon"].attrs["units"], dataset["lat"].attrs["units"] = "degrees_east", "degrees_north"
    title = "SIMULATED terrain: the short waves of EGM2008's gravity, read as a rock plate"
    write_netcdf(dataset.assign_attrs(title=title), folder / "baden-wuerttemberg-terrain.nc")

    stations = station_lines(random)
    above_sea, number, field = _on_ground(truth, terrain, stations)
    gravity = (field["gravity"].values - atmospheric_correction(above_sea)) / MGAL
    observed = {
        "ellipsoidal_height": field["height"].values,
        "gravity": gravity + random.normal(0, GRAVITY_NOISE, STATIONS),
        "geopotential_number": number + random.normal(0, POTENTIAL_NOISE, STATIONS),
    }
    path = folder / "baden-wuerttemberg-stations.csv"
    _write(path, "gravity in mGal, geopotential_number in m2/s2", "S", stations, **observed)
    control = _off_the_lines(random, stations)
    above_sea, _, field = _on_ground(truth, terrain, control)
    anomaly = field["height"].values - above_sea + random.normal(0, CONTROL_NOISE, CONTROL_POINTS)
    path = folder / "baden-wuerttemberg-control.csv"
    _write(path, "height_anomaly = h - H in m", "C", control, height_anomaly=anomaly)
    _fly(folder / "baden-wuerttemberg-flights.csv", truth, random)
    _observe_stars(folder / "baden-wuerttemberg-deflections.csv", truth, terrain, random)


def _fly(path: Path, truth: GravityModel, random: np.random.Generator) -> None:
    """Lines from west to east 14 km apart, and four across them, each with a bias of its own."""
    lon, lat = np.linspace(_WEST, _EAST, 45), np.linspace(_SOUTH, _NORTH, 57)
    lines = [np.broadcast_arrays(lon, south) for south in np.linspace(_SOUTH, _NORTH, 21)]
    lines += [np.broadcast_arrays(west, lat) for west in (7.8, 8.6, 9.4, 10.2)]
    points = np.hstack(lines).T.round(6)
    line = np.repeat(np.arange(len(lines)), [len(each[0]) for each in lines])
    height = np.full(line.size, FLIGHT_HEIGHT)
    field = gravity_field(truth, ELLIPSOID, points[:, 0], points[:, 1], height)
    gravity = (field["gravity"].values - atmospheric_correction(height)) / MGAL
    gravity += random.normal(0, FLIGHT_BIAS, len(lines))[line]
    gravity += random.normal(0, FLIGHT_NOISE, line.size)
    columns = {"ellipsoidal_height": height, "gravity": gravity, "line": line + 1}
    _write(path, "gravity in mGal", "F", points, **columns)


def _observe_stars(
    path: Path, truth: GravityModel, terrain: xr.DataArray, random: np.random.Generator
) -> None:
    points = np.round(random.uniform([_WEST, _SOUTH], [_EAST, _NORTH], (DEFLECTIONS, 2)), 6)
    field = _on_ground(truth, terrain, points)[2]
    lean = np.arctan(np.array([field["north"], field["east"]]) / field["up"].values) / ARC_SECOND
    xi, eta = lean + random.normal(0, DEFLECTION_NOISE, lean.shape)
    columns = {"ellipsoidal_height": field["height"].values, "xi": xi, "eta": eta}
    _write(path, "xi and eta in arc seconds", "D", points, **columns)


def station_lines(random: np.random.Generator) -> Floats:
    """Longitude and latitude of stations along winding lines between towns about 45 km apart."""
    lon, lat = np.meshgrid(np.linspace(_WEST, _EAST, 6), np.linspace(_SOUTH, _NORTH, 7))
    towns = np.column_stack([lon.ravel(), lat.ravel()]) * _KILOMETRES
    towns += random.uniform(-8, 8, towns.shape)
    triangles = Delaunay(towns).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    starts, spans = towns[pairs[:, 0]], towns[pairs[:, 1]] - towns[pairs[:, 0]]
    kept = np.hypot(*spans.T) < 70
    starts, spans = starts[kept], spans[kept]
    ends = np.cumsum(np.hypot(*spans.T))
    distances = np.linspace(0, ends[-1], STATIONS + 2)[1:-1]
    along = np.interp(distances, [0, *ends], range(ends.size + 1))
    line, share = along.astype(int), (along % 1)[:, None]
    bends = random.normal(0, 0.04, (ends.size, 2))[line]
    aside = (bends * np.sin(np.pi * share * [1, 2])).sum(axis=1, keepdims=True)
    points = starts[line] + share * spans[line] + aside * spans[line, ::-1] * [1, -1]
    return np.asarray(np.round(points / _KILOMETRES, 6))


def _terrain(truth: GravityModel) -> xr.DataArray:
    """Relief that fits the field: its gravity above degree 360 as a plate, on a smooth base."""
    lon, lat = np.linspace(6, 12, 241), np.linspace(46.5, 51, 271)
    full, smooth, long = (
        gravity_grid(truth.truncated(degree), ELLIPSOID, lon, lat, 600.0)["gravity"].values
        for degree in (2190, 360, 60)
    )
    plate = plate_attraction(ROCK_DENSITY)
    height = 500 + (full - smooth) / plate + (smooth - long) / plate / 2
    return make_grid(np.round(80 + np.logaddexp(0, (height - 80) / 50) * 50), lon, lat)


def _off_the_lines(random: np.random.Generator, stations: Floats) -> Floats:
    candidates = np.round(random.uniform([_WEST, _SOUTH], [_EAST, _NORTH], (2000, 2)), 6)
    distance = np.linalg.norm((candidates[:, None] - stations) * _KILOMETRES, axis=2).min(axis=1)
    return np.asarray(candidates[distance > 3][:CONTROL_POINTS])


def _on_ground(
    truth: GravityModel, terrain: xr.DataArray, points: Floats
) -> tuple[Floats, Floats, xr.Dataset]:
    lon, lat = points.T
    above_sea = sample_grid(terrain, lon, lat)
    number = geopotential_of_normal_height(ELLIPSOID, lat, above_sea)
    field = gravity_field(truth, ELLIPSOID, lon, lat, above_sea, level=W0 - number)
    return above_sea, number, field


def _write(path: Path, units: str, prefix: str, points: Floats, **columns: Floats) -> None:
    lines = [f"# {_NOTE}", f"# {units}", ",".join(["id", "lon", "lat", *columns])]
    for index, (lon, lat) in enumerate(points):
        values = ",".join(f"{x[index]:.{3 * (x.dtype.kind == 'f')}f}" for x in columns.values())
        lines.append(f"{prefix}{index + 1:04d},{lon:.6f},{lat:.6f},{values}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


if __name__ == "__main__":
    simulate(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
