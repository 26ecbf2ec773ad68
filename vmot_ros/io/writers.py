"""CSV files that appear whole, or not at all."""

import json
import math
import sqlite3
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, closing
from functools import lru_cache
from itertools import compress
from pathlib import Path
from types import TracebackType
from typing import TextIO

import numpy as np

from vmot_ros.core.types import BOX_FIELDS, Estimate, FloatArray, Scan, TextArray, class_defect
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_text
from vmot_ros.io.class_cells import class_cell
from vmot_ros.io.text import FilePath
from vmot_ros.scenario import Truth

COVARIANCE = ("var_x", "cov_xy", "var_y")
EXTENT = ("extent_xx", "extent_xy", "extent_yy")
OBJECT = ("class", *BOX_FIELDS)
SCAN_DETAILS = ("doppler", *OBJECT)
TRACK_COLUMNS = (
    "time", "sensor", "id", "x", "y", "vx", "vy", *COVARIANCE, "existence", *EXTENT, *OBJECT,
)  # fmt: skip

# Micrometres at any offset, and nine digits of a variance of any size.
_LENGTH = ",%.6f"
_MATRIX = ",%.9g" * 3
_TRACK = "%d" + _LENGTH * 4 + _MATRIX + ",%.6f" + _MATRIX + ",%s\n"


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
        covariances, extents = _triangles(estimate.covariances), _triangles(estimate.extents)
        values = np.column_stack([estimate.means, covariances, estimate.existence, extents]) + 0.0
        start = f"{_time(estimate.time)},{_label(estimate.node)},"
        if cause := next(filter(None, map(class_defect, map(str, estimate.classes))), None):
            raise InputError(f"{self._path}: a track at {estimate.time} s: {cause}")
        objects = map(",".join, _object_cells(estimate.classes, estimate.boxes))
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

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is not None:
            self._stack.__exit__(kind, error, traceback)
            return
        with self._stack:
            self._stream.write(",".join(TRACK_COLUMNS) + "\n")
            blocks = self._spool.execute("SELECT text FROM blocks ORDER BY lap, time, node")
            self._stream.writelines(text for (text,) in blocks)


def write_frames(
    frames: Iterable[Scan | Truth],
    detections: FilePath,
    truth: FilePath,
    poses: FilePath | None = None,
    *,
    scores: bool = False,
    covariances: bool = False,
) -> None:
    """Write scans and truth as they come. `scores` and `covariances` ask for those columns.

    Each column of SCAN_DETAILS is written if any scan has a value for it.
    """
    with ExitStack() as stack:

        def table(path: FilePath, columns: Sequence[str]) -> TextIO:
            stream = stack.enter_context(atomic_text(path))
            stream.write(",".join(columns) + "\n")
            return stream

        extras = [*(["score"] if scores else ()), *(COVARIANCE if covariances else ())]
        scan_file = stack.enter_context(atomic_text(detections))
        # The header is known only at the end, so the rows wait beside the file.
        folder, used = Path(scan_file.name).parent, np.zeros(len(SCAN_DETAILS), bool)
        spool = stack.enter_context(tempfile.TemporaryFile(dir=folder))
        truth_file = table(truth, ["time", "id", "x", "y"])
        pose_file = table(poses, ["time", "sensor", "x", "y", "yaw"]) if poses else None
        for frame in frames:
            if isinstance(frame, Truth):
                truth_file.write(_truth_rows(frame))
                continue
            start = f"{_time(frame.time)},{_label(frame.sensor)}"
            rows = _scan_rows(frame, scores, covariances) or ["," * (2 + len(extras))]
            details = _detail_cells(frame)
            used |= [any(column) for column in zip(*details, strict=True)] or False
            spool.write(json.dumps([start, rows, details]).encode() + b"\n")
            if pose_file and frame.pose:
                pose_file.write(start + _LENGTH * 3 % frame.pose + "\n")
        scan_file.write(
            ",".join(["time", "sensor", "x", "y", *extras, *compress(SCAN_DETAILS, used)])
        )
        spool.seek(0)
        for start, rows, details in map(json.loads, spool):
            ends = [",".join(["", *compress(cells, used)]) for cells in details]
            ends = ends or ["," * int(used.sum())] * len(rows)
            scan_file.writelines(
                f"\n{start}{row}{end}" for row, end in zip(rows, ends, strict=True)
            )
        scan_file.write("\n")


def _truth_rows(truth: Truth) -> str:
    pairs = zip(truth.ids, truth.positions.tolist(), strict=True)
    rows = [_label(name) + _LENGTH * 2 % tuple(position) for name, position in pairs] or [",,"]
    start = _time(truth.time)
    return "".join(f"{start},{row}\n" for row in rows)


def _scan_rows(scan: Scan, scores: bool, covariances: bool) -> list[str]:
    form, columns = _LENGTH * 2, [scan.points]
    if scores:
        form += "," if scan.scores is None else ",%.6f"
        columns += [] if scan.scores is None else [scan.scores]
    if covariances:
        form += ",,," if scan.covariances is None else _MATRIX
        columns += [] if scan.covariances is None else [_triangles(scan.covariances)]
    return [form % tuple(row) for row in np.column_stack(columns).tolist()]


def _detail_cells(scan: Scan) -> list[list[str]]:
    """Each point's cells of SCAN_DETAILS; no rows if the scan has none of them."""
    if scan.dopplers is None and scan.classes is None and scan.boxes is None:
        return []
    count = len(scan.points)
    dopplers = np.full(count, np.nan) if scan.dopplers is None else scan.dopplers
    classes = np.zeros(count, np.str_) if scan.classes is None else scan.classes
    boxes = np.full((count, len(BOX_FIELDS)), np.nan) if scan.boxes is None else scan.boxes
    objects = _object_cells(classes, boxes)
    return [[_number(speed), *cells] for speed, cells in zip(dopplers, objects, strict=True)]


def _object_cells(classes: TextArray, boxes: FloatArray) -> list[list[str]]:
    return [
        [_class(str(name)), *map(_number, box)]
        for name, box in zip(classes, np.asarray(boxes).tolist(), strict=True)
    ]


@lru_cache(maxsize=1024)
def _class(name: str) -> str:
    return _label(class_cell(name))


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value + 0.0:.6f}"


def _triangles(matrices: FloatArray) -> FloatArray:
    return matrices[:, [0, 0, 1], [0, 1, 1]]


def _time(time: float) -> str:
    return np.format_float_positional(time + 0.0, trim="-")


def _label(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if set(text) & set(',"\n') else text
