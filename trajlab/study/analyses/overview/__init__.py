"""The Overview: the main results for each station and species. A report's first page holds the same cells."""

from contextlib import suppress

import pandas as pd

from trajlab._util.errors import InputError
from trajlab.core.samples import as_samples
from trajlab.core.sphere import position_label
from trajlab.interpretation import Assessment
from trajlab.interpretation import wording as say
from trajlab.study.analyses.overview import headlines, split
from trajlab.study.analyses.overview.headlines import Cell
from trajlab.study.analyses.overview.network import settings_for, station_map, stations_of
from trajlab.study.pipeline.analysis import Analysis, Topic, choice
from trajlab.study.pipeline.inputs import require_paths
from trajlab.study.pipeline.script import Script
from trajlab.study.pipeline.section import Section

Cells = dict[str, dict[str, Cell]]  # by species, and then by station
Scripts = dict[str, dict[str, Script]]  # likewise
FITTED_TOGETHER = (
    "The stations are fitted together, with one map of distant sources. A station that is fitted alone can get other "
    "shares."
)


def _sets_of_species(script: Script) -> dict[str, str]:
    own = script.chosen["all_species"]
    if not set(script.study.pollutants()) - set(own):
        return {}
    return {say.joined(own) if len(own) <= 3 else "The study's": "listed", "All": "all"}


SHOWN = choice("shown", "Species", "The study's own species, or all that were measured.", _sets_of_species)


def scripts_of(script: Script) -> Scripts:
    """Vary the script for each species, and each station that measures it. The first station's inverts them all."""
    study = script.study
    names = study.pollutants() if SHOWN.of(script) == "all" else script.chosen["all_species"]
    if not names:
        raise InputError(f"{study.name} has no measurements. Add some under Your data.")
    found = {}
    for species in names:
        measuring = stations_of(study, script.chosen, species)
        own = settings_for(study, script.chosen, species, len(names) > 1)
        own["receptors"] = measuring if len(measuring) > 1 else None
        found[species] = {name: script.varied(f"{species} {name}", receptor=name, **own) for name in measuring}
    return found


def _station_names(by_species: Scripts) -> list[str]:
    return list(dict.fromkeys(name for scripts in by_species.values() for name in scripts))


def _cells(by_species: Scripts, method: str) -> Cells:
    return {species: headlines.cells_of(method, scripts) for species, scripts in by_species.items()}


def _table(cells: Cells, method: str) -> pd.DataFrame:
    """Set out the cells by station and species. ``attrs["explained_by"]`` names the analysis behind them."""
    table = pd.DataFrame({species: {name: str(cell) for name, cell in own.items()} for species, own in cells.items()})
    table.attrs["explained_by"] = headlines.COLUMNS[method].analysis
    return table.rename_axis("Station")


def answer(script: Script) -> Section:
    scripts = scripts_of(script)
    cells = _cells(scripts, "exceedances")
    for species, by_station in scripts.items():
        for station, own in by_station.items():
            with suppress(InputError):
                record = as_samples(own["record"])
                cell = cells[species][station]
                mean = f"Mean {say.amount(record.value.mean(), record.units)}"
                cells[species][station] = Cell(cell.text, ". ".join(filter(None, [mean, cell.detail])), cell.tone)
    names = _station_names(scripts)
    covered = say.joined(names) if len(names) <= 5 else f"{len(names)} stations"
    found = Assessment([f"This study covers {covered}. {_on_limits(cells)}"])
    return Section(found=found, tables={"Against the limit": _table(cells, "exceedances")})


def stations(script: Script) -> Section:
    names = _station_names(scripts_of(script))
    places = {name: position_label(*script.study.position(name)) for name in names}
    table = pd.Series(places, name="Position").rename_axis("Station").to_frame()
    return Section(figures=[station_map(script.study, names)], tables={"": table})


def _on_limits(cells: Cells) -> str:
    by_tone: dict[str, list[str]] = {"bad": [], "good": [], "unsure": []}
    for species, own in cells.items():
        name = say.species_of({"species": species})
        if above := [station for station, cell in own.items() if cell.tone == "bad"]:
            everywhere = len(above) == len(own) > 1
            by_tone["bad"].append(f"{name} at {'every station' if everywhere else say.joined(above)}")
        else:
            by_tone["good" if all(cell.tone == "good" for cell in own.values()) else "unsure"].append(name)
    forms = {
        "bad": "A limit was exceeded for {}.",
        "good": "The limit was met for {}, in each year that can be judged.",
        "unsure": "For {} there is no known limit, or too little data to judge it everywhere.",
    }
    return " ".join(forms[tone].format(say.joined(names)) for tone, names in by_tone.items() if names)


def trends(script: Script) -> Section:
    return Section(tables={"": _table(_cells(scripts_of(script), "trend"), "trend")})


def directions(script: Script) -> Section:
    if not script.study.has_wind():
        return Section(remarks=["No wind was measured. Add a record of wind speed and direction under Your data."])
    return Section(tables={"": _table(_cells(scripts_of(script), "polar"), "polar")})


def origins(script: Script) -> Section:
    require_paths(script.study, "this study, and the split needs them")
    by_species = scripts_of(script)
    remarks = [FITTED_TOGETHER] if any(len(scripts) > 1 for scripts in by_species.values()) else []
    for species, scripts in by_species.items():
        with suppress(InputError):  # its cells say why
            remarks.append(f"{species}: {' '.join(headlines.leading_places(next(iter(scripts.values()))))}")
    return Section(tables={"": _table(_cells(by_species, "invert"), "invert")}, remarks=remarks)


def increments(script: Script) -> Section:
    require_paths(script.study, "this study, and the check is on their split")
    tables: dict[str, pd.DataFrame] = {}
    for species, scripts in scripts_of(script).items():
        if len(scripts) > 1:
            with suppress(InputError):
                checked = split.increments(next(iter(scripts.values())))
                tables |= {f"{species}. {title}": table for title, table in checked.tables.items()}
    alone = f"This needs two stations within {split.SAME_REGION_KM} km of each other."
    return Section(tables=tables, remarks=[] if tables else [alone])


ANALYSIS = Analysis(
    name="overview",
    label="Overview",
    question="What does my study show?",
    summary="Each station and species at a glance: the limit, the trend, nearby sources, and what comes from afar.",
    notebook="16-overview",
    stage="overview",
    needs=("values",),
    examples=("london", "pittsburgh", "teaching"),
    topics=(
        Topic(answer, work="Setting the records against their limits", choices=[SHOWN]),
        Topic(
            trends,
            "Is it getting better?",
            "The change in a year, as a share of the mean, with its 95 % interval. It includes the weather's effect.",
            work="Fitting the trends",
        ),
        Topic(
            directions,
            "Which way is a nearby source?",
            "The direction that stands out most in the measured wind, with its 90 % interval.",
            work="Looking for nearby sources",
        ),
        Topic(
            origins,
            "How much is near, and how much is far?",
            "Shares of the measured mean, with 90 % intervals. <b>Near</b> is within about 100 km. The rest of the "
            "mean is <b>background</b>, which the record cannot trace to any place.",
            work="Fitting sources to each species",
            slow=True,
        ),
        Topic(
            increments,
            "Do the stations bear that out?",
            split.ABOUT_INCREMENT,
            work="Comparing the stations",
            slow=True,
        ),
        Topic(stations, "Where are the stations?", work="Drawing the map"),
    ),
)
