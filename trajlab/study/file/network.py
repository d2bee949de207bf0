"""Divide a study's measurements among its stations: by a column of sites, or by the names of the files."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing, notes_in
from trajlab.core.trajectories import receptor_positions
from trajlab.io.parsing.opener import find
from trajlab.io.parsing.titles import plain
from trajlab.study.data.starts import share_km
from trajlab.study.file.checks import tables_in
from trajlab.study.file.receptors import Position, nearest_arrival
from trajlab.study.study import Measurements

Reader = Callable[[Mapping[str, Any]], pd.DataFrame]

# How read_samples titles a column where a table has several sites.
AT_SITE = re.compile(r"(?P<species>.+?) \[(?P<site>.+)\]")
DATE_IN_NAME = re.compile(r"(19|20)\d\d(\d\d){0,2}")
HOW_TO_PLACE = "Place each under [receptors], as Station = { lon = 33.2, lat = 40.2 }, or give the table lon and lat."


@dataclass
class Network:
    """A study's measurements, and what they say about stations that the study file does not name."""

    measurements: list[Measurements] = field(default_factory=list)
    found: dict[str, Position | None] = field(default_factory=dict)  # None where no table gives the position


def read_network(content: Mapping[str, Any], read: Reader) -> Network:
    """Read each ``[measurements]`` table. One that names no receptor may hold several stations."""
    network = Network()
    named = list(content.get("receptors", {}))
    finds_stations = content.get("format", 0) >= 3
    # A study that asks for a column such as "SO2 [Dongsi]" wants the table as it is.
    keeps_columns = any(AT_SITE.fullmatch(str(name)) for name in tables_in(content.get("settings", {}), "species"))
    for table in tables_in(content, "measurements"):
        options = {key: value for key, value in table.items() if key != "receptor"}
        is_one_station = "receptor" in table or "site" in table or keeps_columns
        stations = {} if is_one_station else _by_file(options, named, finds_stations, read)
        if not stations:
            whole = Measurements(read(options), table.get("receptor"), options)
            stations = {} if is_one_station else _by_site(whole)
        known = {site: name for site in stations if (name := _station_named(site, named))}
        if known:
            network.measurements += _chosen(stations, known)
        elif stations and finds_stations:
            network.measurements += stations.values()
            network.found |= {site: _position_in(station.table, site) for site, station in stations.items()}
        else:
            network.measurements.append(whole)
            if finds_stations and not named and not content.keys() & {"example", "trajectories", "footprints"}:
                network.found |= _lone_station(whole, content["name"])
    return network


def with_stations(content: Mapping[str, Any], network: Network, paths: xr.Dataset | None) -> dict[str, Any]:
    """Add the stations that were found in the measurements to the study's ``[receptors]``.

    ``paths`` are the study's trajectories, if it reads any. Stations that lie too far from them leave the network.
    """
    if not network.found:
        return dict(content)
    notes = Notes()
    positions = {name: position for name, position in network.found.items() if position}
    if unplaced := [name for name in network.found if name not in positions]:
        lon, lat = receptor_positions(paths) if paths is not None else (np.empty(0), np.empty(0))
        if len(lon) != 1:
            raise InputError(f"the measurements do not say where these sites are: {listing(unplaced)}. {HOW_TO_PLACE}")
        positions |= dict.fromkeys(unplaced, (float(lon[0]), float(lat[0])))
        notes.add("These sites have no position, and are taken to be where the trajectories arrive", *unplaced)
    if paths is not None:
        far = [name for name, place in positions.items() if nearest_arrival(paths, *place).km > share_km(content)]
        if 0 < len(far) < len(positions):
            notes.add("These sites are left out, as no trajectory arrives within share_km of them", *far)
            network.measurements = [station for station in network.measurements if station.receptor not in far]
            positions = {name: place for name, place in positions.items() if name not in far}
    _add_notes(network.measurements[0].table, notes)
    places = {name: {"lon": lon, "lat": lat} for name, (lon, lat) in positions.items()}
    return {**content, "receptors": {**places, **content.get("receptors", {})}}


def _chosen(stations: Mapping[str, Measurements], known: Mapping[str, str]) -> list[Measurements]:
    """Keep the sites that the study file names, under those names."""
    kept = [replace(stations[site], receptor=name) for site, name in known.items()]
    notes = Notes()
    if others := [site for site in stations if site not in known]:
        notes.add("These sites are left out, as [receptors] does not name them", *others)
    _add_notes(kept[0].table, notes)
    return kept


def _add_notes(table: pd.DataFrame, notes: Notes) -> None:
    table.attrs["notes"] = "\n".join([*notes_in(table.attrs), *notes.publish().splitlines()])


def _station_named(site: str, names: Collection[str]) -> str | None:
    """Find the station that a site is, whatever its letter case and punctuation. A site may add ", inlet 2"."""
    alike = [name for name in names if plain(name) in (plain(site), plain(site.partition(", ")[0]))]
    return site if site in alike else next(iter(alike), None)


def _position_in(table: pd.DataFrame, site: str) -> Position | None:
    positions = table.attrs.get("positions", {})
    if site in positions:
        return positions[site]
    is_one_site = len(table.attrs.get("sites", ())) <= 1 and len(positions) == 1
    return next(iter(positions.values())) if is_one_site else None


def _lone_station(station: Measurements, usual_name: str) -> dict[str, Position | None]:
    """Name and place the one station of a table that gives its position."""
    site = next(iter(station.table.attrs.get("sites", ())), "")
    position = _position_in(station.table, site)
    return {station.receptor or site or usual_name: position} if position else {}


def _by_site(whole: Measurements) -> dict[str, Measurements]:
    """Split a table that has columns for several sites. Any other gives nothing."""
    table = whole.table
    sites = table.attrs.get("sites", [])
    stations = {}
    for site in sites if len(sites) > 1 else ():
        suffix = f" [{site}]"
        titles = {column: column.removesuffix(suffix) for column in table if column.endswith(suffix)}
        own = table[list(titles)].rename(columns=titles).dropna(how="all")
        if own.empty:
            continue
        own.attrs = table.attrs | {
            "units": {species: table.attrs["units"].get(column, "") for column, species in titles.items()},
            "notes": "\n".join(line for line in notes_in(table.attrs) if not line.startswith("Each site has its own")),
        }
        stations[site] = Measurements(own, site, {**whole.reading, "site": site})
    return stations


def _by_file(
    options: Mapping[str, Any], named: Collection[str], finds_stations: bool, read: Reader
) -> dict[str, Measurements]:
    """Read a folder station by station, where the names of its files tell the stations apart."""
    if len(named) < 2 and not finds_stations:
        return {}
    try:
        files = find(options["source"])
    except InputError:  # the reader says it better
        return {}
    labels = _labels_of(files)
    groups: dict[str, list[str]] = {}
    for file, label in zip(files, labels, strict=True):
        groups.setdefault(_station_in(file, named) or label, []).append(str(file))
    are_named = len(groups.keys() & set(named)) > 1
    if len(groups) < 2 or not (are_named or finds_stations):
        return {}
    readings = {name: {**options, "source": names} for name, names in groups.items() if name in named or not are_named}
    stations = {name: Measurements(read(reading), name, reading) for name, reading in readings.items()}
    if any(len(station.table.attrs.get("sites", ())) > 1 for station in stations.values()):
        return {}
    if are_named:
        notes = Notes()
        if others := [Path(file).name for name in groups.keys() - readings.keys() for file in groups[name]]:
            notes.add("These files are left out, as their names hold no station of [receptors]", *sorted(others))
        _add_notes(next(iter(stations.values())).table, notes)
        return stations
    # Files that name their site are divided by it. Others may be the months or the species of one station.
    is_sited = all(station.table.attrs.get("sites") for station in stations.values())
    differ = partial(_are_different_stations, stations)
    return stations if not is_sited and any(map(differ, combinations(stations, 2))) else {}


def _words_of(name: str) -> list[str]:
    return [word for word in re.split(r"[\W_]+", name) if word]


def _station_in(file: Path, named: Collection[str]) -> str | None:
    """Find the longest name of a station that stands in a file's name, or in its folder's, as whole words."""
    for text in (file.name, file.parent.name):
        words = [plain(word) for word in _words_of(text)]
        phrases = {"".join(words[first:last]) for first, last in combinations(range(len(words) + 1), 2)}
        if found := [name for name in named if plain(name) in phrases]:
            return max(found, key=len)
    return None


def _labels_of(files: list[Path]) -> list[str]:
    """Shorten the files' names to what differs between them, apart from dates."""
    names = [_words_of(f"{file.parent.name} {file.name.partition('.')[0]}") for file in files]
    common = set.intersection(*map(set, names))
    return [
        " ".join(word for word in name if word not in common and not DATE_IN_NAME.fullmatch(word)) for name in names
    ]


def _are_different_stations(stations: Mapping[str, Measurements], pair: tuple[str, str]) -> bool:
    """Tell whether two tables give different values for most of the samples that both have."""
    first, second = stations[pair[0]].table.align(stations[pair[1]].table, join="inner")
    both = first.notna() & second.notna()
    return bool(((first != second) & both).sum().sum() > max(both.sum().sum() / 2, len(first.columns)))
