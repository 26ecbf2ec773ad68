"""The CSV files of detections, truth and poses, which appear whole or not at all."""

import json
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import compress
from pathlib import Path
from typing import TextIO

import numpy as np

from vmot_ros.io.atomic import atomic_text
from vmot_ros.io.csv.cell_writing import (
    COVARIANCE,
    LENGTH_CELL,
    MATRIX_CELLS,
    SCAN_DETAILS,
    label_cell,
    number_cell,
    object_cells,
    time_cell,
)
from vmot_ros.numerics.linalg import pack
from vmot_ros.scenario.description import Truth
from vmot_ros.text import FilePath
from vmot_ros.types import BOX_FIELDS, Scan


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
            start = f"{time_cell(frame.time)},{label_cell(frame.sensor)}"
            rows = _scan_rows(frame, scores, covariances) or ["," * (2 + len(extras))]
            details = _detail_cells(frame)
            used |= [any(column) for column in zip(*details, strict=True)] or False
            spool.write(json.dumps([start, rows, details]).encode() + b"\n")
            if pose_file and frame.pose:
                pose_file.write(start + LENGTH_CELL * 3 % frame.pose + "\n")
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
    rows = [label_cell(name) + LENGTH_CELL * 2 % tuple(position) for name, position in pairs]
    start = time_cell(truth.time)
    return "".join(f"{start},{row}\n" for row in rows or [",,"])


def _scan_rows(scan: Scan, scores: bool, covariances: bool) -> list[str]:
    form, columns = LENGTH_CELL * 2, [scan.points]
    if scores:
        form += "," if scan.scores is None else ",%.6f"
        columns += [] if scan.scores is None else [scan.scores]
    if covariances:
        form += ",,," if scan.covariances is None else MATRIX_CELLS
        columns += [] if scan.covariances is None else [pack(scan.covariances)]
    return [form % tuple(row) for row in np.column_stack(columns).tolist()]


def _detail_cells(scan: Scan) -> list[list[str]]:
    """Each point's cells of SCAN_DETAILS; no rows if the scan has none of them."""
    if scan.dopplers is None and scan.classes is None and scan.boxes is None:
        return []
    count = len(scan.points)
    dopplers = np.full(count, np.nan) if scan.dopplers is None else scan.dopplers
    classes = np.zeros(count, np.str_) if scan.classes is None else scan.classes
    boxes = np.full((count, len(BOX_FIELDS)), np.nan) if scan.boxes is None else scan.boxes
    objects = object_cells(classes, boxes)
    return [[number_cell(speed), *cells] for speed, cells in zip(dopplers, objects, strict=True)]
