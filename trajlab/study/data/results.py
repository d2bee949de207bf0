"""Keeps costly results on disk by all that they rest on, so that a second run or page need not work them out again.

An interrupted run resumes the same way. Each entry is sealed, and holds no code. Only the installation that wrote an
entry uses it, so the format needs no version.
"""

import hashlib
import io
import os
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from trajlab._util import limits
from trajlab._util.errors import InputError
from trajlab._util.files import cache_folder
from trajlab._util.integrity import is_intact, sealing
from trajlab.io.parsing.opener import find
from trajlab.study.data import packing
from trajlab.study.study import Study

# What is made faster than this is not worth a file; nor is what is as quickly made again as read.
LEAST_SECONDS = 0.05
BYTES_A_SECOND = 20 * limits.MEGABYTE
MOST_BYTES = 1024 * limits.MEGABYTE
MOST_BYTES_EACH = 100 * limits.MEGABYTE
LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "matplotlib")
# The tables whose files a study reads only when it needs them, or keeps in no array.
TABLES_BY_FILE = ("measurements", "meteorology", "regions", "model_output", "footprints")


def folder() -> Path:
    return cache_folder() / "results"


def recalled(key: str) -> Any:
    """Give the value that is kept under this key, or None."""
    if is_intact(entry := _entry(key)):
        with suppress(OSError, ValueError, LookupError), entry.open("rb") as file:  # another process may prune it
            os.utime(entry)
            return packing.load(file)
    return None


def keep(key: str | None, value: Any, seconds: float) -> bool:
    """Tell whether a value that took so long to make is worth keeping, and keep it if it has a key."""
    if seconds < LEAST_SECONDS:
        return False
    packed = io.BytesIO()
    try:
        packing.save(value, packed)
        size = packed.tell()
        if size > min(MOST_BYTES_EACH, seconds * BYTES_A_SECOND):
            return False
        packed.seek(0)
        if packing.digest(packing.load(packed)) != packing.digest(value):  # such as a rare kind of index
            return False
    except (TypeError, ValueError):
        return False
    if key is not None:
        # A cache that cannot be written costs only time.
        with suppress(InputError, OSError):
            with sealing(_entry(key)) as draft:
                draft.write_bytes(packed.getbuffer())
            prune(_entry(key), MOST_BYTES)
    return True


def _entry(key: str) -> Path:
    return folder() / f"{hashlib.sha256((installation() + key).encode()).hexdigest()[:40]}.cache"


def fingerprint(study: Study) -> str | None:
    """Give a key for all of a study's data, but not its settings. A study that cannot be told from others has none."""
    if not study.location:
        return None
    content = {key: value for key, value in study.origin.items() if key not in ("settings", "description")}
    tables = [(station.receptor, station.table) for station in study.measurements]
    observed = None if callable(study.observed) else study.observed
    data = [study.paths, tables, study.emissions, observed, study.positions, study.zones]
    with suppress(TypeError, InputError, OSError):
        return packing.digest([repr(content), _stamps_of_sources(content), data])
    return None


def _stamps_of_sources(content: dict[str, Any]) -> list[Any]:
    tables = [content[key] for key in TABLES_BY_FILE if key in content]
    sources = [table["source"] for item in tables for table in (item if isinstance(item, list) else [item])]
    files = [path for source in sources if source != "teaching" for path in find(source)]
    # A shapefile's names and projection lie in files beside it.
    files += [part for path in files if path.suffix.lower() == ".shp" for part in path.parent.glob(f"{path.stem}.*")]
    return [stamp(path) for path in files]


def stamp(path: str | Path) -> tuple[str, int, int, int]:
    """Tell the states of a file apart. The change time catches one replaced by another of the same size and date."""
    state = Path(path).stat()
    return str(path), state.st_size, state.st_mtime_ns, state.st_ctime_ns


@cache
def installation() -> str:
    """Tell apart the states of trajlab's own files and of its main libraries, any of which may change a result."""
    files = [path for path in Path(__file__).parents[2].rglob("*.*") if "__pycache__" not in path.parts]
    return packing.digest([sorted(map(stamp, files)), list(map(version, LIBRARIES))])


def prune(newest: Path, most_bytes: int) -> None:
    """Delete the entries beside ``newest`` that were used longest ago, until the rest fit."""
    entries = {path: path.stat() for path in newest.parent.glob("*.cache")}
    total = 0
    for path in sorted(entries, key=lambda path: -entries[path].st_mtime):
        total += entries[path].st_size
        if total > most_bytes and path != newest:
            path.unlink(missing_ok=True)
