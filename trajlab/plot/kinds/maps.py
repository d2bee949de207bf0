"""Maps of results on a grid, sectors or regions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from trajlab._util.errors import InputError
from trajlab.core.periods import whole_run
from trajlab.core.results import grid_of, main_variable, outlines, receptors_of, thin_zones, zone_kind
from trajlab.core.sphere import wrap_longitude
from trajlab.plot import colours
from trajlab.plot.framing import Extent, Spread
from trajlab.plot.kinds.parts import cells
from trajlab.plot.kinds.parts.overlays import (
    SOURCES_REMARK,
    borders,
    place_marks,
    receptor_marks,
    release_marks,
    source_marks,
)
from trajlab.plot.kinds.parts.public import public
from trajlab.plot.kinds.records.budget import verdict_remarks
from trajlab.plot.projections import Frame, joined
from trajlab.plot.recipes import Draft
from trajlab.plot.scales import Look, Quantity, Scale, colouring, look_of
from trajlab.plot.scene import Areas, Field, Lines, Mark, Scene
from trajlab.plot.words import details_of, label_of, species_name, tally, typeset, with_units
from trajlab.stats.uncertainty.significance import SIGNIFICANT

TITLES = {
    "pscf": "PSCF of {species}",
    "cwt": "CWT of {species}",
    "rtwc": "RTWC of {species}",
    "qtba": "QTBA of {species}",
    "roi": "Regions of Influence",
    "summed_share": "Regions of Influence",
    "emission": "Emissions of {pollutant}",
}
INVERSION_TITLES = {
    "contribution": "Contribution to the mean {species}",
    "loss": "Loss from the mean {species}",
    "source": "Sources of {species}",
    "correction": "Correction of the inventory",
}
LABELS = {"correction": "Factor (above 1: the inventory seems too low)"}
# Percentages whose whole a reader could mistake.
WHOLES = {"percent_difference": "% of the mean of both", "weighting_effect": "% of the unweighted value"}
FADED = 0.27
HAIRLINE_DEGREES = 0.005
ALSO_ON_HOVER = ("uncertainty", "q_value", "contribution", "hours", "samples", "residence_time", "emission", "share")
TAKEN_NAMES = {"x", "y", "xs", "ys", "dw", "dh", "image", "color", "holes", "place", "zone"}
# These are as true where few trajectories pass as anywhere.
NEVER_FADED = {"emission", "prior", "hours", "samples", "crossings", "seen", "robust", "receptors"}


@public
def map(
    result: xr.Dataset | xr.DataArray,
    variable: str | None = None,
    *,
    title: str | None = None,
    clim: tuple[float | None, float | None] | None = None,
    log: bool | None = None,
    extent: Extent | None = None,
    sources: pd.DataFrame | None = None,
    significant: xr.Dataset | None = None,
    projection: Any = "auto",
    cmap: Any = None,
    breaks: Sequence[float] | None = None,
    label: str | None = None,
    fade: bool = True,
    places: pd.DataFrame | None = None,
    cities: bool = True,
) -> Draft:
    """Map any result on a grid, sectors or regions, with borders, the receptor, a colour bar and hover values.

    Zones that few samples cross are faded, and take no part in choosing the colour scale. An inversion's robust zones
    are outlined, and so are the zones that pass a significance test.

    Parameters
    ----------
    result : xarray.Dataset, xarray.DataArray or dict
        A dict of ``{title: result}`` gives panels in one frame, with one colour scale for each species.
    variable : str, optional
        By default the result's first; of an inversion ``contribution``, and of Regions of Influence on regions
        ``summed_share``.
    significant : xarray.Dataset, optional
        A result of ``significance``, whose zones with q < 0.05 are outlined. For panels, a dict with their titles.
    label : str, optional
        The words on the colour bar.
    fade : bool, default True
        False draws every zone in full colour, and scales the colours to all of them.
    places : pandas.DataFrame, optional
        ``lon`` and ``lat`` of places to number from 1.

    Examples
    --------
    >>> field = pd.Series({(50.5, 10.5): 3, (50.5, 11.5): 5}, name="SO2").rename_axis(["lat", "lon"]).to_xarray()
    >>> figure = tl.plot.map(field, projection="equal_area", breaks=[0, 2, 4, 6], backend="matplotlib")
    >>> figure.get_figwidth()
    np.float64(6.5)
    """
    result, values = _prepared(result, variable)
    name, is_grid = str(values.name), zone_kind(result) == "grid"
    known = np.isfinite(values.values)
    weak, why_weak = _weak_zones(result, name) if fade else (None, "")
    weak = np.zeros_like(known) if weak is None else weak & known
    outlined, why_outlined = _outlined_zones(result, name, significant)
    bar = _bar_label(values) if label is None else typeset(label)
    scaled = values.values[~weak] if (known & ~weak).any() else values.values
    quantity = Quantity(name, bar, scaled, _look(result, name), colouring(cmap, clim, log, breaks))
    heading = title or _title(result, values)

    def finish(frame: Frame, scale: Scale) -> Scene:
        # All the values lie below, faded if any is to be; and over them those that are not.
        layers = {"values": known, "solid": known & ~weak} if why_weak else {"values": known}
        lowest, *upper = (_grid_marks if is_grid else _zone_marks)(result, name, frame, layers)
        marks = [
            replace(lowest, faded=True, opacity=FADED) if why_weak else lowest,
            *upper,
            borders(cities, *receptors_of(result)),
        ]
        # Present even when empty, so that a page can add it to a drawn map.
        outline = np.empty((0, 2)) if outlined is None else _outline(outlined, frame)
        marks.append(Lines(outline, colours.MARK, 1.7, halo=True, name="marks"))
        marks += [
            *source_marks(frame, sources),
            *(releases := release_marks(frame, result.attrs)),
            *place_marks(frame, places),
            *receptor_marks(frame, *receptors_of(result)),
        ]
        remarks = [
            *verdict_remarks(result.attrs),
            why_outlined,
            why_weak * bool(weak.any()),
            *_left_out(result, known, weak, frame),
        ]
        if is_grid and "hours" in result and cells.is_stepped_over(grid_of(result), known & ~weak):
            remarks.append(
                "Gaps: near the pole, endpoints skip narrow cells. Add more with endpoint_step, or select(step=0.1)"
            )
        if zone_kind(result) == "sectors":
            remarks.append("The sectors run on past the rim")
        remarks = [*filter(None, remarks), *[SOURCES_REMARK] * (sources is not None), *["△ Release"] * len(releases)]
        details, synthetic = details_of(result.attrs), bool(result.attrs.get("synthetic"))
        return Scene(heading, marks, frame, None, scale, (), details, remarks, synthetic)

    return Draft(finish, _spread(result, known, projection, extent), quantity)


def _prepared(result: xr.Dataset | xr.DataArray, variable: str | None) -> tuple[xr.Dataset, xr.DataArray]:
    """The result with its cells in order, and the variable to show."""
    if isinstance(result, xr.DataArray):
        result = result.to_dataset(name=result.name or "value")
    if isinstance(result, xr.Dataset):
        result = whole_run(result)
        variable = variable or _leading_variable(result)
    values = main_variable(result, variable)
    if zone_kind(result) == "grid":
        if not all(result.indexes[axis].is_monotonic_increasing for axis in ("lat", "lon")):
            result = result.sortby(["lat", "lon"])
        result = result.transpose(..., "lat", "lon")
    if set(values.dims) not in ({"lat", "lon"}, {"zone"}):
        raise InputError(
            f"{values.name} has the dimensions {values.dims}, and a map needs (lat, lon) or (zone). Select one slice."
        )
    return result, result[values.name].astype(float, copy=False)


def _leading_variable(result: xr.Dataset) -> str | None:
    """Where a result's first variable would mislead on a map, the one that answers its question."""
    leading = "summed_share"
    if "robust" in result:
        leading = "loss" if result.attrs.get("verdict") == "losses" else "contribution"
    return leading if leading in result else None


def _bar_label(values: xr.DataArray) -> str:
    name = str(values.name)
    if name in WHOLES:
        return with_units(values.attrs.get("long_name", name), WHOLES[name])
    return LABELS.get(name, label_of(values))


def _title(result: xr.Dataset, values: xr.DataArray) -> str:
    name = str(values.name)
    if name == "percent_difference" and (compared := result.attrs.get("compared")):
        return "Difference in " + TITLES.get(compared, compared.replace("_", " ")).partition(" of {")[0]
    titles = TITLES | (INVERSION_TITLES if "robust" in result else {})
    if name in titles:
        words = {key: species_name(result.attrs.get(key, "")) for key in ("species", "pollutant")}
        return titles[name].format_map(words).removesuffix(" of ").strip()
    return typeset(values.attrs.get("long_name", name))


def _look(result: xr.Dataset, name: str) -> Look:
    if name == "percent_difference" and result.attrs.get("signed") == "yes":
        return Look(span="signed")
    if name in ("raw", "lower", "upper"):
        name = result.attrs.get("statistic", result.attrs.get("method", name))
    look = look_of(name)
    # A few sectors span few decades.
    return look._replace(log=False) if "bearing" in result.coords and look.span == "zero" and not look.limits else look


def _weak_zones(result: xr.Dataset, name: str) -> tuple[np.ndarray | None, str]:
    """Those to fade, and the remark that says so."""
    if name == "source" and "robust" in result:
        robust = result["robust"].values == 1
        return ~robust, "Faded (not in the scale): not robust" if robust.any() else "Faded: no zone is robust"
    thin = None if name in NEVER_FADED else thin_zones(result)
    if thin is None:
        return None, ""
    return thin.values, f"Faded (not in the scale): {thin.attrs['caption'].removeprefix('crossed by ')}"


def _outlined_zones(result: xr.Dataset, name: str, test: xr.Dataset | None) -> tuple[xr.Dataset | None, str]:
    """A result with the variable ``chosen``, and the remark that says what the outline means."""
    test = result if test is None and "q_value" in result else test
    if test is not None:
        chosen = main_variable(test, "q_value") < SIGNIFICANT
        if zone_kind(test) != zone_kind(result):
            raise InputError("significant was tested on other zones than this map's. Use the same footprint for both.")
        rule = f"q < {SIGNIFICANT:g}, {test.attrs.get('test', '')} test"
        tested = test.attrs.get("statistic", name)
        scored = test.attrs.get("test") != "adjusted" and tested in TITLES  # the adjusted test scores no map
        rule += f" of {tested.upper()}" * (scored and tested not in (result.attrs.get("method"), name))
        remark = f"Outlined: significant ({rule})" if chosen.any() else f"Nothing is significant ({rule})"
        return test.assign(chosen=chosen), remark
    if name == "correction" and "correction_low" in result:
        chosen = (result["correction_low"] > 1) | (result["correction_high"] < 1)
        remark = "Outlined: its interval excludes 1" if chosen.any() else "Every interval includes 1"
        return result.assign(chosen=chosen), remark
    if "robust" in result and name in ("contribution", "source"):
        chosen = result["robust"] == 1
        none_robust = "" if name == "source" else "No zone is robust"  # there the remark on fading says so
        return result.assign(chosen=chosen), "Outlined: robust" if chosen.any() else none_robust
    return None, ""


def _outline(zones: xr.Dataset, frame: Frame) -> np.ndarray:
    if zone_kind(zones) == "grid":
        chosen = zones["chosen"].sortby(["lat", "lon"]).transpose("lat", "lon").values
        return frame.projection.line(cells.edges_around(grid_of(zones), chosen))
    shapes = shapely.make_valid(outlines(zones)[zones["chosen"].values], method="structure")
    # Neighbours seldom share their corners exactly, and each hairline between them would be outlined.
    area = shapely.union_all(shapely.buffer(shapes, HAIRLINE_DEGREES, join_style="mitre"))
    return joined(frame.placed(shapely.get_rings(shapely.get_parts(area)))[0])


def _fields(result: xr.Dataset, name: str) -> list[Field]:
    others = [one for one in (f"{name}_low", f"{name}_high", *ALSO_ON_HOVER) if one in result and one != name]
    return [
        Field(_column_name(one), label_of(result[one]), result[one].values.astype(float if one == name else np.float32))
        for one in (name, *others)
        if result[one].dims == result[name].dims
    ]


def _column_name(variable: str) -> str:
    """A user's variable may have any name, also one that the renderers use."""
    return variable if variable.isidentifier() and variable not in TAKEN_NAMES else "value"


def _grid_marks(result: xr.Dataset, name: str, frame: Frame, layers: dict[str, np.ndarray]) -> list[Mark]:
    grid, (main, *others) = grid_of(result), _fields(result, name)
    others.append(cells.place_field(grid, np.isfinite(main.values)))
    fine = cells.needs_raster(main.values)
    marks = []
    for layer, shown in layers.items():
        fields = [main._replace(values=np.where(shown, main.values, np.nan)), *others * (layer == "values")]
        marks.append(cells.cell_mark(grid, frame, fields, layer, fine))
    return marks


def _zone_marks(result: xr.Dataset, name: str, frame: Frame, layers: dict[str, np.ndarray]) -> list[Mark]:
    fields = [*_fields(result, name), Field("zone", "Place", result["zone"].values.astype(str))]
    known = np.flatnonzero(np.isfinite(fields[0].values))
    parts, owners = frame.placed(outlines(result)[known])
    parts, owners = shapely.simplify(parts, (frame.top - frame.bottom) / 1500), known[owners]
    is_area = shapely.get_type_id(parts) == shapely.GeometryType.POLYGON
    marks: list[Mark] = []
    for layer, shown in layers.items():
        zones = np.unique(owners[is_area & shown[owners]])
        own = [one._replace(values=one.values[zones]) for one in fields]
        marks.append(Areas([parts[is_area & (owners == zone)] for zone in zones], fields=own, name=layer))
    return marks


def _spread(result: xr.Dataset, known: np.ndarray, projection: Any, extent: Extent | None) -> Spread:
    receptors, shown = receptors_of(result), known if known.any() else ~known
    if zone_kind(result) == "grid":
        grid = grid_of(result)
        has_hours = "hours" in result and result["hours"].shape == shown.shape
        weight = np.nan_to_num(result["hours"].values[shown]) if has_hours else None
        receptors = wrap_longitude(receptors[0], (grid.west + grid.east) / 2), receptors[1]
        lon, lat = cells.centres(grid, np.flatnonzero(shown))
        return Spread(lon, lat, projection, extent, weight, receptors, grid.step / 2, follows=not has_hours)
    lon, lat = shapely.get_coordinates(outlines(result)[shown]).T
    lon = wrap_longitude(lon, receptors[0][0] if len(receptors[0]) else 0)
    if "reach" in result.attrs and zone_kind(result) == "regions":
        # A country that the air only brushes, Russia say, should not pull its far end into view.
        west, east, south, north = result.attrs["reach"]
        near = (lon >= west) & (lon <= east) & (lat >= south) & (lat <= north)
        lon, lat = (lon[near], lat[near]) if near.sum() > 3 else (lon, lat)
    return Spread(lon, lat, projection, extent, None, receptors, follows="hours" not in result)


def _left_out(result: xr.Dataset, known: np.ndarray, weak: np.ndarray, frame: Frame) -> list[str]:
    if zone_kind(result) == "grid":
        outside, noun = ~frame.holds(*frame.xy(*cells.centres(grid_of(result), np.flatnonzero(known)))), "Cells"
    else:
        parts, owners = frame.placed(outlines(result)[known], 0)
        in_sight = owners[shapely.intersects(parts, shapely.box(*frame.box()))]
        outside, noun = ~np.isin(np.arange(known.sum()), in_sight), "Zones"
    return tally(
        f"{noun} outside the frame: {{}}" + ", all faded" * bool(weak[known][outside].all()), int(outside.sum())
    )
