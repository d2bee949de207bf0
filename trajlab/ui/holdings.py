"""What kinds of data a study holds, found without opening it. The start page tells from this which pages can use it."""

import hashlib
from contextlib import suppress
from pathlib import Path

from trajlab._util.errors import InputError
from trajlab._util.files import cache_folder, replacing
from trajlab.study.file.opening import read_content, study_file

# What an analysis may need, and what a user calls it.
KINDS = {
    "values": "measurements",
    "wind": "measured wind",
    "paths": "trajectories",
    "emissions": "emissions",
    "meteorology": "gridded weather",
}
EXAMPLES = {
    "teaching": {"paths", "values", "emissions", "meteorology"},
    "cubuk": {"paths"},
    "london": {"paths", "values"},
    "pittsburgh": {"values", "wind"},
}
# The table of a study file that gives each kind.
TABLES = {
    "measurements": "values",
    "observations": "wind",
    "trajectories": "paths",
    "compute": "paths",
    "emissions": "emissions",
    "meteorology": "meteorology",
}


def holdings(location: str | Path) -> dict[str, bool | None]:
    """Tell for each kind whether the study has it.

    A study file does not say whether its measurements include wind, so that is None until a page has opened it.
    """
    if location in EXAMPLES:
        return {kind: kind in EXAMPLES[str(location)] for kind in KINDS}
    file = study_file(location)
    content = read_content(file)
    held = {kind for table, kind in TABLES.items() if table in content}
    held |= EXAMPLES.get(content.get("example", ""), set())
    found: dict[str, bool | None] = {kind: kind in held for kind in KINDS}
    if "measurements" in content and "observations" not in content:
        found["wind"] = None
    with suppress(OSError):
        found["wind"] = _wind_note(file).read_text(encoding="utf-8") == "yes"
    return found


def note_wind(file: Path, has_wind: bool) -> None:
    """Keep in the cache what a page found when it opened this study file."""
    with suppress(InputError, OSError), replacing(_wind_note(file)) as draft:
        draft.write_text("yes" if has_wind else "no", encoding="utf-8")


def _wind_note(file: Path) -> Path:
    version = f"{file.absolute()} {file.stat().st_mtime_ns}"
    return cache_folder() / "has-wind" / hashlib.sha256(version.encode(errors="replace")).hexdigest()[:32]
