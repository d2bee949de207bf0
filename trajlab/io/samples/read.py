"""``read_samples``: any file of measurements to one table."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from trajlab._util.errors import InputError, Notes, listing
from trajlab.core.measuring.units import scale
from trajlab.io.parsing import netcdf, rdata
from trajlab.io.parsing.cells import BINARY_TABLE_MAGIC
from trajlab.io.parsing.opener import File, files
from trajlab.io.parsing.table import Table, from_frame, read_table
from trajlab.io.parsing.text import decode, head
from trajlab.io.parsing.titles import UNIT, plain, split_units
from trajlab.io.samples import ames, icartt, joining
from trajlab.io.samples.joining import Reading
from trajlab.io.samples.table import species_table
from trajlab.io.samples.table.intervals import Timing
from trajlab.io.samples.table.options import Options
from trajlab.io.samples.wind import reports
from trajlab.io.samples.wind.vectors import wind_in
from trajlab.io.trajectories import detect
from trajlab.io.trajectories.table import endpoints as endpoint_table

HOLDS_TRAJECTORIES = "it holds trajectories, not measurements. Give it as the trajectories (read_trajectories)."


def read_samples(
    source: Any,
    *,
    timezone: str | float | None = None,
    stamp: str | None = None,
    sampling_hour: float | None = None,
    duration: str | float | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    site: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    below_limit: str = "half",
    missing: Sequence[float] | float = (),
    species: str | Sequence[str] | None = None,
    units: str | Mapping[str, str] | None = None,
    roles: Mapping[str, str] | None = None,
    invalid: Sequence[str | int] | str | int = (),
    repeats: str | None = None,
) -> pd.DataFrame:
    """Read a station's measurements, in the layout in which a network, instrument or spreadsheet wrote them.

    Parameters
    ----------
    source : path, list of paths, open file, DataFrame or Series
        CSV or other text, Excel, Parquet, RData, EBAS or ICARTT. The files of a folder, pattern or archive are joined.
    timezone : str or float, optional
        Of times that name none: "Europe/Istanbul", "UTC+3", or hours east. By default what the header says, or else
        the network's zone, or else UTC.
    stamp : {"start", "middle", "end"}, optional
        The part of its sample that a time marks. By default the start, unless the file says "hour ending", writes
        midnight as 24:00, or comes from a network that stamps the end.
    sampling_hour : float, optional
        The hour of the day at which samples change, where the file gives only dates. By default 0.
    duration : str or float, optional
        A sample's length, such as "24h" or "7 days", or in hours. By default what a column or the header says; or else
        the spacing, if that is even and at most a day; or a day, where there are only dates.
    day_first : bool, optional
        Needed only where the file leaves 01/02/2024 open.
    decimal : {".", ","}, optional
        Needed only where the file leaves 1.234 open.
    site : str, optional
        One of several sites. Without it each gets its own columns, named "species [site]".
    sheet : str, optional
        A workbook's sheet, or an RData file's table. By default the fullest sheet.
    encoding : str, optional
        Of a text file, such as "cp1254". By default found from its bytes.
    below_limit : {"half", "limit", "zero", "missing"}
        What "<0.05" counts as.
    missing : float or sequence of float
        Numbers that stand for no value, besides -999 and its like, and those that the header names.
    species : str or sequence of str, optional
        Keep only these.
    units : str or dict, optional
        The units of all species, or of each by name, where the file states none. Nothing is converted.
    roles : dict, optional
        By a column's title, what it holds, where that is found wrongly: "time", "end", "duration", "site", "species",
        "value", "unit", "flag", "ignore", or "ws" and "wd" for the wind's speed and direction.
    invalid : str or sequence of str
        The codes in a flag column that reject a value, besides those whose meaning is plain or stated in the header.
    repeats : {"average"}, optional
        Average the values of one time even where they look like different series, which is otherwise refused.

    Returns
    -------
    DataFrame
        A column for each species, indexed by intervals in UTC that are closed on the left. Its ``attrs`` hold
        ``units`` by column, ``roles`` by title, the ``sites`` of the source, the ``positions`` (lon, lat) of those
        that state one, its ``network``, the ``timezone`` used, ``timezone_assumed`` (true if nothing gave it), and in
        ``notes`` all that was assumed or skipped. Points of the compass become degrees.

    Raises
    ------
    InputError
        Where the file cannot be read, or could mean two things. The message names the option that settles it.

    See Also
    --------
    read_wind : Reads the wind of the same file, in m/s and degrees.

    Examples
    --------
    >>> import io
    >>> text = "Ort;Zeit;Stoff;Wert\\nA;13.05.2021 01:00;SO2;1,5\\nA;13.05.2021 02:00;SO2;<0,4\\n"
    >>> samples = tl.read_samples(io.StringIO(text), timezone="UTC+1", roles={"Ort": "site"})
    >>> samples["SO2"].tolist(), str(samples.index[0].left)
    ([1.5, 0.2], '2021-05-13 00:00:00')
    >>> samples.attrs["roles"]
    {'Ort': 'site', 'Zeit': 'time', 'Stoff': 'species', 'Wert': 'value'}
    """
    notes = Notes()
    options = Options(
        timing=Timing(timezone, stamp, sampling_hour, duration, day_first),
        roles=roles or {},
        site=site,
        decimal=decimal,
        below_limit=below_limit,
        missing=missing,
        invalid=invalid,
        sheet=sheet,
        encoding=encoding,
        species=species,
        units=units,
        repeats=repeats,
    )
    table, _ = _read(source, options, notes)
    table.attrs["notes"] = notes.publish()
    return table


def read_wind(source: Any, **options: Any) -> pd.DataFrame:
    """Read the wind measured at a station, from its table of measurements or from a weather file.

    The wind's columns are found by their titles, such as ``ws``, ``WSPM``, ``Wind Speed (km/h)``, ``sknt`` or
    ``u10``. Directions may be degrees or points of the compass. Several winds for one time are averaged: the
    directions as vectors, and the speeds as numbers.

    Parameters
    ----------
    source : path, list of paths, open file or DataFrame
        Whatever ``read_samples`` reads or returns. That includes NOAA's ISD and tables of METAR reports.
    **options
        Those of ``read_samples``. ``site`` chooses one of several stations. ``units="knots"`` gives the units of a
        speed that states none, which is otherwise taken to be in m/s. ``roles={"FF": "ws", "DD": "wd"}`` names
        columns whose titles are not understood.

    Returns
    -------
    DataFrame
        ``ws`` in m/s, and ``wd`` in degrees clockwise from north that the wind comes from, from 0 up to 360. A calm
        has ``ws`` 0 and no ``wd``; a variable wind has a speed and no ``wd``. The index and ``attrs`` are those of
        ``read_samples``. Where several sites have wind, the columns are ``ws [site]`` and ``wd [site]``.

    Raises
    ------
    InputError
        Where there is no wind, or its numbers are impossible in its units.

    See Also
    --------
    read_samples : Reads the concentrations.

    Examples
    --------
    >>> import io
    >>> text = "time,Wind (km/h),Wind direction\\n2021-05-13 01:00,18,SW\\n2021-05-13 02:00,0,Calm\\n"
    >>> tl.read_wind(io.StringIO(text), timezone="UTC").to_dict("list")
    {'ws': [5.0, 0.0], 'wd': [225.0, nan]}
    """
    known = read_samples.__kwdefaults__ or {}
    if unknown := options.keys() - known.keys():
        raise InputError(f"read_wind has no option {listing(sorted(unknown))}. It takes: {listing(known, 30)}.")
    if isinstance(units := options.get("units"), str) and not (scale(units, "m/s") or UNIT.fullmatch(units)):
        raise InputError(
            f"units {units!r} is unknown. Give those of the wind's speed as 'm/s', 'km/h', 'knots' or 'mph'."
        )
    notes = Notes()
    is_read = isinstance(source, pd.DataFrame) and "units" in source.attrs
    if is_read and isinstance(source.index, pd.IntervalIndex) and options.keys() <= {"site"}:
        wind = wind_in(source, "The measurements", notes, options.get("site"))
    else:
        timing = Timing(**{field.name: options.pop(field.name, None) for field in fields(Timing)})
        table, names = _read(source, Options(timing, wind_only=True, **options), notes)
        wind = wind_in(table, names, notes)
    wind.attrs["notes"] = notes.publish()
    return wind


def _read(source: Any, options: Options, notes: Notes) -> tuple[pd.DataFrame, str]:
    """Read and join all files; give the table, and the files' names for messages."""
    readings = []
    names = []
    for file in _files(source):
        names.append(file.name)
        with file.reading("measurements"):
            content = _content(source, file, notes, options.sheet, options.encoding)
            if isinstance(content, Table):
                content = species_table.read(content, notes, options)
            elif options.timing != Timing():
                notes.add("EBAS files state their own sampling times, so the time options are not used", file.name)
            readings.append(content)
    found = {title: role for reading in readings for title, role in reading.roles.items()}
    known = {plain(name) for title in found for name in (title, split_units(title)[0])}
    if unknown := [title for title in options.roles if plain(title) not in known]:
        raise InputError(f"{names[-1]}: roles names {listing(unknown)}, but the columns are: {listing(found, 30)}.")

    series = joining.with_sites([part for reading in readings for part in reading.series], options.site, notes)
    kept = joining.chosen(series, options.site, options.species)
    if options.wind_only:
        kept = [part for part in kept if part.wind] or kept
    table = joining.wide(kept, options.units, options.repeats, notes)
    table.attrs |= {
        "roles": found,
        "sites": list(dict.fromkeys(name for part in series if (name := part.site or part.place))),
        "positions": {part.site or part.place: part.position for part in kept if part.position},
        "network": listing(reading.network for reading in readings if reading.network),
        "timezone": listing(reading.timezone for reading in readings),
        "timezone_assumed": any(reading.is_assumed for reading in readings),
    }
    return table, listing(names, 3)


def column_roles(source: Any, *, sheet: str | None = None, encoding: str | None = None) -> dict[str, str]:
    """The role of each column of the first file, even where ``read_samples`` refuses it."""
    file = next(_files(source))
    with file.reading("measurements"):
        if not isinstance(table := _content(source, file, Notes(), sheet, encoding), Table):
            return {}
        try:
            return species_table.prepared(table, Notes(), Options(Timing()))[3]
        except InputError:
            return dict.fromkeys(table.cells, "ignore")


def _files(source: Any) -> Iterator[File]:
    return iter([File("The DataFrame", b"given")]) if isinstance(source, pd.DataFrame | pd.Series) else files(source)


def _frame_table(frame: pd.DataFrame, file: File) -> Table:
    if isinstance(frame.index, pd.IntervalIndex):
        units = frame.attrs.get("units", {})
        titled = frame.rename(columns={name: f"{name} ({one})" for name, one in units.items() if one})
        frame = titled.assign(start=frame.index.left, end=frame.index.right).reset_index(drop=True)
    return from_frame(frame.rename_axis("date") if isinstance(frame.index, pd.DatetimeIndex) else frame, file)


def _content(source: Any, file: File, notes: Notes, sheet: str | None, encoding: str | None) -> Table | Reading:
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _frame_table(pd.DataFrame(source), file)
    elif rdata.is_rdata(file):
        table = rdata.table(file, notes, name=sheet, prefer=lambda table: not endpoint_table.has_positions(table))
    elif netcdf.is_netcdf(file):
        raise file.error(
            "this is NetCDF, and no table of measurements. If it holds trajectories, give it as the trajectories "
            "(read_trajectories); if a model's concentrations, as model output (read_model_output)."
        )
    else:
        opening = "" if file.data.startswith(BINARY_TABLE_MAGIC) else head(file, encoding)
        if ames.is_ames(opening):
            text = decode(file, notes, encoding)
            ames.require_whole_header(file, text)
            return ames.read(file, text, notes) if ames.is_ebas(text) else icartt.table(file, text, notes)
        if reports.is_isd_text(opening):
            return reports.isd_table(file, decode(file, notes, encoding), notes)
        if detect.text_reader(opening, detect.Options()):
            raise file.error(HOLDS_TRAJECTORIES)
        table = read_table(file, notes, sheet=sheet, encoding=encoding)
    if not endpoint_table.has_positions(table):
        return table
    arrivals = endpoint_table.at_arrival(table)
    if not species_table.has_values(arrivals):
        raise file.error(HOLDS_TRAJECTORIES)
    return arrivals
