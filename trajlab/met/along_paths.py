"""``add_meteorology``: the weather at the endpoints of trajectories that were read from files."""

from collections.abc import Collection
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.capacity import within_memory
from trajlab._util.errors import InputError, Notes, notes_in, require_choice
from trajlab.core.trajectories import along_trajectory, as_trajectories, describe_variables, period
from trajlab.met import open_files, slices
from trajlab.met.archives import cache
from trajlab.met.archives.boxes import box_around
from trajlab.met.archives.fetch import checked_cut, connected, require_covered
from trajlab.met.archives.registry import ARCHIVES
from trajlab.met.archives.request import Cut, Estimate, Spans
from trajlab.met.archives.source import announce
from trajlab.met.atmosphere import potential_temperature
from trajlab.met.diagnosis import DIAGNOSED_MIXING_DEPTH
from trajlab.met.fields import FIELDS
from trajlab.met.meteorology import Meteorology
from trajlab.met.progress import Progress, reporter, share_of

AT_THE_GROUND = ("rain", "mixing_depth", "terrain")
IN_THE_AIR = ("temperature", "potential_temperature", "pressure", "height")
# These are the trajectory's own position, so they are filled in but never replaced.
POSITION = ("pressure", "height")
FOR_PROFILES = ("temperature", "geopotential_height", "pressure", "surface_pressure", "terrain")
BYTES_PER_ENDPOINT = 200

# Endpoints in order of time: ``time``, ``lon``, ``lat``, ``height`` and ``pressure``, indexed by their flat position.
Points: TypeAlias = pd.DataFrame


def add_meteorology(
    paths: xr.Dataset,
    met: Meteorology | str,
    *,
    variables: Collection[str] | None = None,
    progress: Progress | bool | None = None,
) -> xr.Dataset:
    """Add rain, mixing depth and other weather to trajectories, at each endpoint.

    With it, rain screening works on tables that have no rain. It also replaces HYSPLIT's rain, which is late on back
    trajectories. Values are interpolated as in ``compute_trajectories``, and rain is the mean rate between the two
    times around the endpoint. Where the meteorology has no mixing depth, it is the height z at which the bulk
    Richardson number first reaches 0.25 (Seidel 2012), and at least 100 m::

        Ri = g z (theta(z) - theta(0)) / (theta(0) (u(z)^2 + v(z)^2))

    Parameters
    ----------
    paths : xarray.Dataset
        Trajectories, from ``read_trajectories``.
    met : Meteorology or str
        From ``open_meteorology`` or ``fetch_meteorology``; or the name of an archive, from which just what the
        endpoints need is fetched, month by month.
    variables : collection of str, optional
        Some of ``rain`` (mm/h), ``mixing_depth`` (m), ``terrain`` (m), ``temperature`` (K), ``potential_temperature``
        (K), ``pressure`` (hPa) and ``height`` (m above ground). By default all that the meteorology allows; from an
        archive the first three, which take a fortieth of the download.
    progress : callable or bool, optional
        A function of (done, total), or False for silence.

    Returns
    -------
    xarray.Dataset
        A copy with those variables. They replace the trajectories' own, and are NaN where the meteorology does not
        reach; ``height`` and ``pressure`` are only filled in where they were missing. ``attrs["notes"]`` says what
        was replaced, diagnosed or not covered.

    Examples
    --------
    >>> table = pd.DataFrame({"date": "1995-07-03", "hour.inc": [0, -1], "lon": [33, 32.7], "lat": 40, "height": 500})
    >>> paths = tl.add_meteorology(tl.read_trajectories(table), tl.open_meteorology("teaching"))
    >>> paths.rain.attrs["units"], bool(paths.mixing_depth.notnull().all())
    ('mm/h', True)
    """
    paths, notes = as_trajectories(paths), Notes()
    if not isinstance(met, Meteorology) and not (isinstance(met, str) and met in ARCHIVES):
        raise InputError(
            f"met must be what open_meteorology gives, or one of {', '.join(map(repr, ARCHIVES))}, not {met!r:.60}."
        )
    names = _checked_names(variables, isinstance(met, str))
    size = paths.sizes["trajectory"] * paths.sizes["age"]
    remedy = "Select a year or a receptor at a time."
    with (
        within_memory(f"Adding meteorology to {size:,} endpoints", remedy, BYTES_PER_ENDPOINT * size),
        reporter(progress, "Adding meteorology") as report,
    ):
        points = _endpoints(paths)
        if isinstance(met, str):
            title, found = ARCHIVES[met].title, _from_archive(met, points, names, progress, report, notes)
            reach = ARCHIVES[met].period()
        else:
            title, found = met.name, _sampled(met, points, names, report, notes)
            reach = f"It covers {period(met.times)}, {met.area()}"
        if found.empty and len(found.columns):
            raise InputError(
                f"{title} reaches none of the endpoints, which run from {period(points['time'])} within "
                f"{box_around(points['lon'].to_numpy(), points['lat'].to_numpy())}. {reach}."
            )
        absent = [name for name in names if name not in found]
        if len(absent) == len(names):
            raise InputError(f"{title} has none of {', '.join(names)}. Open its files of those variables too.")
        if absent := [name for name in absent if variables is not None or name in ("rain", "mixing_depth")]:
            notes.add(f"{title} cannot give {' or '.join(absent)}")
        result = _merged(paths, found, len(points), title, notes)
    if isinstance(met, Meteorology) and met.synthetic:
        result.attrs["synthetic"] = met.synthetic_label
    result.attrs["notes"] = "\n".join([*notes_in(paths.attrs), *notes.publish().splitlines()])
    return result


def estimate_addition(paths: xr.Dataset, archive: str, *, variables: Collection[str] | None = None) -> Estimate:
    """What ``add_meteorology`` would download from an archive, worked out without asking the server."""
    points = _endpoints(as_trajectories(paths))
    times = points["time"].unique().to_numpy()
    with connected(archive) as source:
        return source.estimate_in_turn(Spans(times, times), _cut(archive, points, _checked_names(variables, True)))


def _checked_names(variables: Any, from_archive: bool) -> tuple[str, ...]:
    if variables is None:
        return AT_THE_GROUND if from_archive else AT_THE_GROUND + IN_THE_AIR
    names = (variables,) if isinstance(variables, str) else tuple(variables)
    for name in names or [None]:
        require_choice("variables", name, AT_THE_GROUND + IN_THE_AIR)
    return names


def _endpoints(paths: xr.Dataset) -> Points:
    ages = np.round(paths["age"].values * 3600).astype("m8[s]")
    times = along_trajectory(paths, "start_time").astype("M8[ns]")[:, None] + ages
    columns = {name: paths[name].values.ravel() if name in paths else np.nan for name in ("lon", "lat", *POSITION)}
    points = pd.DataFrame({"time": times.ravel(), **columns}).dropna(subset=["time", "lon", "lat"])
    if points.empty:
        raise InputError("The trajectories have no endpoint with a time and a position.")
    return points.sort_values("time", kind="stable")


def _cut(archive: str, points: Points, names: Collection[str], *, diagnosing: bool = False) -> Cut:
    box = box_around(points["lon"].to_numpy(), points["lat"].to_numpy())
    winds = set(FIELDS) - {"omega", "w"}
    if set(names) & set(IN_THE_AIR):
        return checked_cut(box, None, winds)
    if "mixing_depth" in names and (diagnosing or not ARCHIVES[archive].has_mixing_depth):
        return checked_cut(box, 500, winds)
    return checked_cut(box, None, names)


def _from_archive(
    archive: str, points: Points, names: tuple[str, ...], progress: Any, report: Progress, notes: Notes
) -> pd.DataFrame:
    times, cut, parts = points["time"].unique().to_numpy(), _cut(archive, points, names), []
    require_covered(archive, Spans(times, times), in_part=True)
    with connected(archive) as source:
        source.survey(Spans(times, times), share_of(report, 0, 0))
        announce(source.estimate_in_turn(Spans(times, times), cut), progress)
        for rows in source.periods(times, times, cut):
            spans = Spans(times[rows], times[rows])
            share = share_of(report, rows[0] / len(times), (rows[-1] + 1) / len(times))
            # A mirror may lack the mixing depth that the archive has, and then the profiles are needed after all.
            for one in dict.fromkeys([cut, _cut(archive, points, names, diagnosing=True)]):
                cache.require_fit(source.estimate(spans, one).disk_bytes, source.archive.title)
                met = source.fetch(spans, one, share_of(share, 0, 0.8), notes, skip_missing=True)
                if met is None or "mixing_depth" in met.variables:
                    break
            if met is not None:
                own = points[points["time"].between(*times[rows[[0, -1]]])]
                parts.append(_sampled(met, own, names, share_of(share, 0.8, 1), notes))
    return pd.concat(parts) if parts else pd.DataFrame(columns=list(names))


def _recipe(met: Meteorology, names: Collection[str]) -> slices.Recipe | None:
    """For the profiles; None where the ground's own fields are enough, or there are no profiles to go by."""
    diagnose = "mixing_depth" in names and "mixing_depth" not in met.variables
    if not (diagnose or set(names) & set(IN_THE_AIR)) or not {"u", "v", "temperature"} <= set(met.variables):
        return None
    kept = met.levels_with("u") & met.levels_with("v") & met.levels_with("temperature")
    if kept.sum() < 2:
        return None
    patchy = [one for one in FOR_PROFILES[1:3] if one in met.variables and not met.levels_with(one)[kept].all()]
    required = ("u", "v", *(one for one in FOR_PROFILES if one in met.variables and one not in patchy))
    optional = tuple(one for one in ("u_10m", "v_10m", "temperature_2m", "sea_level_pressure") if one in met.variables)
    return slices.Recipe(required, optional, np.flatnonzero(kept), False, ("mixing_depth",) if diagnose else ())


def _sampled(met: Meteorology, points: Points, names: Collection[str], report: Progress, notes: Notes) -> pd.DataFrame:
    """A column for each variable that the meteorology can give, and a row for each endpoint that it reaches."""
    recipe, have, times = _recipe(met, names), met.times.values, points["time"].to_numpy()
    stored = [name for name in names if name in AT_THE_GROUND and name in met.variables]
    derived = [name for name in names if recipe and name in (*recipe.diagnosed, *IN_THE_AIR)]
    if "mixing_depth" in derived:
        notes.add(DIAGNOSED_MIXING_DEPTH)
    # Each endpoint lies on its late slice, or between that and the one before.
    late = np.searchsorted(have, times)
    reached = (have[late.clip(max=len(have) - 1)] == times) | ~np.concatenate([[True], met.gaps, [True]])[late]
    numbers = np.unique(late[reached])
    met.look_over(np.union1d(numbers, (numbers - 1).clip(0)), notes)
    whole = np.all([met.times_with(name) for name in recipe.required], axis=0) if recipe else np.zeros(len(have), bool)
    held: dict[int, dict[str, np.ndarray]] = {}

    def at(index: int, some: Points) -> dict[str, np.ndarray]:
        mesh = met.mesh(index)
        if index not in held:
            held[index] = met.read(index, stored, np.array([0]))
            open_files.close_idle()
            if recipe and whole[index]:
                profiles, surfaces = slices.unpacked(slices.load(met, index, recipe), mesh)
                held[index]["profiles"] = profiles[slices.TEMPERATURE :]
                held[index] |= dict.fromkeys(recipe.diagnosed, surfaces[slices.MIXING_DEPTH])
        cell = mesh.cell(some["lon"].to_numpy(), some["lat"].to_numpy())
        return {name: mesh.sample(field, *cell) for name, field in held[index].items()}

    parts = []
    with open_files.released():
        for done, index in enumerate(numbers.tolist(), 1):
            rows = np.arange(*np.searchsorted(late, [index, index + 1]))
            some = points.iloc[rows[reached[rows]]]
            values, before = at(index, some), (have[index] - some["time"].to_numpy()).astype(float)
            if before.any():
                earlier, weight = at(index - 1, some), before / (have[index] - have[index - 1]).astype(float)
                for name, value in values.items():
                    if name != "rain":
                        values[name] = np.where(weight > 0, value + weight * (earlier.get(name, np.nan) - value), value)
            if "profiles" in values:
                values |= _in_the_air(values.pop("profiles"), some["height"].to_numpy(), some["pressure"].to_numpy())
            parts.append(pd.DataFrame(values, some.index))
            held = {index: held[index]}
            report(done, len(numbers))
    return pd.concat(parts or [pd.DataFrame()]).reindex(columns=stored + derived).dropna(how="all")


def _in_the_air(columns: np.ndarray, height: np.ndarray, pressure: np.ndarray) -> dict[str, np.ndarray]:
    """At each endpoint's height, or else its pressure. ``columns`` is (field, level, endpoint), from the ground up."""
    temperatures, heights, pressures = columns
    profiles = np.array([temperatures, heights, np.log(pressures)])
    buried = (heights <= 0) | (pressures >= pressures[0])
    profiles = np.where(buried, profiles[:, :1], profiles)
    by_height = np.isfinite(height)
    with np.errstate(invalid="ignore", divide="ignore"):
        ranks, target = np.where(by_height, profiles[1], -profiles[2]), np.where(by_height, height, -np.log(pressure))
    target = np.maximum(target, ranks[0])
    upper, each = (ranks <= target).sum(axis=0).clip(1, len(ranks) - 1), np.arange(len(target))
    low, high = ranks[upper - 1, each], ranks[upper, each]
    share = np.where(target <= high, (target - low) / np.maximum(high - low, 1e-12), np.nan)
    temperature, height, log = (1 - share) * profiles[:, upper - 1, each] + share * profiles[:, upper, each]
    theta = potential_temperature(temperature, np.exp(log))
    return {"temperature": temperature, "potential_temperature": theta, "pressure": np.exp(log), "height": height}


def _merged(paths: xr.Dataset, found: pd.DataFrame, count: int, title: str, notes: Notes) -> xr.Dataset:
    result, lacking = paths.copy(), dict[int, list[str]]()
    for name in found:
        values = np.full(paths["lon"].shape, np.nan)
        values.flat[found.index.to_numpy(int)] = found[name].to_numpy()
        if name in POSITION and name in paths:
            result[name] = paths[name].copy(data=np.where(np.isnan(paths[name].values), values, paths[name].values))
            continue
        result[name] = ("trajectory", "age"), values, {"source": title}
        if short := count - int(found[name].count()):
            lacking.setdefault(short, []).append(name)
    if replaced := [str(name) for name in found if name in paths and name not in POSITION]:
        notes.add(f"The trajectories' own {', '.join(replaced)} gave way to that of {title}")
    for short, names in lacking.items():
        notes.add(f"{title} gives no {', '.join(names)} for {short:,} of {count:,} endpoints, which are left blank")
    return describe_variables(result)
