"""The columns of Doppler speeds, classes and boxes.

A file may have a column of such a name that means something else, or is in another unit. That is
no reason to refuse it, so what cannot be used is left out with a warning.
"""

import logging

import numpy as np

from vmot_ros.io.csv.class_cells import class_name
from vmot_ros.io.csv.columns import CsvTable
from vmot_ros.limits import MAX_ANGLE, MAX_BOX_SIZE, MAX_DOPPLER
from vmot_ros.text import ESCAPED_BYTE, NOT_UNICODE, quoted
from vmot_ros.types import BOX_FIELDS, BOX_SIDES, FloatArray, TextArray, class_defect

_LIMITS = {
    "doppler": (-MAX_DOPPLER, MAX_DOPPLER, "m/s"),
    **dict.fromkeys(BOX_FIELDS[BOX_SIDES], (0.0, MAX_BOX_SIZE, "m")),
    "heading": (-MAX_ANGLE, MAX_ANGLE, "rad"),
    "z": (-MAX_BOX_SIZE, MAX_BOX_SIZE, "m"),
}

_log = logging.getLogger(__name__)


def dopplers_of(table: CsvTable) -> FloatArray | None:
    """(rows,), or None if the file has none."""
    return table.numbers["doppler"] if _is_usable(table, "doppler") else None


def boxes_of(table: CsvTable) -> FloatArray | None:
    """(rows, 5) with NaN for what is unknown, or None if nothing is known."""
    usable = [_is_usable(table, key) for key in BOX_FIELDS]
    return np.where(usable, table.stack(*BOX_FIELDS), np.nan) if any(usable) else None


def classes_of(table: CsvTable) -> TextArray | None:
    """(rows,), or None if the file has none."""
    names = [class_name(cell) for cell in table.names.get("class", ())]
    defects = {code: cause for code, name in enumerate(names) if (cause := class_defect(name))}
    if defects:
        rows = np.flatnonzero(np.isin(table.labels["class"], list(defects)))
        first = table.error(rows[0], defects[table.labels["class"][rows[0]]])
        _log.warning("%s; such rows are read with no class (%d in all)", first, len(rows))
    names = ["" if code in defects else name for code, name in enumerate(names)]
    if escaped := next(filter(ESCAPED_BYTE.search, names), None):
        _log.warning("%s: the class %s %s", table.path, quoted(escaped), NOT_UNICODE)
    return np.array(names, np.str_)[table.labels["class"]] if any(names) else None


def _is_usable(table: CsvTable, key: str) -> bool:
    if (values := table.numbers.get(key)) is None:
        return False
    low, high, unit = _LIMITS[key]
    if (bad := (values < low) | (values > high)).any():
        row = int(bad.argmax())
        cause = f"{key} {values[row]:g} is not from {low:g} to {high:g} {unit}"
        _log.warning("%s; the column is ignored", table.error(row, cause))
        return False
    return not np.isnan(values).all()
