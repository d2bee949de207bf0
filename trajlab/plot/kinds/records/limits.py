"""The result of ``exceedances``: the days against the limit, and each year's count and data capture."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from trajlab.plot.colours import CLEAN, INK, MUTED, POLLUTED
from trajlab.plot.kinds.parts.ranges import dashes, time_axis, value_axis
from trajlab.plot.scene import Axis, Boxes, Curve, Dots, Field, Key, Lines, Mark, Scene, Texts
from trajlab.plot.words import amount, period, species_name, with_units
from trajlab.stats.series.standards import MEANS, STANDARDS

DAY = np.timedelta64(24, "h")
# Shorter gaps would hardly be seen.
SHORTEST_GAP_DAYS = 7
GAP = "#e8ebee"
VERDICTS = {"exceeded": POLLUTED, "met": CLEAN, "cannot tell": "#c5ccd3"}
MOST_LABELLED_YEARS = 12


def is_exceedances(data: Any) -> bool:
    return isinstance(data, pd.DataFrame) and data.attrs.get("method") == "exceedances"


def _limit_name(attrs: Mapping[Any, Any]) -> str:
    title = STANDARDS[attrs["standard"]].title if attrs["standard"] else "Limit"
    return f"{title}: {amount(attrs['limit'], attrs['units'])}"


def days_against_the_limit(table: pd.DataFrame, title: str = "") -> Scene:
    attrs = table.attrs
    species = species_name(attrs["species"])
    label = with_units(species, attrs["units"])
    means = np.array(attrs["by_day"], float)
    days = np.datetime64(attrs["first_day"], "ns") + DAY * np.arange(len(means))
    above = np.isin(days, table.index.floor("D")) & (attrs["mean"] != "1Y")
    others = np.isfinite(means) & ~above
    across = time_axis(np.append(days, days[-1] + DAY), 0.01)
    up = value_axis(label, np.append(means, attrs["limit"]))

    marks: list[Mark] = []
    legend = []
    first, end = np.flatnonzero(np.diff(np.isnan(means), prepend=False, append=False)).reshape(-1, 2).T
    if (long := end - first >= SHORTEST_GAP_DAYS).any():
        bottom, top = (np.full(long.sum(), limit, float) for limit in up.limits)
        marks.append(Boxes(days[first[long]], bottom, days[end[long]], top, [GAP] * long.sum(), name="gaps"))
    size = 6 if len(days) <= 100 else 3.5 if len(days) < 2000 else 2
    for name, rows, colour, shape, dot in (
        ("Days" if attrs["mean"] == "1Y" else "Other days", others, CLEAN, "circle", size),
        (f"Days above ({above.sum():,})", above, POLLUTED, "triangle", max(1.6 * size, 7)),
    ):
        if rows.any():
            dates = np.datetime_as_string(days[rows], "D")
            fields = [Field("value", label, means[rows]), Field("day", "Day", dates)]
            marks.append(Dots(days[rows] + DAY / 2, means[rows], colour, dot, shape=shape, fields=fields))
            legend.append(Key(name, colour, shape))
    if attrs["mean"] == "1Y":
        for year in attrs["years"]:
            ends = np.array([str(year["year"]), str(year["year"] + 1)], "datetime64[ns]").clip(days[0], days[-1])
            marks.append(Curve(ends, np.full(2, year["mean"]), POLLUTED, 3))
        legend.append(Key("Yearly mean", POLLUTED))
    marks.append(Curve(np.array(across.limits), np.full(2, attrs["limit"]), INK, 1.2, dashed=True, name="limit"))
    legend += [Key(_limit_name(attrs), INK, "dashed"), *[Key("No data", GAP, "box")] * bool(long.any())]

    shown = {"1h": "Each day's highest hourly mean", "8h": "Each day's highest 8-hour mean"}.get(attrs["mean"])
    return Scene(
        title or f"{species} against the limit",
        marks,
        axes=(across, up),
        legend=legend,
        details=[shown or "Daily means", period(days[0], days[-1])],
        synthetic=bool(attrs.get("synthetic")),
    )


def years_against_the_limit(table: pd.DataFrame, title: str = "") -> Scene:
    attrs = table.attrs
    species = species_name(attrs["species"])
    years = pd.DataFrame(attrs["years"])
    x = years["year"].to_numpy(float)
    if attrs["mean"] == "1Y":
        heading = f"Yearly means of {species}"
        label = with_units(species, attrs["units"])
        height = years["mean"].fillna(0).to_numpy(float)
        allowed = np.full(len(x), attrs["limit"])
        details = []
    else:
        heading = f"{attrs['counted'].capitalize()}s above the limit in each year"
        label = f"{attrs['counted'].capitalize()}s"
        height = years["legal_count"].to_numpy(float)
        allowed = years["allowed"].to_numpy(float)
        details = [f"{species}, {MEANS[attrs['mean']]}", _limit_name(attrs)]

    # A plain number that allows no count has no verdict, but a year's gaps still matter.
    verdicts = years["verdict"].where(years["verdict"] != "", np.where(years["complete"], "", "cannot tell"))
    capture = 100 * years["capture"].to_numpy()
    fields = [
        Field("value", label, height),
        Field("capture", "Data capture (%)", capture),
        Field("year", "Year", years["year"].to_numpy(str)),
    ]
    colours = [VERDICTS.get(verdict, POLLUTED) for verdict in verdicts]
    marks: list[Mark] = [Boxes(x - 0.35, 0 * x, x + 0.35, height, colours, fields=fields, name="years")]
    names = {"exceeded": "Exceeded", "met": "Met", "cannot tell": "Too much missing"}
    legend = [Key(names[verdict], colour, "box") for verdict, colour in VERDICTS.items() if verdict in set(verdicts)]
    if np.isfinite(allowed).all():
        marks.append(Lines(dashes(x, allowed, 0.5), INK, 1.5, name="allowed"))
        legend.append(Key(_limit_name(attrs) if attrs["mean"] == "1Y" else "Allowed", INK))

    top = float(np.nanmax(np.append(height, allowed))) or 1.0
    lowered = (years["count"] != years["legal_count"]) & (attrs["mean"] != "1Y")
    remarks = ["Counted after the standard's rounding"] * bool(lowered.any())
    if len(x) <= MOST_LABELLED_YEARS:
        texts = pd.Series([f"{value:.3g}" if value % 1 else f"{value:,.0f}" for value in height])
        texts[years["mean"].isna()] = ""
        texts[lowered] += " of " + years["count"].astype(str)
        marks.append(Texts(x, height + 0.07 * top, list(texts), halo=True))
        marks.append(Texts(x, np.full(len(x), 1.22 * top), [f"{share:.0f} %" for share in capture], MUTED))
        remarks.append("At the top: each year's data capture")
    every = -(-len(x) // 8)
    across = Axis("", (x[0] - 0.6, x[-1] + 0.6), tuple((year, f"{year:.0f}") for year in x[::every]), False)
    axes = across, Axis(label, (0, 1.3 * top))
    return Scene(title or heading, marks, None, axes, None, legend, details, remarks, bool(attrs.get("synthetic")))
