"""A study: its data, file, settings and methods, and how it is run and reported."""

from importlib import import_module
from typing import Any

from trajlab._util.old_names import submodule


def __getattr__(name: str) -> Any:
    # The first release had a module of this name, which is now study.study.
    return getattr(import_module(f"{__name__}.study"), name) if name[:1].isupper() else submodule(__name__, name)
