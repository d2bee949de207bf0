"""Numbers in fields of fixed width: line by line, or many records at once and exactly as ``float`` reads them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

NUMBER = re.compile(rb" {1,9}-?\d{1,6}(?:\.(\d{1,4}))?")
BLANK, MINUS, ZERO = b" -0"
CACHED_ROWS = 512
FOLDED_ROWS = 64


def cut_at(line: str, edges: Sequence[int]) -> list[str]:
    return [line[begin:end] for begin, end in pairwise(edges)]


def fortran_numbers(*splits: list[str], count: int | None = None) -> list[float] | None:
    """Read the first of several splits of a line that gives only numbers, and ``count`` of them if that is set.

    Fortran fills a field with stars where its number is too wide. Such a field is NaN.
    """
    for cells in splits:
        if count is None or len(cells) == count:
            try:
                return [np.nan if set(cell.strip()) == {"*"} else float(cell) for cell in cells]
            except ValueError:
                continue
    return None


@dataclass(frozen=True)
class Field:
    """A blank, perhaps a sign, and digits up to ``point``; then, if ``end`` is later, the point and the decimals."""

    begin: int
    point: int
    end: int


class Layout:
    """Where the numbers stand in a sample record, which may span several lines."""

    def __init__(self, record: bytes) -> None:
        self.length = len(record)
        self.fields = [
            Field(found.start(), found.start(1) - 1 if found[1] else found.end(), found.end())
            for found in NUMBER.finditer(record)
        ]
        # Whatever lies between the fields must be the same in every record, and must be blank.
        literal = np.ones(self.length, dtype=bool)
        wholes, decimals = np.zeros((2, self.length), dtype=bool)
        for field in self.fields:
            literal[field.begin + 1 : field.end] = False
            literal[field.point : min(field.point + 1, field.end)] = True
            wholes[field.begin + 1 : field.point - 1] = True
            decimals[field.point - 1] = True
            decimals[field.point + 1 : field.end] = True
        self.is_plain = not NUMBER.sub(b"", record).strip(b" \r\n")
        self._literal = np.flatnonzero(literal)
        self._expected = np.frombuffer(record, np.uint8)[literal]
        self._leading, self._digits = np.flatnonzero(wholes), np.flatnonzero(decimals)

    def parse(self, records: bytes) -> tuple[list[np.ndarray], np.ndarray]:
        """Each field's values (whole numbers where it has no point), and which records fit the layout."""
        rows = np.frombuffer(records, np.uint8).reshape(-1, self.length)
        low, high = _extreme(np.minimum, rows), _extreme(np.maximum, rows)
        text = _by_column(rows, np.flatnonzero(low < high))
        fits = np.ones(len(rows), dtype=bool)
        for column, expected in zip(self._literal, self._expected, strict=True):
            if not low[column] == high[column] == expected:
                fits &= text[column] == expected
        for column in self._digits:
            if low[column] < ZERO or high[column] > ZERO + 9:
                fits &= text[column] - ZERO < 10
        is_blank = (low == BLANK) & (high == BLANK)
        for column in self._leading[~is_blank[self._leading]]:
            # After a sign or a digit, only digits may follow.
            here, after = text[column], text[column + 1]
            fits &= (here == BLANK) | (((here == MINUS) | (here - ZERO < 10)) & (after - ZERO < 10))
        return [_values(text, field, low.tolist(), high.tolist(), len(rows)) for field in self.fields], fits


def _extreme(pick: np.ufunc, rows: np.ndarray) -> np.ndarray:
    """Each column's least or greatest byte. NumPy reduces a few long rows much faster than many short ones."""
    whole = len(rows) - len(rows) % FOLDED_ROWS
    if whole:
        folded = pick.reduce(rows[:whole].reshape(-1, FOLDED_ROWS * rows.shape[1]))
        rows = np.concatenate([folded.reshape(FOLDED_ROWS, -1), rows[whole:]])
    return pick.reduce(rows)


def _by_column(rows: np.ndarray, varying: np.ndarray) -> list[np.ndarray]:
    """Each column of characters; just one character for a column that never varies, since copying is the main cost."""
    copied = np.empty((len(varying), len(rows)), dtype=np.uint8)
    for first in range(0, len(rows), CACHED_ROWS):
        copied[:, first : first + CACHED_ROWS] = rows[first : first + CACHED_ROWS].T[varying]
    columns = list(rows[:1].T)
    for column, characters in zip(varying, copied, strict=True):
        columns[column] = characters
    return columns


def _digits(characters: np.ndarray, all_digits: bool) -> np.ndarray:
    digits = characters - ZERO
    return digits if all_digits else digits * (digits < 10).view(np.uint8)


def _values(text: list[np.ndarray], field: Field, low: list[int], high: list[int], count: int) -> np.ndarray:
    used = [column for column in range(field.begin, field.end) if high[column] >= ZERO]
    # Blanks and signs count as 0. Digits are joined in twos and fours first, since narrow numbers are much faster.
    parts = [_digits(text[at], low[at] >= ZERO) for at in reversed(used)]
    for base, kind in ((10, np.uint8), (100, np.uint16), (10**4, np.int32), (10**8, np.int64)):
        if len(parts) > 1:
            joined = [parts[at + 1].astype(kind, copy=False) * base + parts[at] for at in range(0, len(parts) - 1, 2)]
            parts = joined + parts[2 * len(joined) :]
    whole: np.ndarray = np.empty(count, dtype=np.int32 if len(used) <= 8 else np.int64)
    whole[:] = parts[0] if parts else 0
    signs = [text[at] == MINUS for at in range(field.begin, field.point) if low[at] <= MINUS <= high[at]]
    if signs and (negative := reduce(np.logical_or, signs)).any():
        whole *= 1 - 2 * negative.view(np.int8)
    # One division of two exact numbers rounds as reading the decimal text does.
    return whole / 10.0 ** (field.end - field.point - 1) if field.end > field.point else whole
