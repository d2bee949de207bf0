"""Cells of text: what counts as a figure, and how to judge a million cells by their few shapes."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trajlab._util import limits
from trajlab.io.parsing.opener import File
from trajlab.io.parsing.text import fold

ZIP_MAGIC = b"PK\x03\x04"
WORKBOOK_MAGIC = (ZIP_MAGIC, b"\xd0\xcf\x11\xe0")
PARQUET_MAGIC = b"PAR1"
BINARY_TABLE_MAGIC = (*WORKBOOK_MAGIC, PARQUET_MAGIC)
HEAD_ROWS = 1000
SAMPLE_ROWS = 100
# A number, date or time, as against a word.
FIGURE = re.compile(
    r"[<>≤]? ?[-+(]?[.,]?\d(?:[\d.,:/+\-' \xa0\u202f]|[eE](?=[-+\d])|[Tt_](?=\d\d?:)|T(?=\d))*"
    r"(?:[Zz]|(?:UTC|GMT)(?: ?[-+][\d:]+)?|[AaPp]\.? ?[Mm]\.?|\))?"
    r"|(?:[^\W\d]{3,9}\.?,? )?\d{1,2}(?:st|nd|rd|th)?\.?[ -]?[^\W\d]{3,9}\.?,?[ -]?\d{2,4}\b.*"
    r"|(?:[^\W\d]{3,9}\.?,? )?[A-Z][a-z]{2,8}\.?[ -]\d{1,2}(?:st|nd|rd|th)?,?[ -]\d{4}\b.*"
    r"|(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*[ -]\d{4}"
    r"|\d\d?:\d\d [-–] \d\d?:\d\d|\d{4} ?[年년] ?\d\d? ?[月월][\d 日일時时시分분秒초:]*"
    r"|\d+[-/.]\d+[-/.]\d+[ T](?:[上下]午|午[前後]|오[전후])? ?\d\d?[:h時时][\d:]*(?: ?[AP]M)?(?: ?[A-Z]{3,5})?"
)
# A number with the mark of a footnote, or with Eurostat's letters: "390.5*", "390.5 (a)", "390.5 p".
FOOTNOTED = re.compile(r"([-+]?\d(?:[\d.,' ]*\d)?)(?: ?[*†‡]+| ?[(\[](?:[a-z]{1,3}|\d)[)\]]| [bcdefnprsuz]{1,3})")
# What else stands in a column of numbers: a spreadsheet's error, or an inventory's key for what it lacks.
IN_PLACE_OF_NUMBER = re.compile(rf"{FOOTNOTED.pattern}|#[A-Z/0]+[!?]|N[EOR]|IE|:|\.\.\.?|…")
NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "–", "—", ".", "no data", "nodata"}


@dataclass(frozen=True)
class Block:
    """Some rows of a file: the columns that hold anything, by their place, and the number of fields in each row."""

    columns: dict[int, pa.Array]
    counts: np.ndarray


@dataclass(frozen=True)
class Rows:
    """A file's first rows and a sample of the rest, which show its layout; and all rows from any of the first on."""

    head: list[list[str]]
    sample: list[list[str]]
    blocks: Callable[[int], Iterable[Block]]
    delimiter: str | None = None
    lines: list[str] = field(default_factory=list)  # the head before it was split
    sheet: str = ""
    size: int = 0  # of a text, in bytes


def ragged_block(file: File, rows: pa.ListArray | list[list[str]]) -> Block:
    """From rows of any length. None is padded out to a stray cell in another."""
    rows = pa.array(rows, pa.list_(pa.string())) if isinstance(rows, list) else rows
    texts, offsets = rows.values, rows.offsets.to_numpy()
    counts = np.diff(offsets)
    within = np.arange(len(texts)) - np.repeat(offsets[:-1], counts)
    places = np.flatnonzero(np.bincount(within[pc.binary_length(texts).to_numpy() > 0])).tolist()
    check_size(file, len(counts), len(places))
    taken = {place: texts.take(pa.array(offsets[:-1] + place, mask=counts <= place)) for place in places}
    return Block({place: pc.fill_null(column, "") for place, column in taken.items()}, counts)


def trimmed(texts: pa.Array) -> pa.Array:
    data, offsets = text_bytes(texts)
    is_padded = data.size and any((data.take(edge, mode="clip") <= ord(" ")).any() for edge in (offsets, offsets - 1))
    return pc.ascii_trim_whitespace(texts) if is_padded else texts


def spread(items: Sequence[Any]) -> Sequence[Any]:
    return items[:: max(1, len(items) // SAMPLE_ROWS)]


def coded(cells: pd.Series) -> tuple[np.ndarray, pa.Array]:
    """Each cell's place in an array of texts, so that a text that repeats is parsed once."""
    if isinstance(cells.dtype, pd.CategoricalDtype):
        codes, texts = cells.cat.codes.to_numpy(), _arrow(cells.cat.categories)
        used = np.bincount(codes, minlength=len(texts)) > 0
        return (codes, texts) if used.all() else ((np.cumsum(used, dtype=np.int32) - 1)[codes], texts.filter(used))
    return np.arange(len(cells)), _arrow(cells)


def _arrow(cells: pd.Series | pd.Index) -> pa.Array:
    texts = pa.array(cells.astype(str).array, pa.large_string(), from_pandas=True)
    return pc.fill_null(texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts, "")


def text_bytes(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    """The bytes of the texts end to end, and where each begins."""
    _, offsets, data = texts.buffers()
    places = np.frombuffer(offsets, np.int64 if texts.type == pa.large_string() else np.int32)
    return np.frombuffer(data or b"", np.uint8), places[texts.offset :][: len(texts) + 1]


def shapes(texts: pa.Array) -> tuple[np.ndarray, list[str]]:
    """Each text's place in a list of shapes: texts with 9 for every digit. A column seldom has more than a few."""
    data, offsets = text_bytes(texts)
    nines = data + (data - ord("0") < 10).view(np.uint8) * (ord("9") - data)
    if len(texts) and (np.diff(offsets) == (width := offsets[1] - offsets[0])).all():
        stretch = nines[offsets[0] : offsets[-1]]
        if np.array_equal(stretch[width:], stretch[: len(stretch) - width]):
            return np.zeros(len(texts), dtype=np.int8), [stretch[:width].tobytes().decode()]
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(nines)]
    found = pa.Array.from_buffers(texts.type, len(texts), buffers).dictionary_encode()
    return found.indices.to_numpy(), found.dictionary.to_pylist()


def shaped_like(texts: pa.Array, pattern: re.Pattern[str]) -> np.ndarray:
    """Which texts match a pattern that does not tell one digit from another."""
    places, found = shapes(texts)
    return np.array([bool(pattern.fullmatch(shape)) for shape in found], dtype=bool)[places]


def matching(cells: pd.Series, pattern: re.Pattern[str]) -> np.ndarray:
    """``shaped_like`` for a column."""
    codes, texts = coded(cells)
    return shaped_like(texts, pattern)[codes]


def starting_with(cells: pd.Series, marks: str) -> np.ndarray:
    data = text_bytes(_arrow(cells.cat.categories if isinstance(cells.dtype, pd.CategoricalDtype) else cells))[0]
    found = np.zeros(len(cells), dtype=bool)
    for mark in marks:
        if (data == mark.encode()[0]).any():
            found |= cells.str.startswith(mark).to_numpy(dtype=bool)
    return found


def labels(cells: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Each cell's place among the distinct cells, and those as text, in the order in which they first come."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return codes, [cell_text(cell).removesuffix("e0") if not isinstance(cell, str) else cell for cell in distinct]


def cell_text(value: Any) -> str:
    if isinstance(value, str):
        return fold(value).strip()
    if value is None or value is pd.NaT or value is pd.NA or value != value:
        return ""
    if isinstance(value, float):
        # The exponent marks a true number, which says nothing about how text cells write their decimals.
        text = repr(float(value))
        return str(int(value)) if value.is_integer() else text if "e" in text else text + "e0"
    if isinstance(value, dt.datetime):
        return pd.Timestamp(value).round("s").isoformat(" ")
    if isinstance(value, dt.timedelta):
        minutes = round(value.total_seconds() / 60)
        return f"{minutes // 60:02d}:{minutes % 60:02d}"
    return str(value).strip()


def check_size(file: File, rows: int, columns: int, what: str = "the table") -> None:
    if rows * columns > limits.TABLE_CELLS:
        raise file.error(
            f"{what} spans {rows:,} rows by {columns:,} columns, and the limit is {limits.TABLE_CELLS:,} cells. "
            "Split it, or delete stray cells."
        )


def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Numbers the pairs of two sets of codes, in the order in which they first come."""
    return pd.factorize(first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second)[0]
