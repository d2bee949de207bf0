"""Files between the browser and Python."""

import re
import shutil
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import anywidget
import traitlets

from trajlab._util import limits
from trajlab._util.errors import InputError
from trajlab._util.files import writing
from trajlab.ui.saved_studies import draft_folder, require_room
from trajlab.ui.widgets.wiring import STATIC, sentence


@dataclass(frozen=True)
class Offer:
    """Something to download. For each format: its file name (None to copy it as text) and how to make it."""

    title: str
    formats: dict[str, tuple[str | None, Callable[[], bytes]]]


class Downloads(anywidget.AnyWidget):
    _esm = (STATIC / "downloads.js").read_text(encoding="utf-8")
    offers: Any = traitlets.List().tag(sync=True)
    unfolded = traitlets.Bool(False).tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        super().__init__(**traits)
        self._offers: list[Offer] = []
        self.on_msg(self._answer)

    def show(self, offers: list[Offer]) -> None:
        self._offers = offers
        self.offers = [[offer.title, list(offer.formats)] for offer in offers]

    def _answer(self, _: Any, request: dict[str, Any], buffers: Any) -> None:
        try:
            name, make = self._offers[request["offer"]].formats[request["format"]]
            self.send({"view": request["view"], "name": name}, [make()])
        except Exception as error:
            self.send({"view": request.get("view"), "error": sentence(error)})


class Upload(anywidget.AnyWidget):
    """Receives files into the folder that ``place`` gives, in place of those sent before."""

    _esm = (STATIC / "upload.js").read_text(encoding="utf-8")
    description = traitlets.Unicode().tag(sync=True)  # which ipywidgets reads on any widget that has a tooltip
    title = traitlets.Unicode().tag(sync=True)
    hint = traitlets.Unicode().tag(sync=True)
    status = traitlets.Unicode().tag(sync=True)
    removable = traitlets.Bool(False).tag(sync=True)
    is_filled = traitlets.Bool(False).tag(sync=True)

    def __init__(self, place: Callable[[], Path], on_done: Callable[[], None], **traits: Any) -> None:
        super().__init__(**traits)
        self.files: list[Path] = []
        self._place, self._on_done = place, on_done
        self._arriving: dict[Any, Path] = {}
        self._received = self._announced = 0
        self.on_msg(self._receive)

    def _receive(self, _: Any, message: dict[str, Any], buffers: list[memoryview]) -> None:
        try:
            if message["step"] == "begin":
                self._check(message["count"], message["bytes"])
                shutil.rmtree(self._incoming(), ignore_errors=True)
                require_room(message["bytes"], self._place())
                self._arriving, self._received, self._announced = {}, 0, message["bytes"]
            elif message["step"] == "pieces":
                with writing(Path(self.title)):
                    self._store(message["names"], buffers)
            elif message["step"] == "remove":
                shutil.rmtree(self._place(), ignore_errors=True)
                self._hold([])
            else:
                self._finish()
            self.send({"ok": True})
        except Exception as error:
            self._arriving, self._announced = {}, 0
            with suppress(InputError):  # a visitor with no folder
                shutil.rmtree(self._incoming(), ignore_errors=True)
            self.status = ""  # so that the same refusal shows again
            self.status = sentence(error)
            self.send({"ok": False})

    def _incoming(self) -> Path:
        return self._place().with_suffix(".incoming")

    @staticmethod
    def _check(count: int, size: int) -> None:
        if count > limits.FILE_COUNT:
            raise InputError(f"{count:,} files is over the limit of {limits.FILE_COUNT:,}.")
        if size > limits.UPLOAD_BYTES:
            raise InputError(
                f"{size / limits.MEGABYTE:,.0f} MB is over the upload limit of "
                f"{limits.UPLOAD_BYTES / limits.MEGABYTE:,.0f} MB. Send a zip, or name the files in a study file."
            )

    def _store(self, names: list[list[Any]], buffers: list[memoryview]) -> None:
        folder = self._incoming()
        folder.mkdir(parents=True, exist_ok=True)
        for (number, name), piece in zip(names, buffers, strict=True):
            self._received += piece.nbytes
            self._check(len(self._arriving) + 1, self._received)
            if self._received > self._announced:  # which is what there was found to be room for
                raise InputError("The files grew while they were sent. Send them again.")
            if number not in self._arriving:
                safe = _safe_name(str(name))
                if (folder / safe).exists():
                    safe = f"{len(self._arriving)}-{safe}"
                self._arriving[number] = folder / safe
            with self._arriving[number].open("ab") as file:
                file.write(piece)

    def _finish(self) -> None:
        require_room(replaced=self._place())  # others may have been sending meanwhile
        shutil.rmtree(self._place(), ignore_errors=True)
        self._incoming().rename(self._place())
        self._hold(sorted(self._place() / path.name for path in self._arriving.values()))

    def _hold(self, files: list[Path]) -> None:
        self.files, self.is_filled = files, bool(files)
        self.status = f"{len(files):,} files" if len(files) > 1 else "".join(path.name for path in files)
        self._on_done()


def _safe_name(name: str) -> str:
    """The browser's name for a file is never trusted as a path."""
    last_part = re.split(r"[/\\]", name)[-1]
    plain = re.sub(r'[\x00-\x1f<>:"|?*\[\]]', "_", last_part)
    return plain.lstrip(".~ ")[-100:] or "file"


class Files(Upload):
    """A control whose value is the folder that holds the uploaded files, or None.

    Parameters
    ----------
    title : str
        What stands in the place where files are dropped.
    hint : str
        A line under it, such as the formats that are taken.

    Examples
    --------
    >>> from trajlab import ui
    >>> ui.Files("Measurements", "CSV or Excel.").value is None
    True
    """

    value: Any = traitlets.Any(None)

    def __init__(self, title: str, hint: str = "") -> None:
        self._folder_name = uuid.uuid4().hex
        super().__init__(lambda: draft_folder() / self._folder_name, self._take, title=title, hint=hint)

    def _take(self) -> None:
        earlier, folder = self.value, self._place()
        self._folder_name = uuid.uuid4().hex
        self.value = folder
        if earlier:
            shutil.rmtree(earlier, ignore_errors=True)
