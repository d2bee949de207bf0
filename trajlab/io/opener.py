"""Turns a file, folder, pattern, archive or list into named bytes.

Archives are unpacked in memory only, so a member's name can never lead a write outside a folder.
"""

import bz2
import glob
import gzip
import io
import lzma
import os
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from trajlab import limits
from trajlab.errors import InputError, listing

COMPRESSIONS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
UNPACKING_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile, RuntimeError)
DESKTOP_LITTER = ("__MACOSX", "Thumbs.db", "desktop.ini")


class LimitError(InputError):
    """Input past a size limit, which ends the whole read rather than one file's."""


@dataclass(frozen=True)
class File:
    """A file's name and content; or, in ``fault``, why it has none."""

    name: str
    data: bytes = b""
    fault: str = ""

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if line is None else f', line {line}'}: {cause}")

    @contextmanager
    def reading(self, kind: str) -> Iterator[None]:
        """Whatever a parser raises on damaged content becomes an InputError that names the file."""
        if self.fault or not self.data.strip():
            raise self.error(self.fault or "the file is empty.")
        try:
            yield
        except InputError as error:
            if self.name in str(error):
                raise
            raise self.error(str(error)) from error
        except Exception as error:
            raise self.error(f"cannot be read as {kind} ({error}). The file may be damaged.") from error


def find(source: Any) -> list[Path]:
    """The files on disk that a source names, sorted."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if os.fspath(source) == "":
            raise InputError("No file name was given.")
        if path.is_file():
            return [path]
        if path.is_dir():
            found = _walk(path)
            if not found:
                raise InputError(f"{source}: the folder holds no file.")
            return found
        if not glob.has_magic(str(path)):
            raise InputError(f"{source}: there is no such file or folder.")
        matches = [Path(name) for name in glob.glob(str(path), recursive=True)]  # noqa: PTH207
        if found := sorted(
            {one for match in matches for one in (_walk(match) if match.is_dir() else [match])}, key=str
        ):
            return found
        raise InputError(f"{source}: no file matches this pattern. Check the folder and the spelling.")
    if isinstance(source, bytes) or not hasattr(source, "__iter__"):
        raise InputError(f"Expected a file, folder, pattern, archive or list of them, not {type(source).__name__}.")
    if found := sorted((path for item in source for path in find(item)), key=str):
        return found
    raise InputError("The list of files is empty. If it came from a pattern, the pattern matched nothing.")


def _walk(folder: Path) -> list[Path]:
    found: list[str] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not _is_litter(name)]
        found += [f"{parent}{os.sep}{name}" for name in names if not _is_litter(name)]
        _check_count(len(found), str(folder))
    return [Path(name) for name in sorted(found)]


def _is_litter(name: str) -> bool:
    return name in DESKTOP_LITTER or (name.startswith((".", "~$")) and name not in (".", ".."))


def _check_count(count: int, name: str) -> None:
    if count > limits.FILE_COUNT:
        raise LimitError(f"{name}: more than {limits.FILE_COUNT:,} files, which is the limit. Read it in parts.")


def files(source: Any) -> Iterator[File]:
    """Every file of a source, with archives and compression undone. Names are relative to the common folder."""
    unpacker = _Unpacker()
    if isinstance(source, File):
        source = [source]
    if isinstance(source, list) and source and all(isinstance(item, File) for item in source):
        for item in source:
            yield from unpacker.unpack(item)
    elif hasattr(source, "read"):
        content = source.read()
        name = Path(str(getattr(source, "name", "the open file"))).name
        yield from unpacker.unpack(File(name, content.encode() if isinstance(content, str) else content))
    else:
        paths = find(source)
        for path, name in zip(paths, short_names(paths), strict=True):
            yield from unpacker.unpack(load(path, name))


def short_names(paths: list[Path]) -> list[str]:
    whole = [os.path.abspath(path) for path in paths]  # noqa: PTH100 - Path.resolve asks the disk about every part
    cut = os.path.commonprefix(whole).rfind(os.sep) + 1
    return [name[cut:].replace(os.sep, "/").encode(errors="replace").decode() for name in whole]


def load(path: Path, name: str) -> File:
    try:
        if (size := path.stat().st_size) > limits.FILE_BYTES:
            raise _too_large(name, size, limits.FILE_BYTES)
        return File(name, path.read_bytes()) if size else File(name)
    except OSError as error:
        return File(name, fault=f"cannot be opened ({error.strerror}).")


def only_file(source: Any) -> File:
    found = list(files(source))
    if len(found) != 1:
        raise InputError(f"Expected one file, but found {len(found)}: {listing(file.name for file in found)}.")
    return found[0]


def _too_large(name: str, size: float, limit: float) -> LimitError:
    return LimitError(
        f"{name}: unpacks to {size / limits.MEGABYTE:,.0f} MB or more, and the limit is "
        f"{limit / limits.MEGABYTE:,.0f} MB. Unpack or split it, and read the parts."
    )


class _Unpacker:
    """Opens archives within archives, and keeps the totals that the limits apply to."""

    def __init__(self) -> None:
        self.count = 0
        self.unpacked = 0

    def unpack(self, file: File, depth: int = 0) -> Iterator[File]:
        self.count += 1
        _check_count(self.count, file.name)
        try:
            members = self._members(file)
            if members is None:
                yield file
                return
            if depth >= limits.ARCHIVE_DEPTH:
                raise LimitError(f"{file.name}: archives lie more than {limits.ARCHIVE_DEPTH} deep. Unpack it first.")
            empty = True
            for member in members:
                empty = False
                yield from self.unpack(member, depth + 1)
            if empty:
                yield File(file.name, fault="the archive holds no file.")
        except (*UNPACKING_ERRORS, UnicodeError) as error:
            yield File(file.name, fault=f"the archive is damaged or cut short ({error}).")

    def _members(self, file: File) -> Iterator[File] | None:
        data = file.data
        if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            archive = zipfile.ZipFile(io.BytesIO(data))
            _check_count(self.count + len(archive.infolist()), file.name)
            self._spend(file, sum(entry.file_size for entry in archive.infolist()))
            return None if "[Content_Types].xml" in archive.namelist() else self._zip(file, archive)
        if data[257:262] == b"ustar":
            return self._tar(file, io.BytesIO(data))
        for magic, opener in COMPRESSIONS.items():
            if data.startswith(magic):
                stream = opener(io.BytesIO(data))
                is_tar = stream.read(262)[257:] == b"ustar"
                stream.seek(0)
                return self._tar(file, stream) if is_tar else self._stream(file, stream)
        return None

    def _spend(self, archive: File, size: int, earlier: int = 0) -> None:
        self.unpacked += size
        if self.unpacked > limits.UNPACKED_BYTES:
            raise _too_large(archive.name, self.unpacked, limits.UNPACKED_BYTES)
        allowed = max(limits.PACKING_RATIO_FROM_BYTES, limits.PACKING_RATIO * len(archive.data))
        if earlier + size > allowed:
            raise _too_large(archive.name, earlier + size, allowed)

    def _zip(self, file: File, archive: zipfile.ZipFile) -> Iterator[File]:
        for entry in archive.infolist():
            if name := _member_name(file, entry.filename, entry.file_size, not entry.is_dir()):
                try:
                    yield File(name, archive.read(entry))
                except (*UNPACKING_ERRORS, ValueError) as error:
                    yield File(name, fault=f"cannot be unpacked ({error}).")

    def _tar(self, file: File, stream: IO[bytes]) -> Iterator[File]:
        earlier = 0
        with tarfile.open(fileobj=stream, mode="r:") as archive:
            for count, entry in enumerate(archive):
                _check_count(count, file.name)
                self._spend(file, entry.size, earlier)
                earlier += entry.size
                if name := _member_name(file, entry.name, entry.size, not entry.isdir()):
                    content = archive.extractfile(entry) if entry.isfile() else None
                    yield File(name, content.read()) if content else File(name, fault="a link, not a file.")

    def _stream(self, file: File, stream: IO[bytes]) -> Iterator[File]:
        content = io.BytesIO()
        while chunk := stream.read(16 * limits.MEGABYTE):
            self._spend(file, len(chunk), content.tell())
            content.write(chunk)
            if content.tell() > limits.FILE_BYTES:
                raise _too_large(file.name, content.tell(), limits.FILE_BYTES)
        yield File(file.name, content.getvalue())


def _member_name(archive: File, member: str, size: int, is_content: bool) -> str | None:
    parts = [part for part in member.replace("\\", "/").split("/") if part not in ("", ".")]
    if not is_content or any(map(_is_litter, parts)):
        return None
    name = "/".join([archive.name, *parts]).encode(errors="replace").decode()
    if size > limits.FILE_BYTES:
        raise _too_large(name, size, limits.FILE_BYTES)
    return name
