"""What an inversion makes of the record: the parts of its mean, and their course in time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, require_choice
from trajlab.plot.colours import INK
from trajlab.plot.kinds.parts.ranges import row_axis, stack_ends, time_axis, value_axis, whiskers
from trajlab.plot.scene import Axis, Band, Boxes, Curve, Dots, Field, Key, Mark, Scene, Texts
from trajlab.plot.words import amount, details_of, species_name, with_units

COLOURS = {"background": "#b4bcc4", "near": "#56b4e9", "far": "#e07b39"}
# The parts of a result that was saved before near was told from far.
OLD_PARTS = {"background": "Background", "local": "Local", "mapped": "Carried in"}
VERDICTS = {
    "nothing": "The record shows no distant source",
    "episode": "This rests on one episode",
    "losses": "Losses on the way, not sources, explain this record",
}
# More points than this would merge on a page, so they are averaged over the first of these spans that gives fewer.
MOST_POINTS = 400
SPANS = {"1D": "Daily means", "3D": "Means of 3 days", "7D": "Weekly means", "30D": "Means of 30 days"}


def verdict_remarks(attrs: Mapping[Any, Any]) -> list[str]:
    """A figure travels without its findings, so it says itself when it is no answer."""
    return [VERDICTS[attrs["verdict"]]] if attrs.get("verdict") in VERDICTS else []


def _require_inversion(present: bool) -> None:
    if not present:
        raise InputError(
            "Expected a table, or the result of invert. "
            "One that an earlier release saved lacks the parts: run invert again."
        )


def _quantity(result: xr.Dataset) -> tuple[str, str]:
    return species_name(result.attrs.get("species", "concentration")), result.attrs.get("species_units", "")


def _parts(attrs: Mapping[Any, Any]) -> dict[str, tuple[str, str]]:
    """Give each part's label and colour, from the bottom of a stack up."""
    labels = OLD_PARTS
    if "near_share" in attrs:
        km = f"{attrs['near_km']:g} km"
        labels = {"background": "Background", "near": f"Near: within {km}", "far": f"Far: beyond {km}"}
    return {part: (label, colour) for (part, label), colour in zip(labels.items(), COLOURS.values(), strict=True)}


def split_of_the_mean(result: xr.Dataset) -> Scene:
    attrs = result.attrs
    _require_inversion("mapped_share" in attrs)
    species, units = _quantity(result)
    background, *sources = _parts(attrs).items()
    parts = dict([*sources, background])
    share, low, high = (
        100 * np.array([attrs.get(f"{part}_share{end}", np.nan) for part in parts], float)
        for end in ("", "_low", "_high")
    )
    names, tints = zip(*parts.values(), strict=True)
    rows = -np.arange(3.0)
    fields = [
        Field("value", "Share (%)", share),
        Field("low", "Low", low),
        Field("high", "High", high),
        Field("name", "", np.array(names)),
    ]
    texts = [
        f"{one:.0f} %" + (f", {amount(one / 100 * attrs['mean'], units)}" if "mean" in attrs and units else "")
        for one in share
    ]
    marks = [
        Boxes(0 * rows, rows - 0.33, share, rows + 0.33, tints, fields=fields, name="bars"),
        whiskers(low, high, rows),
        Texts(np.fmax(share, high).clip(0) + 2, rows, texts, align="left"),
    ]
    ticks = tuple((float(tick), str(tick)) for tick in range(0, 101, 25))
    across = Axis(
        "Share of the measured mean (%)",
        (min(0, np.fmin(share, low).min()), max(100, np.fmax(share, high).max() * 1.1 + 35)),
        ticks,
    )
    axes = across, row_axis(names)
    title = f"The mean {species}" + (f" of {amount(attrs['mean'], units)}" if "mean" in attrs else "")
    legend = [Key("90 % interval", INK)] * bool(np.isfinite(low).any())
    remarks = verdict_remarks(attrs)
    if attrs.get("wind", "measured") != "measured":
        remarks.append("No measured wind: the far part is an upper estimate")
    return Scene(title, marks, None, axes, None, legend, details_of(attrs), remarks, bool(attrs.get("synthetic")))


def fit_over_time(result: xr.Dataset, receptor: str | None) -> Scene:
    _require_inversion({"measured", "fitted", *(f"fitted_{part}" for part in OLD_PARTS)} <= set(result))
    layers = _parts(result.attrs)
    table = pd.DataFrame({name: result[name].values for name in ("measured", "fitted")}, result["time"].values)
    for part in layers:
        table[part] = result[f"fitted_{part}"].values
    names = list(table)
    receptors = (
        list(dict.fromkeys(np.atleast_1d(result["receptor"].values).tolist())) if "receptor" in result.coords else []
    )
    if receptor is not None:
        require_choice("receptor", receptor, receptors)
    if len(receptors) > 1:
        receptor = receptors[0] if receptor is None else receptor
        table = table[result["receptor"].values == receptor]
    table, remarks = _averaged(table.sort_index())
    time, (species, units) = table.index.to_numpy(), _quantity(result)
    parts = table[names[2:]].to_numpy()
    tops = stack_ends(parts)
    marks: list[Mark] = [
        Band(time, tops[:, number] - parts[:, number], tops[:, number], tint, opacity=0.85)
        for number, (_, tint) in enumerate(layers.values())
    ]
    legend = [Key("Measured", INK, "circle"), *(Key(*part, "box") for part in layers.values())]
    if (parts < 0).any():
        marks.append(Curve(time, table["fitted"].to_numpy(), "#882255", 1.2))
        legend.append(Key("Fitted sum", "#882255"))
    labels = ["Measured", "Fitted", *(label for label, _ in layers.values())]
    fields = [
        *(Field(name, label, table[name].to_numpy()) for name, label in zip(names, labels, strict=True)),
        Field("time", "From", time),
    ]
    marks.append(
        Dots(time, table["measured"].to_numpy(), INK, 3 if len(time) > 80 else 6, fields=fields, name="measured")
    )
    axes = time_axis(time, 0.01), value_axis(with_units(species, units), np.append(tops, table["measured"]))
    remarks += [f"One of {len(receptors)} receptors"] * (len(receptors) > 1)
    title = f"Measured and fitted {species}" + f" at {receptor}" * (len(receptors) > 1)
    return Scene(title, marks, None, axes, None, legend, (), remarks, bool(result.attrs.get("synthetic")))


def _averaged(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Few enough rows to tell apart, with a blank one in each long gap, and the remark that says how."""
    remarks = []
    if len(table) > MOST_POINTS:
        length = table.index[-1] - table.index[0]
        span = next((one for one in SPANS if length / pd.Timedelta(one) <= MOST_POINTS), "30D")
        if length > pd.Timedelta(days=45):
            table, remarks = table.resample(span).mean().dropna(how="all"), [SPANS[span]]
    steps = table.index.to_series().diff()
    gaps = table.index[steps > 4 * steps.median()] - steps.median()
    return pd.concat([table, pd.DataFrame(np.nan, gaps, table.columns)]).sort_index(), remarks
