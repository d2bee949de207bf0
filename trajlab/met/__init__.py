"""Gridded meteorology: what a source offers, and its formats."""

from typing import Any

from trajlab._util.old_names import submodule


def __getattr__(name: str) -> Any:
    return submodule(__name__, name)
