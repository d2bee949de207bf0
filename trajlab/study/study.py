"""A study: trajectories with the measurements, emissions, zones and settings that belong to them."""

import json
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing, notes_in, require_choice
from trajlab.core.branches import trajectory_count
from trajlab.core.footprints import Footprint
from trajlab.core.selecting.filters import selection_of
from trajlab.core.selecting.selection import SHARED
from trajlab.core.trajectories import MOVING, period, receptor_labels, start_positions, utc
from trajlab.core.zones import Grid, GrowingCells, Regions, Sectors, Zones
from trajlab.io.samples.model_output import read_model_output
from trajlab.io.samples.wind.titles import is_weather
from trajlab.met.meteorology import Meteorology, end_of
from trajlab.met.opening import open_meteorology
from trajlab.stats.attribution.shares import DOMINANT_PERCENT, share_table
from trajlab.study import contents
from trajlab.study.bundled import national_sulphur
from trajlab.study.measured_wind import HOW_TO_ADD_WIND, own_wind, wind_near
from trajlab.study.recomputing import recomputed
from trajlab.study.settings.table import FORMAT_VERSION, defaults

GRID_EDGES = ("west", "east", "south", "north")
# The coordinate that says which of the study's gridded footprints an arrival has.
ROW = "footprint_row"
HOW_TO_OBSERVE = (
    "Add an [observations] table to the study file. Its source is a table of station, lon, lat and time, with any of "
    "temperature, pressure, wind speed and wind direction."
)


@dataclass(frozen=True)
class Measurements:
    """A table of samples, and the receptor where they were taken; None if that is not stated."""

    table: pd.DataFrame
    receptor: str | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)  # the arguments of read_samples that give this table


@dataclass(eq=False, repr=False)
class Study:
    """Trajectories, with the measurements, emissions, zones and settings that belong to them.

    :func:`open_study` makes one. Its data are reached through ``paths``, ``samples()``, ``wind()``,
    ``covariates()``, ``inventory()``, ``grid()``, ``meteorology``, ``observations()`` and ``model_output()``.

    Parameters
    ----------
    name : str
        The title of its pages and its report.
    paths : xarray.Dataset
        All its trajectories. The coordinate ``receptor`` names where each arrives. A study may have none, which
        ``has_paths`` tells. Stations may share them; :func:`select` takes the name of any of those stations.
    measurements : list
        For each station its ``table`` of samples, and its ``receptor``.
    emissions : xarray.Dataset, optional
        The inventory, in t/yr.
    description : str
        A sentence or two about the data.
    true_sources : pandas.DataFrame, optional
        Of a synthetic study: ``name``, ``lon`` and ``lat`` in degrees, and ``strength`` in kt/yr.
    regions : Regions, optional
        The user's own regions.
    weather : dict
        The arguments of :func:`open_meteorology`.
    zones, settings : dict
        The study file's tables of these names.
    origin : dict
        The whole study file, with full paths.
    location : str
        What :func:`open_study` was given.
    observed : pandas.DataFrame or callable, optional
        The weather measured at stations, or a function that gives it for a first and last time.
    footprints : Footprint, optional
        STILT's or FLEXPART's, on the study's zones. ``paths`` then holds only the arrivals.
    positions : dict
        The longitude and latitude of each station that does not simply stand where its trajectories arrive.

    Examples
    --------
    >>> study = tl.open_study("cubuk")
    >>> study.position("Çubuk")
    (33.18, 40.17)
    >>> fp = tl.footprint(tl.select(study.paths, model=study.models[0]), study.grid(2))
    >>> round(float(tl.residence_time(fp)["residence_time"].sum()))
    100
    """

    name: str
    paths: xr.Dataset
    measurements: list[Measurements] = field(default_factory=list)
    emissions: xr.Dataset | None = None
    description: str = ""
    true_sources: pd.DataFrame | None = None
    regions: Regions | None = None
    weather: dict[str, Any] = field(default_factory=dict)
    zones: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    origin: dict[str, Any] = field(default_factory=dict)
    location: str = ""
    observed: pd.DataFrame | Callable[[Any, Any], pd.DataFrame] | None = None
    footprints: Footprint | None = None
    positions: dict[str, tuple[float, float]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.has_paths:
            self.paths = self.paths.assign_coords(receptor=("trajectory", receptor_labels(self.paths)))
        self._grids: dict[tuple[Any, ...], Grid] = {}
        self._winds: dict[str | None, pd.DataFrame | InputError | None] = {}

    def __repr__(self) -> str:
        return f"<Study {self.name!r}: {trajectory_count(self.paths):,} trajectories>"

    @property
    def has_paths(self) -> bool:
        return bool(self.paths.sizes["trajectory"])

    @property
    def counted(self) -> str:
        """What a row of ``paths`` is, in the plural."""
        return "footprints" if self.footprints else "trajectories"

    @cached_property
    def receptors(self) -> list[str]:
        """Those with measurements of their own come first, then those that the study file names."""
        measured = {station.receptor for station in self.measurements}
        named = self.origin.get("receptors", {})
        names = pd.unique(self.paths["receptor"].values) if self.has_paths else self.positions
        if self._shared:  # these have no order among the trajectories
            names = dict.fromkeys([*named, *names])
        return sorted(names, key=lambda name: (name not in measured, name not in named))

    @cached_property
    def _shared(self) -> dict[str, str]:
        return json.loads(self.paths.attrs.get(SHARED, "{}"))

    def arrival_of(self, receptor: str) -> str:
        """Give the name that a station's trajectories have in ``paths``. Stations that share them get the same."""
        return self._shared.get(receptor, receptor)

    @property
    def defaults(self) -> dict[str, Any]:
        """What each setting is where ``settings`` is silent. It depends on the format of the study's file."""
        return defaults(self.origin.get("format", None if "example" in self.origin else FORMAT_VERSION))

    @property
    def synthetic(self) -> bool:
        return bool(self.paths.attrs.get("synthetic"))

    @cached_property
    def models(self) -> list[str]:
        return list(pd.unique(self.paths["model"].values))

    @cached_property
    def default_model(self) -> str | None:
        """The first, where models cover the same arrivals and pooling would count the air twice; else all of them."""
        return self.models[0] if self._starts.drop_duplicates().duplicated(["start_time", "receptor"]).any() else None

    @cached_property
    def _starts(self) -> pd.DataFrame:
        return pd.DataFrame({name: self.paths[name].values for name in ("start_time", "receptor", "model")})

    def inventory(self, name: str = "study") -> xr.Dataset:
        """The study's own emissions, or "national_so2": the bundled totals of 28 countries for 1990-1999."""
        require_choice("inventory", name, ("study", "national_so2"))
        if name == "national_so2":
            return national_sulphur()
        if self.emissions is None:
            raise InputError(f"{self.name} has no emissions. Add an [emissions] table to its study file.")
        return self.emissions

    @cached_property
    def meteorology(self) -> Meteorology | None:
        return open_meteorology(**self.weather) if self.weather else None

    def observations(self, start: Any = None, end: Any = None) -> pd.DataFrame:
        """The weather measured at stations from ``start`` to ``end`` in UTC, as :func:`verify_weather` takes it.

        The teaching study makes its own up for any period, by default the first ten days of July 1995.
        """
        if self.observed is None:
            raise InputError(f"{self.name} has no weather observations. {HOW_TO_OBSERVE}")
        first, last = None if start is None else utc(start), None if end is None else end_of(end)
        table = self.observed if isinstance(self.observed, pd.DataFrame) else self.observed(first, last)
        kept = table[table["time"].between(first or pd.Timestamp.min, last or pd.Timestamp.max)]
        if kept.empty:
            held = f" They cover {period(table['time'])}." if len(table) else ""
            asked = period([one for one in (first, last) if one is not None])
            raise InputError(f"There are no weather observations for {asked}.{held}")
        return kept

    def recomputed(self, paths: xr.Dataset, vertical: str, arrivals: int | None = None) -> xr.Dataset:
        """The starts of ``paths``, followed through the study's weather with this vertical motion.

        With ``arrivals``, at most so many start times are kept, spread evenly over the record.
        """
        if self.meteorology is None:
            raise InputError(
                f"{self.name} has no weather to compute from. Add a [meteorology] table to its study file."
            )
        return recomputed(self.meteorology, paths, vertical, arrivals)

    def footprint_of(self, paths: xr.Dataset) -> Footprint:
        """The study's gridded footprints for the arrivals that ``select`` kept of its ``paths``."""
        if self.footprints is None:
            raise InputError(f"{self.name} has no [footprints]. Count its trajectories with footprint(paths, zones).")
        kept = np.isin(self.paths[ROW].values, paths[ROW].values)
        return replace(self.footprints, paths=self.paths).of_trajectories(kept).with_selection(selection_of(paths))

    def position(self, receptor: str) -> tuple[float, float]:
        """A receptor's longitude and latitude in degrees; for one that moves, the first."""
        if receptor in self.positions:
            return self.positions[receptor]
        if receptor != MOVING or not self.has_paths:
            require_choice("receptor", receptor, self.receptors)
        return self._where_paths_arrive(receptor)

    def _where_paths_arrive(self, receptor: str) -> tuple[float, float]:
        first = int(np.argmax(self.paths["receptor"].values == self.arrival_of(receptor)))
        lon, lat = start_positions(self.paths)
        return float(lon[first]), float(lat[first])

    def model_output(self, receptor: str) -> pd.Series | None:
        """Another model's concentrations at a receptor, where the study names such a file."""
        place = dict(zip(("lon", "lat"), self.position(receptor), strict=True))
        return read_model_output(**place | self.origin["model_output"]) if "model_output" in self.origin else None

    def species(self, receptor: str | None) -> list[str]:
        """The columns of the measurements that hold a value, at one receptor or at any."""
        return list(
            dict.fromkeys(name for table in self._tables(receptor) for name in table if table[name].notna().any())
        )

    def pollutants(self, receptor: str | None = None) -> list[str]:
        """List the ``species`` that are not weather, such as wind or temperature."""
        return [name for name in self.species(receptor) if not is_weather(name)]

    def _measured_at(self, receptor: str | None) -> list[Measurements]:
        return [station for station in self.measurements if receptor is None or station.receptor in (receptor, None)]

    def _tables(self, receptor: str | None) -> list[pd.DataFrame]:
        return [station.table for station in self._measured_at(receptor)]

    def _require_receptor(self, receptor: str | None) -> None:
        if receptor is None and len({station.receptor for station in self.measurements}) > 1:
            raise InputError(
                f"{self.name} has measurements at several receptors. Name one of: {listing(self.receptors)}."
            )

    def samples(self, species: str | None = None, receptor: str | None = None) -> pd.Series:
        """One species at one receptor. Either may be left out where there is only one."""
        self._require_receptor(receptor)
        available = self.species(receptor)
        if not available:
            raise InputError(f"{self.name} has no measurements{f' at {receptor}' if self.measurements else ''}.")
        species = available[0] if species is None and len(available) == 1 else species
        if species not in available:
            raise InputError(f"{self.name} has no species {species!r} there. Name one of: {listing(available, 30)}.")
        columns = [table[species] for table in self._tables(receptor) if species in table]
        values = columns[0] if len(columns) == 1 else pd.concat(columns).sort_index()
        values.attrs = dict(columns[0].attrs)
        if isinstance(units := values.attrs.get("units"), dict):
            values.attrs["units"] = units.get(species, "")
        return values

    def wind(self, receptor: str | None = None) -> pd.DataFrame:
        """Give the wind measured at a receptor, as :func:`read_wind` does.

        It comes from the receptor's own table of measurements. If that has none, it comes from the nearest station
        of the study's ``[observations]``.

        Parameters
        ----------
        receptor : str, optional
            May be left out where only one has measurements.

        Returns
        -------
        DataFrame
            ``ws`` in m/s, and ``wd`` in degrees that the wind comes from.

        Examples
        --------
        >>> wind = tl.open_study("pittsburgh").wind("Liberty")
        >>> wind.iloc[0].round(1).to_dict()
        {'ws': 2.1, 'wd': 351.0}
        """
        self._require_receptor(receptor)
        if receptor is not None:
            require_choice("receptor", receptor, self.receptors)
        wind = self._wind_or_fault(receptor)
        if wind is None:
            raise InputError(
                f"{self.name} has no measured wind{f' at {receptor}' if receptor else ''}. {HOW_TO_ADD_WIND}"
            )
        if isinstance(wind, InputError):
            raise InputError(str(wind))
        return wind.copy()

    def has_wind(self, receptor: str | None = None) -> bool:
        """Tell whether ``wind`` has an answer for this receptor, or with None for any."""
        names = self.receptors if receptor is None else [receptor]
        return any(isinstance(self._wind_or_fault(name), pd.DataFrame) for name in names)

    def _wind_or_fault(self, receptor: str | None) -> pd.DataFrame | InputError | None:
        """Read a receptor's wind once. A fault in it must not stop the analyses that need no wind."""
        receptor = receptor or next(iter(self.receptors), None)
        if receptor not in self._winds:
            try:
                wind = own_wind([(station.table, station.reading) for station in self._measured_at(receptor)])
                if wind is None and receptor and isinstance(self.observed, pd.DataFrame):
                    wind = wind_near(self.observed, receptor, *self.position(receptor))
                self._winds[receptor] = wind
            except InputError as error:
                self._winds[receptor] = error
        return self._winds[receptor]

    def covariates(self, names: Sequence[str], receptor: str | None = None) -> dict[str, pd.Series]:
        """Columns of the measurements, by name, as ``invert`` and ``adjust`` take them."""
        return {name: self.samples(name, receptor) for name in names}

    def grid(self, step: float | None = None, edges: Sequence[float] | None = None) -> Grid:
        """The study's grid, widened to whole cells of ``step``; or the one that holds all its trajectories.

        ``edges`` are the degrees west, east, south and north to take in place of the study's own.
        """
        step = self.zones.get("step", 1) if step is None else step
        edges = _edges_in(self.zones) if edges is None else tuple(edges)
        if not (edges or self.has_paths):
            raise InputError(f"{self.name} has no trajectories to fit a grid to. Give its edges under [zones].")
        if (step, edges) not in self._grids:
            self._grids[step, edges] = grid_over(edges, step) if edges else Grid.around(self.paths, step)
        return self._grids[step, edges]

    def zones_of(self, spec: Mapping[str, Any], receptor: str | None = None) -> Zones:
        """The zones that a ``[zones]`` table describes."""
        kind = spec.get("kind", "grid")
        if kind == "grid":
            return self.grid(spec.get("step"), _edges_in(spec))
        if kind == "growing":
            receptor = receptor or self.receptors[0]
            place = self._where_paths_arrive(receptor) if self.has_paths else self.position(receptor)
            return GrowingCells(self.grid(spec.get("step"), _edges_in(spec)), *place, growth=spec.get("growth", 0.25))
        if kind == "sectors":
            return Sectors(spec.get("count", 8), spec.get("rings", ()))
        return self.regions_of(kind)

    def regions_for(self, result: xr.Dataset) -> Regions:
        """The study's own regions; or else countries, or provinces if one country has most of a result's shares."""
        if self.regions:
            return self.regions
        by_country = share_table(result, Regions.countries(), None, Notes())["share"]
        is_one_country = by_country.iloc[0] > DOMINANT_PERCENT and by_country.index[0] in Regions.countries().names
        return Regions.provinces() if is_one_country else Regions.countries()

    def regions_of(self, kind: str) -> Regions:
        """The "countries", the "provinces", or the study's own "regions"."""
        if kind == "regions" and self.regions:
            return self.regions
        return Regions.provinces() if kind == "provinces" else Regions.countries()

    def notes(self) -> list[str]:
        """All that was skipped, repaired or assumed while reading."""
        lines = contents.notes_on_models(self._starts, self.default_model)
        if len(self.receptors) > 1 and any(station.receptor is None for station in self.measurements):
            lines.append(contents.NO_RECEPTOR_NAMED)
        for source in (self.paths, *self._tables(None), self.emissions, self.observed):
            if isinstance(source, xr.Dataset | pd.DataFrame):
                lines += notes_in(source.attrs)
        if self.regions:
            lines += self.regions.notes.splitlines()
        for name in self._measuring:
            lines += contents.notes_on_wind(name, self._wind_or_fault(name))
        return list(dict.fromkeys(lines))

    def summary(self, species: Collection[str] | None = None) -> list[tuple[str, str]]:
        """What was understood, as (heading, sentence); of the measurements only these ``species``, if given."""
        rows = [contents.SYNTHETIC] if self.synthetic else []
        rows += contents.of_paths(self.paths, self.receptors, bool(self.footprints))
        measured = []
        for station in self.measurements:
            arrivals = self._arrivals_at(station.receptor)
            measured += contents.of_measurements(station.table, station.receptor, species, arrivals, self.counted)
        rows += measured or [contents.NO_MEASUREMENTS]
        rows += [contents.of_wind(name, self.wind(name)) for name in self._measuring if self.has_wind(name)]
        rows.append(contents.of_inventory(self.emissions))
        if "meteorology" in self.origin and self.meteorology:
            rows.append(contents.of_meteorology(self.meteorology))
        if isinstance(self.observed, pd.DataFrame):
            rows.append(contents.of_observations(self.observed))
        if self.regions:
            rows.append(("Regions", listing(self.regions.names)))
        return rows

    @property
    def _measuring(self) -> list[str]:
        """The receptors that have measurements. A table that names none is taken as the first one's."""
        named = {station.receptor or next(iter(self.receptors), None) for station in self.measurements}
        return [name for name in self.receptors if name in named]

    def _arrivals_at(self, receptor: str | None) -> xr.Dataset:
        arrivals = self.paths.drop_dims("age")
        if not receptor:
            return arrivals
        return arrivals.isel(trajectory=arrivals["receptor"].values == self.arrival_of(receptor))


def no_paths() -> xr.Dataset:
    """The trajectories of a study that has none."""
    coords = {name: np.array([], object) for name in ("receptor", "model", "file")}
    coords |= {"start_time": np.array([], "datetime64[ns]")}
    empty = dict.fromkeys(("lon", "lat"), (("trajectory", "age"), np.empty((0, 1))))
    return xr.Dataset(empty, {"age": [0.0], **{name: ("trajectory", one) for name, one in coords.items()}})


def _edges_in(zones: Mapping[str, Any]) -> tuple[float, ...] | None:
    edges = tuple(zones.get(edge) for edge in GRID_EDGES)
    return None if None in edges else edges  # type: ignore[return-value]


def grid_over(extent: Sequence[float], step: float) -> Grid:
    """The grid from these west, east, south and north edges, widened to whole cells."""
    west, east, south, north = extent
    if not (step > 0 and south < north):
        raise InputError(f"A grid needs a step above 0 and south below north, not {step:g}, {south:g} and {north:g}.")
    columns, rows = (np.ceil(span / step - 1e-9) for span in ((east - west) % 360 or 360, north - south))
    columns, rows = min(columns, 360 // step), min(rows, 180 // step)
    south = min(south, 90 - rows * step)
    edges = (west, west + columns * step, south, south + rows * step)
    west, east, south, north = (round(float(edge), 9) for edge in edges)
    return Grid(west, east, south, north, step)
