"""Scores of modelled weather against measured."""

import numpy as np
import pandas as pd

from trajlab.core.measuring.wind import turn

DIRECTION = "wind_direction"
# In the order in which they matter for transport.
UNITS = {"wind_speed": "m/s", DIRECTION: "°", "temperature": "°C", "pressure": "hPa"}


def weather_scores(pairs: pd.DataFrame) -> pd.DataFrame:
    """From ``measured`` and ``modelled`` by station, variable and time."""
    rows = {
        key: scores_of(own["modelled"].to_numpy(), own["measured"].to_numpy(), circular=key[1] == DIRECTION)
        for key, own in pairs.groupby(["station", "variable"], sort=False)
    }
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=["station", "variable"]))


def scores_of(modelled: np.ndarray, measured: np.ndarray, *, circular: bool) -> dict[str, float]:
    error, mean = modelled - measured, _mean_direction if circular else np.mean
    m, o = modelled - mean(modelled), measured - mean(measured)
    if circular:
        error, m, o = turn(modelled, measured), np.sin(np.radians(m)), np.sin(np.radians(o))
    varies = len(m) > 2 and min(np.ptp(m), np.ptp(o)) > 1e-6
    return {
        "pairs": len(error),
        "measured": mean(measured),
        "modelled": mean(modelled),
        "bias": error.mean(),
        "rmse": np.sqrt(np.mean(error**2)),
        "r": m @ o / np.sqrt((m @ m) * (o @ o)) if varies else np.nan,
    }


def _mean_direction(degrees: np.ndarray) -> float:
    return float(np.angle(np.exp(1j * np.radians(degrees)).sum(), deg=True).round(9) % 360)
