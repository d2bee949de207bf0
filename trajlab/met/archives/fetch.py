"""``fetch_meteorology``: a period and a box of a public archive, through the cache."""

from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trajlab._util.errors import InputError, Notes, require_choice
from trajlab.core.trajectories import period, utc
from trajlab.met.archives import cache
from trajlab.met.archives.boxes import checked_box
from trajlab.met.archives.era5 import Era5
from trajlab.met.archives.noaa import Noaa
from trajlab.met.archives.registry import archive_named, outside_period
from trajlab.met.archives.request import Cut, Estimate, Spans
from trajlab.met.archives.source import Source, announce
from trajlab.met.fields import FIELDS, UPPER_AIR
from trajlab.met.meteorology import Meteorology, end_of, in_order
from trajlab.met.progress import Progress, reporter

DEFAULT_TOP = 100.0  # hPa


class NothingThere(InputError):
    """The archive answered, and has none of the times that are needed."""


def fetch_meteorology(
    archive: str,
    start: Any,
    end: Any,
    *,
    box: tuple[float, float, float, float] | None = None,
    top: float | None = None,
    times: Any = None,
    variables: Collection[str] | None = None,
    missing_times: str = "raise",
    progress: Progress | bool | None = None,
) -> Meteorology:
    """Download a period of meteorology from a public archive, and keep a box of it in the cache.

    Only the times, levels and variables asked for are downloaded, and only those that the cache lacks, so an
    interrupted fetch goes on where it stopped. ``TRAJLAB_ARL_URL`` names a mirror of NOAA's archive, and
    ``TRAJLAB_WEATHER_GB`` limits the cache (20 by default).

    Parameters
    ----------
    archive : {"gdas1", "reanalysis", "gfs0p25", "era5"}
        GDAS 1° (from December 2004), NCEP's reanalysis 2.5° (from 1948) or GFS 0.25° (from June 2019), all from NOAA;
        or ERA5 at 0.5° (from 1940), which needs ``trajlab[era5]`` and an account at the Climate Data Store.
    start, end : str or datetime
        UTC, unless they say otherwise. An ``end`` written as a date alone includes that whole day. Back trajectories
        need a ``start`` that lies their length before the first arrival.
    box : (west, east, south, north), optional
        Degrees; it may cross 0° or 180°. By default the whole Earth. NOAA's files are cut after the download.
    top : float, default 100
        The highest level to fetch, in hPa. 0 fetches all.
    times : sequence of times, optional
        Fetch only what lies around these, of all between ``start`` and ``end``.
    variables : collection of str, optional
        Some of the names in ``Meteorology.variables``. By default all that trajectories use.
    missing_times : {"raise", "stop"}
        Whether a file that the archive lacks is an error, or a gap with a note.
    progress : callable or bool, optional
        A function of (done, total) in bytes, or False for silence. By default the size is said, then a bar shown.

    Returns
    -------
    Meteorology
        As from ``open_meteorology``. It reads from the cache, so fetch again if that has been cleared since.

    Examples
    --------
    >>> met = tl.fetch_meteorology("gdas1", "2010-02-08", "2010-02-13", box=(-30, 60, 20, 70))  # doctest: +SKIP
    >>> starts = tl.start_schedule((33.18, 40.17), "2010-02-12", "2010-02-13", every=6)
    >>> paths = tl.compute_trajectories(met, starts, hours=-96)  # doctest: +SKIP

    A period is checked before anything is asked of the server:

    >>> tl.fetch_meteorology("gdas1", "1995-07-01", "1995-07-05")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    trajlab._util.errors.InputError: Meteorology is needed from 1995-07-01 00:00 ... 'reanalysis' or 'era5', ...
    """
    require_choice("missing_times", missing_times, ("raise", "stop"))
    spans, cut, notes = _spans(archive, start, end, times), checked_cut(box, top, variables), Notes()
    with connected(archive) as source, reporter(progress, "Fetching meteorology") as report:
        source.survey(spans, report)
        estimate = source.estimate(spans, cut)
        cache.require_fit(estimate.disk_bytes, estimate.title)
        announce(estimate, progress)
        met = source.fetch(spans, cut, report, notes, skip_missing=missing_times == "stop")
    if met is None:
        raise nothing_there(archive, spans, notes)
    _note_gaps(met, spans, notes)
    met.notes = notes.publish().splitlines()
    return met


def estimate_fetch(
    archive: str,
    start: Any,
    end: Any,
    *,
    box: tuple[float, float, float, float] | None = None,
    top: float | None = None,
    times: Any = None,
    variables: Collection[str] | None = None,
) -> Estimate:
    """What ``fetch_meteorology`` would download and keep, worked out without asking the server."""
    with connected(archive) as source:
        return source.estimate(_spans(archive, start, end, times), checked_cut(box, top, variables))


@contextmanager
def connected(name: str) -> Iterator[Source]:
    """No connection is made until something is missing from the cache."""
    archive = archive_named(name)
    with closing(Noaa(archive) if archive.pattern else Era5(archive)) as source:
        yield source


def checked_cut(box: Any, top: float | None, variables: Collection[str] | None) -> Cut:
    top = DEFAULT_TOP if top is None else top
    if not isinstance(top, Real) or not 0 <= top <= 1100:
        raise InputError(f"top is the highest level to fetch, in hPa, not {top!r}.")
    names = set(FIELDS if variables is None else [variables] if isinstance(variables, str) else variables)
    for name in names or [None]:
        require_choice("variables", name, FIELDS)
    if names & set(UPPER_AIR):
        names |= {"pressure", "surface_pressure"}  # model levels are placed by them
    return Cut(checked_box(box), float(top) if names & set(UPPER_AIR) else 1100.0, in_order(names))


def require_covered(name: str, spans: Spans, *, in_part: bool = False) -> None:
    archive, first, last = archive_named(name), pd.Timestamp(spans.begins[0]), pd.Timestamp(spans.ends[-1])
    overlaps = first <= archive.last and archive.first <= last
    if not (overlaps if in_part else archive.covers(first, last.floor("D"))):
        raise outside_period(archive, first, last)


def nothing_there(name: str, spans: Spans, notes: Notes) -> InputError:
    return NothingThere(
        f"The archive of {archive_named(name).title} holds nothing for {period([spans.begins[0], spans.ends[-1]])}. "
        + "".join(f"{line} " for line in notes.lines())
        + "Change the dates or the archive, or check TRAJLAB_ARL_URL if it is set."
    )


def _spans(archive: str, start: Any, end: Any, times: Any) -> Spans:
    first, last = utc(start), end_of(end)
    if last < first:
        raise InputError(f"The period ends ({last:%Y-%m-%d %H:%M}) before it starts ({first:%Y-%m-%d %H:%M}).")
    if not archive_named(archive).covers(first, last.floor("D")):
        raise outside_period(archive_named(archive), first, last)
    if times is None:
        return Spans(np.array([first.to_datetime64()]), np.array([last.to_datetime64()]))
    chosen = pd.DatetimeIndex([utc(time) for time in np.ravel(np.array(times, object))])
    if (chosen := chosen[(first <= chosen) & (chosen <= last)]).empty:
        raise InputError(f"None of the times lies between start and end ({period([first, last])}).")
    return Spans(chosen.values, chosen.values)


def _note_gaps(met: Meteorology, spans: Spans, notes: Notes) -> None:
    have, step = met.times.values, met.step
    # What should be there, in step with the times that are.
    every = have[0] + step * np.arange((spans.begins[0] - have[0]) // step, (spans.ends[-1] - have[0]) // step + 1)
    lacking = every[spans.near(every, np.timedelta64(1, "s")) & ~np.isin(every, have)]
    for run in np.split(lacking, np.flatnonzero(np.diff(lacking) > step) + 1) if lacking.size else []:
        notes.add("The archive lacks times", period(run))
