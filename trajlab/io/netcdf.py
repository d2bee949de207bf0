"""Opens NetCDF from bytes, and reads the version of the files that trajlab wrote."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from trajlab.io.opener import File

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
FORMAT_VERSION = 1


def is_netcdf(file: File) -> bool:
    return file.data.startswith(MAGIC)


@contextmanager
def opened(file: File, **options: Any) -> Iterator[xr.Dataset]:
    """The file with times left as numbers, since each format has its own way with them."""
    import netCDF4

    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("in-memory", memory=file.data))
    with xr.open_dataset(store, decode_times=False, decode_timedelta=False, **options) as data:
        if int(data.attrs.get("trajlab_format", 0)) > FORMAT_VERSION:
            raise file.error("a newer trajlab wrote this file. Upgrade trajlab to open it.")
        yield data
