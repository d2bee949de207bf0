"""The axes of a chart, fitted to its values; and its intervals, dashes and stacks."""

from collections.abc import Sequence

import numpy as np

from trajlab.plot.scene import Axis, Lines


def value_axis(label: str, values: np.ndarray, room: float = 0.06, from_zero: bool = True) -> Axis:
    known = np.append(values[np.isfinite(values)], [0.0] * from_zero)
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if low == high:
        return Axis(label, (0, 1) if from_zero else (low - 1, high + 1))
    margin = room * (high - low)
    return Axis(label, (low - margin * (low < 0 or not from_zero), high + margin * (high > 0 or not from_zero)))


def time_axis(times: np.ndarray, room: float = 0.0) -> Axis:
    times = times[~np.isnat(times)].astype("datetime64[ms]")
    first, last = (times.min(), times.max()) if times.size else (np.datetime64(0, "ms"),) * 2
    margin = (last - first) * room if last > first else np.timedelta64(12, "h")
    return Axis("", (first - margin, last + margin))


def row_axis(names: Sequence[str] | np.ndarray) -> Axis:
    """Give the axis of level bars, which lie at 0, -1, -2 and so on."""
    rows = -np.arange(len(names), dtype=float)
    return Axis("", (min(0.4 - len(names), -0.6), 0.6), tuple(zip(rows, names, strict=True)), grid=False)


def stack_ends(parts: np.ndarray) -> np.ndarray:
    """Give where each column ends when each row is stacked. Parts below 0 hang under the axis."""
    return np.where(parts >= 0, parts.clip(0).cumsum(axis=1), parts.clip(None, 0).cumsum(axis=1))


def dashes(x: np.ndarray, y: np.ndarray, half_width: float) -> np.ndarray:
    """Give the points of a short level line through each (x, y), with NaN between them."""
    gap = np.full(len(x), np.nan)
    return np.column_stack([x - half_width, y, x + half_width, y, gap, gap]).reshape(-1, 2)


def whiskers(low: np.ndarray, high: np.ndarray, y: np.ndarray) -> Lines:
    """Level intervals with capped ends."""
    cap, gap = 0.13, y * np.nan
    x = np.column_stack([low, low, low, high, high, high, gap])
    return Lines(
        np.column_stack([x.ravel(), (y[:, None] + cap * np.array([-1, 1, 0, 0, -1, 1, np.nan])).ravel()]),
        width=1.3,
        name="intervals",
    )
