"""The CSV file of tracks, which appears whole or not at all."""

import sqlite3
from contextlib import ExitStack, closing
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_text
from vmot_ros.io.csv.cell_writing import (
    COVARIANCE,
    EXTENT,
    LENGTH_CELL,
    MATRIX_CELLS,
    OBJECT,
    label_cell,
    number_cell,
    object_cells,
    time_cell,
)
from vmot_ros.numerics.linalg import pack, position_spreads
from vmot_ros.text import FilePath
from vmot_ros.types import Estimate, class_defect

TRACK_COLUMNS = (
    "time", "sensor", "id", "x", "y", "vx", "vy", *COVARIANCE, "existence", *EXTENT, *OBJECT,
    "score",
)  # fmt: skip
_TRACK = "%d" + LENGTH_CELL * 4 + MATRIX_CELLS + ",%.6f" + MATRIX_CELLS + ",%s\n"


class TrackWriter:
    """A context manager that takes estimates in any order, and writes them by time, node and id.

    The file appears when the block ends without an exception. A time that a node reports again, as
    when a bag loops, goes after all the first reports.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = path
        self.rows = 0

    def __enter__(self) -> "TrackWriter":
        with ExitStack() as stack:
            self._stream = stack.enter_context(atomic_text(self._path))
            # With no name, SQLite spills to a file that it removes, so memory stays flat.
            self._spool = stack.enter_context(closing(sqlite3.connect("", check_same_thread=False)))
            self._spool.execute(
                "CREATE TABLE blocks (lap, time, node, text, PRIMARY KEY (lap, time, node))"
            )
            self._stack = stack.pop_all()
        return self

    def write(self, estimate: Estimate) -> None:
        if not len(estimate.ids):
            return
        covariances, extents = position_spreads(estimate.covariances), pack(estimate.extents)
        values = np.column_stack([estimate.means, covariances, estimate.existence, extents]) + 0.0
        start = f"{time_cell(estimate.time)},{label_cell(estimate.node)},"
        if cause := next(filter(None, map(class_defect, map(str, estimate.classes))), None):
            raise InputError(f"{self._path}: a track at {estimate.time} s: {cause}")
        described = zip(
            object_cells(estimate.classes, estimate.boxes), estimate.scores, strict=True
        )
        objects = [",".join([*cells, number_cell(float(score))]) for cells, score in described]
        tracks = sorted(zip(estimate.ids.tolist(), values.tolist(), objects, strict=True))
        text = "".join(start + _TRACK % (track, *row, cells) for track, row, cells in tracks)
        block, lap = (float(estimate.time), estimate.node, text), 0
        insert = "INSERT OR IGNORE INTO blocks VALUES (?, ?, ?, ?)"
        try:
            while not self._spool.execute(insert, (lap, *block)).rowcount:
                lap += 1
        except sqlite3.OperationalError as error:
            raise InputError(f"{self._path}: cannot be written: {error}") from error
        self.rows += len(tracks)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        if kind is not None:
            self._stack.__exit__(kind, *details)
            return
        with self._stack:
            self._stream.write(",".join(TRACK_COLUMNS) + "\n")
            blocks = self._spool.execute("SELECT text FROM blocks ORDER BY lap, time, node")
            self._stream.writelines(text for (text,) in blocks)
