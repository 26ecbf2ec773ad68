"""The CSV files of detections, poses, truth and tracks. docs/api.md describes the columns."""

import logging
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vmot_ros.core.types import STAMP_TOLERANCE, Estimate, FloatArray, IntArray, Pose, Scan
from vmot_ros.errors import InputError
from vmot_ros.io.columns import Format, Table, read_table
from vmot_ros.io.text import FilePath, quoted, suggestion
from vmot_ros.io.writers import COVARIANCE, EXTENT, TrackWriter
from vmot_ros.limits import MAX_SENSORS, MAX_TRACKS
from vmot_ros.scenario import Scenario, Truth

__all__ = ["TrackWriter", "read_detections", "read_poses", "read_tracks", "read_truth"]

DETECTIONS = Format(
    "detections",
    (("time", "sensor", "x", "y"), ("time", "sensor", "range", "bearing")),
    (("score",), COVARIANCE),
)
POSES = Format("poses", (("time", "sensor", "x", "y", "yaw"),))
TRUTH = Format("truth", (("time", "id", "x", "y"),))
TRACKS = Format(
    "tracks",
    (("time", "sensor", "id", "x", "y"),),
    (("vx", "vy"), COVARIANCE, ("existence",), EXTENT),
)

BURST_SPAN = 0.005  # s; a logger that stamps rows one by one spreads a frame over less than this
_BURST_SILENCE = 4  # spans with no row before and after, which tell a frame from a fast sensor

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class PoseHistory:
    """Where one sensor was."""

    times: FloatArray  # (n,), s, ascending
    poses: FloatArray  # (n, 3): x, y and a yaw without jumps

    def at(self, times: FloatArray) -> FloatArray:
        """Interpolated poses, (len(times), 3). The first and the last hold beyond the ends."""
        x, y, yaw = (np.interp(times, self.times, column) for column in self.poses.T)
        return np.column_stack([x, y, yaw - math.tau * np.round(yaw / math.tau)])


def read_detections(
    path: FilePath, scenario: Scenario, poses: FilePath | None = None
) -> list[Scan]:
    """The scans in time order, in the world frame. The order of the rows makes no difference."""
    table = read_table(path, DETECTIONS)
    if not len(table.lines):
        raise InputError(f"{path}: has a header, but no rows")
    names, sensors = list(scenario.sensors), _sensor_indices(table, scenario)
    histories = {} if poses is None else read_poses(poses, scenario)
    times, places = table.numbers["time"].copy(), np.empty((len(sensors), 3))
    by_sensor = np.argsort(sensors, kind="stable")
    for rows in (by_sensor[run] for run in _runs(sensors[by_sensor])):
        name = names[sensors[rows[0]]]
        times[rows] = _join_bursts(times[rows], scenario.period)
        places[rows] = scenario.sensors[name].pose
        if name in histories:
            _check_cover(f'{poses}: the poses of "{name}"', histories[name], times[rows])
            places[rows] = histories[name].at(times[rows])
    if silent := [name for i, name in enumerate(names) if i not in sensors]:
        _log.warning("%s: has no row for %s", path, ", ".join(silent))

    points, covariances, scores = _points(table, places), _covariances(table), _scores(table)
    order = np.lexsort((*table.stack("score", *COVARIANCE).T, *points.T[::-1], sensors, times))
    seen, scans = ~np.isnan(points[:, 0]), []
    for run in _runs(times[order], sensors[order]):
        first, rows = order[run.start], order[run][seen[order[run]]]
        try:
            scan = Scan(
                sensor=names[sensors[first]],
                time=float(times[first]),
                points=points[rows],
                covariances=None if covariances is None else covariances[rows],
                scores=None if scores is None else scores[rows],
                pose=None if poses is None else Pose(*places[first].tolist()),
            )
        except InputError as error:
            raise table.error(order[run].min(), str(error)) from error
        scans.append(scan)
    return scans


def read_poses(path: FilePath, scenario: Scenario) -> dict[str, PoseHistory]:
    """The history of each sensor that the file lists."""
    table = read_table(path, POSES)
    rows = np.flatnonzero(table.filled("x", "y", "yaw"))
    if not len(rows):
        raise InputError(f"{path}: has a header, but no poses")
    names, sensors = list(scenario.sensors), _sensor_indices(table, scenario)
    times, poses = table.numbers["time"], table.stack("x", "y", "yaw")
    order = rows[np.lexsort((times[rows], sensors[rows]))]
    repeated = (np.diff(times[order]) == 0) & (np.diff(sensors[order]) == 0)
    differs = np.diff(poses[order], axis=0).any(axis=1)
    _refuse_pair(table, order, repeated & differs, "gives the sensor another pose")
    histories = {}
    for rows in (order[run] for run in _runs(sensors[order])):
        unwrapped = np.column_stack([poses[rows, :2], np.unwrap(poses[rows, 2])])
        histories[names[sensors[rows[0]]]] = PoseHistory(times[rows], unwrapped)
    return histories


def read_truth(path: FilePath) -> list[Truth]:
    """In time order. A row with empty coordinates marks a time with no targets."""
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
    """By time and node. What the file lacks is zero, the velocity's covariance included."""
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
    spreads, extents = _matrices(table, COVARIANCE), _matrices(table, EXTENT)
    existence = table.stack("existence", missing=1.0)[:, 0]
    estimates = []
    for first, rows in _frames(table, nodes, ids):
        covariances = np.zeros((len(rows), 4, 4))
        covariances[:, :2, :2] = spreads[rows]
        tracks = ids[rows], means[rows], covariances, existence[rows], extents[rows]
        estimates.append(Estimate(names[nodes[first]], float(times[first]), *tracks))
    return estimates


def _runs(*keys: np.ndarray) -> Iterator[slice]:
    """The stretches over which none of the keys changes."""
    if len(keys[0]):
        changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
        yield from (slice(*ends) for ends in pairwise([0, *changes.tolist(), len(keys[0])]))


def _ranked(table: Table, key: str) -> tuple[list[str], IntArray]:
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


def _frames(table: Table, nodes: IntArray, ids: IntArray) -> Iterator[tuple[int, IntArray]]:
    """For each time and node: one of its rows, and those that have a position, by id."""
    times, placed = table.numbers["time"], table.filled("x", "y")
    if "" in table.names["id"]:
        table.refuse(placed & (table.labels["id"] == table.names["id"].index("")), "id is empty")
    order = np.lexsort((ids, nodes, times))
    kept = order[placed[order]]
    repeated = np.all([np.diff(key[kept]) == 0 for key in (times, nodes, ids)], axis=0)
    _refuse_pair(table, kept, repeated, "has the same id")
    for rows in (order[run] for run in _runs(times[order], nodes[order])):
        if len(rows) > MAX_TRACKS:
            raise table.error(rows.min(), f"this time has more than the limit of {MAX_TRACKS} ids")
        yield rows[0], rows[placed[rows]]


def _refuse_pair(table: Table, order: IntArray, bad: np.ndarray, cause: str) -> None:
    """Raise where `bad` marks a row of `order` and the one after it."""
    if bad.any():
        earlier, later = sorted(order[bad.argmax() :][:2])
        raise table.error(later, f"{cause} at the same time as line {table.lines[earlier]}")


def _sensor_indices(table: Table, scenario: Scenario) -> IntArray:
    """Each row's sensor, as an index into the scenario's."""
    exact = {name: i for i, name in enumerate(scenario.sensors)}
    folded = {name.lower(): i for name, i in exact.items()}
    loose = folded if len(folded) == len(exact) else {}
    indices = []
    for code, name in enumerate(table.names["sensor"]):
        if (index := exact.get(name, loose.get(name.lower()))) is None:
            hint = suggestion(name, exact) or f", which has {', '.join(list(exact)[:8])}"
            cause = f"sensor {quoted(name)} is not in the scenario{hint}"
            row = int((table.labels["sensor"] == code).argmax())
            raise table.error(row, cause if name else "sensor is empty")
        indices.append(index)
    return np.array(indices, np.int64)[table.labels["sensor"]]


def _join_bursts(times: FloatArray, period: float) -> FloatArray:
    """One sensor's stamps, with those of one frame replaced by the frame's first."""
    span = min(BURST_SPAN, period / 20)
    stamps, inverse = np.unique(times, return_inverse=True)
    begins = np.diff(stamps, prepend=-np.inf) > _BURST_SILENCE * span
    bursts = np.cumsum(begins) - 1
    first, last = stamps[begins][bursts], stamps[np.roll(begins, -1)][bursts]
    # A row never moves into an earlier update than its own stamp's.
    own, joined = np.ceil((np.array([stamps, first]) - STAMP_TOLERANCE) / period)
    return np.where((last - first <= span) & (own == joined), first, stamps)[inverse]


def _check_cover(what: str, history: PoseHistory, times: FloatArray) -> None:
    if len(history.times) == 1:
        return  # a sensor that stands still
    start, end, slack = history.times[0], history.times[-1], np.median(np.diff(history.times))
    outside = (times < start - slack - STAMP_TOLERANCE) | (times > end + slack + STAMP_TOLERANCE)
    cause = (
        f"{what} run from {start:.15g} to {end:.15g} s, but its detections from "
        f"{times.min():.15g} to {times.max():.15g} s"
    )
    if outside.all():
        raise InputError(f"{cause}; both files need the same clock")
    if outside.any():
        _log.warning("%s; beyond the ends it is taken to stand still", cause)


def _points(table: Table, places: FloatArray) -> FloatArray:
    """World coordinates, (rows, 2); NaN for a row that saw nothing."""
    if "x" in table.numbers:
        table.filled("x", "y")
        return table.stack("x", "y")
    table.filled("range", "bearing")
    ranges, bearings = table.numbers["range"], table.numbers["bearing"]
    table.refuse(ranges < 0, "range {} is negative", ranges)
    table.refuse(np.abs(bearings) > 6.3, "bearing {} is beyond ±2π; give radians", bearings)
    angles = places[:, 2] + bearings
    return places[:, :2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _scores(table: Table) -> FloatArray | None:
    if (scores := table.numbers.get("score")) is not None:
        table.refuse((scores < 0) | (scores > 1), "score {} is not from 0 to 1", scores)
    return scores


def _covariances(table: Table) -> FloatArray | None:
    if COVARIANCE[0] not in table.numbers:
        return None
    table.filled(*COVARIANCE)
    xx, xy, yy = table.stack(*COVARIANCE).T
    table.refuse((xx < 0) | (yy < 0), "var_x and var_y cannot be negative")
    table.refuse(xy * xy > xx * yy * (1 + 1e-6), "cov_xy {} is too large for var_x and var_y", xy)
    return _matrices(table, COVARIANCE)


def _matrices(table: Table, keys: Sequence[str]) -> FloatArray:
    """Symmetric (rows, 2, 2) from the columns of xx, xy and yy."""
    return table.stack(*keys, missing=0.0)[:, [[0, 1], [1, 2]]]
