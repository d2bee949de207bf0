"""Finds each trajectory file's format from its content, and reads it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import pandas as pd
import xarray as xr

from trajlab._util import limits
from trajlab._util.capacity import require_memory
from trajlab._util.errors import InputError, Notes, listing
from trajlab._util.folders import UNFINISHED
from trajlab.io.footprints.read import holds_footprints
from trajlab.io.parsing import netcdf, rdata
from trajlab.io.parsing.cells import PARQUET_MAGIC, WORKBOOK_MAGIC
from trajlab.io.parsing.opener import File, LimitError
from trajlab.io.parsing.table import Table, from_frame, read_table, read_tables
from trajlab.io.parsing.text import decode, head
from trajlab.io.trajectories import unread
from trajlab.io.trajectories.assemble import Runs
from trajlab.io.trajectories.formats import arm, cf, ecmwf, flexpart, flextra, lagranto
from trajlab.io.trajectories.hysplit import tdump, tdump_batch
from trajlab.io.trajectories.store import PART_MARK
from trajlab.io.trajectories.table import endpoints as endpoint_table
from trajlab.io.trajectories.table.endpoints import TableOptions

# Enough files to spread NumPy's cost for each call, and few enough to stay in the processor's largest cache.
BATCH_BYTES = 8 * limits.MEGABYTE
# The least that reading a table takes, beside the file itself.
TABLE_BYTES_PER_BYTE = 2


@dataclass(frozen=True)
class Options(TableOptions):
    """See ``read_trajectories``."""

    strict: bool = False
    heights: str | None = None
    time_units: str | None = None
    sheet: str | None = None


@dataclass
class Contents:
    """What some files held. ``saved`` are the Datasets that trajlab or xarray wrote, with their files' names."""

    runs: list[Runs] = field(default_factory=list)
    saved: list[tuple[str, xr.Dataset]] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)
    skipped: list[str] = field(default_factory=list)
    file_count: int = 0

    def extend(self, later: "Contents") -> None:
        self.runs += later.runs
        self.saved += later.saved
        self.notes.extend(later.notes)
        self.skipped += later.skipped
        self.file_count += later.file_count

    def all_runs(self) -> list[Runs]:
        return [*self.runs, *(cf.runs_of(paths, name) for name, paths in self.saved)]


def read_frame(frame: pd.DataFrame, options: Options) -> Contents:
    file, contents = File("The DataFrame", b"given"), Contents()
    with file.reading("trajectories"):
        if frame.empty:
            raise file.error("it has no rows.")
        contents.runs.append(endpoint_table.read(from_frame(frame, file), contents.notes, options).check(file))
    return contents


def read_files(files: Iterable[File], options: Options, progress: Callable[[int], object] | None = None) -> Contents:
    contents = Contents()
    batches = tdump_batch.Reader(options.year_pivot, options.heights)
    for batch in _batches(files):
        regular, others = batches.read(batch)
        contents.runs += regular
        contents.file_count += len(batch) - len(others)
        if regular and progress:
            progress(contents.file_count)
        for file in others:
            contents.extend(_one_file(file, options))
            if progress:
                progress(contents.file_count)
    return contents


def _batches(files: Iterable[File]) -> Iterator[list[File]]:
    batch, size = [], 0
    for file in files:
        batch.append(file)
        size += len(file.data)
        if size >= BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _one_file(file: File, options: Options) -> Contents:
    notes = Notes()
    if file.name.rpartition("/")[2] == UNFINISHED:
        raise file.error("the export that wrote this folder was stopped, so runs are missing. Export them again.")
    try:
        with file.reading("trajectories"):
            content = _content(file, options, notes)
            if isinstance(content, xr.Dataset):
                cf.runs_of(content, file.name).check(file)
                return Contents(saved=[(file.name, content)], file_count=1)
            found = content if isinstance(content, list) else [content]
            return Contents([runs.check(file) for runs in found], notes=notes, file_count=1)
    except InputError as error:
        if isinstance(error.__cause__, MemoryError):
            raise error.__cause__ from None  # for the remedy that suits trajectories
        refusal = file.error(known) if (known := unread.explanation(file)) else error
        if options.strict or isinstance(error, LimitError):
            raise refusal from error.__cause__
        return Contents(skipped=[" ".join(str(refusal).splitlines())], file_count=1)


def _content(file: File, options: Options, notes: Notes) -> Runs | list[Runs] | xr.Dataset:
    if netcdf.is_netcdf(file):
        with netcdf.opened(file, limits.TRAJECTORY_SLOTS) as data:
            if PART_MARK in data.attrs:
                raise file.error("this is only one part of a store. Read the store's own folder.")
            if cf.is_own(data):
                return cf.from_own(data)
            if holds_footprints(data):
                raise file.error("this is gridded output of STILT or FLEXPART. Read it with read_footprints.")
            if lagranto.is_netcdf(data):
                return lagranto.read_netcdf(file, data, notes, time_units=options.time_units)
            if along := arm.age_axis(data):
                return arm.read(file, data, along, notes, direction=options.direction)
            return cf.read(file, data, notes, direction=options.direction)
    if rdata.is_rdata(file):
        return _from_tables(file, rdata.tables(file), options, notes)
    if file.data.startswith(WORKBOOK_MAGIC):
        return _from_tables(file, read_tables(file, notes), options, notes)
    if read := text_reader("" if file.data.startswith(PARQUET_MAGIC) else head(file), options):
        return read(file, decode(file, notes), notes)
    try:
        require_memory(TABLE_BYTES_PER_BYTE * len(file.data), file.name, "Split it, and set store to a folder.")
    except InputError as error:
        raise LimitError(str(error)) from None
    return endpoint_table.read(read_table(file, notes), notes, options)


def text_reader(opening: str, options: Options) -> Callable[[File, str, Notes], Runs | list[Runs]] | None:
    """Find the reader of a model's own text from its first lines; None for any other text."""
    readers: dict[Callable[[str], bool], Callable[[File, str, Notes], Runs | list[Runs]]] = {
        tdump.is_tdump: partial(tdump.read, year_pivot=options.year_pivot, heights=options.heights),
        ecmwf.is_listing: partial(ecmwf.read, year_pivot=options.year_pivot),
        flextra.is_flextra: flextra.read,
        lagranto.is_text: lagranto.read_text,
        flexpart.is_flexpart: flexpart.read,
    }
    return next((read for is_its_format, read in readers.items() if is_its_format(opening)), None)


def _from_tables(file: File, tables: dict[str, Table], options: Options, notes: Notes) -> list[Runs]:
    """The runs of every sheet of a workbook, or every data frame of R's, that holds some."""
    if options.sheet is not None and options.sheet not in tables:
        raise file.error(f"there is no sheet {options.sheet!r} with a table. There are: {listing(tables)}.")
    if not tables:
        raise file.error("no table of numbers was found.")
    names = list(tables) if options.sheet is None else [options.sheet]
    holding = [name for name in names if endpoint_table.holds_runs(tables[name], options)] or names[:1]
    if others := [name for name in names if name not in holding]:
        places = (f"{file.name} {one}" for one in others)
        notes.add("Passed over sheets or data frames with no trajectories", *places, quiet=True)
    if len(holding) == 1:
        return [endpoint_table.read(tables[holding[0]], notes, options)]
    # Named so that an error says where it is, and read back under the file's name to keep the order of the sheets.
    named = [replace(tables[name], file=replace(file, name=f"{file.name}, sheet {name}")) for name in holding]
    return [replace(endpoint_table.read(table, notes, options), file=file.name) for table in named]
