"""What one setting is: how its value is checked, and how it is written as text and read back."""

import datetime as dt
import json
import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from trajlab._util.errors import InputError, require_choice

NUMBER = (int, float)
TYPE_WORDS = {
    str: "text in quotes",
    bool: "true or false",
    list: "a list",
    dict: "a table",
    dt.date: "a date",
    int: "a whole number",
    float: "a number",
}
# About eleven years. Much longer spans would run off the calendar that times are counted in.
LONGEST = {"h": 100_000, "days": 4_000}
TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}

Types = type | tuple[type, ...]


def is_of_type(value: Any, types: Types) -> bool:
    """As ``isinstance``, but true and false are no numbers."""
    return isinstance(value, types) and (not isinstance(value, bool) or bool in _each(types))


def type_in_words(types: Types) -> str:
    return " or ".join(TYPE_WORDS[kind] for kind in _each(types) if kind is not int or float not in _each(types))


def _each(types: Types) -> tuple[type, ...]:
    return types if isinstance(types, tuple) else (types,)


@dataclass(frozen=True)
class Setting:
    """One thing that a user can set. None always means that it is off, or left to the data."""

    name: str
    types: Types
    label: str
    help: str
    default: Any = None
    choices: Mapping[str, Any] = field(default_factory=dict)  # {label: value}, for a widget to offer
    _: KW_ONLY
    closed: bool = False  # no value but the choices is allowed
    unit: str = ""
    limits: tuple[float | None, float | None] = (None, None)  # both included
    keyword: str = ""  # its name among a function's arguments, if that differs
    group: str = ""

    def checked(self, value: Any) -> Any:
        """The value, if the setting can take it."""
        if value is None:
            return None
        if not is_of_type(value, self.types):
            raise InputError(f"{self.name} must be {type_in_words(self.types)}, not {value!r}.")
        if self.closed:
            require_choice(self.name, value, [one for one in self.choices.values() if one is not None])
        low, high = self.limits
        if is_of_type(value, NUMBER) and not (
            math.isfinite(value) and (low is None or value >= low) and (high is None or value <= high)
        ):
            raise InputError(f"{self.name} must be {self.range_in_words() or 'a finite number'}, not {value!r}.")
        if is_of_type(value, NUMBER) and value > (longest := LONGEST.get(self.unit, math.inf)):
            raise InputError(f"{self.name} must be at most {longest:,} {self.unit}, not {value!r}.")
        return value

    def range_in_words(self) -> str:
        low, high = self.limits
        return "" if low is None else f"{low:g} or more" if high is None else f"from {low:g} to {high:g}"

    def in_words(self, value: Any) -> str:
        """The value for a reader: its choice's label, or else with its unit."""
        labels = [label for label, one in self.choices.items() if one == value]
        return labels[0] if labels else f"{self.to_text(value)} {self.unit}".strip()

    def to_text(self, value: Any) -> str:
        """The value as it stands in a page's address, before quoting. None is the empty text."""
        if value is None or isinstance(value, str | dt.date):
            return "" if value is None else str(value)
        if isinstance(value, list) and value and self._from_list(plain := ",".join(map(str, value))) == value:
            return plain
        whole = isinstance(value, float) and value.is_integer()
        return json.dumps(int(value) if whole else value, separators=(",", ":"), ensure_ascii=False)

    def from_text(self, text: str) -> Any:
        """The checked value that ``to_text`` wrote, or that a user typed."""
        if not text.strip():
            return None
        readers: dict[type, Callable[[str], Any]] = {
            bool: lambda one: TRUTH[one.lower()],
            int: int,
            float: float,
            dt.date: dt.date.fromisoformat,
            dict: json.loads,
            list: self._from_list,
            str: str,
        }
        for kind, read in readers.items():
            try:
                value = read(text) if kind in _each(self.types) else None
            except (ValueError, KeyError, RecursionError):
                continue
            if isinstance(value, kind):
                return self.checked(value)
        raise InputError(f"{self.name} must be {type_in_words(self.types).replace(' in quotes', '')}, not {text!r}.")

    def _from_list(self, text: str) -> Any:
        """JSON, or items with commas between: numbers if the setting has a unit, and else names."""
        try:
            if text.startswith("[") or self.unit:
                return json.loads(text if text.startswith("[") else f"[{text}]")
        except ValueError:
            return None
        return None if str in _each(self.types) else [item.strip() for item in text.split(",")]
