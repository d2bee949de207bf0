"""The studies that a visitor may pick, and where that visitor's own are kept."""

import atexit
import hashlib
import math
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache
from html import escape
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

from trajlab._util.errors import InputError
from trajlab._util.files import file_stem, replacing, studies_folder, writing
from trajlab.study.analyses import ANALYSES
from trajlab.study.examples import TITLES
from trajlab.study.file.opening import open_study, read_content, study_file, to_toml
from trajlab.study.study import Study
from trajlab.ui import disk_quota, holdings
from trajlab.ui.visitors import is_shared, is_voila, visitor_in

STUDY_FILE = "study.toml"
# The same study with trajectories, while they are computed. Until they are, the study without them stays in use.
FETCHING_FILE = "fetching.toml"
ABANDONED_AFTER_SECONDS = 24 * 3600
CHECK_ROOM_SECONDS = 10
NEXT_PAGES = ("overview", "nearby", "pscf", "residence_time")

# For each key, a study's title and what ``open_study`` takes. Only keys and titles reach the browser.
Listed = dict[str, tuple[str, str]]


def own_folder(cookies: str | None = None) -> Path:
    """On a shared server each browser has a folder of its own, named after a secret that only it holds.

    ``cookies`` is the header of a request; by default that of the request that opened this page.
    """
    if not is_shared():
        return studies_folder()
    visitor = visitor_in(os.environ.get("HTTP_COOKIE", "") if cookies is None else cookies)
    if not visitor:
        raise InputError(
            "This server keeps each visitor's studies apart with a cookie. Allow cookies and reload the page."
        )
    return studies_folder() / "visitors" / hashlib.sha256(visitor.encode()).hexdigest()[:32]


def studies(examples: tuple[str, ...]) -> Listed:
    """List the studies for a page: those that the server offers, and the study files beside the notebook."""
    beside = [path for path in sorted(Path.cwd().glob("*.toml")) if path.name != "pyproject.toml"]
    return offered(examples, more={path.name: path for path in beside})


def offered(examples: tuple[str, ...], cookies: str | None = None, more: Mapping[str, Path] | None = None) -> Listed:
    """List the study that the server was started with, these examples, the visitor's own, and ``more`` files."""
    found = {}
    opened = os.environ.get("TRAJLAB_STUDY", "")
    if opened:
        found[opened if opened in TITLES else "opened"] = (TITLES.get(opened) or _title(study_file(opened)), opened)
    found |= {name: (TITLES[name], name) for name in examples}
    files = {key_of(path.parent): path for path in _own_files(cookies)} | dict(more or {})
    found |= {key: (_title(path), str(path)) for key, path in files.items() if str(path) != opened}
    titles = [title for title, _ in found.values()]
    return {
        key: (title if titles.count(title) == 1 else f"{title} ({key})", place) for key, (title, place) in found.items()
    }


def _own_files(cookies: str | None = None) -> list[Path]:
    try:
        return sorted(own_folder(cookies).glob(f"[!.]*/{STUDY_FILE}"))
    except InputError:
        return []


def own_studies() -> dict[Path, str]:
    """The title of each study that this visitor saved, by its folder."""
    return {path.parent: _title(path) for path in _own_files()}


def delete(folder: Path) -> None:
    if folder not in own_studies():
        return
    with writing(folder):
        # Hidden first, so that a deletion which is cut short leaves no half study in the lists.
        shutil.rmtree(folder.rename(folder.with_name(f".draft-{uuid.uuid4().hex}")))


def require_room(more: int = 0, replaced: Path | None = None) -> None:
    """On a shared server, stop unless the visitor may store so many more bytes, in place of the folder ``replaced``."""
    if is_shared():
        _remove_abandoned(own_folder().parent.glob("*/.draft-*"))
        disk_quota.require_room(own_folder(), more, replaced)


def open_listed(
    location: str | Path,
    progress: Callable[[int], None] | None = None,
    fetch: Callable[[int, int], None] = lambda done, total: None,
) -> Study:
    """Open a study that a page lists.

    Computing a saved study's trajectories stops when they fill the visitor's room, or another tab deletes the study.
    """
    opened = _open_saved if _is_saved(location) else open_study
    study = opened(location, progress=progress, fetch=fetch)
    if location not in TITLES:
        holdings.note_wind(Path(location), study.has_wind())
    return study


def _open_saved(
    location: str | Path, progress: Callable[[int], None] | None, fetch: Callable[[int, int], None]
) -> Study:
    checked_at = -math.inf

    def require_kept() -> None:
        if notice := deletion_notice(location):
            raise InputError(notice)

    def guarded(done: int, total: int) -> None:
        nonlocal checked_at
        require_kept()
        if time.monotonic() - checked_at > CHECK_ROOM_SECONDS:
            require_room()
            checked_at = time.monotonic()
        fetch(done, total)

    require_kept()
    try:
        return open_study(location, progress=progress, fetch=guarded)
    finally:
        if deletion_notice(location):  # the computing has made the folder again, to keep its trajectories in
            shutil.rmtree(Path(location).parent, ignore_errors=True)
        require_kept()


def _is_saved(location: str | Path) -> bool:
    """Tell whether a study file is one that a page wrote."""
    file = Path(location)
    return file.name in (STUDY_FILE, FETCHING_FILE) and file.absolute().is_relative_to(studies_folder().absolute())


def deletion_notice(location: str | Path) -> str:
    """Say so if this was a saved study that no longer exists."""
    if _is_saved(location) and not Path(location).with_name(STUDY_FILE).exists():
        return "This study was deleted in another tab. Pick another study, or save it again under Your data."
    return ""


def meteorologies() -> dict[str, tuple[str, dict[str, Any]]]:
    """For each key, a title and what ``open_meteorology`` takes."""
    given = os.environ.get("TRAJLAB_METEOROLOGY")
    found = {"given": (Path(given).name, {"source": given})} if given else {}
    found["teaching"] = ("Teaching flow", {"source": "teaching"})
    for key, (title, location) in studies(()).items():
        with suppress(InputError, KeyError):
            weather = read_content(Path(location))["meteorology"]
            if all(weather != known for _, known in found.values()):
                found[key] = (f"Of {title}", weather)
    return found


def draft_folder() -> Path:
    """Where uploads wait until they are saved. It goes when the kernel ends, or a day later."""
    return _draft_in(own_folder())


def _remove_abandoned(drafts: Iterable[Path]) -> None:
    for old in list(drafts):
        with suppress(OSError):
            if time.time() - old.stat().st_mtime > ABANDONED_AFTER_SECONDS:
                shutil.rmtree(old)


@cache
def _draft_in(home: Path) -> Path:
    _remove_abandoned(home.glob(".draft-*"))
    draft = home / f".draft-{uuid.uuid4().hex}"
    atexit.register(shutil.rmtree, draft, ignore_errors=True)
    return draft


def save(name: str, fill: Callable[[Path], dict[str, Any]]) -> Path:
    """Make a new study and return its folder. ``fill`` writes the data and gives the study file's tables.

    An earlier study of that name stays, and the new one gets a number.
    """
    name = name.strip() or "My study"
    home = own_folder()
    draft = draft_folder() / uuid.uuid4().hex
    try:
        with writing(home / file_stem(name)):
            tables = fill(draft)
            for number in count(1):
                folder = home / f"{file_stem(name)}-{number}"
                if folder.exists():
                    continue
                content = {"name": name if number == 1 else f"{name} ({number})", **tables}
                write_study_file(content, draft / STUDY_FILE)
                require_room()
                if _take_name(draft, folder):
                    break
            return folder
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def write_study_file(content: dict[str, Any], file: Path) -> None:
    with replacing(file) as draft:
        draft.write_text(to_toml(content), encoding="utf-8")


def _take_name(draft: Path, folder: Path) -> bool:
    """Rename a draft, unless another page has just taken the name."""
    try:
        draft.rename(folder)
    except OSError:
        if not folder.exists():
            raise
        return False
    return True


def keep(uploads: Path, folder: Path) -> dict[str, Any]:
    """Put uploaded files into a study's folder, and give the table that names them."""
    shutil.copytree(uploads, folder, copy_function=_link_or_copy if is_shared() else shutil.copy2)
    return {"source": folder.name}


def _link_or_copy(source: str, target: str) -> None:
    """A visitor cannot edit an upload, so studies that are saved from it can share its bytes."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def key_of(folder: Path) -> str:
    """Give the name by which an address asks for a saved study."""
    return f"saved-{folder.name}"


def saved_message(folder: Path) -> str:
    """Say that a study is saved, and link to the first pages that can use it."""
    where = "" if is_shared() else f" Its files are in {escape(str(folder))}."
    if not is_voila():
        return f'<p class="tl-success">Saved. Every dashboard lists it when it is next run.{where}</p>'
    held = holdings.holdings(folder / STUDY_FILE)
    pages = [ANALYSES[name] for name in NEXT_PAGES]
    links = [
        f'<a href="{page.notebook}.ipynb?study={quote(key_of(folder))}">{escape(page.label)}</a>'
        for page in pages
        if all(held[kind] for kind in page.needs)
    ]
    onward = f" Go on to {' or '.join(links)}." if links else ""
    return f'<p class="tl-success">Saved, and every dashboard lists it.{onward}{where}</p>'


def _title(path: Path) -> str:
    try:
        return str(read_content(path)["name"])
    except InputError:
        return path.name  # picking it shows what is wrong
