"""A column's cells as concentrations: gaps, codes for missing and detection limits."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from trajlab._util.errors import Notes
from trajlab.io.parsing.cells import NO_VALUE, labels, starting_with
from trajlab.io.parsing.numbers import numbers
from trajlab.io.parsing.table import Table
from trajlab.io.samples.wind.titles import is_signed_weather

BELOW_LIMIT = {"half": 0.5, "limit": 1.0, "zero": 0.0, "missing": np.nan}
SMALL_CODES = (-9, -9.9, -9.99, -9.999)
# No temperature in °C, and no component of the wind, is lower than this.
LOWEST_WEATHER = -90
MAY_BE_NEGATIVE = re.compile(r"(?i)temp|dew|°|deg|flux|delta|anom|^t$|^[uvw]$")
SAYS_MISSING = r"(?:missing|fill|no[ _]?data|invalid|absent|fehlwert|manquante?s?)[ _]?(?:values?|data|codes?)?"
CODE = r"(-\d+(?:\.\d+)?|9{3,}(?:\.\d+)?)(?![\d/-])"
DECLARED_CODES = (
    re.compile(
        rf"(?i){SAYS_MISSING}[ \t:=]*(?:(?:is|are|as|by|with|coded|marked|shown|given|set|to|denoted)[ :]+)*{CODE}"
    ),
    re.compile(rf"(?i)(?<![\w.]){CODE}[ \t:=]*(?:(?:is|means|marks|for|denotes|indicates|an?) )*{SAYS_MISSING}"),
)


def declared_codes(table: Table) -> list[float]:
    """The numbers that the header says stand for no value."""
    return [float(code) for form in DECLARED_CODES for code in form.findall(table.preamble)]


def concentrations(
    table: Table,
    column: str,
    notes: Notes,
    *,
    decimal: str | None,
    below_limit: str,
    missing: Sequence[float],
    flagged_below: np.ndarray,
    kinds: list[str],
    kind_of: np.ndarray,
) -> np.ndarray:
    cells, below = table.cells[column], flagged_below
    if pd.api.types.is_numeric_dtype(cells):
        values = numbers(table, column).copy()
    else:
        bounded = starting_with(cells, "<>≤")
        bare = cells.str.replace(r"^[<>≤]=?\s*", "", regex=True) if bounded.any() else cells
        values = numbers(table, column, decimal, text=bare)
        codes, texts = labels(cells[np.isnan(values)])
        if words := [
            texts[code] for code in codes[np.array([text.lower() not in NO_VALUE for text in texts], bool)[codes]]
        ]:
            notes.add(f"{column}: text was read as missing", *words)
        if bounded.any():
            above = cells.str.startswith(">").to_numpy(dtype=bool)
            below = below | (bounded & ~above)
            if count := (above & np.isfinite(values)).sum():
                notes.add(f"{column}: {count:,} values above a limit count as the limit")
    values = _without_fill_values(values, column, notes, missing, kinds, kind_of)
    if (below := below & np.isfinite(values)).any():
        values[below] *= BELOW_LIMIT[below_limit]
        taken = {"half": "half the limit", "limit": "the limit"}.get(below_limit, below_limit)
        notes.add(f"{column}: {below.sum():,} values below a detection limit count as {taken} (below_limit)")
    return values


def _without_fill_values(
    values: np.ndarray, column: str, notes: Notes, missing: Sequence[float], kinds: list[str], kind_of: np.ndarray
) -> np.ndarray:
    """Blank the codes for no value. Each species of a long table is judged apart: 999 is much SO2, but little CO."""
    is_fill = np.isin(values, missing)
    if (is_suspect := (values >= 999) | (values <= -9)).any():
        for kind in np.unique(kind_of[is_suspect]):
            rows = (kind_of == kind) & ~is_fill
            is_fill[rows] = np.isin(values[rows], _fill_values(values[rows], kinds[kind] or column, notes))
    if is_fill.any():
        notes.add(f"{column}: fill values were read as missing", *(f"{value:.12g}" for value in values[is_fill]))
        values[is_fill] = np.nan
    is_negative = values < 0
    doubtful = sum(
        _doubtful_count(values[is_negative & (kind_of == kind)], kinds[kind] or column)
        for kind in np.unique(kind_of[is_negative])
    )
    if doubtful:
        notes.add(f"{column}: {doubtful:,} values are negative and are kept; set missing if they mark gaps")
    return values


def _doubtful_count(negatives: np.ndarray, name: str) -> int:
    """Count the negative values that may mark gaps. Frost does not, but -200 °C does, and so may -9 on its own."""
    if is_signed_weather(name) and not np.isin(negatives, SMALL_CODES).all():
        return int((negatives < LOWEST_WEATHER).sum())
    return len(negatives)


def _fill_values(values: np.ndarray, name: str, notes: Notes) -> list[float]:
    """Find the runs of nines that stand for no value: from -99 down; -9 among positive values; from 999 up."""
    large = np.unique(values[(values >= 999) | (values <= -99)])
    whole = np.abs(np.trunc(large))
    suspects = large[(whole % 100 == 99) | (whole % 1111 == 0)]
    nines = [value for value in suspects if re.fullmatch(r"-?99+(?:\.9+)?|-7777|-8888", f"{value:.12g}")]
    others = values[np.isfinite(values) & ~np.isin(values, [*nines, *SMALL_CODES])]
    fills = [value for value in nines if value < 0]
    if others.min(initial=0) >= -1 and not MAY_BE_NEGATIVE.search(name):
        fills += SMALL_CODES
    for code in (value for value in nines if value > 0):
        count = int((values == code).sum())
        high = int((others >= code / 3).sum())
        near = int((np.abs(others - code) <= code / 10).sum())
        # Real values thin out towards the top, and seldom hit one number. A few spikes do not make a code real.
        is_apart = high <= 0.2 * len(others) and not near and (count > 1 or code >= 9999)
        if not high or is_apart:
            fills.append(code)
        elif count > max(2, near):
            notes.add(f"{name}: {code:.12g} comes {count:,} times and is kept; set missing if it marks gaps")
    return fills
