"""``open_meteorology``: finds each file's format from its content, and indexes it."""

import os
from collections.abc import Sequence
from numbers import Real
from pathlib import Path, PurePath
from typing import Any

import xarray as xr

from trajlab import io
from trajlab._util.errors import InputError, Notes, listing
from trajlab.met import open_files
from trajlab.met.formats import arl, arl_records, cf, grib, wrf
from trajlab.met.formats.accumulations import differenced
from trajlab.met.formats.catalogue import Catalogue, Piece
from trajlab.met.meteorology import Meteorology

HEAD_BYTES = 512
ARCHIVES = (b"PK\x03\x04", *io.COMPRESSIONS)
FORMATS = "NetCDF (ERA5, NCEP, WRF), GRIB or HYSPLIT's ARL"
# Words in a NetCDF file's attributes, and the model that they give away.
MODELS = {"era5": "ERA5", "ecmwf": "ERA5", "ecmf": "ERA5", "nmc reanalysis": "NCEP", "ncep": "NCEP", "merra": "MERRA-2"}

Files = list[tuple[Path, str]]


def open_meteorology(source: Any, *, pressure: float | None = None, name: str | None = None) -> Meteorology:
    """Open gridded meteorology for ``compute_trajectories``. The fields are read later, one time at a time.

    Parameters
    ----------
    source : path, list or xarray.Dataset
        A file, folder, pattern or list of ERA5 (NetCDF or GRIB), NCEP reanalysis, HYSPLIT's ARL or WRF output; an
        xarray Dataset like one of those; or ``"teaching"``, the made-up weather of the teaching study.
    pressure : float, optional
        The level in hPa of one-level data that name none, either inside or in the file's name ("u_825hPa.nc").
    name : str, optional
        What to call it in the trajectories' ``model``.

    Returns
    -------
    Meteorology
        With ``name``, ``times``, ``extent``, ``variables``, ``levels`` (hPa), ``synthetic``, ``notes`` and
        ``chart(time, pressure)``. Print it for a summary.

    Examples
    --------
    >>> met = tl.open_meteorology("teaching")
    >>> met.synthetic, met.variables[:3]
    (True, ('u', 'v', 'omega'))
    """
    if pressure is not None and not (isinstance(pressure, Real) and 0 < float(pressure) <= 1100):
        raise InputError(f"pressure must be a level in hPa, not {pressure!r}.")
    notes = Notes()
    met: Meteorology
    with open_files.released():
        if isinstance(source, str) and source == "teaching":
            from trajlab.met.formats.teaching import TeachingFlow

            met = TeachingFlow()
        elif isinstance(source, xr.Dataset):
            met = _from_grids([open_files.Store(source, "the Dataset")], [], pressure, notes)
            met.synthetic_label = str(source.attrs.get("synthetic") or "")
        else:
            met = _from_files(io.find(source), pressure, notes)
    met.name = name or met.name
    met.notes = notes.publish().splitlines()
    return met


def open_paths(paths: list[Path], notes: Notes) -> Meteorology:
    with open_files.released():
        return _from_files(paths, None, notes)


def pieces_in(path: Path) -> list[Piece]:
    """The variables of one NetCDF or GRIB file."""
    if _format(path, path.name) == "GRIB":
        return grib.pieces(path, path.name, Notes())[0]
    with open_files.released():
        open_files.require_whole(store := open_files.Store(path, path.name))
        return cf.pieces(store, Notes())


def _from_files(paths: list[Path], pressure: float | None, notes: Notes) -> Meteorology:
    found: dict[str, Files] = {"ARL": [], "NetCDF": [], "GRIB": [], "archive": [], "other": []}
    # Whole paths, because another process may have another working folder.
    paths = list(dict.fromkeys(path.absolute() for path in paths))
    for path, name in zip(paths, short_names(paths), strict=True):
        found[_format(path, name)].append((path, name))
    archives, others = ([name for _, name in found.pop(kind)] for kind in ("archive", "other"))
    if archives and not any(found.values()):
        raise InputError(f"{listing(archives, 3)}: meteorology is read in place, so unpack the archive first.")
    if archives:
        notes.add("Skipped archives, which must be unpacked to be read", *archives)
    if not any(found.values()):
        raise InputError(f"{listing(others, 3)}: not meteorology that trajlab reads, which is {FORMATS}.")
    if others:
        notes.add("Skipped files that are not meteorology", *others)
    if not found["ARL"]:
        return _from_grids([open_files.Store(*file) for file in found["NetCDF"]], found["GRIB"], pressure, notes)
    if mixed := found["NetCDF"] + found["GRIB"]:
        raise InputError(f"{found['ARL'][0][1]} is ARL and {mixed[0][1]} is not. Open one meteorology at a time.")
    return arl.ArlMeteorology([arl_records.ArlFile(*file) for file in found["ARL"]], notes)


def short_names(paths: Sequence[PurePath]) -> list[str]:
    """Without the folders that all share. On Windows they may not even share a drive."""
    shared = len(os.path.commonprefix([path.parent.parts for path in paths]))
    return ["/".join(path.parts[shared:]) if shared else path.as_posix() for path in paths]


def _format(path: Path, name: str) -> str:
    try:
        with path.open("rb") as stream:
            head = stream.read(HEAD_BYTES)
    except OSError as error:
        raise InputError(f"{name}: cannot be opened ({error.strerror}).") from error
    if head.startswith(io.NETCDF_MAGIC):
        return "NetCDF"
    if arl_records.is_arl(head):
        return "ARL"
    if grib.is_grib(head):
        return "GRIB"
    return "archive" if head.startswith(ARCHIVES) else "other"


def _from_grids(netcdfs: list[open_files.Store], gribs: Files, pressure: float | None, notes: Notes) -> Meteorology:
    pieces: list[Piece] = []
    from_wrf, unused, models = [], [], []
    for store in netcdfs:
        open_files.close_idle()
        open_files.require_whole(store)
        with store.opened() as data:
            is_wrf, words = wrf.is_wrf(data), str(data.attrs).lower()
        if is_wrf:
            from_wrf.append(store)
        elif new := cf.pieces(store, notes):
            pieces += new
            models += [model for word, model in MODELS.items() if word in words]
        else:
            unused.append(store.name)
    for path, name in gribs:
        new, model = grib.pieces(path, name, notes)
        pieces += new
        models.append(model)
        unused += [] if new else [name]
    if not pieces and not from_wrf:
        raise InputError(
            f"{listing(unused, 3)}: no winds on pressure levels. They are known by names such as u and v, uwnd and "
            "vwnd, or by the standard names eastward_wind and northward_wind."
        )
    if unused:
        notes.add("Skipped files with no variable that trajectories need", *unused)
    if from_wrf and pieces:
        raise InputError(f"{from_wrf[0].name} is from WRF and {pieces[0].file} is not. Open one meteorology at a time.")
    if from_wrf:
        return wrf.WrfMeteorology(from_wrf, notes)
    return Catalogue(models[0] if models else "Gridded winds", differenced(pieces), pressure, notes)
