"""The units that files state, and the factors that bring them to those of ``meteorology.FIELDS``."""

import re
import unicodedata

from trajlab._util.errors import InputError
from trajlab.met.atmosphere import GRAVITY

SPEED = {"m/s": 1.0, "cm/s": 0.01, "km/h": 1 / 3.6, "kt": 0.514444, "kts": 0.514444, "knots": 0.514444, "mph": 0.44704}
PRESSURE = {"pa": 0.01, "hpa": 1.0, "kpa": 10.0}
LENGTH = {"m": 1.0, "gpm": 1.0, "dam": 10.0, "km": 1000.0, "m2/s2": 1 / GRAVITY, "j/kg": 1 / GRAVITY}
TEMPERATURE = {"k": 1.0, "c": 1.0}
RAIN_RATE = {"mm/h": 1.0, "mm/s": 3600.0, "kg/m2/s": 3600.0, "m/s": 3.6e6, "mm/day": 1 / 24, "mm/d": 1 / 24}
RAIN_AMOUNT = {"m": 1000.0, "mm": 1.0, "kg/m2": 1.0}
FACTORS = {
    **dict.fromkeys(("u", "v", "w", "u_10m", "v_10m"), SPEED),
    **dict.fromkeys(("pressure", "surface_pressure", "sea_level_pressure"), PRESSURE),
    **dict.fromkeys(("geopotential_height", "terrain", "mixing_depth"), LENGTH),
    **dict.fromkeys(("temperature", "temperature_2m"), TEMPERATURE),
    "omega": {"pa/s": 1.0, "hpa/s": 100.0, "hpa/h": 1 / 36, "hpa/day": 1 / 864},
    "rain": RAIN_RATE | RAIN_AMOUNT,
}
ZERO_CELSIUS = 273.15
SPELLINGS = {
    r"\*\*|[\^+{}]": "",
    "\N{MINUS SIGN}": "-",
    r"[*·⋅]": " ",
    r"(?<=[a-z])1\b": "",
    r"pascals?": "pa",
    r"millibars?|mbar|\bmb\b|hectopa": "hpa",
    r"met(er|re)s?": "m",
    r"sec(ond)?s?": "s",
    r"hours?|hr": "h",
    r"^(deg(rees?)?[ _]?|°)?(k|kelvin)$": "k",
    r"^(deg(rees?)?[ _]?|°)?(c|celsius)$": "c",
    r"[ .]*(day|[a-z])-1": r"/\1",
    r"[ .]*([a-z])-2": r"/\g<1>2",
    r" per ": "/",
    r" ": "",
}


def plain(units: object) -> str:
    """One spelling for many: "m s**-1" and "metres/second" are both "m/s"."""
    text = unicodedata.normalize("NFKC", str(units)).strip().lower()
    for pattern, replacement in SPELLINGS.items():
        text = re.sub(pattern, replacement, text)
    return text


def conversion(name: str, units: str, place: str) -> tuple[float, float]:
    """The factor and then the offset to apply. An amount of rain comes out in mm, still to be divided by hours."""
    if plain(units) not in FACTORS[name]:
        raise InputError(f"{place} is in {units!r}, but for {name} trajlab knows only {', '.join(FACTORS[name])}.")
    return FACTORS[name][plain(units)], ZERO_CELSIUS if plain(units) == "c" else 0.0


def is_rain_amount(name: str, units: str) -> bool:
    return name == "rain" and plain(units) in RAIN_AMOUNT
