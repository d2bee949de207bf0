"""``disperse``: from releases to maps of concentration and deposition."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.capacity import within_memory
from trajlab._util.errors import InputError, Notes, require_count
from trajlab._util.partitions import run_partitions
from trajlab.core.trajectories import utc
from trajlab.core.zones import Grid, Regions
from trajlab.met.meteorology import Meteorology
from trajlab.met.progress import Progress, reporter, share_of
from trajlab.transport import codes
from trajlab.transport.compute import SECOND
from trajlab.transport.particles import flight as flights
from trajlab.transport.particles import releases as sources
from trajlab.transport.particles.cargo import Sulphur, Tracer, cargo_of
from trajlab.transport.particles.plume_maps import BUDGET, Tally, rain_on, variables
from trajlab.transport.sulphur.box import is_other_pollutant
from trajlab.transport.sulphur.fluxes import Scale

# Who receives a deposit is looked up in cells of at most this many degrees.
BORDER_STEP = 0.25
SMALLER = "Use a coarser grid, or lengthen every."


def disperse(
    met: Meteorology,
    releases: pd.DataFrame | xr.Dataset | xr.DataArray,
    *,
    hours: float,
    grid: Grid,
    layer: tuple[float, float] = (0, 1000),
    every: float = 1,
    particles: int = 20_000,
    deposition: float = 0,
    seed: int = 0,
    sulphur: bool | Mapping[str, float] = False,
    scale: Scale = None,
    start: Any = None,
    spin_up: float = 0,
    stack_height: float | None = None,
    year: int | None = None,
    mass_unit: str | None = None,
    mixing_depth: float | None = None,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    client: Any = None,
) -> xr.Dataset:
    """Follow what is released as particles, and map its concentration and deposition.

    Particles move with the mean wind and with an autocorrelated random velocity, which depends on the boundary layer's
    depth and stability (Hanna 1982). The model has not been checked against a tracer experiment. ::

        concentration = the mass in a cell's layer / its volume, averaged over the period
        emitted = airborne + deposited + carried_out

    Parameters
    ----------
    met : Meteorology
        From ``open_meteorology`` or ``fetch_meteorology``.
    releases : pandas.DataFrame or inventory
        Columns ``time`` (UTC), ``lon``, ``lat``, ``height`` (m above ground), ``duration`` (h) and ``rate`` (mass/h).
        Or what :func:`read_emissions` gives, which emits evenly from ``start`` to the end of the run.
    hours : float
        The length of the run, from the first release. If negative, the run and each release go back in time, and a
        cell shows what the place of release would measure if the same were emitted in that cell's layer.
    grid : Grid
        The cells of the maps. Particles that leave it are still followed, and may return.
    layer : (bottom, top), default (0, 1000)
        In m above ground: the air whose concentration is mapped.
    every : float, default 1
        The hours in a period.
    particles : int, default 20,000
        In all. The noise in a cell falls as the square root of this.
    deposition : float, default 0
        The dry deposition velocity in cm/s, for the concentration in the lowest 30 m.
    seed : int, default 0
        One seed gives the same digits on any number of threads, and on a cluster.
    sulphur : bool or dict, default False
        Take what is released as SO2, which turns to sulphate and is deposited dry and wet. A dict changes the rates of
        :func:`sulphur_model`: ``conversion``, ``primary_sulphate``, ``so2_deposition``, ``so4_deposition``,
        ``so2_washout`` and ``so4_washout``.
    scale : float or dict, optional
        A scenario: a factor for all emissions, or ``{country: factor}``. The particles keep their paths.
    start : str or datetime, optional
        When the maps of an inventory begin, in UTC.
    spin_up : float, default 0
        The hours for which the sources emit before the maps begin, so that the air is not clean by then: before an
        inventory's ``start``, or after a table's first release. They count in the budget, but not in ``exchange``.
    stack_height : float, optional
        The m above ground at which an inventory emits; by default 100.
    year : int, optional
        The inventory's year; by default the nearest to ``start``.
    mass_unit : str, optional
        For a table, the name of the unit of mass in ``rate``. For an inventory, the unit of the results: "µg" (the
        default), "mg", "g", "kg" or "t".
    mixing_depth : float, optional
        In m, to use everywhere in place of the meteorology's.
    workers : int, optional
        The number of threads; by default one for each core.
    progress : callable or bool, optional
        A function of (done, total), or False for silence. By default a long run shows a bar.
    client : dask.distributed.Client or str, optional
        A cluster to share the particles among, 200,000 at a time. Its workers must see the meteorology's files.

    Returns
    -------
    xarray.Dataset
        By (time, lat, lon), the mean ``concentration`` (mass/m³) and the summed ``deposition`` (mass/m²) of each
        period, in the order computed. A period lasts from ``time`` to ``end``. By time, the budget: ``emitted``,
        ``airborne``, ``deposited`` and ``carried_out``. With sulphur those count all of it as SO2, and there are also
        ``so2``, ``so4``, ``so2_dry``, ``so2_wet``, ``so4_dry``, ``so4_wet``, ``rain`` (mm), ``so4_in_rain`` (mass/l)
        and ``exchange``, the deposit by (emitter, receiver) country.

    Examples
    --------
    >>> stack = {"time": ["1995-07-01"], "lon": 27.5, "lat": 37.2, "height": 200, "duration": 2, "rate": 50}
    >>> met, grid = tl.open_meteorology("teaching"), tl.Grid(24, 32, 33, 41)
    >>> plume = tl.disperse(met, pd.DataFrame(stack), hours=3, grid=grid, particles=100)
    >>> plume["airborne"].values.round().tolist()
    [50.0, 100.0, 100.0]
    """
    notes, periods = Notes(), _period_count(hours, every)
    if not isinstance(grid, Grid):
        raise InputError(f"grid must be a Grid, such as Grid(20, 45, 30, 48, step=0.5), not {type(grid).__name__}.")
    if (
        np.shape(layer) != (2,)
        or not all(isinstance(edge, Real) for edge in layer)
        or not 0 <= layer[0] < layer[1] < 1e5
    ):
        raise InputError(f"layer must be (bottom, top) in m above ground, not {layer!r}.")
    require_count("particles", particles)
    cargo = cargo_of(deposition, sulphur)
    if not isinstance(spin_up, Real) or not 0 <= spin_up <= flights.LONGEST_HOURS:
        raise InputError(f"spin_up is a number of hours, from 0 to {flights.LONGEST_HOURS:,}, not {spin_up!r}.")
    mapped_hours, lead = hours, round(spin_up * 3600)
    hours += np.sign(hours) * lead / 3600
    start = None if start is None else utc(start) - lead * SECOND
    flight = flights.prepare(met, hours, mixing_depth, seed, workers, notes)
    if not isinstance(releases, pd.DataFrame):
        options: dict[str, Any] = {"start": start, "height": stack_height, "year": year, "spacing": grid.step / 4}
        released = sources.from_inventory(flight, releases, hours, mass_unit, notes, **options)
    elif any(option is not None for option in (start, stack_height, year)):
        raise InputError("start, stack_height and year are for an inventory. A table has its own time and height.")
    else:
        released = sources.from_table(flight, releases, hours, mass_unit, notes)
    flights.require_weather(flight, np.array([released.start]), hours, notes)
    table, receivers = released.table, None
    if isinstance(cargo, Sulphur):
        _check_sulphur(flight, hours, released.settings.get("species", ""), notes)
        receivers = _receivers(grid)
    if receivers or scale is not None:
        table = sources.with_countries(table, scale)
    sources.require_countable(table)
    flights.require_patience(particles, hours, client, every)

    seconds = round(every * 3600)
    since_start = lead + seconds * np.arange(periods + 1)
    edges = flight.clock(released.start) + np.union1d(0.0, since_start)
    counts = sources.particle_counts(table, particles)
    job = _Job(flight, table, counts, cargo, grid, layer, edges, receivers, unmapped=int(lead > 0))
    parts = -(-particles // flights.PARTITION_PARTICLES)
    needed = 8 * 3 * len(cargo.shares) * periods * grid.size * (3 if client is None else parts + 2)
    with (
        within_memory(f"Maps of {grid.size:,} cells for {periods:,} periods", SMALLER, needed),
        reporter(progress, "Following particles") as report,
    ):
        tally = job.tally(parts, client, report)
        rain = rain_on(flight, grid, edges[job.unmapped :]) if receivers else None
        found = variables(tally, grid, seconds * (layer[1] - layer[0]), released.mass_unit, rain)
    flights.note_losses(tally.endings, notes)
    if not tally.exposure[..., :-1].any():
        notes.add("No mass came within the grid and the layer, so the concentration is 0 everywhere")

    times = released.start + int(np.sign(hours)) * since_start * SECOND
    bounds = np.sort([times[:-1], times[1:]], axis=0).astype("datetime64[ns]")
    attrs = {"method": "disperse", "hours": mapped_hours, **({"spin_up": spin_up} if lead else {})}
    attrs |= {"layer": f"{layer[0]:g} to {layer[1]:g} m", "particles": particles}
    attrs["particles_through_top_percent"] = float(100 * tally.endings[codes.ABOVE_TOP] / max(tally.endings.sum(), 1))
    attrs |= {"scale": str("none" if scale is None else scale), **cargo.settings(), **released.settings}
    attrs |= {**grid.settings(), **flight.settings(), "notes": "\n".join([*met.notes, notes.publish()]).strip()}
    result = xr.Dataset(found, grid.coords(), attrs)
    return result.assign_coords(time=bounds[0], end=("time", bounds[1], {"long_name": "End of the period"}))


@dataclass(frozen=True)
class _Job:
    flight: flights.Flight
    table: pd.DataFrame
    counts: np.ndarray
    cargo: Tracer | Sulphur
    grid: Grid
    layer: tuple[float, float]
    edges: np.ndarray  # of the periods, in seconds along the run
    receivers: tuple[Grid, np.ndarray] | None
    unmapped: int = 0  # periods of spin-up

    def tally(self, parts: int, client: Any, report: Progress) -> Tally:
        if client is None:
            tallies = (self.follow(one, share_of(report, one / parts, (one + 1) / parts)) for one in range(parts))
        else:
            alone = replace(self, flight=replace(self.flight, threads=self.flight.threads or 1))
            done = run_partitions(alone.follow, range(parts), client=client, progress=lambda done: report(done, parts))
            tallies = (one for one in done)
        total = next(tallies)
        for one in tallies:
            total += one
        return total

    def follow(self, part: int, report: Progress | None = None) -> Tally:
        own, periods = sources.partition(self.table, self.counts, part), len(self.edges) - 1
        particles = self.flight.particles(own, self.edges[-1], part)
        mass = np.outer(self.cargo.shares, own["mass"])
        exposure, dry, wet = np.zeros((3, len(mass), periods, self.grid.size + 1))
        countries = len(sources.country_names()) if self.receivers else 0
        exchange = np.zeros((countries, countries + 1))
        # In each period: what the particles under way held at its end, and what left the meteorology with the others.
        airborne, carried_out = np.zeros((2, periods))
        for begins, rows, seen in self.flight.steps(particles, self.edges):
            period, before = int(np.searchsorted(self.edges, begins, "right")) - 1, mass[:, rows]
            change = self.cargo.step(before, seen)
            mass[:, rows] = change.left
            cell = self.grid.locate(seen["lon"], seen["lat"])
            within = (self.layer[0] <= seen["height"]) & (seen["height"] < self.layer[1])
            in_air = (before + change.left) * (seen["seconds"] * within / 2)
            for sums, amounts in ((exposure, in_air), (dry, change.dry), (wet, change.wet)):
                for species, amount in enumerate(() if amounts is None else amounts):
                    np.add.at(sums[species, period], cell, amount)
            if self.receivers and period >= self.unmapped:
                receiver = self.receivers[1][self.receivers[0].locate(seen["lon"], seen["lat"])]
                np.add.at(exchange, (own["country"].to_numpy()[rows], receiver), (change.dry + change.wet).sum(axis=0))
            flying, held = particles["status"][rows] <= codes.RUNNING, change.left.sum(axis=0)
            airborne[period] = held.sum(where=flying)
            carried_out[period] += held.sum(where=~flying)
            if report:
                report(period + 1, periods)
        emitted = np.append(0, own["mass"].cumsum())[np.searchsorted(own["born"], self.edges[1:])]
        deposited = (dry.sum(axis=(0, 2)) + wet.sum(axis=(0, 2))).cumsum()
        terms = {"emitted": emitted, "airborne": airborne, "deposited": deposited, "carried_out": carried_out.cumsum()}
        budget = np.column_stack([terms[name] for name in BUDGET])
        exposure, dry, wet = (sums[:, self.unmapped :] for sums in (exposure, dry, wet))
        return Tally(exposure, dry, wet, budget[self.unmapped :], exchange, flights.endings_of(particles))


def _period_count(hours: float, every: float) -> int:
    flights.require_hours(hours)
    if not isinstance(every, Real) or not 1 / 60 <= every < np.inf:
        raise InputError(f"every is the hours in a period, at least a minute, not {every!r}.")
    if every > abs(hours) + 1 / 3600:
        raise InputError(f"every is {every:g} h, which is longer than the whole run of {abs(hours):g} h. Shorten it.")
    periods, rest = divmod(round(abs(hours) * 3600), round(every * 3600))
    if rest:
        raise InputError(f"A run of {abs(hours):g} h is not a whole number of periods of {every:g} h. Change every.")
    return periods


def _check_sulphur(flight: flights.Flight, hours: float, pollutant: str, notes: Notes) -> None:
    if hours < 0:
        raise InputError("Sulphur is followed forward. Give positive hours, or leave sulphur off.")
    if "rain" not in flight.recipe.names:
        notes.add(f"{flight.met.name} has no rain, so nothing is washed out")
    if is_other_pollutant(pollutant):
        notes.add(f"The inventory is of {pollutant}, but is taken as SO2")


def _receivers(grid: Grid) -> tuple[Grid, np.ndarray]:
    """A grid fine enough for borders, and each cell's place in ``country_names``; last, that of no cell."""
    fine, names = replace(grid, step=grid.step / np.ceil(grid.step / BORDER_STEP)), sources.country_names()
    country = Regions.countries().locate(*np.meshgrid(fine.coords()["lon"], fine.coords()["lat"])).ravel()
    return fine, np.append(np.where(country < 0, len(names) - 1, country), len(names))
