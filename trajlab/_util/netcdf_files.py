"""Opens and writes NetCDF files wherever they lie.

On Windows the NetCDF library cannot enter a folder whose name is not ASCII, such as that of many a user. Python can.
"""

import mmap
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import xarray as xr

PROBE_BYTES = 4 * 2**20


def open_netcdf(path: Path) -> Any:
    """A ``netCDF4.Dataset`` to read, which the caller closes. Values are loaded only as they are asked for."""
    import netCDF4

    try:
        return netCDF4.Dataset(path)
    except (OSError, UnicodeError):
        if _is_ascii(path) or not path.stat().st_size:
            raise
    with path.open("rb") as file:
        return netCDF4.Dataset("mapped", memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def write_netcdf(data: xr.Dataset, path: Path, **options: Any) -> None:
    """``data.to_netcdf`` in NetCDF-4. A failure of the disk is an OSError, which ``replacing`` reports."""
    try:
        _write(data, path, options)
    except (OSError, UnicodeError):
        if _is_ascii(path):
            raise
        with _ascii_folder() as folder:
            _write(data, folder / "draft.nc", options)
            shutil.copyfile(folder / "draft.nc", path)


def _write(data: xr.Dataset, path: Path, options: dict[str, Any]) -> None:
    try:
        with _locally(data):
            data.to_netcdf(path, engine="netcdf4", **options)
    except (RuntimeError, PermissionError) as error:
        # The library calls a full disk "HDF error" or "Permission denied". Writing on draws the true cause.
        with path.open("ab") as file:
            file.write(bytes(PROBE_BYTES))
        if isinstance(error, OSError) or not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"{error}; the disk may be full") from error


def _locally(data: xr.Dataset) -> AbstractContextManager[Any]:
    """While a cluster is the scheduler, xarray asks it for a lock, which only the default client can give."""
    dask = sys.modules.get("dask")
    is_lazy = any(one.chunks for one in data.variables.values())
    return dask.config.set(scheduler="synchronous") if dask and not is_lazy else nullcontext()


def _is_ascii(path: Path) -> bool:
    return str(path.absolute()).isascii()


@contextmanager
def _ascii_folder() -> Iterator[Path]:
    """The usual temporary folder of Windows lies within the user's own."""
    places = [tempfile.gettempdir(), *map(os.environ.get, ("PUBLIC", "PROGRAMDATA"))]
    usable = (place for place in places if place and place.isascii() and os.access(place, os.W_OK))
    if (place := next(usable, None)) is None:
        raise OSError("NetCDF needs a folder with only ASCII letters in its path; set TMP to one")
    with tempfile.TemporaryDirectory(dir=place) as folder:
        yield Path(folder)
