"""``export``: results and trajectories to files for GIS, spreadsheets and journals."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry
import xarray as xr

from trajlab.emissions import on_the_map
from trajlab.errors import InputError, listing
from trajlab.io import cf_trajectories, netcdf
from trajlab.io.tdump_writer import tdump_text, write_tdumps
from trajlab.results import as_table, cell_boxes, grid_of, main_variable, outlines, zone_kind
from trajlab.storage import replacing
from trajlab.trajectories import as_trajectories

FIGURES = (".png", ".svg", ".pdf")
WGS84 = {
    "grid_mapping_name": "latitude_longitude",
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
    "crs_wkt": 'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]',
}


def export(
    data: xr.Dataset | pd.DataFrame, path: str | os.PathLike, variable: str | None = None, **figure_options: Any
) -> Path:
    """Write a result or trajectories in the format that the file's ending names. The write is all or nothing.

    Results: ``.nc`` (CF NetCDF), ``.csv``, ``.tif`` (GeoTIFF), ``.geojson``, ``.gpkg``, ``.png``, ``.svg``, ``.pdf``.
    Trajectories: ``.nc``, ``.csv``, ``.geojson``, ``.gpkg``, and ``.tdump`` for HYSPLIT's format: one file if they
    start at one time, and else a folder of that name with a file for each start. Tables: ``.csv``.

    GeoTIFFs and figures show ``variable``, by default the first, and a CSV file holds all that have its dimensions.
    Figures take the options of ``plot.map``, ``width`` in inches, and ``dpi``.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("Give the data first and then the file's name: export(result, 'pscf.tif').")
    if isinstance(data, xr.DataArray):
        raise InputError(f"Give the whole result, and name the variable: export(result, path, {data.name!r}).")
    target = Path(path)
    suffix = target.suffix.lower().replace(".tiff", ".tif")
    if suffix not in formats_for(data):
        raise InputError(
            f"{target.name}: these data can be written as {listing(formats_for(data))}, not as {suffix or 'that'}."
        )
    if suffix == ".tdump" and len(np.unique(data["start_time"].values)) > 1:
        write_tdumps(data, target)
        return target
    with replacing(target) as draft:
        if isinstance(data, pd.DataFrame):
            draft.write_bytes(csv_bytes(data, bool(data.attrs.get("synthetic"))))
        elif suffix == ".tdump":
            draft.write_bytes(tdump_text(data).encode("ascii"))
        elif suffix in FIGURES:
            from trajlab.scene.figure import save_figure

            save_figure(data, draft, variable, **figure_options)
        elif suffix == ".tif":
            _geotiff(data, draft, variable)
        elif suffix == ".nc":
            _netcdf(data, draft)
        elif suffix == ".csv":
            draft.write_bytes(csv_bytes(_rows(data, variable), bool(data.attrs.get("synthetic"))))
        else:
            _vectors(data, draft, suffix, target.stem)
    return target


def exported_bytes(
    data: xr.Dataset | pd.DataFrame, name: str, variable: str | None = None, **figure_options: Any
) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        if isinstance(data, pd.DataFrame) or not name.endswith(".tdump.zip"):
            return export(data, Path(folder, name), variable, **figure_options).read_bytes()
        write_tdumps(data, Path(folder, "runs"))
        return Path(shutil.make_archive(f"{folder}/runs", "zip", f"{folder}/runs")).read_bytes()


def _is_trajectories(data: xr.Dataset) -> bool:
    return "lon" in data.data_vars and "age" in data.variables and "number" not in data.dims


def formats_for(data: xr.Dataset | pd.DataFrame) -> list[str]:
    if isinstance(data, pd.DataFrame):
        return [".csv"]
    main_variable(data)
    if _is_trajectories(data):
        return [".nc", ".csv", ".geojson", ".gpkg", ".tdump"]
    if {"lat", "lon"} <= set(data.dims):
        return [".nc", ".csv", ".tif", ".geojson", ".gpkg", *FIGURES]
    return [".nc", ".csv", ".geojson", ".gpkg", *FIGURES] if "zone" in data.dims else [".nc", ".csv"]


def csv_bytes(table: pd.DataFrame, synthetic: bool = False) -> bytes:
    """UTF-8 with the mark that Excel needs, and no cell that a spreadsheet would run as a formula."""

    def inert(cell: Any) -> Any:
        return f"'{cell}" if isinstance(cell, str) and cell.lstrip(" ")[:1] in tuple("=+-@\t\r") else cell

    table = table.reset_index(drop=not any(table.index.names))
    table = table.assign(data="synthetic") if synthetic else table
    for name in table.select_dtypes(exclude=["number", "datetime", "bool"]):
        table[name] = table[name].astype(object).map(inert)
    text = table.rename(columns=inert).to_csv(index=False, lineterminator="\n")
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _rows(data: xr.Dataset, variable: str | None) -> pd.DataFrame:
    if not _is_trajectories(data):
        return as_table(data, variable)
    table = as_trajectories(data).drop_vars("file", errors="ignore").to_dataframe(["trajectory", "age"])
    return table.dropna(subset=["lon"]).reset_index()


def _netcdf(data: xr.Dataset, path: Path) -> None:
    if _is_trajectories(data):
        data = cf_trajectories.to_cf(data)
    else:
        data = data.copy().assign_attrs(Conventions="CF-1.11", trajlab_format=netcdf.FORMAT_VERSION)
        if {"lat", "lon"} <= set(data.dims):
            for variable in data.data_vars.values():
                if {"lat", "lon"} <= set(variable.dims):
                    variable.attrs["grid_mapping"] = "crs"
            data = data.assign_coords(crs=xr.Variable((), np.int32(0), WGS84))
    for name, stored in data.variables.items():
        if name in data.dims and stored.dtype.kind == "f":
            stored.encoding["_FillValue"] = None
        elif stored.ndim > 1:
            stored.encoding |= {"zlib": True, "complevel": 1}
    data.to_netcdf(path, engine="netcdf4")


def _geotiff(result: xr.Dataset, path: Path, variable: str | None) -> None:
    from xml.sax.saxutils import escape

    import tifffile

    values = main_variable(result, variable).sortby("lon").sortby("lat", ascending=False).transpose("lat", "lon")
    grid = grid_of(result)
    items = "".join(
        f'<Item name="{escape(str(key))}">{escape(escape(str(one)))}</Item>' for key, one in result.attrs.items()
    )
    for role, text in (("description", values.name), ("unittype", values.attrs.get("units", ""))):
        items += f'<Item name="{role.upper()}" sample="0" role="{role}">{escape(escape(str(text)))}</Item>'
    tags: list[Any] = [
        (33550, "d", 3, (grid.step, grid.step, 0)),  # pixel size
        (33922, "d", 6, (0, 0, 0, grid.west, grid.north, 0)),  # the north-west corner
        # Geographic coordinates; pixels are areas; EPSG:4326.
        (34735, "H", 16, (1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326)),
        (42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>".encode()),
        (42113, "s", 0, "nan"),  # no data
    ]
    tifffile.imwrite(path, values.values.astype(float), photometric="minisblack", metadata=None, extratags=tags)


def _features(data: xr.Dataset) -> tuple[np.ndarray, pd.DataFrame]:
    """A shape and a row of attributes for each trajectory, or each zone that has a value."""
    if _is_trajectories(data):
        paths = as_trajectories(data)
        table = pd.DataFrame({name: one.values for name, one in paths.coords.items() if one.dims == ("trajectory",)})
        table["start_time"] = table["start_time"].dt.strftime("%Y-%m-%dT%H:%M:%SZ")
        return np.array([_line(x, y) for x, y in zip(paths["lon"].values, paths["lat"].values, strict=True)]), table
    table = as_table(data)
    if zone_kind(data) == "grid":
        grid = grid_of(data)
        return cell_boxes(grid, grid._locate(table["lon"].to_numpy(), table["lat"].to_numpy())), table
    shapes = outlines(data)[data.indexes["zone"].get_indexer(table["zone"])]
    return np.array([on_the_map(shape) for shape in shapes]), table.replace(np.inf, np.nan)


def _line(lon: np.ndarray, lat: np.ndarray) -> shapely.Geometry:
    points = np.column_stack([lon, lat])[np.isfinite(lon + lat)]
    pieces = np.split(points, np.flatnonzero(np.abs(np.diff(points[:, 0])) > 180) + 1)
    return shapely.MultiLineString([piece for piece in pieces if len(piece) > 1])


def _vectors(data: xr.Dataset, path: Path, suffix: str, layer: str) -> None:
    shapes, table = _features(data)
    shapes = shapely.orient_polygons(shapes)
    if data.attrs.get("synthetic"):
        table["data"] = "synthetic"
    if suffix == ".geojson":
        records = table.astype(object).where(table.notna(), None).to_dict("records")
        features = [
            {"type": "Feature", "geometry": shapely.geometry.mapping(shape), "properties": record}
            for shape, record in zip(shapes, records, strict=True)
        ]
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}), encoding="utf-8")
        return
    import pyogrio.raw

    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        [table[name].to_numpy() for name in table],
        list(table.columns),
        layer=layer,
        driver="GPKG",
        geometry_type="MultiLineString" if _is_trajectories(data) else "MultiPolygon",
        promote_to_multi=True,
        crs="EPSG:4326",
        layer_metadata={str(key): str(value) for key, value in data.attrs.items()},
    )
