"""Results as plain JSON and arrays of numbers, so that reading one back can never run code, as a pickle could."""

import datetime as dt
import hashlib
import json
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import xarray as xr

from trajlab.interpretation import Assessment

Arrays = list[np.ndarray]


def save(value: Any, file: BinaryIO) -> None:
    """Write a value as a NumPy ``.npz``. One that holds a type which is not known here raises ``TypeError``."""
    arrays: Arrays = []
    header = json.dumps(_packed(value, arrays)).encode()
    np.savez(file, *arrays, header=np.frombuffer(header, np.uint8))


def load(file: BinaryIO) -> Any:
    with np.load(file, allow_pickle=False) as saved:
        arrays = [saved[f"arr_{number}"] for number in range(len(saved.files) - 1)]
        return _unpacked(json.loads(saved["header"].tobytes()), arrays)


def digest(value: Any) -> str:
    """Give a short text that differs between any two values that ``save`` would write differently."""
    arrays: Arrays = []
    total = hashlib.sha256(json.dumps(_packed(value, arrays)).encode())
    for array in arrays:
        total.update(f"{array.dtype}{array.shape}".encode())
        total.update(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
    return total.hexdigest()[:32]


def _packed(value: Any, arrays: Arrays) -> Any:
    """Describe a value as JSON: itself if it is plain, and else a list of its kind and its parts."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        arrays.append(np.asarray(value))
        return ["array" if isinstance(value, np.ndarray) else "scalar", len(arrays) - 1]
    kind, parts = _taken_apart(value)
    return [kind, *(_packed(part, arrays) for part in parts)]


def _unpacked(packed: Any, arrays: Arrays) -> Any:
    if not isinstance(packed, list):
        return packed
    kind, *parts = packed
    if kind in ("array", "scalar"):
        return arrays[parts[0]] if kind == "array" else arrays[parts[0]][()]
    return BUILDERS[kind](*(_unpacked(part, arrays) for part in parts))


def _taken_apart(value: Any) -> tuple[str, Any]:
    """Name the builder of a value, and give that builder's arguments."""
    match value:
        case list() | tuple() if type(value) in (list, tuple):
            return type(value).__name__, value
        case bytes():
            return "bytes", (np.frombuffer(value, np.uint8),)
        case dict():
            return "dict", (list(value), list(value.values()))
        case np.ndarray() if pd.api.types.infer_dtype(value.ravel(), skipna=False) == "string":
            codes, texts = pd.factorize(value.ravel())  # such as a station's name for every sample
            return "texts", (codes.astype(np.int32).reshape(value.shape), texts.tolist())
        case np.ndarray():
            return "objects", (value.shape, value.ravel().tolist())
        case pd.Timestamp() if value.tz is None:
            return "timestamp", (value.to_datetime64(),)
        case dt.date() if type(value) is dt.date:
            return "date", (value.isoformat(),)
        case xr.Dataset() if not value.chunks:
            variables = {name: (item.dims, item.values, item.attrs) for name, item in value.variables.items()}
            return "dataset", (variables, list(value.coords), value.attrs)
        case pd.DataFrame():
            columns = [_cells(column) for _, column in value.items()]
            return "frame", (columns, value.index, value.columns, value.attrs)
        case pd.Series():
            return "series", (_cells(value), value.index, value.name, value.attrs)
        case pd.RangeIndex():
            return "range", (value.start, value.stop, value.step, value.name)
        case pd.MultiIndex():
            return "levels", (list(value.levels), list(value.codes), list(value.names))
        case pd.Index():
            return "index", (_cells(value), value.name)
        case pd.Categorical():
            return "categories", (value.codes, value.categories, value.ordered)
        case pd.arrays.IntervalArray():
            return "intervals", (value.left, value.right, value.closed)
        case pd.arrays.DatetimeArray():
            return "zoned", (value.tz_convert(None).to_numpy(), str(value.tz))
        case pd.arrays.PeriodArray():
            return "periods", (value.to_timestamp().to_numpy(), value.freqstr)
        case pd.api.extensions.ExtensionArray():
            return "nullable", (value.to_numpy(object, na_value=None), str(value.dtype))
        case Assessment():
            return "assessment", (vars(value),)
    raise TypeError(f"A {type(value).__name__} cannot be packed.")


def _cells(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _series(cells: Any, index: pd.Index, name: Any = None, attrs: Any = None) -> pd.Series:
    series = pd.Series(cells, index, name=name, dtype=cells.dtype)
    series.attrs = attrs or {}
    return series


def _frame(cells: list[Any], index: pd.Index, columns: pd.Index, attrs: dict[Any, Any]) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame({number: _series(column, rows) for number, column in enumerate(cells)}, rows)
    frame = frame.set_axis(index).set_axis(columns, axis=1)
    frame.attrs = attrs
    return frame


BUILDERS: dict[str, Any] = {
    "list": lambda *items: list(items),
    "tuple": lambda *items: items,
    "bytes": np.ndarray.tobytes,
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "objects": lambda shape, items: np.fromiter(items, object, len(items)).reshape(shape),
    "texts": lambda codes, texts: np.array(texts, object)[codes.ravel()].reshape(codes.shape),
    "timestamp": pd.Timestamp,
    "date": dt.date.fromisoformat,
    "dataset": lambda variables, coords, attrs: xr.Dataset(variables, attrs=attrs).set_coords(coords),
    "frame": _frame,
    "series": _series,
    "range": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "levels": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "index": lambda cells, name: pd.Index(cells, dtype=cells.dtype, name=name, tupleize_cols=False),
    "categories": pd.Categorical.from_codes,
    "intervals": pd.arrays.IntervalArray.from_arrays,
    "zoned": lambda times, zone: pd.DatetimeIndex(times, tz="UTC").tz_convert(zone).array,
    "periods": lambda starts, frequency: pd.DatetimeIndex(starts).to_period(frequency).array,
    "nullable": lambda cells, dtype: pd.array(cells, dtype=dtype),
    "assessment": lambda fields: Assessment(**fields),
}
