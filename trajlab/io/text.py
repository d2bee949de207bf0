"""Bytes to text, in whatever encoding the file was saved."""

import codecs
import re

from trajlab.errors import Notes
from trajlab.io.opener import File

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# ĞİŞğış: the only letters in which the Turkish code page differs from the Western one, where they are Icelandic.
TURKISH_BYTES = re.compile(rb"[\xd0\xdd\xde\xf0\xfd\xfe]")
OTHER_SCRIPTS = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]


def decode(file: File, notes: Notes, encoding: str | None = None) -> str:
    """The text, with every kind of line end as a newline."""
    data = file.data
    encoding = encoding or _marked_encoding(data)
    if encoding is None:
        try:
            text = data.decode()
        except UnicodeDecodeError:
            encoding = _code_page(data)
            notes.add(f"Text that is not UTF-8 was read as {encoding}; if names look wrong, set encoding", file.name)
            text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode(encoding)
        except (UnicodeDecodeError, LookupError) as error:
            raise file.error(f"the text is not {encoding} ({error}). Set encoding.") from error
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.rstrip("\x1a\0")
    if "\0" in text:
        raise file.error("this is not text, nor a binary format that trajlab reads.")
    return text if text.isascii() else text.replace("\ufeff", "").replace("\u2212", "-")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if b"\0" in head:
        for zeros, others, encoding in ((head[1::2], head[::2], "utf-16-le"), (head[::2], head[1::2], "utf-16-be")):
            if zeros.count(0) > 0.7 * len(zeros) and others.count(0) < 0.1 * len(others):
                return encoding
    return None


def _code_page(data: bytes) -> str:
    words = b" ".join(re.findall(rb"[^\s,;]*[\x80-\xff][^\s,;]*", data[:200_000])[:400])
    high = sum(byte > 127 for byte in words)
    if high > 0.6 * len(words) and re.search(rb"[\x80-\xff]{4}", words):
        import charset_normalizer

        if best := charset_normalizer.from_bytes(words, cp_isolation=OTHER_SCRIPTS).best():
            return best.encoding
    return "cp1254" if TURKISH_BYTES.search(words) else "cp1252"
