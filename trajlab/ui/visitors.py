"""How a shared server tells its visitors apart, and how much it lets them use."""

import math
import os
import re
from dataclasses import dataclass, replace
from typing import Any

from trajlab._util.capacity import available_memory
from trajlab._util.errors import InputError

# What to allow for one page's process on a study of the teaching study's size; docs/serving.md has the trial.
PAGE_BYTES = 500e6

# The template sets it, to a secret that only that browser holds.
VISITOR_COOKIE = r"\btrajlab_visitor=([0-9a-f]{32})\b"


def visitor_in(cookies: str) -> str:
    """Find the visitor's secret in the cookies of a request. It is empty if they hold none."""
    found = re.search(VISITOR_COOKIE, cookies)
    return found[1] if found else ""


def is_voila() -> bool:
    return "VOILA_REQUEST_URL" in os.environ


def is_shared() -> bool:
    return bool(os.environ.get("TRAJLAB_SHARED"))


@dataclass(frozen=True)
class Limits:
    """What a host allows. Those that are None hold only on a shared server, where they have a default."""

    max_pages: int | None = None
    visitor_pages: int | None = None
    idle_minutes: float | None = None
    visitor_mb: float = 500
    disk_gb: float = 20
    warm: int = 1
    fetch: bool = False

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            may_be_zero = name in ("warm", "fetch")
            if value is not None and not (0 < value < math.inf or (may_be_zero and value == 0)):
                least = "0 or more" if may_be_zero else "more than 0"
                raise InputError(f"--{name.replace('_', '-')} must be {least}, not {value:g}.")

    def when_shared(self) -> "Limits":
        return replace(
            self,
            max_pages=self.max_pages or max(1, int(available_memory() / PAGE_BYTES) - self.warm),
            visitor_pages=self.visitor_pages or 3,
            idle_minutes=self.idle_minutes or 20,
        )

    def for_kernels(self) -> dict[str, Any]:
        """The settings of ``kernels.PageKernels``."""
        found = {"max_pages": self.max_pages or 0, "pages_per_visitor": self.visitor_pages or 0, "warm": self.warm}
        if self.idle_minutes:
            seconds = math.ceil(60 * self.idle_minutes)
            found |= {"cull_connected": True, "cull_idle_timeout": seconds, "cull_interval": min(seconds, 30)}
        return found

    def __str__(self) -> str:
        return (
            f"Shared: at most {self.max_pages} pages, {self.visitor_pages} for each visitor, ended after "
            f"{self.idle_minutes:g} idle minutes. Disk: {self.visitor_mb:g} MB for each visitor, {self.disk_gb:g} GB "
            f"for all. Fetching weather is {'on' if self.fetch else 'off (--fetch turns it on)'}."
        )
