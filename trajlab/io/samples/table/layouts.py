"""Brings the layouts of monitoring networks to one: a row for each time."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from trajlab._util.errors import Notes
from trajlab.io.parsing import times
from trajlab.io.parsing.cells import labels
from trajlab.io.parsing.numbers import required_numbers
from trajlab.io.parsing.table import Table
from trajlab.io.samples.table.networks import Network
from trajlab.io.samples.table.time_columns import date_parts

HOUR_TITLE = re.compile(
    r"(?:1900-01-01 |(?:h|hr|hour|saat|hora|ora|heure|stunde|std|x)[ _.]?)?(\d\d?)(?::?00){0,2} ?(?:h|uhr|[時时시点])?"
    r"(?: ?[-–] ?\d\d?(?::\d\d)?|//.*)?",
    re.I,
)
DAY_TITLE = re.compile(r"(?:d|day|dia|tag|jour)?[ _]?(\d\d?)[日일]?", re.I)
PERIOD = r"^(\d+[-/.]\d+[-/.]\d+(?:[ T][\d:]+)?) ?(?: -|–|~| to|/(?=\d{4}-)) ?(\d+[-/.]\d+[-/.]\d+(?:[ T][\d:]+)?)$"


@dataclass(frozen=True)
class Layout:
    table: Table
    taken: dict[str, str] = field(default_factory=dict)  # for each column that is gone, the one that took its cells
    stamp: str | None = None  # where the layout leaves no choice


def regular(table: Table, network: Network, notes: Notes) -> Layout:
    table = _with_site_number(table, network)
    return _hours_to_rows(table, notes) or _days_to_rows(table) or _periods_apart(table) or Layout(table)


def _with_site_number(table: Table, network: Network) -> Table:
    parts = []
    for title, digits in network.site_parts.items():
        codes, texts = labels(table.cells[column := table.require(title, "the network")])
        parts.append(pd.Series(pd.Index(texts).str.zfill(digits).take(codes), table.cells.index))
    return replace(table, cells=table.cells.assign(**{column: parts[0].str.cat(parts[1:], "-")})) if parts else table


def _numbered(table: Table, form: re.Pattern[str]) -> dict[str, int]:
    return {name: int(found[1]) for name in table.cells if (found := form.fullmatch(name))}


def _hours_to_rows(table: Table, notes: Notes) -> Layout | None:
    """A row for each day, with 24 columns for its hours."""
    hours = _numbered(table, HOUR_TITLE)
    if list(hours.values()) == [*range(1, 24), 0]:
        hours[list(hours)[-1]] = 24
    if sorted(hours.values()) not in (list(range(24)), list(range(1, 25))):
        return None
    first = min(hours.values())
    notes.add(f"The column for hour {first} is the hour that starts at midnight", table.file.name)
    layout = _stacked(table, {name: hour - first for name, hour in hours.items()}, "hour")
    return replace(layout, stamp="start") if first else layout


def _days_to_rows(table: Table) -> Layout | None:
    """A row for each month, with 31 columns for its days."""
    days = _numbered(table, DAY_TITLE)
    if list(days.values()) != list(range(1, 32)) or len(month := date_parts(table, list(table.cells))) != 2:
        return None
    layout = _stacked(table, days, "day")
    first = times.from_columns(layout.table, month).local
    dates = first + (required_numbers(layout.table, "day").astype(int) - 1) * np.timedelta64(1, "D")
    return replace(layout, table=layout.table.rows(dates.astype("datetime64[M]") == first.astype("datetime64[M]")))


def _stacked(table: Table, numbered: dict[str, int], part: str) -> Layout:
    """Where each of the numbered columns has one other beside it, that is its flag."""
    columns = list(table.cells.columns)
    places = np.array([columns.index(name) for name in numbered])
    sources = {"value": list(numbered)}
    for side in (1, -1) if (np.abs(np.diff(places)) == 2).all() else ():
        beside = [columns[place + side] for place in places if 0 <= place + side < len(columns)]
        if len(beside) == len(places) and len({re.sub(r"[\d ]", "", name) for name in beside}) == 1:
            sources.setdefault("flag", beside)
    taken = {name: target for target, names in sources.items() for name in names}
    rest = table.cells.drop(columns=list(taken))
    stacked = {part: np.tile(list(numbered.values()), len(rest))}
    for target, names in sources.items():
        cells = table.cells[names]
        is_typed = all(map(pd.api.types.is_numeric_dtype, cells.dtypes))
        stacked[target] = (cells if is_typed else cells.astype(str).fillna("")).to_numpy().ravel()
    rest = rest.iloc[np.repeat(np.arange(len(rest)), len(numbered))]
    return Layout(replace(table, cells=rest.assign(**stacked)), taken)


def _periods_apart(table: Table) -> Layout | None:
    """A cell that holds both the start and the end of its sample."""
    for name in table.cells:
        if (sample := table.sample(name)) and all(re.match(PERIOD, cell) for cell in sample):
            edges = table.cells[name].astype(str).str.extract(PERIOD)
            cells = table.cells.drop(columns=name).assign(start=edges[0].fillna(""), end=edges[1].fillna(""))
            return Layout(replace(table, cells=cells), {name: "start"})
    return None
