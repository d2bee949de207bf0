"""``read_trajectories``: finds each file's format from its content, and joins them all."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import xarray as xr

from trajlab.errors import InputError, Notes, listing, require_choice
from trajlab.io import cf_trajectories, ecmwf, flextra, lagranto, netcdf, rdata, tdump, trajectory_table
from trajlab.io.assemble import Runs, assemble
from trajlab.io.opener import File, LimitError, files
from trajlab.io.table import WORKBOOK_MAGIC, Table, from_frame, from_text, read_table
from trajlab.io.text import decode
from trajlab.io.times import YEAR_PIVOT
from trajlab.io.trajectory_table import ColumnMapping

SKIPPED_SHOWN = 20


@dataclass(frozen=True)
class Options:
    columns: ColumnMapping | None
    year_pivot: int
    heights: str | None
    direction: str | None
    time_units: str | None
    day_first: bool | None
    decimal: str | None


def read_trajectories(
    source: Any,
    *,
    strict: bool = False,
    columns: ColumnMapping | None = None,
    year_pivot: int = YEAR_PIVOT,
    heights: str | None = None,
    direction: str | None = None,
    time_units: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
    progress: Callable[[int], object] | None = None,
) -> xr.Dataset:
    """Read trajectories from a file, folder, pattern, archive, list of them, or DataFrame.

    Knows HYSPLIT tdump, ECMWF listings, FLEXTRA, LAGRANTO, TrajStat, openair tables and CF NetCDF by their content.
    The Dataset has dimensions ``(trajectory, age)``, padded with NaN; ``age`` is in hours, negative backward.
    ``attrs["notes"]`` says what was repaired or assumed, and ``attrs["skipped"]`` names every file left out.

    strict
        Stop at the first file that cannot be read, instead of skipping it.
    columns
        For other tables, ``{trajlab's name: the file's column}``. A time may be a list of columns.
    year_pivot
        Two-digit years under this are 20xx.
    heights
        "ground" or "sea_level": what HYSPLIT's heights are measured from, which its files do not say.
    direction
        "backward" or "forward", for CF files and for tables whose ages count up either way.
    time_units
        "hours", "seconds" or "hours.minutes", for LAGRANTO NetCDF files that leave it open.
    day_first, decimal
        For tables, as in ``read_samples``.
    progress
        Called with the number of files read so far.
    """
    require_choice("heights", heights, (None, "ground", "sea_level"))
    require_choice("direction", direction, (None, "backward", "forward"))
    require_choice("time_units", time_units, (None, "hours", "seconds", "hours.minutes"))
    options = Options(columns, year_pivot, heights, direction, time_units, day_first, decimal)
    notes = Notes()
    found: list[tuple[str, Runs | xr.Dataset]] = []
    skipped: list[str] = []
    if isinstance(source, pd.DataFrame):
        file = File("The DataFrame", b"given")
        with file.reading("trajectories"):
            if source.empty:
                raise file.error("it has no rows.")
            found.append((file.name, _from_table(from_frame(source, file), options, notes).check(file)))
    else:
        for count, file in enumerate(files(source), 1):
            own_notes = Notes()
            try:
                with file.reading("trajectories"):
                    content = _read_file(file, options, own_notes)
                    found.append((file.name, content.check(file) if isinstance(content, Runs) else content))
                notes.extend(own_notes)
            except InputError as error:
                if strict or isinstance(error, LimitError):
                    raise
                skipped.append(str(error))
            if progress:
                progress(count)
    return _joined(found, skipped, notes)


def _joined(found: list[tuple[str, Runs | xr.Dataset]], skipped: list[str], notes: Notes) -> xr.Dataset:
    if not found:
        raise InputError(
            skipped[0]
            if len(skipped) == 1
            else f"None of the {len(skipped):,} files can be read. {' '.join(skipped[:3])}"
        )
    if len(found) == 1 and isinstance(found[0][1], xr.Dataset) and not skipped:
        return found[0][1]
    paths = assemble(
        [one if isinstance(one, Runs) else cf_trajectories.runs_of(one, name) for name, one in found], notes
    )
    for reason in skipped[:SKIPPED_SHOWN]:
        notes.add(f"Skipped {reason.removesuffix('.')}")
    if rest := skipped[SKIPPED_SHOWN:]:
        names = listing((reason.partition(":")[0] for reason in rest), 30)
        notes.add(f"Skipped {len(rest):,} more files, listed in full in attrs['skipped']: {names}")
    return paths.assign_attrs(skipped="\n".join(skipped), notes=notes.publish())


def _read_file(file: File, options: Options, notes: Notes) -> Runs | xr.Dataset:
    if netcdf.is_netcdf(file):
        with netcdf.opened(file) as data:
            if cf_trajectories.is_own(data):
                return cf_trajectories.from_own(data)
            if lagranto.is_netcdf(data):
                return lagranto.read_netcdf(file, data, notes, time_units=options.time_units)
            return cf_trajectories.read(file, data, notes, direction=options.direction)
    if rdata.is_rdata(file):
        return _from_table(rdata.table(file, notes, prefer=trajectory_table.has_positions), options, notes)
    if file.data.startswith((*WORKBOOK_MAGIC, b"PAR1")):
        return _from_table(read_table(file, notes), options, notes)
    text = decode(file, notes)
    if tdump.is_tdump(text):
        return tdump.read(file, text, notes, year_pivot=options.year_pivot, heights=options.heights)
    if ecmwf.is_listing(text):
        return ecmwf.read(file, text, notes, year_pivot=options.year_pivot)
    if flextra.is_flextra(text):
        return flextra.read(file, text, notes)
    if lagranto.is_text(text):
        return lagranto.read_text(file, text, notes)
    return _from_table(from_text(file, text, notes), options, notes)


def _from_table(table: Table, options: Options, notes: Notes) -> Runs:
    runs = trajectory_table.read(
        table,
        notes,
        columns=options.columns,
        year_pivot=options.year_pivot,
        day_first=options.day_first,
        decimal=options.decimal,
    )
    if options.direction == "backward" and (runs.age >= 0).all():
        runs.age = -runs.age + 0.0
    return runs
