"""Text files in whichever encoding they were saved, and the wording of errors about them."""

import codecs
import difflib
import io
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TextIO

from vmot_ros.errors import InputError

FilePath = str | os.PathLike[str]

ESCAPED_BYTE = re.compile(r"\\x[89a-f][0-9a-f]")  # as open_text gives one of a legacy code page
NOT_UNICODE = "is not Unicode, so its bytes stand in its name; save the file as UTF-8"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like UTF-16's, so it is tried first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FORMATS = {
    b"PK\x03\x04": "a spreadsheet or a zip archive; save it as plain text",
    b"\xd0\xcf\x11\xe0": "a spreadsheet; save it as plain text",
    b"\x1f\x8b": "compressed; unpack it first",
    b"\x89MCAP": "a bag",
    b"#ROSBAG": "a bag",
    b"SQLite format": "a bag",
}
_SNIFFED_BYTES = 512
_QUOTED_CHARACTERS = 40


@contextmanager
def open_text(path: FilePath, max_bytes: int) -> Iterator[TextIO]:
    """Open a file or a pipe, with every kind of line end read as a newline."""
    try:
        with open(path, "rb") as raw:
            if (size := os.fstat(raw.fileno()).st_size) > max_bytes:
                raise InputError(f"{path}: {size:,} bytes are more than the limit of {max_bytes:,}")
            encoding = _encoding(path, raw.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
            # Keys, numbers and sensor names are ASCII, so a legacy code page need not be guessed:
            # its other bytes stand in comments and labels, and stay distinct when escaped.
            yield io.TextIOWrapper(raw, encoding, errors="backslashreplace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error


def _encoding(path: FilePath, head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    for magic, what in _OTHER_FORMATS.items():
        if head.startswith(magic):
            raise InputError(f"{path}: is not text, but {what}")
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if not even and not odd:
        return "utf-8-sig"
    if abs(even - odd) < len(head) / 4:
        raise InputError(f"{path}: is not text, but binary data")
    return "utf-16-be" if even > odd else "utf-16-le"


def quoted(text: str) -> str:
    """A user's text, fit for a message of one line."""
    return f'"{shortened(text)}"'


def shortened(text: str, length: int = _QUOTED_CHARACTERS) -> str:
    """At most `length` characters of a text, with those that cannot be shown as escapes."""
    shown = text if len(text) <= length else text[:length] + "…"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in shown)


def suggestion(word: str, known: Iterable[str], likeness: float = 0.6) -> str:
    """` (did you mean "x"?)` for the known word most like `word`, or nothing."""
    lookalikes = str.maketrans("ol-", "01_")
    by_shape = {name.lower().translate(lookalikes): name for name in known}
    shape = word[:100].lower().translate(lookalikes)
    close = difflib.get_close_matches(shape, by_shape, 1, likeness)
    return f' (did you mean "{by_shape[close[0]]}"?)' if close else ""
