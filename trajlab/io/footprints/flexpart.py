"""FLEXPART's backward runs: ``grid_time_*.nc``, or the binary ``header`` with a ``grid_time_*`` for each time."""

import re
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util.errors import InputError, Notes, listing
from trajlab.io.footprints.runs import (
    AIR_DENSITY,
    FORWARD,
    LAYER_DEPTH,
    Axis,
    Cells,
    Field,
    OptionError,
    Options,
    Run,
    decoded_times,
)
from trajlab.io.parsing.opener import File

# A binary run's files are tied together by their names alone.
BINARY_NAME = re.compile(r"(?:header|grid_time)(_nest)?(?:_\d{14}_(\d{3}))?(?:\.gz|\.bz2|\.xz)?")
ABOVE_GROUND = 1
MASS, MIXING_RATIO = 1, 2
# A layer deeper than this holds much air that the ground's emissions do not reach.
DEEP_LAYER = 1000.0  # m
RELEASE_VARIABLES = ("RELSTART", "RELEND", "RELKINDZ", "RELLNG1", "RELLAT1", "RELLNG2", "RELLAT2", "RELZZ1", "RELZZ2")


@dataclass(frozen=True)
class Header:
    """What both kinds of file say of a run. Times are in seconds from ``origin``, and so below 0."""

    origin: pd.Timestamp
    step: float
    averaged: float
    tops: np.ndarray
    releases: np.ndarray  # (RELEASE_VARIABLES, release)
    source_unit: int
    receptor_unit: int
    longest_age: float

    def layers(self, options: Options, notes: Notes) -> tuple[int, float]:
        """How many layers are read, and the hours that a value in them stands for."""
        if self.receptor_unit > MIXING_RATIO:
            raise InputError("this run traces deposition. For the air, run FLEXPART with IND_RECEPTOR 1 or 2.")
        count = 1 if options.layer_top is None else 1 + int(np.abs(self.tops - options.layer_top).argmin())
        top = float(self.tops[count - 1])
        if options.layer_top is not None and abs(top - options.layer_top) > 0.5:
            tops = listing(f"{one:g}" for one in self.tops)
            raise OptionError(f"layer_top must be the top of one of its layers ({tops} m), not {options.layer_top:g}.")
        notes.add(f"FLEXPART's footprint is the time spent below {top:g} m", quiet=top <= DEEP_LAYER)
        if self.averaged < self.step:
            notes.add("FLEXPART averaged over only part of each period (LOUTAVER), which stands for all of it")
        density = AIR_DENSITY ** ((self.source_unit == MASS) - (self.receptor_unit != MIXING_RATIO))
        return count, density * self.step / self.averaged * LAYER_DEPTH / top / 3600

    @property
    def middles(self) -> np.ndarray:
        """Of the releases. FLEXPART truncates their times, so they can be a second out."""
        return 30 * np.round(self.releases[:2].mean(axis=0) / 30)

    def age(self, release: int, seconds: float) -> float:
        """In hours. A period is stamped with the time at which the model leaves it, its earlier end."""
        return max(0, self.middles[release] - seconds - self.averaged / 2) / 3600

    def starts(self, last: float) -> pd.DataFrame:
        _, _, kind, west, south, east, north, low, high = self.releases
        if not (np.abs(self.releases) < 1e9).all():
            raise InputError("its releases have no times or places, as in a run begun from a file of particles.")
        return pd.DataFrame(
            {
                "time": self.origin + pd.to_timedelta(self.middles, "s"),
                "lon": np.round((west + east) / 2, 4),
                "lat": np.round((south + north) / 2, 4),
                "height": np.where(kind == ABOVE_GROUND, (low + high) / 2, np.nan),
                "oldest": np.clip(self.middles - last, self.step, max(self.longest_age, self.step)) / 3600,
            }
        )


def is_netcdf(data: xr.Dataset) -> bool:
    return "ldirect" in data.attrs and any(re.fullmatch(r"spec\d{3}_\w+", str(name)) for name in data)


def read_netcdf(data: xr.Dataset, options: Options, notes: Notes) -> Run:
    attrs, name = data.attrs, f"spec{options.species:03d}_mr"
    if int(attrs["ldirect"]) > 0:
        raise InputError(FORWARD)
    if not (species := [one for one in map(str, data) if re.fullmatch(r"spec\d{3}_mr", one)]):
        raise InputError("it has no spec001_mr. Run FLEXPART with IOUT=1.")
    _require_species(options, [int(one[4:7]) for one in species], notes)
    if missing := [one for one in (*RELEASE_VARIABLES, "time", "height", "longitude", "latitude") if one not in data]:
        raise InputError(f"it lacks {listing(missing)}. Use the file as FLEXPART wrote it.")
    header = Header(
        _time(attrs["iedate"], attrs["ietime"]),
        abs(float(attrs["loutstep"])),
        abs(float(attrs["loutaver"])),
        np.atleast_1d(data["height"].values).astype(float),
        np.array([np.atleast_1d(data[one].values) for one in RELEASE_VARIABLES], float),
        int(attrs["ind_source"]),
        int(attrs["ind_receptor"]),
        float(data["LAGE"].max()) if "LAGE" in data else np.inf,
    )
    order = ("pointspec", "time", "nageclass", "height", "latitude", "longitude")
    # A dimension of one is dropped by many who save the file again.
    values = data[name].variable
    values = values if values.ndim == len(order) else values.set_dims([*set(order) - set(values.dims), *values.dims])
    _require_each_release(values.sizes["pointspec"], header)
    if not values.size:
        raise InputError("it holds no map. The run failed, or the file is cut short.")
    seconds = (decoded_times(data["time"]) - header.origin).total_seconds().to_numpy()
    _note_gaps(seconds, header, notes)
    count, factor = header.layers(options, notes)

    def fields() -> Iterator[Field]:
        for release, (first, last) in enumerate(header.releases[:2].T):
            under_way = (seconds <= last) & (seconds + header.step >= first - header.longest_age)
            for index in np.flatnonzero(under_way).tolist():
                block = values.isel(pointspec=release, time=index, height=slice(count)).load().transpose(*order[2:])
                summed = np.fmax(block.values, 0).sum(axis=(0, 1))
                yield Field.of(release, header.age(release, seconds[index]), summed, factor)

    cells = Cells(Axis.of(data["longitude"], attrs.get("dxout")), Axis.of(data["latitude"], attrs.get("dyout")))
    return Run("FLEXPART", cells, header.starts(seconds.min()), fields())


def read_binary(head: File, names: list[str], grids: Iterable[File], options: Options, notes: Notes) -> Run:
    """``names`` are those of the run's ``grid_time`` files, and ``grids`` yields those of the species wanted."""
    header, cells, age_classes, order = _binary_header(head.data)
    stamps = [one.groups() for name in names if (one := re.search(r"_(\d{8})(\d{6})_(\d{3})[^/]*$", name))]
    if not stamps:
        raise InputError("no grid_time file comes with this header of FLEXPART's. Give the run's whole folder.")
    _require_species(options, sorted({int(species) for _, _, species in stamps}), notes)
    times = [_time(day, clock) for day, clock, species in stamps if int(species) == options.species]
    seconds = (pd.DatetimeIndex(times) - header.origin).total_seconds().to_numpy()
    _note_gaps(seconds, header, notes)
    count, factor = header.layers(options, notes)
    releases = header.releases.shape[1]

    def fields() -> Iterator[Field]:
        aloft = False
        for grid in grids:
            with grid.reading("FLEXPART's binary output"):
                records = _records(grid.data, order)
                # Each release and age class has wet and dry deposits and then the air, in four records each.
                if len(records) != 1 + 12 * releases * age_classes:
                    raise InputError("it does not match the header. It may be cut short, or from another run.")
                (now,) = struct.unpack(f"{order}i", records[0])
                for number, at in enumerate(range(1, len(records), 12)):
                    place, values = _unpacked(records[at + 9], records[at + 11], order)
                    layer, cell = np.divmod(place, cells.size)
                    if layer.size and not 1 <= layer.min() <= layer.max() <= len(header.tops):
                        raise InputError("it has cells beyond the header's grid. It may be from another run.")
                    release, low = number // age_classes, layer <= count
                    aloft |= bool((layer > 1).any())
                    yield Field(release, header.age(release, now), cell[low], factor * values[low])
        if count > 1 and not aloft:
            raise OptionError("only the lowest layer was written (SURF_ONLY). Leave layer_top out.")

    return Run("FLEXPART", cells, header.starts(seconds.min()), fields())


def _binary_header(data: bytes) -> tuple[Header, Cells, int, str]:
    """With the grid, the number of age classes and the byte order."""
    order = "<" if data[2:4] == b"\0\0" else ">"
    records = iter(_records(data, order))

    def take(layout: str) -> tuple:
        return struct.unpack_from(order + layout, next(records))

    def listed(kind: str) -> np.ndarray:
        return np.frombuffer(next(records), order + kind, offset=4).astype(float)

    origin, (step, averaged) = _time(*take("2i")), take("2i")
    if step > 0:
        raise InputError(FORWARD)
    west, south, columns, rows, width, height = take("2f2i2f")
    tops, _, (fields, written) = listed("f4"), next(records), take("2i")
    for _ in range(fields):
        next(records)
    releases = []
    for _ in range(take("i")[0]):
        times = next(records)
        # The kind of height has two bytes or four, by the version.
        releases.append(struct.unpack(order + ("2ih" if len(times) == 10 else "3i"), times) + take("6f"))
        for _ in range(2 + fields):
            next(records)
    *_, source_unit, receptor_unit = take("5i")
    ages = listed("i4")
    header = Header(origin, -step, -averaged, tops, np.array(releases, float).T, source_unit, receptor_unit, ages.max())
    _require_each_release(written, header)
    return header, Cells(Axis(west, width, columns), Axis(south, height, rows)), len(ages), order


def _records(data: bytes, order: str) -> list[memoryview]:
    """Fortran writes each record's length before and after it."""
    view, records, at = memoryview(data), [], 0
    while at < len(data):
        mark = data[at : at + 4]
        end = at + 4 + int.from_bytes(mark, "little" if order == "<" else "big")
        if data[end : end + 4] != mark:
            raise InputError("its Fortran records do not close. The file is cut short or damaged.")
        records.append(view[at + 4 : end])
        at = end + 4
    return records


def _unpacked(firsts: memoryview, signed: memoryview, order: str) -> tuple[np.ndarray, np.ndarray]:
    """Only runs of filled cells are written: the first cell of each, and values whose sign changes between runs."""
    first, values = np.frombuffer(firsts, order + "i4"), np.frombuffer(signed, order + "f4").astype(float)
    begins = np.flatnonzero(np.diff(np.signbit(values), prepend=~np.signbit(values[:1])))
    if len(begins) != len(first):
        raise InputError("its values do not match their cells. The file is damaged.")
    return np.repeat(first - begins, np.diff(begins, append=len(values))) + np.arange(len(values)), np.abs(values)


def _time(day: str | int, clock: str | int) -> pd.Timestamp:
    return pd.to_datetime(f"{int(day):08d}{int(clock):06d}", format="%Y%m%d%H%M%S")


def _require_species(options: Options, numbers: list[int], notes: Notes) -> None:
    if options.species not in numbers:
        raise OptionError(f"it has no species {options.species}. Set species to one of {listing(numbers)}.")
    if len(numbers) > 1:
        notes.add(f"Of FLEXPART's {len(numbers)} species, number {options.species} is read; species sets another")


def _require_each_release(written: int, header: Header) -> None:
    if written != header.releases.shape[1]:
        raise InputError(
            f"it lists {header.releases.shape[1]} releases but has maps of {written}. Use the whole output of a run "
            "with IOUTPUTFOREACHRELEASE=1."
        )


def _note_gaps(seconds: np.ndarray, header: Header, notes: Notes) -> None:
    if (np.diff(np.sort(np.append(seconds, header.releases[1].max()))) > 1.5 * header.step).any():
        notes.add("Periods are missing from FLEXPART's runs, whose footprints lack those hours", f"{header.origin}")
