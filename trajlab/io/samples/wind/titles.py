"""Tells from their titles which columns hold the wind, and which hold other weather."""

import re
from collections.abc import Iterable, Mapping

from trajlab.core.measuring.units import FACTORS, scale, spelling
from trajlab.io.parsing.titles import UNIT, plain, species_in, split_units, words

# Each is matched against a whole word, such as "sonicws" or "wd10m".
PREFIX = r"(?:sonic|scalar|vector|avg|mean|[rv])?"
SUFFIX = r"(?:avg|mean|deg|ms|mph|[rsv]|\d+m?)?"
ABBREVIATIONS = {
    "wd": re.compile(rf"{PREFIX}(?:wd|wdir|wddir|wdirection){SUFFIX}|drct|cbwd"),
    "ws": re.compile(rf"{PREFIX}(?:ws|wsp|wspd|wspm|wspeed|wdsp){SUFFIX}|sknt|sped"),
    "u": re.compile(r"u(?:10m?|wi?nd|comp)|wi?ndu"),
    "v": re.compile(r"v(?:10m?|wi?nd|comp)|wi?ndv"),
}
# These are looked for anywhere in a title, as ``plain`` leaves it.
WIND = re.compile("wi?nd|vent|viento|ruzgar|wiatr|vetr|vind|tuul|ветр|风|風|풍")
ASPECTS = {
    "u": re.compile("eastward|zonal|ucomp"),
    "v": re.compile("northward|meridional|vcomp"),
    "wd": re.compile("dir|richt|yon|kierun|retning|riktning|smer|suunta|bearing|angle|rumbo|направл|向|향"),
    "ws": re.compile("speed|spd|sp$|vel|geschw|vitesse|hiz|predkosc|snelheid|hastig|rychlost|nopeus|скорост|速|속"),
}
# Titles that mean the wind only where the table has the other of the pair as well.
IN_PAIRS = {
    **dict.fromkeys(["speed", "spd", "velocity", "vel", "vv", "ff", "fh", "f", "wind"], "ws"),
    **dict.fromkeys(["direction", "dir", "dv", "dd", "d"], "wd"),
    "u": "u",
    "v": "v",
}
WEATHER_LETTERS = set("uvwfdtpqxyz")
PARTNERS = {"ws": "wd", "wd": "ws", "u": "v", "v": "u"}
NOT_THE_MEAN = re.compile(
    r"\b(?:max\w*|(?<!\d )min|minim\w*|peak|sd\d?|std\w*|sig\w*|\w*deviation|varia\w*|vertical|to|towards?|count|flag"
    r"|qc|gst|rafales?|rachas?)\b|gust|boe|spitze|最大|최대"
)
TEMPERATURE = re.compile(r"t|t2m|ta|te?mp.*|airtemp.*|sicaklik|dew.*|dwp[fc]|气温|気温|温度")
OTHER_WEATHER = re.compile(
    rf"{TEMPERATURE.pattern}|rh|relh|relhum.*|humid.*|humedad|nem|feuchte|rain.*|precip.*|prcp|yagis"
    r"|pres.*|basinc.*|luftdruck|bp|baro.*|m?slp|wind.*|gust.*|sigtheta|sigma|solar|radiation|cloud.*"
    r"|visibility|vsby|ceil.*|blh|pblh?|mixing|湿度|气压|気圧|降水量"
)
# The units that a title of a well-known table stands for.
IMPLIED_UNITS = {"sknt": "knots", "sped": "mph", "wspm": "m/s"}


def wind_quantities(titles: Iterable[str], units: Mapping[str, str] | None = None) -> dict[str, str]:
    """Find the titles that name the wind, each with its quantity: "ws", "wd", "u" or "v"."""
    titles = list(titles)
    # Beside A, B and C, the letters D and F are sites; beside K and S, the letters U and V are elements.
    letters = {name.lower() for title in titles if len(name := split_units(title)[0]) == 1 and name.isascii()}
    in_pairs = IN_PAIRS if letters <= WEATHER_LETTERS else {key: IN_PAIRS[key] for key in IN_PAIRS if len(key) > 1}
    named: dict[str, str] = {}
    possible: dict[str, str] = {}
    for title in titles:
        name, bracketed = split_units(title)
        named[title] = _named_quantity(title)
        quantity = named[title] or in_pairs.get(plain(name))
        if quantity and _may_be_in((units or {}).get(title) or bracketed, quantity):
            possible[title] = quantity
    present = set(possible.values())
    return {title: quantity for title, quantity in possible.items() if named[title] or PARTNERS[quantity] in present}


def _named_quantity(title: str) -> str:
    said = words(title)
    if NOT_THE_MEAN.search(" ".join(said)) or species_in(title):
        return ""
    for quantity, form in ABBREVIATIONS.items():
        if any(map(form.fullmatch, said)):
            return quantity
    name = plain(split_units(title)[0])
    if not WIND.search(name):
        return ""
    if components := {"u", "v"} & set(said):
        return components.pop()
    if named := next((quantity for quantity, form in ASPECTS.items() if form.search(name)), ""):
        return named
    # "Wind (km/h)" and "wind_deg" are told apart by their units.
    if not WIND.fullmatch(said[0]) or len(said) > 3:
        return ""
    return "ws" if speed_units(title) else "wd" if re.search("°|deg", title, re.I) else ""


def _may_be_in(units: str, quantity: str) -> bool:
    """Tell whether stated units leave the quantity possible: V in ng/m³ is vanadium, and Dir in W/m² is sunlight."""
    if not UNIT.fullmatch(units) or units == "m":  # a height of the mast
        return True
    return bool(re.match("°|deg", units, re.I)) if quantity == "wd" else scale(units, "m/s") is not None


def speed_units(title: str) -> str:
    """Find the units of speed among the words of a title, as in "WS_MPH" or "wind speed km/h"; "" if it has none."""
    said = [word for word in words(title) if word != "per"]
    for place, word in enumerate(said):
        for units in (spelling("/".join(said[place : place + 2])), word):
            if units in FACTORS["m/s"]:
                return units
    return next((IMPLIED_UNITS[word] for word in said if word in IMPLIED_UNITS), "")


def is_weather(title: str) -> bool:
    """Tell whether a column holds weather, and no pollutant. A site after the name, as in "rh [Mill]", is ignored."""
    name = title.partition(" [")[0]
    if species_in(name):
        return False
    return bool(_named_quantity(name)) or any(
        OTHER_WEATHER.fullmatch(word) or any(form.fullmatch(word) for form in ABBREVIATIONS.values())
        for word in words(name)
    )


def is_signed_weather(title: str) -> bool:
    """Tell whether a column holds weather that can be negative: a temperature, a dew point, or the wind's u or v."""
    name, units = split_units(title)
    if name in ("U", "V"):  # without units of speed, these may be uranium and vanadium
        return scale(units, "m/s") is not None
    if name in ("u", "v") or _named_quantity(title) in ("u", "v"):
        return True
    return is_weather(title) and any(map(TEMPERATURE.fullmatch, words(title)))
