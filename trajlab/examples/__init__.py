"""The studies that come with trajlab. ``open_study`` opens them by name."""

from importlib import resources
from pathlib import Path

TITLES = {
    "teaching": "Teaching study (synthetic)",
    "cubuk": "Çubuk, 1 August 1990",
    "london": "London 2011",
}


def bundled(name: str) -> Path:
    return Path(str(resources.files("trajlab.examples") / "data" / name))
