"""Study files: a small TOML text that names data and settings. It holds data only, never code."""

import copy
import os
import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trajlab._util.errors import InputError, Notes, listing, require_choice
from trajlab.core.selecting.selection import starting_at
from trajlab.io.parsing.opener import find, load
from trajlab.io.parsing.text import decode, fold
from trajlab.study.bundled import bundled
from trajlab.study.data.cache import cached_trajectories
from trajlab.study.data.computed import Fetch, NotFetched, computed_trajectories, with_meteorology
from trajlab.study.examples import FORMATS, NAMES, STUDY_FILES, TITLES
from trajlab.study.file.checks import READERS, checked, is_position, tables_in
from trajlab.study.file.network import read_network, with_stations
from trajlab.study.file.receptors import Position, fixed_places, with_receptors
from trajlab.study.measured_wind import read_weather
from trajlab.study.settings.options import as_toml, option_types
from trajlab.study.settings.table import FORMAT_VERSION
from trajlab.study.study import ROW, Study, no_paths

# The tables that serve only to follow the air, and the settings that bear on a record without them.
OF_TRANSPORT = ("compute", "add_meteorology", "meteorology", "zones")
OF_THE_RECORD = (
    *("species", "receptor", "receptors", "start", "end", "season", "seasons", "by"),
    *("standard", "limit", "averaging", "local_time", "adjust"),
)


def open_study(
    source: str | os.PathLike,
    *,
    client: Any = None,
    progress: Callable[[int], object] | None = None,
    fetch: Fetch = True,
) -> Study:
    """Open a study file, or one of the examples.

    Trajectories that are read from files are cached until one of those changes. Those that a study computes
    from an archive are kept beside it, and only the missing ones are computed.

    Parameters
    ----------
    source : str or path
        A TOML file, or an example: "london", "pittsburgh" or "cubuk" (real); "teaching" or "episode" (synthetic).
    client : dask.distributed.Client, optional
        A cluster on which to read the trajectories.
    progress : callable, optional
        Is given the number of trajectory files read so far.
    fetch : bool or callable
        Whether weather may be downloaded, if the study needs any. With False such a study is refused, with the size
        of the download. A function is given (done, total) in place of the progress bar.

    Returns
    -------
    Study

    Examples
    --------
    >>> study = tl.open_study("cubuk")
    >>> study.receptors, study.paths.sizes["trajectory"]
    (['Çubuk'], 6)
    """
    if isinstance(source, str) and source in TITLES:
        version = {"format": FORMATS[source]} if source in FORMATS else {}
        return from_content({**version, "example": source}, source)
    path = study_file(source)
    try:
        location = str(source if source in STUDY_FILES else path.absolute())
        return from_content(read_content(path), location, progress, client, fetch)
    except NotFetched:
        raise
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(path.name) else f"{path.name}: {error}") from error


def study_file(source: str | os.PathLike) -> Path:
    """The file itself, or that of an example that is one."""
    return bundled(f"{source}.toml") if source in STUDY_FILES else Path(source)


def read_content(path: Path) -> dict[str, Any]:
    """A study file's tables, checked, with each source as a full path."""
    if not path.is_file():
        raise InputError(f"{path.name}: there is no such study file. The examples are: {listing(NAMES)}.")
    file = load(path, path.name)
    with file.reading("a study file"):
        try:
            content = tomllib.loads(decode(file, Notes()))
        except tomllib.TOMLDecodeError as error:
            raise file.error(
                f"this is not valid TOML: {error}. Put names in quotes, and write paths with /."
            ) from error
        content = checked(content)
    content["name"] = content.get("name") or TITLES.get(content.get("example", ""), path.stem)
    if "archive" in content.get("compute", {}):
        content["compute"].setdefault("keep", f"{path.stem}-trajectories")
    # Text is folded, as the names in tables are. But a file's name is only found as it is spelled.
    quoted = re.findall(r"""(["'])(.*?)\1""", file.data.decode(errors="replace"))
    spelled = {fold(text): text for _, text in quoted}

    def located(name: str) -> str:
        as_spelled, folded = (
            path.parent.absolute() / Path(one).expanduser() for one in (spelled.get(name, name), name)
        )
        try:
            return str(folded if folded.exists() and not as_spelled.exists() else as_spelled)
        except OSError as error:
            raise file.error(f"the name that begins {name[:30]!r} cannot be opened ({error.strerror}).") from None

    return with_sources(content, located)


def without_trajectories(content: Mapping[str, Any]) -> dict[str, Any]:
    """Give what is left of a study before its weather is fetched: the stations, and what they measured."""
    kept = {key: value for key, value in content.items() if key not in OF_TRANSPORT}
    settings = {key: value for key, value in content.get("settings", {}).items() if key in OF_THE_RECORD}
    return kept | {"settings": settings}


def with_sources(content: Mapping[str, Any], rename: Callable[[str], str]) -> dict[str, Any]:
    """A copy in which every file name has been through ``rename``."""
    changed = copy.deepcopy(dict(content))
    for key in READERS:
        for table in tables_in(changed, key):
            names = table["source"]
            if (key, names) != ("meteorology", "teaching"):
                table["source"] = rename(names) if isinstance(names, str) else [rename(name) for name in names]
            if "store" in table:
                table["store"] = rename(table["store"])
    if "keep" in changed.get("compute", {}):
        changed["compute"]["keep"] = rename(changed["compute"]["keep"])
    return changed


def refuse_to_overwrite(study: Study, outputs: list[Path]) -> None:
    """Stop before a result would replace one of the study's own files."""
    sources = [table["source"] for key in READERS for table in tables_in(study.origin, key)]
    inputs = {path.resolve() for source in sources if source != "teaching" for path in find(source)}
    if clashing := [path for path in outputs if path.resolve() in inputs]:
        raise InputError(f"{clashing[0]} is among the study's own files. Choose another folder with --output.")


def to_toml(content: Mapping[str, Any]) -> str:
    """Always in today's format: whoever saves a study states the settings that its numbers depend on."""
    import tomli_w

    empty: tuple[Any, ...] = (None, "", {}, [])
    filled = {key: one for key, one in content.items() if key == "add_meteorology" or one not in empty}
    if filled.pop("format", FORMAT_VERSION) < 3 and "compute" in filled and len(filled["receptors"]) > 1:
        filled.setdefault("share_km", 0)  # as in those formats, each station keeps trajectories of its own
    return tomli_w.dumps({"format": FORMAT_VERSION, **filled})


def from_content(
    content: Mapping[str, Any],
    location: str,
    progress: Callable[[int], object] | None = None,
    client: Any = None,
    fetch: Fetch = True,
    read_already: Mapping[str, Any] | None = None,
) -> Study:
    """The study that a file's tables describe. With no ``location`` there is no file, so messages name no table.

    ``read_already`` holds, by the name of a table, what its reader has given the caller.
    """

    def read(key: str, table: Mapping[str, Any]) -> Any:
        if read_already and key in read_already and table["source"] == content[key]["source"]:
            return read_already[key]
        with _in_words_of(key if location else None):
            if key == "trajectories":
                return cached_trajectories(table, client, progress)
            return READERS[key](**table)

    network = read_network(content, partial(read, "measurements"))
    regions = read("regions", content["regions"]) if "regions" in content else None
    if "example" in content:
        study = _example(content["example"])
    elif "footprints" in content:
        blank = Study(content["name"], no_paths(), regions=regions, positions=fixed_places(content))
        zones = replace(blank, zones=content.get("zones", {})).zones_of(content.get("zones", {}))
        fp = read("footprints", {**content["footprints"], "zones": zones, "progress": progress})
        paths = fp.paths.assign_coords({ROW: ("trajectory", np.arange(len(fp.present)))})
        study = Study(content["name"], paths.assign_attrs(notes="\n".join(fp.notes.lines())), footprints=fp)
    else:
        paths = read("trajectories", content["trajectories"]) if "trajectories" in content else no_paths()
        study = Study(content["name"], paths)
    content = with_stations(content, network, study.paths if study.has_paths else None)
    measurements = network.measurements
    if "compute" in content:
        study = Study(content["name"], computed_trajectories(content, measurements, fetch))
    is_made_up = not study.has_paths and content.get("meteorology", {}).get("source") == "teaching"
    paths = (
        study.paths.assign_attrs(synthetic="Synthetic data") if content.get("synthetic") or is_made_up else study.paths
    )
    if "add_meteorology" in content:
        paths = with_meteorology(paths, content, fetch)
    if study.has_paths:
        paths, positions = with_receptors(paths, content)
    else:
        positions = study.positions | _places_without_paths(content, has_own=bool(study.positions))
    known = dict.fromkeys([*positions, *paths["receptor"].values])
    for station in measurements:
        if station.receptor is not None and station.receptor not in known:
            raise InputError(
                f"[measurements] names the receptor {station.receptor!r}, but there are: {listing(known)}."
            )
    settings = dict(content.get("settings", {}))
    if study.has_paths and is_position("receptor", place := settings.get("receptor", [])):
        settings["receptor"] = paths["receptor"].values[starting_at(paths, place[0], place[1], str(place))][0]
    study = replace(
        study,
        name=content.get("name", study.name),
        description=content.get("description", study.description),
        paths=paths,
        measurements=measurements or study.measurements,
        emissions=read("emissions", content["emissions"]) if "emissions" in content else study.emissions,
        regions=regions,
        weather=content.get("meteorology", {"source": "teaching"} if content.get("example") == "teaching" else {}),
        zones={**study.zones, **content.get("zones", {})},
        settings=settings,
        origin=dict(content),
        location=location,
        positions=positions,
    )
    if "observations" in content:
        first = next(iter(study.receptors), "")
        with _in_words_of("observations" if location else None):
            study.observed = read_weather(content["observations"], first, study.position(first) if first else None)
    return study


@contextmanager
def _in_words_of(key: str | None) -> Iterator[None]:
    """A reader's message names its keywords. This adds where they stand in a study file."""
    try:
        yield
    except InputError as error:
        if key is None:
            raise
        raise InputError(as_toml(str(error), {}, option_types(READERS[key]).keys() - {"source"}, key)) from error


def _places_without_paths(content: Mapping[str, Any], has_own: bool) -> dict[str, Position]:
    """Give the stations of a study that has no trajectories to place them. An example ``has_own``."""
    places = fixed_places(content)
    moves = len(places) < len(content.get("receptors", {}))
    if moves or ("measurements" in content and not places and not has_own):
        raise InputError(
            "with no trajectories, place each station under [receptors], as Station = { lon = 33.2, lat = 40.2 }."
        )
    return places


def _example(name: str) -> Study:
    from trajlab.study.examples import real, teaching

    require_choice("example", name, TITLES)
    return teaching.teaching() if name == "teaching" else getattr(real, name)()
