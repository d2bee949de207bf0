"""The footprint: the hours that each trajectory spent in each zone. Every statistic is a product with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from trajlab.edges import nudged_down, nudged_up
from trajlab.errors import InputError, Notes, listing
from trajlab.sphere import wrap_longitude
from trajlab.trajectories import (
    along_trajectory,
    as_trajectories,
    has_position,
    is_forward,
    output_steps,
    receptor_positions,
    start_positions,
)
from trajlab.zones import Regions, Zones

if TYPE_CHECKING:
    from scipy.sparse import csr_array

HeightWeights = int | str | Mapping[float, float] | None

# Yıkmaz's schemes: the weight up to 500, 1000 and 1500 m, and above.
HEIGHT_EDGES = (500.0, 1000.0, 1500.0, np.inf)
HEIGHT_SCHEMES = {
    1: (1, 1, 0, 0),
    2: (1, 0.5, 0.5, 0.5),
    3: (1, 0.8, 0.5, 0.5),
    4: (1, 1, 0.5, 0.5),
    5: (1, 0.8, 0.8, 0.5),
    6: (1, 0.9, 0.8, 0.5),
}
RAIN_THRESHOLDS = (1.0, 0.8, 0.5, 0.3, 0.2, 0.1)


@dataclass(frozen=True, eq=False, repr=False)
class Footprint:
    """Sparse matrices with a row for each trajectory and a column for each zone. Made by :func:`footprint`.

    ``hours`` is the time left after the rain cut and the lifetime; ``weighted`` is scaled by height as well.
    """

    paths: xr.Dataset
    zones: Zones
    hours: "csr_array"
    weighted: "csr_array"
    _settings: dict[str, Any]
    _present: np.ndarray
    _notes: Notes

    def __repr__(self) -> str:
        return f"<Footprint: {self.hours.shape[0]:,} trajectories, {self.hours.sum():,.0f} hours in {self.zones!r}>"

    @cached_property
    def _start_times(self) -> np.ndarray:
        return along_trajectory(self.paths, "start_time")

    @cached_property
    def _forward_count(self) -> int:
        return int(is_forward(self.paths).sum())

    @cached_property
    def _counted(self) -> dict[bytes, np.ndarray]:
        return {}

    def _groups_crossing(self, group: np.ndarray) -> np.ndarray:
        """How many distinct groups (samples, days) have a trajectory in each zone. Group -1 is left out."""
        from scipy.sparse import csr_array

        key = group.tobytes()
        if key not in self._counted:
            if len(self._counted) >= 8:
                self._counted.clear()
            rows = np.flatnonzero(group >= 0)
            members = csr_array((np.ones(rows.size), (group[rows], rows)), shape=(group.max() + 1, group.size))
            self._counted[key] = np.bincount((members @ self.hours).indices, minlength=self.zones.size)
        return self._counted[key]

    def _result(
        self, variables: Mapping[str, tuple[np.ndarray, str, str]], notes: Notes, **settings: Any
    ) -> xr.Dataset:
        """A result from ``name: (value by zone, long name, units)``. The first variable is the one that maps show."""
        zones = self.zones
        data = {
            name: xr.Variable(zones._dims, values.reshape(zones.shape), {"long_name": long_name, "units": units})
            for name, (values, long_name, units) in variables.items()
        }
        attrs = {**settings, **zones._settings(), **self._settings}
        attrs["notes"] = "\n".join(filter(None, [*self._notes.lines(), notes.publish()]))
        return xr.Dataset(data, zones._coords(), attrs)


def footprint(
    paths: xr.Dataset,
    zones: Zones,
    *,
    rain_threshold: float | None = None,
    height_weights: HeightWeights = None,
    lifetime: float | None = None,
) -> Footprint:
    """The hours that each trajectory spent in each zone. Every endpoint counts for its trajectory's output step.

    rain_threshold
        In mm/h. Going away from the receptor, the first endpoint with at least this rain, and all older ones, go.
    height_weights
        A scheme from 1 to 6; ``"mixing_layer"``, which counts only air within the mixing depth; or
        ``{upper edge in m: weight}``, where air above the last edge has weight 0.
    lifetime
        In hours. Each endpoint is scaled by exp(-|age| / lifetime).
    """
    paths = as_trajectories(paths)
    if not isinstance(zones, Zones):
        raise InputError(f"zones must be a Grid, Sectors or Regions, not {type(zones).__name__}.")
    notes = Notes()
    ages = paths["age"].values.astype(float)
    present = has_position(paths)
    if not present.any():
        raise InputError("The selected trajectories hold no position.")
    hours = present * output_steps(ages, present)[:, None]
    if len(ages) == 1:
        notes.add("With one age selected the output step is unknown; each endpoint counts for 1 h")
    if rain_threshold is not None:
        hours *= _before_rain(paths, _positive("rain_threshold", rain_threshold, "mm/h"), present, notes)
    if lifetime is not None:
        hours *= np.exp(-np.abs(ages) / _positive("lifetime", lifetime, "hours"))

    start_lon, start_lat = start_positions(paths)
    zone = zones._locate(paths["lon"].values, paths["lat"].values, start_lon[:, None], start_lat[:, None])
    if not (zone >= 0).any():
        raise InputError(
            f"No endpoint lies in the zones. The trajectories span {paths['lon'].min():.1f} to "
            f"{paths['lon'].max():.1f}° in longitude and {paths['lat'].min():.1f} to {paths['lat'].max():.1f}° "
            "in latitude."
        )
    counted = (zone >= 0) & (hours > 0)
    matrix = weighted = _sum_by_zone(zone, hours, counted, zones.size)
    if height_weights is not None:
        weights = _by_height(paths, height_weights, present, notes)
        weighted = _sum_by_zone(zone, hours * weights, counted, zones.size)

    total = hours.sum()
    settings = {
        "rain_threshold": "none" if rain_threshold is None else float(rain_threshold),
        "height_weights": "none" if height_weights is None else _recorded(height_weights),
        "lifetime": "none" if lifetime is None else float(lifetime),
        "hours_outside_zones_percent": float(max(0, 100 * (1 - matrix.sum() / total))) if total else 0.0,
        **provenance(paths),
    }
    if isinstance(zones, Regions):
        settings["reach"] = _reach(paths, zone >= 0, float(start_lon[0]))
    notes.publish()
    return Footprint(paths, zones, matrix, weighted, settings, np.any(present, axis=1), notes)


def provenance(paths: xr.Dataset) -> dict[str, Any]:
    """What every result records about the trajectories behind it."""
    lon, lat = receptor_positions(paths)
    attrs: dict[str, Any] = {"trajectories": paths.sizes["trajectory"], "receptor_lon": lon, "receptor_lat": lat}
    if "start_time" in paths.variables:
        times = along_trajectory(paths, "start_time")
        attrs["first_start"], attrs["last_start"] = map(str, np.datetime_as_string([times.min(), times.max()], "m"))
    if paths.attrs.get("synthetic"):
        attrs["synthetic"] = paths.attrs["synthetic"]
    return attrs


def _reach(paths: xr.Dataset, inside: np.ndarray, centre: float) -> np.ndarray:
    """West, east, south and north of nearly all the endpoints in the zones, to frame a map of large regions."""
    lon, lat = wrap_longitude(paths["lon"].values[inside], centre), paths["lat"].values[inside]
    return np.ravel([np.quantile(axis, (0.005, 0.995)) + (-4, 4) for axis in (lon, lat)]).round(1)


def _recorded(weights: HeightWeights) -> int | str:
    return int(weights) if isinstance(weights, int | np.integer) else str(weights)


def _sum_by_zone(zone: np.ndarray, hours: np.ndarray, counted: np.ndarray, zone_count: int) -> "csr_array":
    from scipy.sparse import csr_array

    row_starts = np.concatenate([[0], np.cumsum(counted.sum(axis=1))])
    matrix = csr_array((hours[counted], zone[counted], row_starts), shape=(len(zone), zone_count))
    matrix.sum_duplicates()
    return matrix


def _positive(name: str, value: Any, units: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise InputError(f"{name} must be a number of {units} above 0, or None; not {value!r}.")
    return float(value)


def _required(paths: xr.Dataset, name: str, purpose: str, remedy: str, present: np.ndarray) -> np.ndarray:
    """A variable that every trajectory must have: one without it would pass through unweighted, in silence."""
    label = name.replace("_", " ")
    if name not in paths or not np.isfinite(paths[name].values).any():
        raise InputError(f"{purpose} needs {label} along the trajectories, and these have none. {remedy}")
    values = paths[name].values
    lacking = present.any(axis=1) & ~np.isfinite(values).any(axis=1)
    if lacking.any():
        files = f" ({listing(along_trajectory(paths, 'file')[lacking], 3)})" if "file" in paths.variables else ""
        raise InputError(
            f"{purpose} needs {label}, and {lacking.sum():,} of the trajectories have none{files}. Select the others."
        )
    return values


def _before_rain(paths: xr.Dataset, threshold: float, present: np.ndarray, notes: Notes) -> np.ndarray:
    rain = _required(paths, "rain", "The rain cut", "Run HYSPLIT with TM_RAIN=1, or leave the cut off.", present)
    if unknown := int((present & np.isnan(rain)).sum()):
        notes.add(f"{unknown:,} endpoints have no rain value and count as dry")
    age = np.abs(paths["age"].values)
    first_rain = np.where(nudged_up(rain) >= threshold, age, np.inf).min(axis=1, keepdims=True)
    return age < first_rain


def _by_height(paths: xr.Dataset, scheme: HeightWeights, present: np.ndarray, notes: Notes) -> np.ndarray:
    height = _required(paths, "height", "Height weighting", "Leave the height weights off.", present)
    unknown = np.isnan(height)
    if scheme == "mixing_layer":
        remedy = "Run HYSPLIT with TM_MIXD=1, or choose a height scheme."
        depth = _required(paths, "mixing_depth", "Weighting by the mixing layer", remedy, present)
        unknown |= np.isnan(depth)
        weights = (nudged_down(height) <= nudged_up(depth)).astype(float)
    else:
        edges, factors = _height_bands(scheme)
        weights = np.append(factors, 0.0)[np.searchsorted(edges, nudged_down(height))]
    if count := int((present & unknown).sum()):
        notes.add(f"{count:,} endpoints have no height or mixing depth and get a height weight of 0")
    if paths["height"].attrs.get("estimated"):
        notes.add("The height weights use heights that were estimated from pressure")
    return weights


def _height_bands(scheme: HeightWeights) -> tuple[np.ndarray, np.ndarray]:
    if isinstance(scheme, Mapping):
        return bands("height_weights", scheme)
    if isinstance(scheme, bool) or not isinstance(scheme, int | np.integer) or scheme not in HEIGHT_SCHEMES:
        raise InputError(
            f"height_weights must be a scheme from 1 to 6, 'mixing_layer' or {{upper edge: weight}}, not {scheme!r}."
        )
    return np.array(HEIGHT_EDGES), np.array(HEIGHT_SCHEMES[int(scheme)], dtype=float)


def bands(option: str, weights: Mapping[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
    """The user's ``{upper edge: weight}`` as sorted edges and their weights."""
    try:
        edges, factors = np.array(sorted((float(edge), float(weight)) for edge, weight in weights.items())).T
    except (TypeError, ValueError) as error:
        raise InputError(f"{option} must map each band's upper edge to its weight, not {weights!r}.") from error
    if np.isnan(edges).any() or not (np.isfinite(factors) & (factors >= 0)).all():
        raise InputError(f"{option} needs weights of 0 or more, not {weights!r}.")
    return edges, factors
