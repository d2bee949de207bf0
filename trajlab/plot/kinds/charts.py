"""Charts of tables: bars, lines, boxes, and modelled against measured."""

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, listing, require_count
from trajlab.core.results import main_variable
from trajlab.plot.colours import INK, MUTED, category
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.parts.ranges import dashes, row_axis, time_axis, value_axis, whiskers
from trajlab.plot.kinds.records.budget import split_of_the_mean, verdict_remarks
from trajlab.plot.kinds.records.limits import is_exceedances, years_against_the_limit
from trajlab.plot.scene import Axis, Boxes, Curve, Dots, Field, Key, Lines, Mark, Scene
from trajlab.plot.words import details_of, label_of, species_name, typeset, with_units

FEW_POINTS = 30
LONGEST_NAME = 34
SHARED_OUT = {
    "contributions": "the measured mean",
    "regions_of_influence": "the total influence",
    "sulphur_model": "the modelled total",
}


def _as_table(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if not isinstance(table, pd.DataFrame | pd.Series | dict | list | np.ndarray):
        raise InputError(f"Expected a pandas DataFrame or Series, not {type(table).__name__}.")
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif not isinstance(table, pd.DataFrame):
        table = pd.DataFrame(table)
    try:
        return table.astype(float)
    except (TypeError, ValueError):
        text = table.select_dtypes(exclude="number").columns
        raise InputError(
            f"A chart needs numbers, which {listing(text)} does not hold. Leave it out, or make it the index."
        ) from None


def _is_synthetic(table: pd.DataFrame) -> bool:
    return bool(table.attrs.get("synthetic"))


@public
def bars(table: pd.DataFrame | pd.Series | xr.Dataset, *, title: str = "", label: str = "", top: int = 12) -> Scene:
    """Draw the largest rows of a table as ranked bars, with a colour for each column.

    Parameters
    ----------
    table : pandas.DataFrame, pandas.Series, xarray.Dataset or dict
        The table of ``shares`` is drawn with its intervals. The result of ``invert`` gives the split of the mean into
        near, far and background. A dict of ``{title: table}`` gives panels.
        The result of ``exceedances`` gives each year's count and data capture.
    label : str, optional
        The words on the axis of the values.
    top : int, default 12
        How many rows to show.

    Examples
    --------
    >>> shares = pd.DataFrame({"share": [20, 70], "low": [10, 55], "high": [35, 80]}, ["Shanxi", "Hebei"])
    >>> figure = tl.plot.bars(shares, backend="matplotlib")
    >>> [tick.get_text() for tick in figure.axes[0].get_yticklabels()]
    ['Hebei', 'Shanxi']
    """
    if isinstance(table, xr.Dataset):
        return split_of_the_mean(table)
    if is_exceedances(table):
        return years_against_the_limit(table, title)
    require_count("top", top)
    is_shares = isinstance(table, pd.DataFrame) and {"share", "low", "high"} <= set(table)
    whole = _as_table(table[["share", "low", "high"]] if is_shares else table).dropna(how="all")
    columns = whole.columns[:1] if is_shares else whole.columns
    shown = whole.iloc[np.argsort(-whole[columns].mean(axis=1).to_numpy(), kind="stable")[:top]]
    shared_out = SHARED_OUT.get(whole.attrs.get("shares_of", ""), "the mapped part")
    label = typeset(label or (f"Share of {shared_out} (%)" if is_shares else ""))
    names, rows = np.array([typeset(name) for name in shown.index], dtype=str), -np.arange(len(shown), dtype=float)
    thickness = 0.78 / len(columns)
    marks: list[Mark] = []
    for number, (column, values) in enumerate(shown[columns].fillna(0).items()):
        upper = rows + 0.39 - number * thickness
        fields = [
            Field("value", typeset(column) if len(columns) > 1 else label, values.to_numpy()),
            Field("name", "", names),
        ]
        fields += [Field(end, end.capitalize(), shown[end].to_numpy()) for end in whole.columns[len(columns) :]]
        marks.append(
            Boxes(
                0 * rows,
                upper - thickness,
                values.to_numpy(),
                upper,
                [category(number)] * len(rows),
                fields=fields,
                name="bars",
            )
        )
    legend = []
    if len(columns) > 1:
        legend = [Key(typeset(column), category(number), "box") for number, column in enumerate(columns)]
    if is_shares and shown["low"].notna().any():
        marks.append(whiskers(shown["low"].to_numpy(), shown["high"].to_numpy(), rows))
        legend = [Key("90 % interval", INK)]
    short = [name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names]
    axes = value_axis(label, shown.to_numpy()), row_axis(short)
    remarks = [f"The largest {len(shown)} of {len(whole):,}"] * (is_shares and len(shown) < len(whole))
    remarks = verdict_remarks(whole.attrs) + remarks
    details = details_of(whole.attrs) if is_shares else ()
    return Scene(
        title or "Shares by region" * is_shares, marks, None, axes, None, legend, details, remarks, _is_synthetic(whole)
    )


@public
def lines(table: pd.DataFrame | pd.Series, *, title: str = "", label: str = "") -> Scene:
    """Draw each column of a table against its index.

    Parameters
    ----------
    table : pandas.DataFrame, pandas.Series or dict
        Its index holds numbers, times or names. A dict of ``{title: table}`` gives panels on one scale.
    label : str, optional
        The words on the axis of the values.

    Examples
    --------
    >>> table = pd.DataFrame({"SO2": [30, 12, 5], "NO2": [40, 31, 22]}, pd.Index([1, 4, 7], name="Month"))
    >>> figure = tl.plot.lines(table, label="ug/m3", backend="matplotlib")
    >>> figure.axes[0].get_ylabel()
    'µg/m³'
    """
    table = _as_table(table)
    index, few = table.index, len(table) <= FEW_POINTS
    if isinstance(index, pd.IntervalIndex):
        index = index.mid
    elif isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    name = typeset(index.name or "")
    if isinstance(index, pd.DatetimeIndex):
        x = index.tz_localize(None).to_numpy("datetime64[ns]")
        across = time_axis(x, 0.04 * few)
    else:
        is_named = index.dtype.kind not in "fiu"
        x = np.arange(len(index), dtype=float) if is_named else index.to_numpy(float)
        every = -(-len(index) // 12) or 1
        ticks = (
            tuple(zip(x[::every], map(typeset, index[::every]), strict=True))
            if is_named or (index.dtype.kind == "i" and every == 1)
            else None
        )
        across = value_axis(name, x, 0.04 * few, from_zero=False)._replace(ticks=ticks)
    where = Field("at", name, x if across.ticks is None else index.map(str).to_numpy(str))
    marks: list[Mark] = []
    for number, (column, values) in enumerate(table.items()):
        y, colour = values.to_numpy(), category(number)
        fields = [Field("value", typeset(column), y), where]
        marks.append(Curve(x, y, colour, 2 if len(table) < 400 else 1, fields=() if few else fields))
        # A value between two gaps has no line.
        dotted = np.isfinite(y) & (few | (values.shift(1).isna() & values.shift(-1).isna()).to_numpy())
        if dotted.any():
            marks.append(
                Dots(
                    x[dotted],
                    y[dotted],
                    colour,
                    7 if few else 3,
                    fields=[one._replace(values=one.values[dotted]) for one in fields],
                )
            )
    legend = [Key(typeset(column), category(number)) for number, column in enumerate(table)] * (table.shape[1] > 1)
    return Scene(
        title,
        marks,
        None,
        (across, value_axis(typeset(label), table.to_numpy())),
        None,
        legend,
        synthetic=_is_synthetic(table),
    )


@public
def boxes(table: pd.DataFrame, *, title: str = "", label: str = "", colored: bool = False) -> Scene:
    """Draw the median, quartiles and mean of each row of a table as a box.

    Parameters
    ----------
    table : pandas.DataFrame, xarray.Dataset or dict
        With ``median``, ``lower_quartile``, ``upper_quartile`` and ``mean``, as ``flow_climatology`` and ``cluster``
        give them when they have samples. A dict of ``{title: table}`` gives panels on one scale.
    label : str, optional
        The words on the axis of the values.
    colored : bool, default False
        Give the boxes the colours of clusters 1, 2, 3 and so on.

    Examples
    --------
    >>> table = pd.DataFrame({"lower_quartile": 2, "median": 3, "upper_quartile": [5, 8], "mean": 4}, ["N", "S"])
    >>> [tick.get_text() for tick in tl.plot.boxes(table, backend="matplotlib").axes[0].get_xticklabels()]
    ['N', 'S']
    """
    needed = ["lower_quartile", "median", "upper_quartile", "mean"]
    if not isinstance(table, pd.DataFrame | xr.Dataset) or not set(needed) <= set(table):
        raise InputError(f"Boxes need a table with {listing(needed)}. Give values to cluster or flow_climatology.")
    attrs = table.attrs
    if isinstance(table, xr.Dataset):
        table, colored = table[needed].to_dataframe().rename_axis("cluster"), True
    if not label and "species" in attrs:
        label = with_units(species_name(attrs["species"]), attrs.get("species_units"))
    known = table["median"].notna().to_numpy()
    tints = [category(number if colored else 0) for number in np.flatnonzero(known).tolist()]
    low, median, high, mean = table[needed].to_numpy(float)[known].T
    x = np.arange(len(low), dtype=float)
    names = [" ".join(map(typeset, name)) if isinstance(name, tuple) else typeset(name) for name in table.index[known]]
    fields = [
        Field("value", "Median", median),
        Field("mean", "Mean", mean),
        Field("name", "", np.array(names, dtype=str)),
    ]
    marks = [
        Boxes(x - 0.3, low, x + 0.3, high, tints, opacity=0.55, fields=fields),
        Lines(dashes(x, median, 0.3), width=2),
        Dots(x, mean, "white", 7, INK),
    ]
    across = Axis(
        typeset(table.index.name or "").capitalize(),
        (-0.6, max(len(x), 1) - 0.4),
        tuple(zip(x, names, strict=True)),
        False,
    )
    legend = [
        Key("Median", INK),
        Key("Mean", INK, "ring"),
        Key("Quartiles", "#b4bcc4" if colored else "#73b1d5", "box"),
    ]
    axes = across, value_axis(typeset(label), np.array([low, high, mean]))
    return Scene(title, marks, None, axes, None, legend, synthetic=bool(attrs.get("synthetic")))


@public
def scatter(verification: xr.Dataset, *, title: str = "Modelled against measured") -> Scene:
    """Draw modelled against measured values, with the 1:1 line and the lines of a factor of two.

    Parameters
    ----------
    verification : xarray.Dataset or dict
        What ``verify`` gives. A dict of ``{title: result}`` gives panels on one scale.

    Examples
    --------
    >>> days = pd.date_range("2020-01-01", periods=3, name="time")
    >>> pairs = pd.DataFrame({"measured": [1, 4, 6], "modelled": [2, 3, 7]}, days).to_xarray()
    >>> tl.plot.scatter(pairs, backend="matplotlib").axes[0].get_xlabel()
    'measured'
    """
    x, y = (main_variable(verification, name) for name in ("measured", "modelled"))
    both = value_axis(label_of(x), np.append(x, y))
    top = float(both.limits[1])
    fields = [
        Field("value", "Modelled", y.values),
        Field("measured", "Measured", x.values),
        Field("time", "From", x["time"].values),
    ]
    marks: list[Mark] = [
        Curve(np.array([0, top]), np.array([0, slope * top]), MUTED, 1, slope != 1) for slope in (1, 2, 0.5)
    ]
    marks.append(Dots(x.values, y.values, category(0), 4 if x.size > 80 else 8, opacity=0.6, fields=fields))
    legend = [Key("Agreement", MUTED), Key("A factor of two", MUTED, "dashed")]
    axes = both, both._replace(label=label_of(y))
    return Scene(title, marks, None, axes, None, legend, synthetic=bool(verification.attrs.get("synthetic")))
