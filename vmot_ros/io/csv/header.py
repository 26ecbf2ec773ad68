"""The header row of a CSV file: where it is, its delimiter, and which columns are read."""

import csv
import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

from vmot_ros.errors import InputError
from vmot_ros.text import FilePath, quoted, suggestion

MAX_TITLE_LINES = 100

_DELIMITERS = ",;\t| "
UNITS = {
    "time": ("s", "sec", "seconds", "utc"),
    **dict.fromkeys(
        ("x", "y", "z", "range", "length", "width", "height"), ("m", "metres", "meters")
    ),
    **dict.fromkeys(("bearing", "yaw", "heading"), ("rad", "radians")),
    **dict.fromkeys(("vx", "vy", "doppler"), ("m/s",)),
    **dict.fromkeys(("var_x", "cov_xy", "var_y"), ("m²", "m2", "m^2")),
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Format:
    """The columns of one kind of CSV file."""

    name: str
    required: tuple[tuple[str, ...], ...]  # alternatives; the first that a file has is read
    optional: tuple[tuple[str, ...], ...] = ()  # groups that a file has whole or not at all
    extra: tuple[str, ...] = ()  # each is ignored, with a warning, if it cannot be read


def _split_unit(title: str) -> tuple[str, str]:
    """("var_x", "m²") from " Var X (m²)"."""
    name, *unit = re.split(r"[(\[]", title.lower().strip("#\ufeff'\" \t\xa0)]"), maxsplit=1)
    return "_".join(name.replace("-", " ").split()), "".join(unit).strip()


def key_of(title: str) -> str:
    return _split_unit(title)[0]


def find_header(path: FilePath, lines: Iterator[str], form: Format) -> tuple[int, str, list[str]]:
    """The header's line number, the delimiter and the titles."""
    wanted = " or ".join(",".join(keys) for keys in form.required)
    best, complaint = 0, f"{path}: is empty"
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        if not best and line.strip():
            complaint = f"{path}: has no header row"
        for delimiter in _DELIMITERS:
            text = line.replace("\0", "").lstrip("# ")
            header = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])
            found = [key_of(title) for title in header]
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


def places_of(where: str, header: Sequence[str], form: Format) -> dict[str, int]:
    """The place in a row of each column that will be read."""
    found = [key_of(title) for title in header]
    keys = list(next(keys for keys in form.required if set(keys) <= set(found)))
    for group in form.optional:
        lacking = [key for key in group if key not in found]
        if 0 < len(lacking) < len(group):
            raise InputError(f'{where}: has no column "{lacking[0]}"; give {", ".join(group)}')
        keys += [] if lacking else group
    for key in keys:
        if cause := _title_defect(key, header):
            raise InputError(f"{where}: {cause}")
    for key in (key for key in form.extra if key in found):
        if cause := _title_defect(key, header):
            _log.warning("%s: %s; the column is ignored", where, cause)
        else:
            keys.append(key)
    unused = [key for key in chain(*form.optional, form.extra) if key not in found]
    for title in found:
        if title not in keys and (hint := suggestion(title, unused, likeness=0.8)):
            _log.warning("%s: the column %s is ignored%s", where, quoted(title), hint)
    return {key: found.index(key) for key in keys}


def _title_defect(key: str, header: Sequence[str]) -> str | None:
    unit, *others = (unit for name, unit in map(_split_unit, header) if name == key)
    if others:
        return f'has two columns called "{key}"'
    if unit and unit not in UNITS.get(key, [unit]):
        return f"{key} is in {quoted(unit)}; give it in {UNITS[key][0]}"
    return None
