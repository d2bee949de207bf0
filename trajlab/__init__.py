"""Where does the pollution measured at this station come from? Statistics of back trajectories."""

from importlib import metadata
from typing import Any

import lazy_loader

from trajlab import io  # noqa: F401  # gives Regions its readers
from trajlab._util.old_names import submodule

__version__ = metadata.version("trajlab")

_public, _, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["__version__", *_names]


def __getattr__(name: str) -> Any:
    return _public(name) if name in _names else submodule(__name__, name)


def __dir__() -> list[str]:
    return __all__
