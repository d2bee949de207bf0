"""Decides what a run reads, and says before it begins what the meteorology lacks."""

import numpy as np
import pandas as pd

from trajlab._util.capacity import require_memory
from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.sphere import position_label
from trajlab.core.trajectories import period
from trajlab.met.diagnosis import DIAGNOSED_MIXING_DEPTH
from trajlab.met.fields import FIELDS, UPPER_AIR
from trajlab.met.meteorology import HOUR, Meteorology
from trajlab.met.slices import Recipe
from trajlab.transport.starts import start_labels

# A lowest level higher than this is too far up to stand for the wind near the ground.
LOW_LEVEL_HPA = 950
SAME_LEVEL_HPA = 0.5
# For each grid point and level: three slices of six fields, and the making of one.
BYTES_PER_POINT = 4 * 6 * 4
# What to do without a variable.
REMEDIES = {
    "omega": "use vertical='isobaric', or vertical='divergence' to work it out from the winds",
    "mixing_depth": "set diagnose_mixing_depth=True",
}


class NoMeteorology(InputError):
    """The meteorology lacks times that the starts need."""


def require_meteorology(met: object) -> None:
    if not isinstance(met, Meteorology):
        raise InputError(f"Expected what open_meteorology gives, not {type(met).__name__}.")


def require_room_for_slices(met: Meteorology, recipe: Recipe) -> None:
    points = met.mesh(0).nx * met.mesh(0).ny * len(recipe.levels)
    require_memory(BYTES_PER_POINT * points, f"Three times of {met.name}", "Use a smaller area, or fewer levels.")


def choose_recipe(
    met: Meteorology, vertical: str, like_hysplit: bool, in_mixing_layer: bool, diagnose_mixing: bool, notes: Notes
) -> Recipe:
    needed, diagnosed = ["u", "v"], []
    if vertical == "kinematic" and met.diagnoses_omega and not {"omega", "w"} & set(met.variables):
        notes.add(f"{met.name} has no vertical velocity, so it is worked out from the divergence, as HYSPLIT does")
        diagnosed.append("omega")
    elif vertical == "divergence":
        diagnosed.append("omega")
    elif vertical == "kinematic":
        needed.append("w" if "w" in met.variables and "omega" not in met.variables else "omega")
    elif vertical == "isentropic":
        needed.append("temperature")
        if like_hysplit and len({met.mesh(index) for index in range(len(met.times))}) > 1:
            raise InputError(f"The grid of {met.name} moves, so isentropic motion needs like_hysplit=False.")
    elif vertical == "branching":
        needed.append("temperature")
    elif in_mixing_layer:
        needed.append("temperature" if diagnose_mixing and "mixing_depth" not in met.variables else "mixing_depth")
    for name in needed:
        if name not in met.variables:
            remedy = REMEDIES.get(name, "use vertical='isobaric'")
            raise InputError(
                f"{met.name} has no {FIELDS[name][0].lower()} ({name}), which {vertical} trajectories need. "
                f"It has: {', '.join(met.variables)}. Add that variable, or {remedy}."
            )
    kept = np.logical_and.reduce([met.levels_with(name) for name in needed if name in UPPER_AIR])
    if not kept.any():
        raise InputError(f"{met.name} has no level with all of {', '.join(needed)}.")
    if kept.sum() == 1 and vertical != "isobaric":
        raise InputError(
            f"{met.name} has {', '.join(needed)} on one level only ({_level_names(met, kept)[0]}), so air cannot "
            f"follow {vertical} motion. Use vertical='isobaric', or add levels."
        )
    if (dropped := met.levels_with("u") & ~kept).any():
        notes.add(f"Levels without {needed[-1]} are not used", *_level_names(met, dropped))

    for name in ("pressure", "temperature", "geopotential_height"):
        if name in met.variables and name not in needed:
            if met.levels_with(name)[kept].all():
                needed.append(name)
            else:
                notes.add(f"{FIELDS[name][0]} is not on every level of the wind, and is not used")
    needed += [name for name in ("surface_pressure", "terrain") if name in met.variables]
    optional = ["u_10m", "v_10m", "rain", "mixing_depth"]
    # Air at 2 m is often unstable by day, and has no one place for a potential temperature.
    optional += ["temperature_2m"] if vertical != "isentropic" and "temperature" in needed else []
    optional += ["sea_level_pressure"] if "surface_pressure" not in needed else []
    optional = [name for name in optional if name in met.variables and name not in needed]
    if diagnose_mixing and "mixing_depth" not in met.variables:
        if "temperature" in needed and kept.sum() > 1:
            notes.add(DIAGNOSED_MIXING_DEPTH)
            diagnosed.append("mixing_depth")
        else:
            notes.add("With no profile of temperature, the mixing depth cannot be diagnosed")
    recipe = Recipe(tuple(needed), tuple(optional), np.flatnonzero(kept), like_hysplit, tuple(diagnosed))
    _note_assumptions(met, recipe, notes)
    return recipe


def _level_names(met: Meteorology, which: np.ndarray) -> list[str]:
    return [f"level {k + 1}" if met.levels is None else f"{met.levels[k]:g} hPa" for k in np.flatnonzero(which)]


def _note_assumptions(met: Meteorology, recipe: Recipe, notes: Notes) -> None:
    if not {"surface_pressure", "terrain"} & set(recipe.names):
        notes.add("With no surface pressure or terrain, the ground is taken to be at sea level everywhere")
    if not {"temperature", "geopotential_height"} & set(recipe.names):
        notes.add("With no temperature or geopotential, heights are those of the standard atmosphere")
    if met.levels is not None and len(recipe.levels) > 1 and "u_10m" not in recipe.names:
        lowest = met.levels[recipe.levels[0]]
        if lowest < LOW_LEVEL_HPA:
            notes.add(f"The wind at {lowest:g} hPa, the lowest level, is used for all the air below it")


def on_the_levels(met: Meteorology, recipe: Recipe, starts: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The starts, with none above the top pressure level, and all on the level if there is only one."""
    if met.levels is None:
        return starts
    top, pressure = met.levels[recipe.levels[-1]], starts["pressure"].to_numpy()
    if len(recipe.levels) > 1:
        if (above := pressure < top).any():
            raise above_the_top(met, recipe, starts, above)
        return starts
    if (elsewhere := np.abs(pressure - top) > SAME_LEVEL_HPA).any():
        raise InputError(
            f"{met.name} has winds at {top:g} hPa only, but there are starts at {listing(pressure[elsewhere])} hPa. "
            f"Start at pressure {top:g}."
        )
    if starts["height"].notna().any():
        notes.add(f"The winds are at {top:g} hPa only, so starts given as heights are put on that level")
    return starts.assign(height=np.nan, pressure=float(top))


def above_the_top(met: Meteorology, recipe: Recipe, starts: pd.DataFrame, which: np.ndarray) -> InputError:
    top = _level_names(met, np.arange(met.level_count) == recipe.levels[-1])[0]
    return InputError(
        f"A start, or the layer to average, lies above the top level of {met.name} ({top}): "
        f"{listing(start_labels(starts, which), 3)}. Start lower, or add higher levels."
    )


def usable_intervals(met: Meteorology, recipe: Recipe) -> np.ndarray:
    """Whether air can be followed from each time to the next."""
    whole = np.logical_and.reduce([met.times_with(name) for name in recipe.required])
    return whole[:-1] & whole[1:] & ~met.gaps


def interval_ranges(met: Meteorology, times: np.ndarray, duration: np.timedelta64) -> tuple[np.ndarray, np.ndarray]:
    """The earliest and the latest interval that each run passes through. Interval i follows ``met.times[i]``."""
    earliest, latest = np.minimum(times, times + duration), np.maximum(times, times + duration)
    return np.searchsorted(met.times.values, earliest, "right") - 1, np.searchsorted(met.times.values, latest) - 1


def missing_times(met: Meteorology, recipe: Recipe, times: np.ndarray, duration: np.timedelta64) -> list[str]:
    """What the runs need and the meteorology lacks, in words."""
    first, last = interval_ranges(met, times, duration)
    have, step = met.times.values, met.step
    crossed = passed_through(first, last, len(have) - 1)
    missing = []
    if (first < 0).any():
        missing.append(_span(min(times.min(), times.min() + duration), have[0], "up to"))
    for index in np.flatnonzero(crossed & met.gaps):
        early, late = have[index], have[index + 1]
        missing.append(_span(early + step, late - step) if late - early >= 2 * step else _span(early, late, "up to"))
    if (last >= len(have) - 1).any():
        missing.append("after " + _span(have[-1], max(times.max(), times.max() + duration), "until"))
    return missing + missing_variables(met, recipe.required, crossed)


def missing_variables(met: Meteorology, names: tuple[str, ...], crossed: np.ndarray) -> list[str]:
    read = times_read(crossed)
    missing: dict[str, list[str]] = {}
    for name in names:
        lacking = np.flatnonzero(read & ~met.times_with(name))
        for stretch in np.split(lacking, np.flatnonzero(np.diff(lacking) > 1) + 1) if lacking.size else []:
            missing.setdefault(_span(*met.times.values[stretch[[0, -1]]]), []).append(name)
    return [f"{', '.join(together)} at {span}" for span, together in missing.items()]


def times_read(crossed: np.ndarray) -> np.ndarray:
    """Whether each time begins or ends an interval that is crossed."""
    return np.append(crossed, False) | np.append(False, crossed)


def passed_through(first: np.ndarray, last: np.ndarray, count: int) -> np.ndarray:
    """Whether any run passes through each of ``count`` intervals."""
    opened, closed = (np.bincount(edge.clip(0, count), minlength=count + 1) for edge in (first, last + 1))
    return np.cumsum(opened - closed)[:count] > 0


def _span(start: np.datetime64, end: np.datetime64, link: str = "to") -> str:
    first, last = (f"{pd.Timestamp(time):%Y-%m-%d %H:%M}" for time in (start, end))
    return first if first == last else f"{first} {link} {last}"


def lacks_times(met: Meteorology, missing: list[str], remedy: str, what: str = "trajectories") -> InputError:
    return NoMeteorology(
        f"{met.name} lacks times that these {what} need: {listing(missing)}. It covers {period(met.times)}, "
        f"every {met.step / HOUR:g} h. {remedy}"
    )


def require_inside(met: Meteorology, starts: pd.DataFrame, opening: np.ndarray, what: str = "starts") -> None:
    """Every start must lie on both slices of its first interval, which differ only where a nest moves."""
    lon, lat = starts["lon"].to_numpy(), starts["lat"].to_numpy()
    intervals, interval_of = np.unique(opening, return_inverse=True)
    pairs = [(met.mesh(index), met.mesh(index + 1)) for index in intervals.tolist()]
    numbers = {pair: number for number, pair in enumerate(dict.fromkeys(pairs))}
    pair_of = np.array([numbers[pair] for pair in pairs])[interval_of]
    outside = np.zeros(len(starts), dtype=bool)
    for pair, number in numbers.items():
        rows = pair_of == number
        for mesh in set(pair):
            outside[rows] |= np.isnan(mesh.cell(lon[rows], lat[rows])[0])
    if outside.any():
        places = listing(map(position_label, lon[outside], lat[outside]), 5)
        caution = "; its grid is on a map, and fills only part of that box at any time" * met.mesh(0).projected
        raise InputError(
            f"{outside.sum():,} of {len(starts):,} {what} lie outside the domain of {met.name}: {places}. "
            f"It covers {met.area()}{caution}. Are lon and lat swapped?"
        )
