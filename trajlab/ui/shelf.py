"""The studies that a visitor may pick, and where that visitor's own are kept."""

import hashlib
import os
import re
from pathlib import Path
from urllib.parse import parse_qs

from trajlab.errors import InputError
from trajlab.examples import TITLES
from trajlab.storage import studies_folder
from trajlab.study_file import read_content
from trajlab.ui.stack import is_shared

STUDY_FILE = "study.toml"


def own_folder() -> Path:
    """On a shared server each browser has a folder of its own, named after a secret that only it holds."""
    if not is_shared():
        return studies_folder()
    visitor = re.search(r"\btrajlab_visitor=([0-9a-f]{32})\b", os.environ.get("HTTP_COOKIE", ""))
    if not visitor:
        raise InputError(
            "This server keeps each visitor's studies apart with a cookie. Allow cookies and reload the page."
        )
    return studies_folder() / "visitors" / hashlib.sha256(visitor[1].encode()).hexdigest()[:32]


def studies(examples: tuple[str, ...]) -> dict[str, tuple[str, str]]:
    """For each key, the study's title and what ``open_study`` takes. Only keys and titles reach the browser."""
    found = {}
    opened = os.environ.get("TRAJLAB_STUDY", "")
    if opened:
        found[opened if opened in TITLES else "opened"] = (TITLES.get(opened) or _title(Path(opened)), opened)
    found |= {name: (TITLES[name], name) for name in examples}
    try:
        saved = sorted(own_folder().glob(f"[!.]*/{STUDY_FILE}"))
    except InputError:
        saved = []
    for path in [*saved, *sorted(Path.cwd().glob("*.toml"))]:
        if path.name != "pyproject.toml" and str(path) != opened:
            found[f"saved-{path.parent.name}" if path in saved else path.name] = (_title(path), str(path))
    titles = [title for title, _ in found.values()]
    return {
        key: (title if titles.count(title) == 1 else f"{title} ({key})", place) for key, (title, place) in found.items()
    }


def requested() -> str | None:
    """The key in the page's address, as in ``?study=london``."""
    return parse_qs(os.environ.get("QUERY_STRING", "")).get("study", [None])[0]


def _title(path: Path) -> str:
    try:
        return str(read_content(path)["name"])
    except InputError:
        return path.name  # picking it shows what is wrong
