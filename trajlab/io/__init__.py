"""Readers and writers of files. ``met`` uses only the names listed here."""

from typing import Any

from trajlab._util.old_names import submodule
from trajlab.core.zones import Regions
from trajlab.io import regions
from trajlab.io.parsing.netcdf import MAGIC as NETCDF_MAGIC
from trajlab.io.parsing.opener import COMPRESSIONS, find

__all__ = ["COMPRESSIONS", "NETCDF_MAGIC", "find"]

Regions.read_file, Regions.read_features = regions.read, regions.from_features


def __getattr__(name: str) -> Any:
    return submodule(__name__, name)
