"""Charts against age or time: height profiles, deviation, and the series of samples."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.branches import quantile
from trajlab.core.results import main_variable
from trajlab.core.samples import as_samples
from trajlab.core.trajectories import has_variable
from trajlab.plot.colours import CLEAN, INK, POLLUTED, category
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.parts.ranges import time_axis, value_axis
from trajlab.plot.kinds.parts.tracks import (
    MOST_LINES,
    as_sets,
    boldness,
    drawable,
    is_synthetic,
    period_of,
    size_of,
    weighted_lines,
)
from trajlab.plot.kinds.records.budget import fit_over_time
from trajlab.plot.kinds.records.limits import days_against_the_limit, is_exceedances
from trajlab.plot.scene import Axis, Band, Boxes, Curve, Dots, Field, Key, Mark, Scene
from trajlab.plot.words import amount, label_of, species_name, typeset, with_units
from trajlab.stats.series.averaging import middles
from trajlab.stats.series.matching import reaches


def _age_axis(ages: np.ndarray) -> Axis:
    label = "Hours after the start" if ages.min() >= 0 else "Hours before arrival" if ages.max() <= 0 else "Age (h)"
    axis = value_axis(label, _outward(ages), 0)
    low, high = _outward(ages).min(), _outward(ages).max()
    step = next((one for one in (6, 12, 24, 48, 96) if 3 <= (high - low) / one <= 8), None)
    ticks = step and tuple(
        (float(hour), f"{hour:g}") for hour in np.arange(np.ceil(min(low, 0) / step) * step, high + 1e-6, step)
    )
    return axis._replace(ticks=ticks or None)


def _outward(ages: np.ndarray) -> np.ndarray:
    return np.abs(ages) if ages.max() <= 0 else ages


@public
def profiles(
    paths: xr.Dataset | Mapping[str, xr.Dataset],
    *,
    title: str = "Height along the way",
    colors: Mapping[str, str] | None = None,
    panels: bool = False,
) -> Scene:
    """Draw the height of trajectories against their age. Where height is unknown, draw pressure.

    Parameters
    ----------
    paths : xarray.Dataset or dict
        One set of trajectories, ``{label: set}`` in different colours, or the result of ``cluster``.
    colors : dict, optional
        The colour of each label.
    panels : bool, default False
        Give each set of a dict its own panel.

    Examples
    --------
    >>> table = pd.DataFrame({"date": "2020-01-01", "hour.inc": [0, -1], "lon": [10, 9], "lat": 50, "height": [10, 80]})
    >>> table.to_csv("paths.csv", index=False)
    >>> tl.plot.profiles(tl.read_trajectories("paths.csv"), backend="matplotlib").axes[0].get_xlabel()
    'Hours before arrival'
    """
    if isinstance(paths, xr.Dataset) and "number" in paths.dims:
        means = paths.drop_dims(set(paths.dims) - {"number", "age"}).rename(number="trajectory")
        paths = {f"Cluster {number}": means.sel(trajectory=[number]) for number in paths["number"].values}
    sets, remarks = drawable(as_sets(paths), MOST_LINES // 2)
    name = next(
        (name for name in ("height", "pressure") if all(has_variable(one, name) for one in sets.values())), None
    )
    if name is None:
        raise InputError("These trajectories carry neither height nor pressure, so they have no profile.")
    ages = np.concatenate([one["age"].values for one in sets.values()])
    marks: list[Mark] = []
    legend = []
    for number, (label, one) in enumerate(sets.items()):
        level, colour = one[name].values, (colors or {}).get(label) or category(number)
        age = np.broadcast_to(one["age"].values * (-1 if ages.max() <= 0 else 1), level.shape)
        marks += weighted_lines(one, (age, level), colour, boldness(size_of(sets)), label=typeset(label))
        legend += [Key(typeset(label), colour)] * bool(label)
    levels = np.concatenate([one[name].values.ravel() for one in sets.values()])
    if name == "height":
        estimated = any(one["height"].attrs.get("estimated") for one in sets.values())
        up = value_axis(f"Height above ground (m{', partly estimated' * estimated})", levels)
    else:
        up = value_axis("Pressure (hPa)", levels, from_zero=False)
        up = up._replace(limits=up.limits[::-1])
    axes = _age_axis(ages), up
    return Scene(title, marks, None, axes, None, legend, period_of(sets), remarks, is_synthetic(sets))


@public
def deviation(result: xr.Dataset, variable: str = "ahtd", *, title: str | None = None) -> Scene:
    """Draw the distance between trajectories against their age.

    Parameters
    ----------
    result : xarray.Dataset or dict
        What ``transport_deviation`` or ``ensemble_spread`` gives. A dict of ``{title: result}`` gives panels.
    variable : str, default 'ahtd'
        ``ahtd`` is drawn with the range that holds 80 % of the pairs, if there are ten or more.

    Examples
    --------
    >>> spread = pd.DataFrame({"spread": [0, 40, 95]}, pd.Index([0, -12, -24], name="age")).to_xarray()
    >>> tl.plot.deviation(spread, "spread", backend="matplotlib").axes[0].get_xlim()
    (np.float64(0.0), np.float64(24.0))
    """
    values = main_variable(result, variable)
    if values.dims != ("age",):
        raise InputError(f"{variable} has the dimensions {values.dims}, and this chart needs (age). Select one slice.")
    age, reach = _outward(result["age"].values), values.values
    fields = [Field("value", label_of(values), values.values), Field("hours", "Age (h)", age)]
    marks: list[Mark] = [Curve(age, values.values, category(0), 2.5, fields=fields)]
    legend = []
    if variable == "ahtd" and result.sizes.get("pair", 0) >= 10:
        weights = result["weight"].values if "weight" in result.coords else np.ones(result.sizes["pair"])
        low, high = np.array(
            [[quantile(km, weights, end) for km in result["separation"].values.T] for end in (0.1, 0.9)]
        )
        marks.insert(0, Band(age, low, high, category(0), opacity=0.15))
        legend, reach = [Key("Mean", category(0)), Key("80 % of pairs", "#d9eaf3", "box")], np.append(reach, high)
    name = values.attrs.get("long_name", variable)
    axes = (
        _age_axis(result["age"].values),
        value_axis(with_units(name.partition(" (")[0], values.attrs.get("units")), reach),
    )
    heading = title or typeset(name)
    return Scene(heading, marks, None, axes, None, legend, synthetic=bool(result.attrs.get("synthetic")))


@public
def series(
    values: pd.Series | xr.Dataset,
    threshold: float | None = None,
    *,
    title: str = "",
    episodes: pd.DataFrame | None = None,
    receptor: str | None = None,
) -> Scene:
    """Draw samples against time, or an inversion's fit to them.

    Parameters
    ----------
    values : pandas.Series, xarray.Dataset or dict
        One column of ``read_samples``. The result of ``invert`` gives the measured series over its fitted background,
        near and far parts; a long one is averaged, and the figure says how. A dict gives panels on one scale.
        The result of ``exceedances`` gives every day against the limit.
    threshold : float, optional
        In the units of the samples. Those at or above it are marked as polluted.
    episodes : pandas.DataFrame, optional
        What ``find_episodes`` gives. Each is shaded.
    receptor : str, optional
        Which one to show of an inversion of several. By default the first.

    Examples
    --------
    >>> so2 = pd.Series([3, 9, 4, 12], pd.date_range("2020-01-01", periods=4), name="SO2")
    >>> [text.get_text() for text in tl.plot.series(so2, 8, backend="matplotlib").axes[0].get_legend().texts]
    ['Clean (2)', 'Polluted (2)', 'Threshold: 8']
    """
    if isinstance(values, xr.Dataset):
        return fit_over_time(values, receptor)
    if is_exceedances(values):
        return days_against_the_limit(values, title)
    samples = as_samples(values)
    label = with_units(species_name(samples.species), samples.units)
    polluted = np.zeros(len(samples.value), dtype=bool) if threshold is None else reaches(samples.value, threshold)
    middle = middles(samples)
    across = time_axis(np.append(samples.start, samples.end), 0.01)
    up = value_axis(label, np.append(samples.value, threshold or 0))
    marks: list[Mark] = []
    legend = []
    size = 8 if len(middle) <= 80 else 4 if len(middle) < 4000 else 2.5
    for name, rows, colour, shape in (
        ("Clean", ~polluted, CLEAN, "circle"),
        ("Polluted", polluted, POLLUTED, "triangle"),
    ):
        fields = [Field("value", label, samples.value[rows]), Field("time", "From", samples.start[rows])]
        marks.append(Dots(middle[rows], samples.value[rows], colour, size, shape=shape, opacity=0.8, fields=fields))
        legend += [Key(f"{name} ({rows.sum():,})", colour, shape)] * (threshold is not None)
    if threshold is not None:
        marks.append(Curve(np.array(across.limits), np.full(2, threshold), INK, 1, dashed=True))
        legend.append(Key(f"Threshold: {amount(threshold, samples.units)}", INK, "dashed"))
    if episodes is not None and len(episodes):
        start, end = (pd.to_datetime(episodes[side]).to_numpy("datetime64[ns]") for side in ("start", "end"))
        low, high = (np.full(len(start), limit) for limit in up.limits)
        marks.insert(0, Boxes(start, low, end, high, [POLLUTED] * len(start), edged=True, opacity=0.14))
        legend.append(Key("Episode", "#f6dcc8", "box"))
    return Scene(title, marks, None, (across, up), None, legend, synthetic=bool(samples.synthetic))
