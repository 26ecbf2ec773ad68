"""Numbers and times, as programs and spreadsheets write them into cells."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timezone
from itertools import chain

import numpy as np

from vmot_ros.types import FloatArray

MISSING = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none"})

_GROUPED = {
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d*)?")
_NUMBER = re.compile(r"[-+]?[\d.,]+([eE][-+]?\d+)?")
_DECIMAL = re.compile(r"-?\d+[.,]\d+")
_ROUNDED_STAMP = re.compile(r"\d[.,]\d{1,5}E\+(09|1\d)")
_ISO_TIME = re.compile(
    r"(\d{4})[-/]?(\d\d)[-/]?(\d\d)[T ](\d\d?):?(\d\d)(?::?(\d\d)([.,]\d+)?)?"
    r" ?(?:Z|UTC|([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_OTHER_MARK = {".": ",", ",": "."}
_MARK_NAMES = {".": "point", ",": "comma"}


class CellError(ValueError):
    """Why a cell cannot be read. `row` counts from the first cell that was given."""

    row = 0


class Notation:
    """One file's way of writing numbers, learned from the cells that can be read in only one way.

    "1,5" shows a decimal comma and "1,234.5" grouped thousands, but "1,234" shows nothing.
    """

    def __init__(self, delimiter: str) -> None:
        self._mark: str | None = None
        self._groups = False
        self._delimiter = delimiter

    def learn(self, columns: Sequence[Sequence[str]]) -> None:
        """Look at more cells. The first that shows a decimal mark settles it."""
        text = "".join(map("".join, columns))
        if "," not in text:
            self._mark = self._mark or ("." if "." in text else None)
            return
        for cell in chain(*columns):
            if self._mark and _OTHER_MARK[self._mark] not in cell:
                continue  # it has nothing more to teach
            cell = _tidy(cell)
            marks = [mark for mark in ".," if mark in cell]
            if not marks or not _NUMBER.fullmatch(cell):
                continue
            first = min(marks, key=cell.index)
            if not _GROUPED[first].fullmatch(cell):
                self._mark = self._mark or first
            elif len(marks) == 2 or cell.count(first) > 1:
                self._mark, self._groups = self._mark or _OTHER_MARK[first], True
        dotted = any(_GROUPED["."].fullmatch(cell.strip()) for cell in chain(*columns))
        if self._mark is None and self._delimiter == ";" and not dotted:
            self._mark = ","  # spreadsheets turn to semicolons where the comma is the decimal mark

    def numbers(self, cells: Sequence[str]) -> FloatArray:
        """The cells as numbers, with NaN for a missing value."""
        text = "\0".join(cells)
        if "_" not in text and (self._mark != "," or "." not in text):
            plain = [cell.replace(",", ".") for cell in cells] if self._mark == "," else cells
            with suppress(ValueError):
                return np.fromiter(map(float, plain), float, len(cells))
        return _each(cells, self._number)

    def times(self, cells: Sequence[str]) -> FloatArray:
        """Seconds. An ISO 8601 time counts from 1970, and is in UTC if it names no zone."""
        distinct = list(dict.fromkeys(cells))
        try:
            values = _each(distinct, self._time)
        except CellError as error:
            error.row = cells.index(distinct[error.row])
            raise
        seconds = dict(zip(distinct, values.tolist(), strict=True))
        return np.fromiter(map(seconds.__getitem__, cells), float, len(cells))

    def _number(self, cell: str) -> float:
        cell = _tidy(cell)
        if cell.lower() in MISSING:
            return math.nan
        mark = self._mark or "."
        other = _OTHER_MARK[mark]
        if other in cell and _NUMBER.fullmatch(cell):
            if self._mark is None:
                raise CellError(
                    "may hold a decimal comma or grouped thousands; "
                    "save the numbers with decimal points and no grouping"
                )
            if not (self._groups and _GROUPED[other].fullmatch(cell)):
                raise CellError(
                    f"has a {_MARK_NAMES[other]}, though other numbers have a decimal "
                    f"{_MARK_NAMES[mark]}; save all in one way, with no grouping of thousands"
                )
            cell = cell.replace(other, "")
        try:
            return float(cell.replace(mark, ".").replace("_", "?"))
        except ValueError:
            raise CellError("is not a number") from None

    def _time(self, cell: str) -> float:
        cell = cell.strip()
        if _ROUNDED_STAMP.fullmatch(cell):
            raise CellError("has lost its last digits, as in a spreadsheet; save it with all")
        if match := _ISO_TIME.fullmatch(cell):
            return _iso_seconds(match)
        if _DECIMAL.fullmatch(cell) and not any(g.fullmatch(cell) for g in _GROUPED.values()):
            return float(cell.replace(",", "."))  # kept as text, a stamp may keep another mark
        try:
            return self._number(cell)
        except CellError:
            if _NUMBER.fullmatch(cell):
                raise
            raise CellError(
                "is neither seconds nor an ISO 8601 time such as 2024-10-25T15:51:14.2Z"
            ) from None


def label(cell: str) -> str:
    """The name or id in a cell. The id 7 may have passed through floats, and become 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFC", cell.strip()))


def _each(cells: Sequence[str], read: Callable[[str], float]) -> FloatArray:
    values = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            values[row] = read(cell)
        except CellError as error:
            error.row = row
            raise
    return values


def _tidy(cell: str) -> str:
    cell = cell.strip().replace("−", "-")
    return re.sub(r"[\s'’]", "", cell) if _SPACED.fullmatch(cell) else cell


def _iso_seconds(match: re.Match[str]) -> float:
    *fields, fraction, sign, zone_hours, zone_minutes = match.groups("")
    year, month, day, hour, minute, second = (int(field or 0) for field in fields)
    try:
        moment = datetime(year, month, day, hour, minute, second, tzinfo=timezone.utc)
    except ValueError as error:
        raise CellError(f"is not a real time: {error}") from None
    zone = 3600 * int(zone_hours or 0) + 60 * int(zone_minutes or 0)
    whole = moment.timestamp() + (zone if sign == "-" else -zone)
    return whole + float("0." + fraction[1:])
