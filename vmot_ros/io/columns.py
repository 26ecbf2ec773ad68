"""A CSV file as named columns, whatever its delimiter, title rows and order of columns."""

import csv
import logging
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import TextIO

import numpy as np

from vmot_ros.core.types import BoolArray, FloatArray, IntArray
from vmot_ros.errors import InputError
from vmot_ros.io.cells import CellError, Notation
from vmot_ros.io.text import FilePath, open_text, quoted, suggestion
from vmot_ros.limits import MAX_COORDINATE, MAX_TIME

MAX_CSV_BYTES = 2**31
MAX_ROWS = 20_000_000
MAX_LINE_LENGTH = 100_000  # characters
MAX_TITLE_LINES = 100

_BLOCK_ROWS = 20_000  # held as text at one time
_DELIMITERS = ",;\t| "
_LABELS = ("sensor", "id")
_UNITS = {
    "time": ("s", "sec", "seconds", "utc"),
    **dict.fromkeys(("x", "y", "range"), ("m", "metres", "meters")),
    **dict.fromkeys(("bearing", "yaw"), ("rad", "radians")),
    **dict.fromkeys(("vx", "vy"), ("m/s",)),
    **dict.fromkeys(("var_x", "cov_xy", "var_y"), ("m²", "m2", "m^2")),
}
_FILLERS = frozenset(chain(("", "-"), *_UNITS.values()))

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Format:
    name: str
    required: tuple[tuple[str, ...], ...]  # alternatives; the first that a file has is read
    optional: tuple[tuple[str, ...], ...] = ()  # groups that a file has whole or not at all


@dataclass(eq=False)
class Table:
    """The rows of a file. A missing number is NaN; a label is an index into its column's names."""

    path: FilePath
    lines: IntArray  # (rows,), each row's line in the file
    numbers: dict[str, FloatArray] = field(default_factory=dict)
    labels: dict[str, IntArray] = field(default_factory=dict)
    names: dict[str, list[str]] = field(default_factory=dict)

    def error(self, row: int, cause: str) -> InputError:
        return InputError(f"{self.path}, line {self.lines[row]}: {cause}")

    def refuse(self, bad: BoolArray, cause: str, values: FloatArray | None = None) -> None:
        """Raise for the first bad row. Its entry of `values` fills the {} in `cause`."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(row, cause if values is None else cause.format(f"{values[row]:.15g}"))

    def stack(self, *keys: str, missing: float = np.nan) -> FloatArray:
        """(rows, keys), with `missing` in empty cells and absent columns."""
        absent = np.full(len(self.lines), np.nan)
        values = np.column_stack([self.numbers.get(key, absent) for key in keys])
        return np.where(np.isnan(values), missing, values)

    def filled(self, *keys: str) -> BoolArray:
        """The rows that have all of these numbers. One that has only some is refused."""
        empty = np.isnan(self.stack(*keys))
        for key, column in zip(keys, empty.T, strict=True):
            self.refuse(column & ~empty.all(axis=1), f"{key} is empty; give {', '.join(keys)}")
        return ~empty[:, 0]


def read_table(path: FilePath, form: Format) -> Table:
    with open_text(path, MAX_CSV_BYTES) as stream:
        lines = _lines(path, stream)
        above, delimiter, header = _find_header(path, lines, form)
        places = _places(f"{path}, line {above}", header, form)
        notation = Notation(delimiter)
        codes: dict[str, dict[str, int]] = {key: {} for key in places if key in _LABELS}
        rows = _rows(path, lines, above, delimiter, header)
        blocks = [_convert(path, block, places, notation, codes) for block in _blocks(rows)]
    table = Table(path, np.concatenate([block.lines for block in blocks]))
    for key in places:
        if key in codes:
            table.labels[key] = np.concatenate([block.labels.pop(key) for block in blocks])
            table.names[key] = list(codes[key])
        else:
            table.numbers[key] = np.concatenate([block.numbers.pop(key) for block in blocks])
    _check_sizes(table)
    return table


def has_column(path: FilePath, form: Format, key: str) -> bool:
    with open_text(path, MAX_CSV_BYTES) as stream:
        _, _, header = _find_header(path, _lines(path, stream), form)
    return key in map(_key, header)


def _lines(path: FilePath, stream: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH), ""), 1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: is longer than {MAX_LINE_LENGTH:,} characters"
            )
        if number > MAX_ROWS:
            raise InputError(f"{path}: has more lines than the limit of {MAX_ROWS:,}")
        yield line


def _split_unit(title: str) -> tuple[str, str]:
    """("var_x", "m²") from " Var X (m²)"."""
    name, *unit = re.split(r"[(\[]", title.lower().strip("#\ufeff'\" \t\xa0)]"), maxsplit=1)
    return "_".join(name.replace("-", " ").split()), "".join(unit).strip()


def _key(title: str) -> str:
    return _split_unit(title)[0]


def _find_header(path: FilePath, lines: Iterator[str], form: Format) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter and the titles."""
    wanted = " or ".join(",".join(keys) for keys in form.required)
    best, complaint = 0, f"{path}: is empty"
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        if not best and line.strip():
            complaint = f"{path}: has no header row"
        for delimiter in _DELIMITERS:
            text = line.replace("\0", "").lstrip("# ")
            header = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            found = [_key(title) for title in header]
            for keys in form.required:
                if not (lacking := [key for key in keys if key not in found]):
                    # A title or a comment may name the columns in a sentence.
                    if delimiter != " " or found[0] in keys:
                        return number, delimiter, header
                elif len(keys) - len(lacking) > best:
                    best = len(keys) - len(lacking)
                    shown = ", ".join(quoted(title.strip()) for title in header[:12])
                    complaint = f'{path}, line {number}: has no column "{lacking[0]}" among {shown}'
    raise InputError(f"{complaint}; a file of {form.name} has the columns {wanted}")


def _places(where: str, header: Sequence[str], form: Format) -> dict[str, int]:
    """The place in a row of each column that will be read."""
    found = [_key(title) for title in header]
    keys = list(next(keys for keys in form.required if set(keys) <= set(found)))
    for group in form.optional:
        lacking = [key for key in group if key not in found]
        if 0 < len(lacking) < len(group):
            raise InputError(f'{where}: has no column "{lacking[0]}"; give {", ".join(group)}')
        keys += [] if lacking else group
    for key in keys:
        if found.count(key) > 1:
            raise InputError(f'{where}: has two columns called "{key}"')
        unit = _split_unit(header[found.index(key)])[1]
        if unit and unit not in _UNITS.get(key, [unit]):
            raise InputError(f"{where}: {key} is in {quoted(unit)}; give it in {_UNITS[key][0]}")
    unused = [key for key in chain(*form.optional) if key not in keys]
    for title in found:
        if title not in keys and (hint := suggestion(title, unused, likeness=0.8)):
            _log.warning("%s: the column %s is ignored%s", where, quoted(title), hint)
    return {key: found.index(key) for key in keys}


def _rows(
    path: FilePath, lines: Iterator[str], above: int, delimiter: str, header: list[str]
) -> Iterator[tuple[int | str, ...]]:
    """The cells of each row of data, as many as the header has, and then its line number."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    width, number = len(header), above
    try:
        for row in reader:
            number = above + reader.line_num
            # Nearly every row passes this first test, which is all that it costs.
            if len(row) != width or not row[0][:1].isdigit():
                if _holds_no_data(row, header):
                    continue
                if "".join(row[width:]).strip():
                    hint = "; with decimal commas, part the cells by semicolons"
                    raise InputError(
                        f"{path}, line {number}: has {len(row)} cells, but the header has {width}"
                        + (hint if delimiter == "," else "")
                    )
                row = (row + [""] * width)[:width]
            yield (*row, number)
    except csv.Error as error:
        raise InputError(f"{path}, line {number + 1}: is not valid CSV: {error}") from error


def _holds_no_data(row: list[str], header: list[str]) -> bool:
    """A blank row, a row of units, the header again, or a comment."""
    cells = [cell.strip("\ufeff\x1a()[] \t\xa0") for cell in row]
    if _FILLERS.issuperset(cells) or "".join(row).strip("\ufeff ") == "".join(header).strip():
        return True
    if not row[0].startswith("#"):
        return False
    # A whole row that begins with an id such as #7, or with a spreadsheet's #REF!, is data.
    stamp = _key(header[0]) == "time" and row[0][1:2].isdigit()
    return len(row) != len(header) or stamp or not row[0][1:2].strip()


def _blocks(rows: Iterator[tuple]) -> Iterator[list[tuple]]:
    """At least one block, which may be empty."""
    yield list(islice(rows, _BLOCK_ROWS))
    while block := list(islice(rows, _BLOCK_ROWS)):
        yield block


def _convert(
    path: FilePath,
    rows: list[tuple],
    places: dict[str, int],
    notation: Notation,
    codes: dict[str, dict[str, int]],
) -> Table:
    block = Table(path, np.array([row[-1] for row in rows], np.int64))
    columns = {key: [row[place] for row in rows] for key, place in places.items()}
    measures = [cells for key, cells in columns.items() if key not in (*codes, "time")]
    notation.learn([*measures, columns["time"]])
    for key, cells in columns.items():
        if (known := codes.get(key)) is not None:
            code = {c: known.setdefault(_label(c), len(known)) for c in dict.fromkeys(cells)}
            block.labels[key] = np.fromiter(map(code.__getitem__, cells), np.int64, len(cells))
            continue
        try:
            block.numbers[key] = (notation.times if key == "time" else notation.numbers)(cells)
        except CellError as error:
            raise block.error(error.row, f"{key} {quoted(cells[error.row])} {error}") from None
    return block


def _label(cell: str) -> str:
    """The id 7 may have passed through a column of floats, and come out as 7.0."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", unicodedata.normalize("NFC", cell.strip()))


def _check_sizes(table: Table) -> None:
    for key, values in table.numbers.items():
        limit, hint = MAX_COORDINATE**2 if "_" in key else MAX_COORDINATE, ""
        if key == "time":
            limit, hint = MAX_TIME, "; give seconds, not milliseconds or nanoseconds"
            table.refuse(np.isnan(values), "time is empty")
        table.refuse(np.abs(values) > limit, f"{key} {{}} is beyond ±{limit:g}{hint}", values)
