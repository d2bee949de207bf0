"""Finds each trajectory file's format from its content, and reads it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from trajlab import limits
from trajlab.errors import InputError, Notes
from trajlab.io import cf_trajectories, ecmwf, flextra, lagranto, netcdf, rdata, tdump, tdump_batch, trajectory_table
from trajlab.io.assemble import Runs
from trajlab.io.cells import WORKBOOK_MAGIC
from trajlab.io.opener import File, LimitError
from trajlab.io.table import Table, from_frame, from_text, read_table
from trajlab.io.text import decode
from trajlab.io.trajectory_table import ColumnMapping
from trajlab.store import PART_MARK

# Enough files to spread NumPy's cost for each call, and few enough to stay in the processor's cache.
BATCH_BYTES = 2 * limits.MEGABYTE


@dataclass(frozen=True)
class Options:
    """See ``read_trajectories``."""

    strict: bool
    columns: ColumnMapping | None
    year_pivot: int
    heights: str | None
    direction: str | None
    time_units: str | None
    day_first: bool | None
    decimal: str | None


@dataclass
class Haul:
    """What some files held. ``saved`` are the Datasets that trajlab or xarray wrote, with their files' names."""

    runs: list[Runs] = field(default_factory=list)
    saved: list[tuple[str, xr.Dataset]] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    skipped: list[str] = field(default_factory=list)
    file_count: int = 0

    def extend(self, later: "Haul") -> None:
        self.runs += later.runs
        self.saved += later.saved
        self.notes.extend(later.notes)
        self.skipped += later.skipped
        self.file_count += later.file_count

    def all_runs(self) -> list[Runs]:
        return [*self.runs, *(cf_trajectories.runs_of(paths, name) for name, paths in self.saved)]


def read_frame(frame: pd.DataFrame, options: Options) -> Haul:
    file, haul = File("The DataFrame", b"given"), Haul()
    with file.reading("trajectories"):
        if frame.empty:
            raise file.error("it has no rows.")
        haul.runs.append(_from_table(from_frame(frame, file), options, haul.notes).check(file))
    return haul


def read_files(files: Iterable[File], options: Options, progress: Callable[[int], object] | None = None) -> Haul:
    haul = Haul()
    batches = tdump_batch.Reader(options.year_pivot, options.heights)
    for batch in _batches(files):
        regular, others = batches.read(batch)
        haul.runs += regular
        haul.file_count += len(batch) - len(others)
        if regular and progress:
            progress(haul.file_count)
        for file in others:
            haul.extend(_one_file(file, options))
            if progress:
                progress(haul.file_count)
    return haul


def _batches(files: Iterable[File]) -> Iterator[list[File]]:
    batch, size = [], 0
    for file in files:
        batch.append(file)
        size += len(file.data)
        if size >= BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _one_file(file: File, options: Options) -> Haul:
    notes = Notes()
    try:
        with file.reading("trajectories"):
            content = _content(file, options, notes)
            if isinstance(content, xr.Dataset):
                cf_trajectories.runs_of(content, file.name).check(file)
                return Haul(saved=[(file.name, content)], file_count=1)
            found = content if isinstance(content, list) else [content]
            return Haul([runs.check(file) for runs in found], notes=notes, file_count=1)
    except InputError as error:
        if options.strict or isinstance(error, LimitError):
            raise
        return Haul(skipped=[" ".join(str(error).splitlines())], file_count=1)


def _content(file: File, options: Options, notes: Notes) -> Runs | list[Runs] | xr.Dataset:
    if netcdf.is_netcdf(file):
        with netcdf.opened(file, limits.TRAJECTORY_SLOTS) as data:
            if PART_MARK in data.attrs:
                raise file.error("this is only one part of a store. Read the store's own folder.")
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
    return trajectory_table.read(
        table,
        notes,
        columns=options.columns,
        year_pivot=options.year_pivot,
        day_first=options.day_first,
        decimal=options.decimal,
        direction=options.direction,
    )
