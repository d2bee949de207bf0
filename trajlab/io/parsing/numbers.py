"""Numbers as people write them: 1.589,02, 1,589.02, 1 589,02."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajlab._util.errors import require_choice
from trajlab._util.rounding import as_printed
from trajlab.io.parsing.cells import coded, shapes
from trajlab.io.parsing.table import Table

# 1.234 and 1,234 alone do not say whether the mark is for decimals or for thousands.
UNDECIDED = r"[-+]?[1-9]\d{0,2}[.,]\d{3}"
WRITTEN_WITH = {
    ".": r"[-+]?(?:\d{1,3}(?:[, ']\d{3})+|\d*)(?:\.\d*)?(?:[eE][-+]?\d+)?",
    ",": r"[-+]?(?:\d{1,3}(?:[. ']\d{3})+|\d*)(?:,\d*)?(?:[eE][-+]?\d+)?",
}
OTHER_MARK = {".": ",", ",": "."}
# Shapes, with 9 for each digit: whole numbers, numbers that Arrow reads, and whatever else may be a number.
SHAPES = (re.compile(r"-?9+"), re.compile(r"-?9+(?:\.9+)?(?:[eE][-+]?9+)?"), re.compile(r"[-+–]?[.,]?9.*"))
PROVES_POINT = re.compile(r"-?(?:9+\.(?:99?|9{4,})|9{4,}\.9+)")
MAY_BE_THOUSANDS = re.compile(r"-?9{1,3}\.999")


def numbers(table: Table, column: str, decimal: str | None = None, *, text: pd.Series | None = None) -> np.ndarray:
    """A column as floats, with NaN for cells that are not numbers. ``text`` stands in for the column's cells."""
    require_choice("decimal", decimal, (None, ".", ","))
    cells = table.cells[column] if text is None else text
    if pd.api.types.is_numeric_dtype(cells):
        return as_printed(cells.to_numpy(dtype=np.float32 if cells.dtype == np.float32 else float, na_value=np.nan))
    codes, texts = coded(cells)
    places, found = shapes(texts)
    if decimal != "." and _shows_commas(found):
        texts, found, decimal = pc.replace_substring(texts, ",", "."), [one.replace(",", ".") for one in found], "."
    is_whole, is_plain, has_digit = (
        np.array([bool(form.fullmatch(shape)) for shape in found], dtype=bool)[places] for form in SHAPES
    )
    values = np.full(len(texts), np.nan)
    # Only the cells that Arrow cannot read, or would read under the wrong mark, are looked at closely.
    settled = is_plain if decimal == "." or (decimal is None and _shows_points(found)) else is_whole
    values[settled] = texts.filter(settled).cast(pa.float64()).to_numpy()
    if (rest := has_digit & ~settled).any():
        values[rest] = _closely(table, column, decimal, texts.to_pandas(), rest, codes)
    values[np.isinf(values)] = np.nan
    return values.take(codes)


def _shows_points(found: list[str]) -> bool:
    """Whether a column's shapes show that points mark its decimals."""
    if any("," in shape or shape.count(".") > 1 for shape in found):
        return False
    return any(PROVES_POINT.fullmatch(shape) for shape in found) or not any(map(MAY_BE_THOUSANDS.fullmatch, found))


def _shows_commas(found: list[str]) -> bool:
    """Whether a column's numbers are all digits and one comma at most, and show that it marks the decimals."""
    written = [shape for shape in found if SHAPES[-1].fullmatch(shape)]
    is_proven = any(PROVES_POINT.fullmatch(shape.replace(",", ".")) for shape in written)
    return is_proven and all(re.fullmatch(r"-?9+(?:,9+)?", shape) for shape in written)


def _closely(
    table: Table, column: str, decimal: str | None, texts: pd.Series, chosen: np.ndarray, codes: np.ndarray
) -> np.ndarray:
    """The chosen texts as numbers, under whichever marks they are written with."""

    def in_rows(marked: np.ndarray) -> np.ndarray:
        return np.isin(codes, np.flatnonzero(chosen)[marked])

    cells = texts[chosen].str.replace("，", ",").str.replace("’", "'").str.replace("–", "-")
    cells = cells.str.replace(r"([\d.])[dD]([-+]\d+)$", r"\1e\2", regex=True)  # Fortran's double precision
    fits, undecided = _readings(cells)
    mark = decimal
    if mark is None and undecided.any():
        evidence = pd.concat([cells, texts[~chosen].iloc[:2000]])
        mark = _decimal_mark(table, evidence, cells[undecided]) or _ambiguous(table, column, in_rows(undecided))
    if decimal and (contrary := fits[OTHER_MARK[decimal]] & ~fits[decimal] & ~_is_typed(cells)).any():
        raise table.error_at(column, in_rows(contrary), f"is not a number with decimal={decimal!r}.")
    as_comma = fits[","] & (~fits["."] | (undecided & (mark == ",")))
    bare = cells.str.replace(r"[ ']", "", regex=True)
    with_point = bare.str.replace(",", "").mask(as_comma, bare.str.replace(".", "").str.replace(",", "."))
    values = np.full(len(cells), np.nan)
    readable = fits["."] | fits[","]
    values[readable] = np.array(with_point[readable].tolist(), dtype=float)
    return values


def required_numbers(table: Table, column: str, decimal: str | None = None) -> np.ndarray:
    values = numbers(table, column, decimal)
    if np.isnan(values).any():
        raise table.error_at(column, np.isnan(values), "is not a number.")
    return values


def _is_typed(cells: pd.Series) -> np.ndarray:
    return cells.str.contains(r"[eE]").to_numpy(dtype=bool)


def _readings(cells: pd.Series) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Which cells are numbers under each decimal mark, and which change their value with it."""
    has_digit = cells.str.match(r"[-+]?[.,]?\d").to_numpy(dtype=bool)
    fits = {mark: cells.str.fullmatch(form).to_numpy(dtype=bool) & has_digit for mark, form in WRITTEN_WITH.items()}
    for mark, other in OTHER_MARK.items():  # 0,123 and 1,234e5 have no thousands
        fits[mark] &= ~cells.str.match(rf"[-+]?0\d*[{other}]|[^{mark}]*[{other}]\d+[eE]").to_numpy(dtype=bool)
    return fits, cells.str.fullmatch(UNDECIDED).to_numpy(dtype=bool)


def _proven_marks(cells: pd.Series) -> set[str]:
    fits, _ = _readings(cells)
    return {mark for mark, other in OTHER_MARK.items() if (fits[mark] & ~fits[other] & ~_is_typed(cells)).any()}


def _decimal_mark(table: Table, cells: pd.Series, undecided: pd.Series) -> str | None:
    """From the column's other cells, or else the other columns, or else the way that columns are separated."""
    proven = _proven_marks(cells)
    if not proven:
        for name in table.cells:
            if not pd.api.types.is_numeric_dtype(table.cells[name]):
                proven |= _proven_marks(coded(table.cells[name])[1][:2000].to_pandas())
    if proven:
        return proven.pop() if len(proven) == 1 else None
    if undecided.str.contains(",").any() or table.delimiter == ";":
        return None
    beside_hundreds = cells.str.fullmatch(r"\d{3}").any()
    return "." if table.delimiter == "," or not beside_hundreds else None


def _ambiguous(table: Table, column: str, undecided: np.ndarray) -> str:
    raise table.error_at(
        column, undecided, "is ambiguous: its mark could be for decimals or for thousands. Set decimal to '.' or ','."
    )
