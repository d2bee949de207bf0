"""The settings that a dashboard shows, a study file stores and ``trajlab run`` follows: one list for all three."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

NUMBER = (int, float)


@dataclass(frozen=True)
class Setting:
    types: tuple[type, ...]
    default: Any = None


SETTINGS = {
    "methods": Setting((list,)),
    # Which trajectories
    "receptor": Setting((str,)),
    "model": Setting((str,)),
    "levels": Setting((list,)),
    "start": Setting((dt.date,)),
    "end": Setting((dt.date,)),
    "season": Setting((str,)),
    # The footprint
    "rain_threshold": Setting(NUMBER),
    "height_weights": Setting((int, str, dict)),
    "lifetime": Setting(NUMBER),
    # PSCF
    "species": Setting((str,)),
    "percentile": Setting(NUMBER, 60),
    "threshold": Setting((*NUMBER, str)),
    "count_weights": Setting((str, dict), "yikmaz"),
    "land_only": Setting((bool,), False),
    # Regions of Influence
    "inventory": Setting((str,), "study"),
    # Comparison
    "compare": Setting((str,), "model"),
    "first": Setting((str,)),
    "second": Setting((str,)),
}
FILTERS = ("receptor", "model", "levels", "start", "end", "season")
