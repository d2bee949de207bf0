"""Converts a field of a meteorology from the unit that a file states to the one that trajlab holds it in."""

from trajlab._util.errors import InputError
from trajlab.core.measuring.units import Scale, scale
from trajlab.met.fields import FIELDS


def conversion(name: str, units: str, place: str) -> Scale:
    """Find the factor and then the offset. An amount of rain comes out in mm, still to be divided by hours."""
    _, wanted = FIELDS[name]
    found = scale(units, "mm" if is_rain_amount(name, units) else wanted)
    if found is None:
        raise InputError(
            f"{place} is in {units!r}, which trajlab does not know as a unit of {name}. Convert it to {wanted}."
        )
    return found


def is_rain_amount(name: str, units: str) -> bool:
    return name == "rain" and scale(units, "mm") is not None
