"""The CSV files of truth and tracks. docs/api.md describes the columns."""

import logging
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.csv.cell_writing import COVARIANCE, EXTENT, OBJECT
from vmot_ros.io.csv.columns import CsvTable, read_table, runs
from vmot_ros.io.csv.details import boxes_of, classes_of
from vmot_ros.io.csv.header import Format
from vmot_ros.limits import MAX_SENSORS, MAX_TRACKS
from vmot_ros.scenario.description import Truth
from vmot_ros.text import FilePath, quoted
from vmot_ros.types import Estimate, IntArray

TRUTH = Format("truth", (("time", "id", "x", "y"),))
TRACKS = Format(
    "tracks",
    (("time", "sensor", "id", "x", "y"),),
    (("vx", "vy"), COVARIANCE, ("existence",), EXTENT),
    (*OBJECT, "score"),
)

_log = logging.getLogger(__name__)


def read_truth(path: FilePath) -> list[Truth]:
    """The targets at each time, in order. A row with empty coordinates marks a time with none."""
    table = read_table(path, TRUTH)
    if not len(table.lines):
        raise InputError(f"{path}: has a header, but no rows")
    names, labels = _ranked(table, "id")
    times, positions = table.numbers["time"], table.stack("x", "y")
    return [
        Truth(float(times[first]), tuple(names[i] for i in labels[rows]), positions[rows])
        for first, rows in _frames(table, np.zeros_like(labels), labels)
    ]


def read_tracks(path: FilePath) -> list[Estimate]:
    """The estimates, by time and node.

    What the file lacks is zero, the velocity's covariance included.
    """
    table = read_table(path, TRACKS)
    names, nodes = _ranked(table, "sensor")
    if len(names) > MAX_SENSORS:
        raise InputError(f"{path}: has {len(names)} sensors, more than the limit of {MAX_SENSORS}")
    if "" in names:
        table.refuse(nodes == names.index(""), "sensor is empty")
    labels, ranks = _ranked(table, "id")
    numbers = [int(label) for label in labels if re.fullmatch(r"[0-9]{1,18}", label)]
    numbered = len(set(numbers)) == len(list(filter(None, labels)))
    # Another tracker's ids may be words. They are then numbered in their order.
    ids = np.array([int(label or 0) for label in labels], np.int64)[ranks] if numbered else ranks
    times, means = table.numbers["time"], table.stack("x", "y", "vx", "vy", missing=0.0)
    spreads, extents = table.matrices(COVARIANCE), table.matrices(EXTENT)
    existence = table.stack("existence", missing=1.0)[:, 0]
    found = {
        "classes": classes_of(table),
        "boxes": boxes_of(table),
        "scores": table.numbers.get("score"),
    }
    details: dict[str, Any] = {name: each for name, each in found.items() if each is not None}
    estimates = []
    for first, rows in _frames(table, nodes, ids):
        covariances = np.zeros((len(rows), 4, 4))
        covariances[:, :2, :2] = spreads[rows]
        tracks = ids[rows], means[rows], covariances, existence[rows], extents[rows]
        own = {name: column[rows] for name, column in details.items()}
        estimates.append(Estimate(names[nodes[first]], float(times[first]), *tracks, **own))
    return estimates


def _ranked(table: CsvTable, key: str) -> tuple[list[str], IntArray]:
    """A column's distinct labels in order, numbers first, and each row's index among them."""
    names = table.names[key]
    ordered = sorted(names, key=lambda name: (len(name) if name.isdigit() else math.inf, name))
    spellings: dict[str, str] = {}
    for name in ordered:
        if (other := spellings.setdefault(name.lower(), name)) != name:
            pair = f"{key} {quoted(other)} and {quoted(name)}"
            _log.warning("%s: %s differ only in letter case, and are kept apart", table.path, pair)
            break
    rank = {name: i for i, name in enumerate(ordered)}
    return ordered, np.array([rank[name] for name in names], np.int64)[table.labels[key]]


def _frames(table: CsvTable, nodes: IntArray, ids: IntArray) -> Iterator[tuple[int, IntArray]]:
    """For each time and node: one of its rows, and those that have a position, by id."""
    times, placed = table.numbers["time"], table.filled("x", "y")
    if "" in table.names["id"]:
        table.refuse(placed & (table.labels["id"] == table.names["id"].index("")), "id is empty")
    order = np.lexsort((ids, nodes, times))
    kept = order[placed[order]]
    repeated = np.all([np.diff(key[kept]) == 0 for key in (times, nodes, ids)], axis=0)
    table.refuse_pair(kept, repeated, "has the same id")
    for rows in (order[run] for run in runs(times[order], nodes[order])):
        if len(rows) > MAX_TRACKS:
            raise table.error(rows.min(), f"this time has more than the limit of {MAX_TRACKS} ids")
        yield rows[0], rows[placed[rows]]
