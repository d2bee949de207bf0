"""Reads parts of NetCDF files or of a user's Dataset, keeping only a few files open."""

import os
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import xarray as xr

from trajlab.errors import InputError

MOST_OPEN_FILES = 16

# The NetCDF library is not safe across threads.
_lock = threading.RLock()
_open: OrderedDict[tuple[Path, int], xr.Dataset] = OrderedDict()


class Store:
    """A file by its path, which pickles small, or a Dataset as it is."""

    def __init__(self, source: Path | xr.Dataset, name: str) -> None:
        self.source, self.name = source, name

    @contextmanager
    def opened(self) -> Iterator[xr.Dataset]:
        try:
            if isinstance(self.source, xr.Dataset):
                yield self.source
            else:
                with _lock:
                    yield _dataset(self.source)
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError, KeyError, IndexError) as error:
            raise InputError(
                f"{self.name}: cannot be read as meteorology ({error}). It may be damaged or cut short."
            ) from error


def _dataset(path: Path) -> xr.Dataset:
    # A forked process must not share its parent's handles.
    key = path, os.getpid()
    if key not in _open:
        if len(_open) >= MOST_OPEN_FILES:
            _open.popitem(last=False)[1].close()
        _open[key] = xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False, cache=False)
    _open.move_to_end(key)
    return _open[key]


@contextmanager
def released() -> Iterator[None]:
    """Afterwards let go of every file, so that the user can replace one. They open again when they are needed."""
    try:
        yield
    finally:
        with _lock:
            while _open:
                _open.popitem()[1].close()


def require_whole(store: Store) -> None:
    """Classic NetCDF has no check of its own, and reads what is past the end of the file as zeros."""
    if not isinstance(store.source, Path):
        return
    with store.source.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    with store.opened() as data:
        stored = sum(
            one.size * one.encoding.get("dtype", one.dtype).itemsize
            for one in data.variables.values()
            if one.dtype.kind in "fiu"
        )
    if (size := store.source.stat().st_size) < stored:
        raise InputError(f"{store.name}: has {size:,} bytes of at least {stored:,}. The download was cut short.")
