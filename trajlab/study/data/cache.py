"""Keeps a study's trajectories as they were read, until one of their files changes.

An entry is a sealed NumPy ``.npz``, with a header in JSON and an array for each variable. Nothing is pickled. Only the
installation that wrote an entry uses it, so the format needs no version.
"""

import contextlib
import hashlib
import json
import os
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from trajlab._util import limits
from trajlab._util.errors import InputError, warn
from trajlab._util.files import cache_folder, writing
from trajlab._util.integrity import is_intact, sealing
from trajlab.core.trajectories import period
from trajlab.io.parsing import opener
from trajlab.io.trajectories.read import read_trajectories
from trajlab.met.archives import cache as weather_cache
from trajlab.met.archives.boxes import Box
from trajlab.met.archives.request import size_text
from trajlab.study.data import results

# Less than this reads as fast as its cache would.
SMALLEST_BYTES = 2 * limits.MEGABYTE
MOST_BYTES = 4096 * limits.MEGABYTE
ADDED_AT = "added_at"


def cached_trajectories(
    options: Mapping[str, Any], client: Any = None, progress: Callable[[int], object] | None = None
) -> xr.Dataset:
    entry = cache_folder() / "studies" / f"{_digest(options)}.cache"
    store = options.get("store")
    state, size = _state(options["source"], store)
    with contextlib.suppress(OSError, ValueError, EOFError, KeyError):
        if (paths := _load(entry, state, store)) is not None:
            entry.touch()
            if paths.attrs.get("notes"):
                warn(paths.attrs["notes"])
            return paths
    paths = read_trajectories(**options, client=client, progress=progress)
    if store or (size >= SMALLEST_BYTES and not paths.chunks):
        # A cache that cannot be written costs only time.
        with contextlib.suppress(InputError, OSError, TypeError, ValueError):
            _save(entry, [state, results.stamp(store)] if store else state, None if store else paths)
            results.prune(entry, MOST_BYTES)
    return paths


def cached_addition(
    paths: xr.Dataset, how: Any, source: Any, add: Callable[[], xr.Dataset], gap_seconds: float = np.inf
) -> xr.Dataset:
    """Keep what ``add`` gives, until the trajectories, ``how`` or the files of ``source`` change.

    A result that leaves endpoints blank is made again after ``gap_seconds``, since an archive's gap may have closed.
    """
    numbers = [paths[name].values for name in ("start_time", "age", *paths.data_vars)]
    checksums = [
        zlib.crc32(np.ascontiguousarray(values).view(np.uint8).data) for values in numbers if values.dtype != object
    ]
    entry = cache_folder() / "studies" / f"{_digest([how, checksums])}.cache"
    state = _state(source, None)[0] if source and source != "teaching" else _readers()
    result = None
    with contextlib.suppress(OSError, ValueError, EOFError, KeyError):
        if (kept := _load(entry, state, None)) is not None:
            entry.touch()
            ask_again = time.time() - kept.attrs.pop(ADDED_AT) > gap_seconds and _has_blanks(kept)
            # Names may have changed where the numbers have not.
            added = {name: array.variable for name, array in kept.data_vars.items()}
            result = paths.assign(added).assign_attrs(kept.attrs)
            if not ask_again:
                return result
    try:
        result = add()
    except InputError:
        # A second try at an old gap must not stop a study that is otherwise whole.
        if result is None:
            raise
    with contextlib.suppress(InputError, OSError, TypeError, ValueError):
        _save(entry, state, result.assign_attrs({ADDED_AT: time.time()}))
        results.prune(entry, MOST_BYTES)
    return result


def _has_blanks(paths: xr.Dataset) -> bool:
    added = (array for array in paths.data_vars.values() if "source" in array.attrs)
    return any((array.isnull() & paths["lon"].notnull()).any() for array in added)


def contents() -> Iterator[str]:
    """What the whole cache holds, in lines for the user."""
    held = weather_cache.contents()
    yield f"{cache_folder()}"
    yield f"Weather: {size_text(held['bytes'].sum())} of at most {size_text(weather_cache.limit())}"
    for archive, box, first, last, times, size in held.itertuples(index=False):
        yield f"  {archive}, {period([first, last])}, {Box(*box)}: {times:,} times, {size_text(size)}"
    yield f"Studies, as they were read: {size_text(sum(path.stat().st_size for path in _entries()))}"
    kept = sum(path.stat().st_size for path in results.folder().glob("*.cache"))
    yield f"Their results: {size_text(kept)} of at most {size_text(results.MOST_BYTES)}"


def clear(part: str) -> int:
    """Delete "all", the "studies" or one archive's weather, and give the bytes freed."""
    freed = 0 if part == "studies" else weather_cache.clear(None if part == "all" else part)
    for path in [*_entries(), *results.folder().glob("*.cache")] if part in ("all", "studies") else ():
        with writing(path):
            freed += path.stat().st_size
            path.unlink()
    return freed


def _entries() -> list[Path]:
    return [*(cache_folder() / "studies").glob("*.cache"), *cache_folder().glob("teaching-*.npz")]


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, default=str).encode()).hexdigest()[:32]


@cache
def _readers() -> str:
    """Another trajlab may read the same files otherwise."""
    return _digest(sorted(map(results.stamp, Path(opener.__file__).parents[1].rglob("*.py"))))


def _state(source: Any, store: str | None) -> tuple[str, int]:
    names = opener.find_names(source, limits.STORE_FILE_COUNT if store else limits.FILE_COUNT)
    names = [name for name in names if not (store and name.startswith(f"{store}{os.sep}"))]
    try:
        stamps = list(map(results.stamp, names))
    except OSError:  # the reader names the file
        return "unreadable", 0
    return _digest([_readers(), stamps]), sum(size for _, size, *_ in stamps)


def _save(entry: Path, state: Any, paths: xr.Dataset | None) -> None:
    header: dict[str, Any] = {"state": _digest(state)}
    arrays = []
    if paths is not None:
        header |= {"attrs": paths.attrs, "variables": {}}
        for name, variable in paths.variables.items():
            values = variable.values
            labels = None
            if values.dtype == object:
                values, distinct = pd.factorize(values, use_na_sentinel=False)
                labels = list(distinct)
            header["variables"][name] = [variable.dims, variable.attrs, name in paths.coords, labels]
            arrays.append(values)
    with sealing(entry) as draft, draft.open("wb") as file:
        np.savez(file, *arrays, header=json.dumps(header).encode())


def _load(entry: Path, state: str, store: str | None) -> xr.Dataset | None:
    if not is_intact(entry):
        return None
    with np.load(entry) as saved:
        header = json.loads(saved["header"].item())
        if header["state"] != _digest([state, results.stamp(store)] if store else state):
            return None
        if store:
            return read_trajectories(store)
        data: dict[str, Any] = {}
        coords: dict[str, Any] = {}
        for number, (name, (dims, attrs, is_coord, labels)) in enumerate(header["variables"].items()):
            values = saved[f"arr_{number}"]
            values = values if labels is None else np.array(labels, dtype=object)[values]
            (coords if is_coord else data)[name] = (dims, values, attrs)
    return xr.Dataset(data, coords, header["attrs"])
