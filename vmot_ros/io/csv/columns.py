"""A CSV file as named columns, whatever its delimiter, title rows and order of columns."""

import csv
import logging
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from itertools import chain, islice, pairwise
from typing import TextIO

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.csv.cells import CellError, Notation, label
from vmot_ros.io.csv.header import UNITS, Format, find_header, key_of, places_of
from vmot_ros.limits import MAX_COORDINATE, MAX_TIME
from vmot_ros.numerics.linalg import unpack
from vmot_ros.text import FilePath, open_text, quoted, suggestion
from vmot_ros.types import BoolArray, FloatArray, IntArray

MAX_CSV_BYTES = 2**31
MAX_ROWS = 20_000_000
MAX_LINE_LENGTH = 100_000  # characters

_BLOCK_ROWS = 20_000  # held as text at one time
_LABELS = ("sensor", "id", "class")
_FILLERS = frozenset(chain(("", "-"), *UNITS.values()))

_log = logging.getLogger(__name__)


@dataclass(eq=False)
class CsvTable:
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

    def matrices(self, keys: Sequence[str]) -> FloatArray:
        """Symmetric (rows, 2, 2) from the columns of xx, xy and yy."""
        return unpack(self.stack(*keys, missing=0.0))

    def sensor_indices(self, sensors: Iterable[str]) -> IntArray:
        """Each row's sensor, as an index into the scenario's `sensors`."""
        exact = {name: i for i, name in enumerate(sensors)}
        folded = {name.lower(): i for name, i in exact.items()}
        loose = folded if len(folded) == len(exact) else {}
        indices = []
        for code, name in enumerate(self.names["sensor"]):
            if (index := exact.get(name, loose.get(name.lower()))) is None:
                hint = suggestion(name, exact) or f", which has {', '.join(list(exact)[:8])}"
                cause = f"sensor {quoted(name)} is not in the scenario{hint}"
                row = int((self.labels["sensor"] == code).argmax())
                raise self.error(row, cause if name else "sensor is empty")
            indices.append(index)
        return np.array(indices, np.int64)[self.labels["sensor"]]

    def refuse_pair(self, order: IntArray, bad: BoolArray, cause: str) -> None:
        """Raise where `bad` marks a row of `order` and the one after it."""
        if bad.any():
            earlier, later = sorted(order[bad.argmax() :][:2])
            raise self.error(later, f"{cause} at the same time as line {self.lines[earlier]}")


def runs(*keys: np.ndarray) -> Iterator[slice]:
    """The stretches over which none of the keys changes."""
    if len(keys[0]):
        changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
        yield from (slice(*ends) for ends in pairwise([0, *changes.tolist(), len(keys[0])]))


def read_table(path: FilePath, form: Format) -> CsvTable:
    with open_text(path, MAX_CSV_BYTES) as stream:
        lines = _lines(path, stream)
        above, delimiter, header = find_header(path, lines, form)
        places = places_of(f"{path}, line {above}", header, form)
        notation = Notation(delimiter)
        codes: dict[str, dict[str, int]] = {key: {} for key in places if key in _LABELS}
        rows = _rows(path, lines, above, delimiter, header)
        blocks = [_convert(path, block, places, notation, codes, form) for block in _blocks(rows)]
    table = CsvTable(path, np.concatenate([block.lines for block in blocks]))
    for key in places:
        if key in codes:
            table.labels[key] = np.concatenate([block.labels.pop(key) for block in blocks])
            table.names[key] = list(codes[key])
        else:
            table.numbers[key] = np.concatenate([block.numbers.pop(key) for block in blocks])
    _check_sizes(table, form)
    return table


def has_column(path: FilePath, form: Format, key: str) -> bool:
    with open_text(path, MAX_CSV_BYTES) as stream:
        _, _, header = find_header(path, _lines(path, stream), form)
    return key in map(key_of, header)


def _lines(path: FilePath, stream: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: stream.readline(MAX_LINE_LENGTH), ""), 1):
        if len(line) == MAX_LINE_LENGTH:
            raise InputError(
                f"{path}, line {number}: is longer than {MAX_LINE_LENGTH:,} characters"
            )
        if number > MAX_ROWS:
            raise InputError(f"{path}: has more lines than the limit of {MAX_ROWS:,}")
        yield line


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
    stamp = key_of(header[0]) == "time" and row[0][1:2].isdigit()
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
    form: Format,
) -> CsvTable:
    """One block of rows as a table. An extra column that cannot be read leaves `places`."""
    block = CsvTable(path, np.array([row[-1] for row in rows], np.int64))
    columns = {key: [row[place] for row in rows] for key, place in places.items()}
    measures = [cells for key, cells in columns.items() if key not in (*codes, "time", *form.extra)]
    notation.learn([*measures, columns["time"]])
    for key, cells in columns.items():
        if (known := codes.get(key)) is not None:
            tidy = str if key in form.extra else label
            code = {c: known.setdefault(tidy(c), len(known)) for c in dict.fromkeys(cells)}
            block.labels[key] = np.fromiter(map(code.__getitem__, cells), np.int64, len(cells))
            continue
        own = notation
        if key in form.extra:  # it has no say in how the other columns are read
            own = copy(notation)
            own.learn([cells])
        try:
            block.numbers[key] = (own.times if key == "time" else own.numbers)(cells)
        except CellError as error:
            defect = block.error(error.row, f"{key} {quoted(cells[error.row])} {error}")
            if key not in form.extra:
                raise defect from None
            _log.warning("%s; the column is ignored", defect)
            del places[key]
    return block


def _check_sizes(table: CsvTable, form: Format) -> None:
    for key, values in table.numbers.items():
        if key in form.extra:
            continue
        limit, hint = MAX_COORDINATE**2 if "_" in key else MAX_COORDINATE, ""
        if key == "time":
            limit, hint = MAX_TIME, "; give seconds, not milliseconds or nanoseconds"
            table.refuse(np.isnan(values), "time is empty")
        table.refuse(np.abs(values) > limit, f"{key} {{}} is beyond ±{limit:g}{hint}", values)
