"""The time zone that a place is likely to keep."""

import re
from functools import cache
from importlib import resources
from pathlib import Path
from zoneinfo import TZPATH

import numpy as np
import pandas as pd

from trajlab.core.borders import countries
from trajlab.core.places import area_names
from trajlab.core.sphere import distance, wrap_longitude


@cache
def _zone_cities() -> pd.DataFrame:
    """Read the time zone database's table of each zone's country and main city."""
    try:
        text = (resources.files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8")
    except ModuleNotFoundError:
        tables = [path for folder in TZPATH if (path := Path(folder, "zone.tab")).is_file()]
        text = tables[0].read_text(encoding="utf-8") if tables else ""
    rows = re.findall(r"(?m)^(\w\w)\t([-+]\d\d)(\d\d)\d*([-+]\d{3})(\d\d)\d*\t(\S+)", text)

    def degrees(whole: str, minutes: str) -> float:
        return int(whole) + int(whole[0] + minutes) / 60

    found = [(countries().number(code), degrees(x, xm), degrees(y, ym), zone) for code, y, ym, x, xm, zone in rows]
    return pd.DataFrame(found, columns=["country", "lon", "lat", "zone"])


def zones_near(lon: float, lat: float) -> list[str]:
    """List the likely zones of a place's country, the nearest first. At sea there is none."""
    country = countries().number(str(area_names(lon, lat)))
    zones = _zone_cities()
    zones = zones[(zones["country"] == country) & (country >= 0)]
    km = distance(lon, lat, zones["lon"].to_numpy(float), zones["lat"].to_numpy(float))
    # A zone's city may lie at its far edge, so those nearly as near are listed too.
    return list(zones["zone"].to_numpy()[np.argsort(km)][np.sort(km) <= 2 * km.min(initial=np.inf)])


def likely_zone(lon: float, lat: float) -> str:
    """Name the nearest zone of a place's country, or else the whole hours of its longitude."""
    hours = round(float(wrap_longitude(lon)) / 15)
    return next(iter(zones_near(lon, lat)), f"UTC{hours:+d}" if hours else "UTC")
