"""The name of a class as a CSV cell, which a spreadsheet must not take for a formula."""

import re
import unicodedata

from vmot_ros.io.csv.cells import MISSING, label

_MARK = "'"  # a spreadsheet's own sign that a cell is text
_RISKY = r"""[\s"]*[-=+@＝＋－＠']"""
# Where a spreadsheet parts cells at semicolons, a comma's quotes do not hold a name together.
_INNER_START = re.compile(rf"(?<=[;,])(?={_RISKY})")
_INNER_MARK = re.compile(rf"(?<=[;,]){_MARK}(?={_RISKY})")
_NO_CLASS = MISSING - {"none"}


def class_cell(name: str) -> str:
    """The cell's text, before any quoting. `class_name` gives the name back."""
    return (_MARK if _needs_mark(name) else "") + _INNER_START.sub(_MARK, name)


def class_name(cell: str) -> str:
    """The class that a cell names; empty if it names none."""
    text = _INNER_MARK.sub("", cell)
    if text.startswith(_MARK) and _needs_mark(text[1:]):
        return text[1:]
    return _plain(text)


def _needs_mark(name: str) -> bool:
    return re.match(_RISKY, name) is not None or _plain(name) != unicodedata.normalize("NFC", name)


def _plain(cell: str) -> str:
    return "" if cell.strip().lower() in _NO_CLASS else label(cell)
