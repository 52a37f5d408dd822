"""What ``geoidflow init`` writes: the commented template, fitted to a file of stations."""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
import yaml

from geoidflow.commands.against_model import sample_warnings
from geoidflow.commands.station_file import ASSUMED, StationFile, ask_for_height, examine_stations
from geoidflow.commands.suited_region import suited_region, survey_window
from geoidflow.config.inputs import Terrain
from geoidflow.config.loading import load_config
from geoidflow.config.run import Config
from geoidflow.errors import InputError
from geoidflow.handovers.notes import notes_of
from geoidflow.handovers.stations import Stations
from geoidflow.inputs.dem import HELD_CELLS, read_heights
from geoidflow.inputs.named_dems import name_of
from geoidflow.reference.grids import grid_footprint, make_grid
from geoidflow.reference.window import Window
from geoidflow.steps.graph import STEPS
from geoidflow.storage.providers import LAND, NAMED_DEMS, SEA_FLOOR
from geoidflow.storage.sources import locate

_SEA_FLOOR_CELLS = 240**2  # in a square degree of that DEM
_ANY_RUN = {
    "region": {"west": 0, "east": 1, "south": 0, "north": 1, "spacing": 1},
    "model": "EGM2008",
    "method": "model",
}
_AS_OPTIONS = (
    "For init, the keys columns, crs, quantity, unit, height and bad_rows are options, as in "
    "--columns lon=1,lat=2,height=3,value=4."
)


@dataclass(frozen=True)
class FirstConfig:
    """A config's text, what was concluded in labelled lines, and warnings."""

    text: str
    conclusions: list[tuple[str, str]]
    warnings: list[str]


def template() -> str:
    """The commented config."""
    return resources.files("geoidflow.config").joinpath("template.yaml").read_text("utf-8")


def fitted_config(
    folder: Path, stations: Path, given: Mapping[str, Any], dems: Sequence[str]
) -> FirstConfig:
    """A config for ``folder`` that runs unedited. It is read as a run would; nothing is fetched.

    ``given`` holds keys of the set of observations. Without ``dems`` one is chosen by name.
    """
    stations = stations.expanduser().absolute()
    if not stations.is_file():
        raise InputError(f"--from: {stations} is no file. Name one table or grid of stations.")
    found = _examined(stations, given)
    survey, strays = survey_window(found.lon, found.lat)
    count = int((~strays).sum())
    own = _terrain(dems)
    region = suited_region(survey, count, _reach(own, survey))
    keys: dict[str, Any] = {"name": folder.resolve().name or "geoid", "region": region}
    keys |= {"model": "EGM2008", "observations": [{"source": str(stations)} | found.keys]}
    sources = [dem.source for _, dem in own.dems()] if own else []
    sources = sources if dems else [_suited_dem(load_config(keys))]
    config = load_config(keys | ({"terrain": {"source": sources}} if sources else {}))
    facts, warnings = _tried(config, found.reasons["unit"] == ASSUMED)
    if strays.any():
        first = strays.argmax()
        warnings.append(
            f"{strays.sum():,} stations lie far from the others and outside the region, the first "
            f"at lon {found.lon[first]:g}, lat {found.lat[first]:g}. If they are right, widen "
            "region."
        )
    if region != suited_region(survey, count, None):
        warnings.append(f"The stations span {survey}, but the region ends where the DEM does.")
    entry = {"source": _relative(stations, folder)} | found.keys
    written = [
        name if name in NAMED_DEMS else _relative(Path(str(name)), folder) for name in sources
    ]
    text = _filled(keys["name"], region, written, entry)
    return FirstConfig(text, list(_conclusions(config, found, facts, region["spacing"])), warnings)


def _examined(stations: Path, given: Mapping[str, Any]) -> StationFile:
    # The config's own check spells the choices, and explains one that is wrong.
    entry = {"source": str(stations), "quantity": "gravity"} | dict(given)
    entry.pop("unit", None)  # it can be judged only by the quantity
    checked = load_config(_ANY_RUN | {"observations": entry}).observations[0]
    spelt = {key: getattr(checked, key) for key in ("quantity", "height") if key in given}
    try:
        return examine_stations(stations, dict(given) | spelt)
    except InputError as error:
        raise _for_init(error) from None


def _for_init(error: InputError) -> InputError:
    return error if re.search(r"[ (]--\w", str(error)) else InputError(f"{error} {_AS_OPTIONS}")


def _terrain(dems: Sequence[str]) -> Terrain | None:
    if [dem.lower() for dem in dems] in ([], ["none"]):
        return None
    terrain = load_config(_ANY_RUN | {"terrain": {"source": list(dems)}}).terrain
    for _, dem in terrain.dems() if terrain else ():
        if not name_of(dem):
            locate(dem.source, "--terrain")
    return terrain


def _is_local(terrain: Terrain) -> bool:
    return not any(name_of(dem) for _, dem in terrain.dems())


def _reach(terrain: Terrain | None, survey: Window) -> Window | None:
    """What the user's DEMs cover around the survey; None if nothing limits the region."""
    if terrain is None or not _is_local(terrain):
        return None
    layer = read_heights(terrain, survey.widened(30_000)).lattice
    return grid_footprint(xr.Dataset(coords={"lat": layer.lat, "lon": layer.lon}))


def _suited_dem(config: Config) -> str:
    """Where even the coarser DEM is too large to hold, the finer is a long download."""
    window = config.region.terrain_window
    area = (window.east - window.west) * (window.north - window.south)
    return SEA_FLOOR if area * _SEA_FLOOR_CELLS > HELD_CELLS else LAND


def _tried(config: Config, is_unit_assumed: bool) -> tuple[dict[str, Any], list[str]]:
    """The facts of the stations as a run reads them. Sea level stands in for a DEM not yet here."""
    warnings = []
    if config.terrain is None or _is_local(config.terrain):
        terrain = STEPS["read_terrain"].compute(config)
        warnings += notes_of(terrain)["warnings"]
    else:
        window = config.region.terrain_window
        flat = make_grid(np.zeros((2, 2)), [window.west, window.east], [window.south, window.north])
        terrain = xr.Dataset({"elevation": flat})
    try:
        stations = STEPS["read_observations"].compute(config, terrain)
    except InputError as error:
        raise _for_init(ask_for_height(config.observations[0], error)) from None
    notes = notes_of(stations)
    if config.observations[0].is_anomaly:  # their unit shows only against the model
        doubts = sample_warnings(config, Stations(stations))
        if is_unit_assumed and (doubt := next((d for d in doubts if "times too" in d), None)):
            raise InputError(f"{doubt} Say which it is with --unit.")
        warnings += doubts
    return notes["observations"][0], warnings + notes["warnings"]


def _conclusions(
    config: Config, found: StationFile, facts: Mapping[str, Any], spacing: str
) -> Iterator[tuple[str, str]]:
    yield "Stations", "{used:,} of {read:,} rows of {name}".format_map(facts)
    if columns := sorted(facts["columns"].items(), key=lambda item: item[1]):
        yield "Columns", ", ".join(f"{role} {position}" for role, position in columns)
    yield "Quantity", f"{facts['quantity']}, {found.reasons['quantity']}"
    yield "Unit", f"{facts['unit']}, {found.reasons['unit']}"
    why = found.reasons.get("height", "by the header, or as is usual for this quantity")
    yield "Heights", "from the DEM" if facts["height"] == "terrain" else f"{facts['height']}, {why}"
    lon, lat = config.region.nodes()
    yield "Region", f"{config.region.window}; {lon.size} x {lat.size} nodes, {spacing} apart"
    yield "Model", "EGM2008, whole"
    for _, dem in config.terrain.dems() if config.terrain else ():
        if name := name_of(dem):
            tiles = len(NAMED_DEMS[name].tiles(config.region.terrain_window))
            floor = f", and the sea floor of {SEA_FLOOR}" * (name != SEA_FLOOR)
            yield "Terrain", f"{name}: the first run downloads up to {tiles} tiles{floor}"
        else:
            yield "Terrain", Path(str(dem.source)).name
    yield "Output", "geoid, quasigeoid and their errors, as netCDF and GeoTIFF"


def _relative(path: Path, folder: Path) -> str:
    """As seen from the config if the file is near it, so that both can be moved together."""
    with suppress(ValueError):  # on another drive
        relative = Path(os.path.relpath(path.parent.resolve() / path.name, folder.resolve()))
        if relative.parts.count("..") <= 1:
            return "./" * (len(relative.parts) == 1 and not path.suffix) + relative.as_posix()
    return path.as_posix()


def _filled(name: str, region: Mapping[str, Any], dems: list[Any], entry: dict[str, Any]) -> str:
    """The template with its examples replaced. Its comments stay."""
    lines = [f"{key}: {_flow(value)}" for key, value in entry.items() if value != {}]
    lines.append("# sigma: 0.5               # the stations' noise in their unit, if you know it")
    parts = {
        r"name: .*": f"name: {_flow(name)}",
        r"region: .*": f"region: {_flow(dict(region))}",
        r"  - source: .*(\n    \w.*)*": "  - " + "\n    ".join(lines),
        r"    # Needed only without a header.*\n.*\n": "",
    }
    if dems:
        source = _flow(dems[0] if len(dems) == 1 else dems)
        parts[r"# terrain:(\n#  .*)*"] = f"terrain:\n  source: {source}\n  density: 2670"
    text = template()
    for pattern, part in parts.items():
        text = re.sub(f"(?m)^{pattern}", part.replace("\\", r"\\"), text, count=1)
    return text


def _flow(value: Any) -> str:
    """YAML on one line."""
    options: dict[str, Any] = {"default_flow_style": True, "allow_unicode": True, "width": 10**9}
    return str(yaml.safe_dump([value], sort_keys=False, **options)).strip()[1:-1]
