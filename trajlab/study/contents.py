"""What a study's data hold, in sentences: the rows of ``Study.summary``, and the lines of ``Study.notes``."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, listing, notes_in
from trajlab.core.branches import count_of, trajectory_count, weights_of
from trajlab.core.emissions import only_sectors
from trajlab.core.samples import as_samples
from trajlab.core.trajectories import has_variable, is_forward, level_labels, levels_upward, period
from trajlab.io.samples.wind.titles import is_weather
from trajlab.met.meteorology import Meteorology

Row = tuple[str, str]  # a heading and a sentence

SYNTHETIC = ("Synthetic", "these data are made up")
NO_MEASUREMENTS = ("Measurements", "none")
NO_RECEPTOR_NAMED = "The measurements name no receptor, so they are used with whichever one is picked."


def of_paths(paths: xr.Dataset, receptors: list[str], are_footprints: bool) -> list[Row]:
    """Describe the trajectories, or the arrivals of gridded footprints."""
    places = ("Receptors", listing(receptors, 30) or "none")
    if not paths.sizes["trajectory"]:
        return [("Trajectories", "none"), places]
    count = trajectory_count(paths)
    files = f"from {len(set(paths['file'].values)):,} file(s)"
    models = listing(paths["model"].values)
    arrivals = [
        ("Period", period(paths["start_time"].values)),
        places,
        ("Start levels", listing(levels_upward(level_labels(paths)))),
    ]
    if are_footprints:
        return [("Footprints", f"{count:,} of {models}, {files}"), *arrivals]
    forward = count_of(weights_of(paths)[is_forward(paths)])
    direction = "backward" if not forward else "forward" if forward == count else f"{forward:,} of them forward"
    if "branch" in paths.coords:
        direction += f", in {paths.sizes['trajectory']:,} branches"
    extras = [name.replace("_", " ") for name in ("height", "rain", "mixing_depth") if has_variable(paths, name)]
    return [
        ("Trajectories", f"{count:,}, {direction}, up to {np.abs(paths['age'].values).max():g} h, {files}"),
        *arrivals,
        ("Models", models),
        ("Along the paths", listing(extras) or "positions only"),
    ]


def of_measurements(
    table: pd.DataFrame, receptor: str | None, species: Collection[str] | None, arrivals: xr.Dataset, counted: str
) -> list[Row]:
    """Give a row for each of the ``species``; by default for each pollutant, and one that lists the weather."""
    where = f" at {receptor}" if receptor else ""
    weather = [name for name in table if is_weather(name)] if species is None else []
    described = [name for name in table if name not in weather and (species is None or name in species)]
    rows = [(name + where, _of_samples(table[name], arrivals, counted)) for name in described]
    if weather:
        rows.append((f"Weather{where}", listing(weather, 30)))
    return rows


def _of_samples(values: pd.Series, arrivals: xr.Dataset, counted: str) -> str:
    """Describe one species' samples, and count the arrivals that lie in one."""
    if values.isna().all():
        return "no valid sample"
    samples = as_samples(values)
    text = f"{len(samples.value):,} samples, {period([samples.start[0], samples.end.max()])}"
    if not arrivals.sizes["trajectory"]:
        return text
    weights = weights_of(arrivals)
    matched = count_of(weights[samples.holding(arrivals["start_time"].values) >= 0])
    return f"{text}; {matched:,} of {count_of(weights):,} {counted} found a sample"


def of_wind(receptor: str, wind: pd.DataFrame) -> Row:
    speeds = as_samples(wind["ws"])
    span = period([speeds.start[0], speeds.end.max()])
    return f"Wind at {receptor}", f"{len(speeds.value):,} readings, {span}; mean speed {speeds.value.mean():.1f} m/s"


def of_inventory(emissions: xr.Dataset | None) -> Row:
    """Give the total of the inventory's last year."""
    if emissions is None:
        return "Emissions", "none"
    by_year = emissions["emission"].to_series().groupby(emissions["year"].values).sum()
    year = by_year.index[-1]
    text = f"{by_year[year]:,.0f} t/yr {emissions.attrs.get('pollutant', '')}{f' in {year}' if year else ''}"
    if len(by_year) > 1:
        text += f", and {len(by_year) - 1} earlier years"
    if sectors := only_sectors(emissions):
        text += f"; {sectors}"
    return "Emissions", text


def of_meteorology(met: Meteorology) -> Row:
    return "Meteorology", f"{met.name}, {period(met.times)}; {met.area()}"


def of_observations(observed: pd.DataFrame) -> Row:
    return "Observations", f"{observed['station'].nunique():,} station(s), {period(observed['time'])}"


def notes_on_wind(receptor: str, wind: pd.DataFrame | InputError | None) -> list[str]:
    if isinstance(wind, InputError):
        return [f"The wind at {receptor} is not used. {wind}"]
    return [] if wind is None else notes_in(wind.attrs)


def notes_on_models(starts: pd.DataFrame, default_model: str | None) -> list[str]:
    """Where one archive follows another, a few shared arrivals make them rivals, and the default drops much."""
    if default_model is None:
        return []
    distinct = starts.drop_duplicates()
    models_by_arrival = distinct.groupby(["start_time", "receptor"]).size()
    covered = int((distinct["model"] == default_model).sum())
    if covered == len(models_by_arrival):
        return []
    kept = int((starts["model"] == default_model).sum())
    return [
        f"By default only the model {default_model} is used: {kept:,} of {len(starts):,} trajectories, "
        f'for {covered:,} of {len(models_by_arrival):,} arrivals. Set model to "all" to use the rest too; the '
        f"{int((models_by_arrival > 1).sum()):,} arrival(s) that several models cover then count once for each."
    ]
