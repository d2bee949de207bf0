"""Finds the table in a CSV, text file or workbook, among title rows, blank rows and footers."""

import io
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trajlab._util.errors import InputError, Notes, listing
from trajlab.io.parsing import workbook
from trajlab.io.parsing.cells import (
    FIGURE,
    IN_PLACE_OF_NUMBER,
    NO_VALUE,
    PARQUET_MAGIC,
    WORKBOOK_MAGIC,
    Rows,
    cell_text,
    check_size,
    labels,
    matching,
    starting_with,
    trimmed,
)
from trajlab.io.parsing.delimited import text_rows
from trajlab.io.parsing.header import Header, find_header
from trajlab.io.parsing.opener import File
from trajlab.io.parsing.text import as_utf8, fold
from trajlab.io.parsing.titles import plain, split_units

SAMPLE_CELLS = 60
LARGE_BYTES = 2**25
CATEGORICAL_FROM_ROWS = 5000


@dataclass(frozen=True)
class Table:
    """Columns of text (or of numbers and times, from a typed source), with the file's line numbers as index.

    A long column of text that repeats itself is categorical. ``cells.coded`` and ``cells.labels`` take either kind.
    """

    file: File
    cells: pd.DataFrame
    has_header: bool = True
    preamble: str = ""
    delimiter: str | None = None
    # Where sites stand side by side: each column's site, and its title without the number that makes it distinct.
    headings: dict[str, tuple[str, str]] = field(default_factory=dict)
    # Where text interrupts the data: that text, by the line of the first row below it.
    captions: dict[int, str] = field(default_factory=dict)
    sheet: str = ""
    units: dict[str, str] = field(default_factory=dict)  # where a format states them apart from the titles

    def find(self, *names: str) -> str | None:
        """The first column with one of these names, whatever its case, accents, punctuation and units."""
        known: dict[str, str] = {}
        for column in reversed(self.cells.columns):
            known[plain(split_units(column)[0])] = known[plain(column)] = column
        return next((known[plain(name)] for name in names if plain(name) in known), None)

    def require(self, name: str, option: str) -> str:
        found = name if name in self.cells else self.find(name)
        if found is None:
            raise self.file.error(f"{option} names {name!r}, but the columns are: {listing(self.cells.columns, 30)}.")
        return found

    def rows(self, keep: Any) -> "Table":
        return replace(self, cells=self.cells[keep])

    def sample(self, column: str) -> list[str]:
        """Cells from all along a column, without those that stand for no value."""
        if column not in self._samples:
            cells = self.cells[column]
            texts = map(cell_text, cells.iloc[:: max(1, len(cells) // SAMPLE_CELLS) | 1].tolist())
            found = [text for text in texts if text.lower() not in NO_VALUE]
            if not found and len(cells) > SAMPLE_CELLS:
                found = [text for text in labels(cells)[1][:SAMPLE_CELLS] if text.lower() not in NO_VALUE]
            self._samples[column] = found
        return self._samples[column]

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def error_at(self, column: str, wrong: Any, cause: str) -> InputError:
        """An error about the first cell that the mask ``wrong`` marks."""
        row = int(np.argmax(wrong))
        return self.file.error(f"{self.cells[column].iloc[row]!r} in column {column!r} {cause}", self.cells.index[row])


def from_frame(frame: pd.DataFrame, file: File) -> Table:
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    frame = frame.set_axis(_distinct(fold(str(name)) for name in frame), axis=1).set_axis(range(1, len(frame) + 1))
    for name in frame:
        column = frame[name]
        if not (pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column)):
            try:
                codes, distinct = pd.factorize(column, use_na_sentinel=False)
            except TypeError:  # cells that are lists or geometries
                codes, distinct = np.arange(len(column)), column
            frame[name] = pd.Index([cell_text(cell) for cell in distinct], dtype=str).take(codes)
    return Table(file, frame)


def read_table(file: File, notes: Notes, *, sheet: str | None = None, encoding: str | None = None) -> Table:
    if file.data.startswith(WORKBOOK_MAGIC):
        return from_rows(file, workbook.sheet_rows(file, workbook.sheets(file), sheet, notes), notes)
    if file.data.startswith(PARQUET_MAGIC):
        import pyarrow.parquet

        size = pyarrow.parquet.read_metadata(io.BytesIO(file.data))
        check_size(file, size.num_rows, size.num_columns)
        return from_frame(pd.read_parquet(io.BytesIO(file.data)), file)
    return from_rows(file, text_rows(file, as_utf8(file, notes, encoding)), notes)


def read_tables(file: File, notes: Notes) -> dict[str, Table]:
    """The table of every sheet of a workbook that holds one, by the sheet's name."""
    sheets, tables, errors = workbook.sheets(file), {}, []
    for name in sheets:
        try:
            tables[name] = from_rows(file, workbook.sheet_rows(file, sheets, name, notes), notes)
        except InputError as error:
            errors.append(error)
            if workbook.figures_in({name: sheets[name]})[name] > 5:
                notes.add(f"Skipped the sheet {name!r}: {str(error).rstrip('.')}")
    if not tables:
        raise errors[0]
    return tables


def from_text(file: File, text: str, notes: Notes) -> Table:
    return from_rows(file, text_rows(file, text.encode(errors="replace")), notes)


def from_rows(file: File, rows: Rows, notes: Notes) -> Table:
    """Tell the header and the data from whatever surrounds them."""
    header = find_header(file, rows)
    body, lengths = _columns(file, rows, header)
    body.index = pd.RangeIndex(header.first + 1, header.first + 1 + len(body))
    filled = np.array([(body[column] != "").to_numpy(dtype=bool) for column in body]).T
    data, texts = _data_rows(body, filled, header.key)
    if skipped := [*([] if header.spoilt is None else [header.spoilt + 1]), *texts]:
        notes.add("Skipped rows of text", *(f"{file.name} line {line}" for line in skipped))
    if not data.all():
        body, filled, lengths = body[data], filled[data], lengths[data]
    has_content = body.columns[filled.any(axis=0)]
    if has_content.empty:
        raise file.error("no table of numbers was found. The file may hold only a header, or be of another kind.")

    names, width = header.names, has_content.max() + 1
    if names and rows.delimiter and len(names) == lengths.min() - 1 == width - 1 and body[0].str.isdigit().all():
        names = ["", *names]  # R writes row numbers without a title
    above = {"".join(map(str.strip, row)) for row in rows.head[: header.first]}
    retitled = {line: row for line, row in texts.items() if _is_other_header(row, names, header.key)}
    if all("".join(row) in above for row in retitled.values()):
        retitled = {}
    if header.is_open and width > (titled := len(names) - 1):
        notes.add(f"The last {width - titled} fields of each row have no title, and are left out", file.name)
        has_content = has_content[has_content < titled]
    elif rows.delimiter:
        _check_widths(file, body, filled, lengths, max(map(len, [names, *retitled.values()])), rows.delimiter)
        if not retitled and any(names[lengths.max() :]):
            notes.add(
                f"{file.name}: its rows end before the titles {listing(filter(None, names[lengths.max() :]))}; "
                "check that the other titles stand over their own values"
            )
    names = names + [""] * (width - len(names))
    used = sorted({*has_content, *(column for column, name in enumerate(names) if name)})
    titles = _distinct(names[column] or f"column {number}" for number, column in enumerate(used, 1))
    cells = _under_own_titles(body, dict(zip(used, titles, strict=True)), retitled)
    headings = {title: (header.sites[n], names[n]) for n, title in zip(used, titles, strict=True) if n in header.sites}
    # Blocks with columns of their own need no caption to keep them apart.
    are_apart = retitled and all(len({*row} & {*names} - {""}) == 1 for row in retitled.values())
    captions = {} if are_apart else _captions(header, texts, body.index)
    units = {
        title: header.speed_units[n].strip("()[]")
        for n, title in zip(used, titles, strict=True)
        if n in header.speed_units and not split_units(title)[1]
    }
    return Table(
        file, cells, bool(header.names), header.preamble, rows.delimiter, headings, captions, rows.sheet, units
    )


def _columns(file: File, rows: Rows, header: Header) -> tuple[pd.DataFrame, np.ndarray]:
    """The columns that hold anything, by their place, and the number of fields in each row."""
    pieces: dict[int, list[pa.Array]] = {}
    lengths: list[np.ndarray] = []
    for block in rows.blocks(header.first):
        earlier, places = sum(map(len, lengths)), {*block.columns, 0, header.key, *pieces}
        check_size(file, earlier + len(block.counts), len(places))
        for place in places:
            column = trimmed(block.columns[place]) if place in block.columns else pa.repeat("", len(block.counts))
            before = pieces.setdefault(place, [pa.repeat("", earlier)] if earlier else [])
            is_coded = pa.types.is_dictionary(before[0].type) if before else _repeats_itself(column, rows.size)
            before.append(column.dictionary_encode() if is_coded else column)
        lengths.append(block.counts)
    columns = {place: _series(pieces.pop(place)) for place in sorted(pieces)}
    if rows.size > LARGE_BYTES:
        pa.default_memory_pool().release_unused()
    return pd.DataFrame(columns, copy=False), np.concatenate(lengths)


def _repeats_itself(column: pa.Array, file_bytes: int) -> bool:
    """Whether categories would save time or, in a large file, at least memory."""
    tried, share = column[: 2 * CATEGORICAL_FROM_ROWS], 0.95 if file_bytes > LARGE_BYTES else 0.4
    return len(column) >= CATEGORICAL_FROM_ROWS and len(tried.unique()) < share * len(tried)


def _series(pieces: list[pa.Array]) -> pd.Series:
    column = pa.chunked_array(pieces).combine_chunks()
    if not pa.types.is_dictionary(column.type):
        return column.to_pandas()
    categories = pd.Index(column.dictionary.to_pandas())
    return pd.Series(pd.Categorical.from_codes(column.indices.to_numpy(), categories, validate=False))


def _data_rows(body: pd.DataFrame, filled: np.ndarray, key: int) -> tuple[np.ndarray, dict[int, list[str]]]:
    """Which rows are data; and the cells of the rows of text, by line."""
    data = matching(body[key], FIGURE)
    if key > 0:
        data &= ~starting_with(body[0], "#")
    doubtful = np.flatnonzero(~data & filled.any(axis=1))
    if not doubtful.size:
        return data, {}
    last = np.flatnonzero(data & (filled.sum(axis=1) > 1)).max(initial=0)
    rest = body.iloc[doubtful]
    figures = sum(matching(rest[column], FIGURE).astype(int) for column in rest)
    leading = rest[0].astype(str).str[:1]
    # A row whose key is missing or garbled, but which is otherwise like the rest, is the reader's to judge.
    is_like = (figures > 0) & ((figures >= 3) | (key > 0) | leading.str.isdigit().to_numpy(dtype=bool))
    is_gap = rest[key].astype(str).str.lower().isin(NO_VALUE - {""}).to_numpy(dtype=bool) & (key > 0)
    labelled = (body.columns < key) & filled[data].all(axis=0)
    has_labels = filled[doubtful][:, labelled].all(axis=1) & labelled.any()
    keys = rest[key].astype(str)
    is_spoilt = keys.astype(object).str.fullmatch(IN_PLACE_OF_NUMBER).to_numpy(dtype=bool)
    starts_late = has_labels & (is_spoilt | ((keys == "").to_numpy(dtype=bool) & (figures > 0) & (labelled.sum() > 1)))
    data[doubtful] = ((is_like & (doubtful < last)) | is_gap | starts_late) & (leading != "#").to_numpy(dtype=bool)
    texts = rest[~data[doubtful]]
    places = range(min(body.columns.max() + 1, 2 * body.shape[1]))
    cells = texts.astype(object).reindex(columns=places, fill_value="").to_numpy().tolist()
    return data, dict(zip(texts.index, cells, strict=True))


def _is_other_header(row: list[str], names: list[str], key: int) -> bool:
    """Whether a row within the data gives the columns below it other titles."""
    given = [name for name in row if name]
    if len(names) <= key or not names[key] or row[key] != names[key] or len(given) < 2:
        return False
    return any(
        name not in (old, split_units(old)[0], "") for name, old in zip(row, names + [""] * len(row), strict=False)
    )


def _under_own_titles(body: pd.DataFrame, titles: dict[int, str], retitled: dict[int, list[str]]) -> pd.DataFrame:
    def titled(rows: pd.DataFrame, names: dict[int, str]) -> pd.DataFrame:
        return rows.reindex(columns=list(names), fill_value="").set_axis(_distinct(names.values()), axis=1)

    if not retitled:
        return titled(body, titles)
    block = np.searchsorted(list(retitled), body.index)
    headers = [titles, *({n: name for n, name in enumerate(row) if name} for row in retitled.values())]
    return pd.concat([titled(body[block == n].astype(str), names) for n, names in enumerate(headers)]).fillna("")


def _captions(header: Header, texts: dict[int, list[str]], lines: pd.Index) -> dict[int, str]:
    captions: dict[int, list[str]] = {}
    for (_, row), below in zip(texts.items(), lines.searchsorted(list(texts)), strict=True):
        if below < len(lines):
            is_titles = sum(cell in header.names for cell in row if cell) > len(list(filter(None, row))) / 2
            captions.setdefault(lines[below], []).extend([] if is_titles else ["\t".join(row).strip()])
    return {lines[0]: header.preamble} | {line: "\n".join(text) for line, text in captions.items()} if captions else {}


def _check_widths(
    file: File, body: pd.DataFrame, filled: np.ndarray, lengths: np.ndarray, titled: int, delimiter: str
) -> None:
    """A row with a field too many, or with one missing between blanks, would put values in the wrong column."""
    usual = int(np.bincount(lengths).argmax())
    expected = titled or usual
    wrong = filled[:, body.columns >= expected].any(axis=1)
    if delimiter == " " and usual > 3 and not wrong.any():
        wrong, expected = (lengths < usual) & (lengths > 1), usual
    if wrong.any():
        row = int(wrong.argmax())
        remedy = " If commas mark decimals as well as columns, save it with semicolons." if delimiter == "," else ""
        raise file.error(f"this row has {lengths[row]} fields, where {expected} are expected.{remedy}", body.index[row])


def _distinct(names: Iterable[str]) -> list[str]:
    seen: Counter[str] = Counter()
    labels = []
    for name in names:
        seen[name] += 1
        labels.append(name if seen[name] == 1 else f"{name} {seen[name]}")
    return labels
