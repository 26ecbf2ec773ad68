"""The CSV file of detections. docs/api.md describes the columns."""

import logging
from typing import Any

import numpy as np
from scipy.special import expit

from vmot_ros.errors import InputError
from vmot_ros.io.csv.cell_writing import COVARIANCE, SCAN_DETAILS
from vmot_ros.io.csv.clocks import with_arrivals
from vmot_ros.io.csv.columns import CsvTable, read_table, runs
from vmot_ros.io.csv.details import boxes_of, classes_of, dopplers_of
from vmot_ros.io.csv.header import Format
from vmot_ros.io.csv.poses import PoseHistory, read_poses
from vmot_ros.limits import MAX_ANGLE
from vmot_ros.network.settings import ALIGNING
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import FilePath
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import BOX_HEADING, STAMP_TOLERANCE, FloatArray, Pose, Scan, turned

DETECTIONS = Format(
    "detections",
    (("time", "sensor", "x", "y"), ("time", "sensor", "range", "bearing")),
    (("score",), COVARIANCE),
    SCAN_DETAILS,
)

BURST_SPAN = 0.005  # s; a logger that stamps rows one by one spreads a frame over less than this
_BURST_SILENCE = 4  # spans with no row before and after, which tell a frame from a fast sensor
# Degrees of longitude and latitude are told from metres by these.
LEAST_DEGREES = 0.05  # from (0, 0), which is at sea
MOST_DEGREES = 0.5  # across one recording
LEAST_PLACES = 10  # that differ

_log = logging.getLogger(__name__)


def read_detections(
    path: FilePath, scenario: Scenario, poses: FilePath | None = None
) -> list[Scan]:
    """The scans in time order, in the world frame. The order of the rows makes no difference.

    Under a fusion that learns clocks, a sensor whose clock is plainly off gets an `arrival` on its
    scans, and the order is that of `replay_time`.
    """
    table = read_table(path, DETECTIONS)
    if not len(table.lines):
        raise InputError(f"{path}: has a header, but no rows")
    names, sensors = list(scenario.sensors), table.sensor_indices(scenario.sensors)
    histories = {} if poses is None else read_poses(poses, scenario)
    times, places = table.numbers["time"].copy(), np.empty((len(sensors), 3))
    by_sensor = np.argsort(sensors, kind="stable")
    for rows in (by_sensor[run] for run in runs(sensors[by_sensor])):
        name = names[sensors[rows[0]]]
        times[rows] = _join_bursts(times[rows], scenario.period)
        places[rows] = scenario.sensors[name].pose
        if name in histories:
            _check_cover(f'{poses}: the poses of "{name}"', histories[name], times[rows])
            places[rows] = histories[name].at(times[rows])
    if silent := [name for i, name in enumerate(names) if i not in sensors]:
        _log.warning("%s: has no row for %s", path, ", ".join(silent))

    points = _points(table, places)
    if "x" in table.numbers:
        for rows in (by_sensor[run] for run in runs(sensors[by_sensor])):
            name = names[sensors[rows[0]]]
            _check_units(f'{path}: x and y of "{name}"', points[rows], scenario.sensors[name])
    logits = np.array([model.logit_scores for model in scenario.sensors.values()])[sensors]
    found = {
        "covariances": _covariances(table),
        "scores": _scores(table, logits),
        "dopplers": dopplers_of(table),
        "classes": classes_of(table),
        "boxes": _boxes(table, places),
    }
    columns: dict[str, Any] = {name: each for name, each in found.items() if each is not None}
    ties = [key for each in columns.values() for key in each.reshape(len(times), -1).T]
    order = np.lexsort((*ties, *points.T[::-1], sensors, times))
    seen, scans = ~np.isnan(points[:, 0]), []
    for run in runs(times[order], sensors[order]):
        first, rows = order[run.start], order[run][seen[order[run]]]
        try:
            scan = Scan(
                sensor=names[sensors[first]],
                time=float(times[first]),
                points=points[rows],
                pose=None if poses is None else Pose(*places[first].tolist()),
                **{name: column[rows] for name, column in columns.items()},
            )
        except InputError as error:
            raise table.error(order[run].min(), str(error)) from error
        scans.append(scan)
    return with_arrivals(scans, scenario) if scenario.fusion.method in ALIGNING else scans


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
    start, end, slack = history.times[0], history.times[-1], history.slack
    outside = (times < start - slack - STAMP_TOLERANCE) | (times > end + slack + STAMP_TOLERANCE)
    cause = (
        f"{what} run from {start:.15g} to {end:.15g} s, but its detections from "
        f"{times.min():.15g} to {times.max():.15g} s"
    )
    if outside.all():
        raise InputError(f"{cause}; both files need the same clock")
    if outside.any():
        _log.warning("%s; beyond the ends it is taken to stand still", cause)


def _check_units(what: str, points: FloatArray, model: SensorModel) -> None:
    """Warn of places that differ, but by far less than their noise, and that could be degrees."""
    points = points[~np.isnan(points[:, 0])]
    if not len(points) or not LEAST_DEGREES < np.abs(points).max() <= 360:
        return
    span, sigma = np.ptp(points, axis=0).max(), np.sqrt(model.noise.trace() / 2)
    if span < min(sigma, MOST_DEGREES) and len(np.unique(points, axis=0)) >= LEAST_PLACES:
        _log.warning(
            "%s look like degrees of longitude and latitude: all lie within %.2g of (%.5g, %.5g), "
            "though the sensor's noise is %.2g m; convert them to metres, such as those of UTM",
            *(what, span, *points.mean(axis=0), sigma),
        )


def _points(table: CsvTable, places: FloatArray) -> FloatArray:
    """World coordinates, (rows, 2); NaN for a row that saw nothing."""
    if "x" in table.numbers:
        table.filled("x", "y")
        return table.stack("x", "y")
    table.filled("range", "bearing")
    ranges, bearings = table.numbers["range"], table.numbers["bearing"]
    table.refuse(ranges < 0, "range {} is negative", ranges)
    table.refuse(np.abs(bearings) > MAX_ANGLE, "bearing {} is beyond ±2π; give radians", bearings)
    angles = places[:, 2] + bearings
    return places[:, :2] + ranges[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _boxes(table: CsvTable, places: FloatArray) -> FloatArray | None:
    """With their headings in the world frame. Beside a bearing, a heading is in the sensor's."""
    boxes = boxes_of(table)
    if boxes is None or "x" in table.numbers:
        return boxes
    boxes[:, BOX_HEADING] += places[:, 2]
    return turned(boxes, 0.0)


def _scores(table: CsvTable, logits: np.ndarray) -> FloatArray | None:
    """From 0 to 1. `logits` marks the rows that give log-odds."""
    if (scores := table.numbers.get("score")) is None:
        return None
    cause = (
        'score {} is not from 0 to 1; if it is a logit, give the sensor "logit_scores: true", and '
        "if it is a percentage, divide it by 100"
    )
    table.refuse(~logits & ((scores < 0) | (scores > 1)), cause, scores)
    return np.where(logits, expit(scores), scores)


def _covariances(table: CsvTable) -> FloatArray | None:
    if COVARIANCE[0] not in table.numbers:
        return None
    table.filled(*COVARIANCE)
    xx, xy, yy = table.stack(*COVARIANCE).T
    table.refuse((xx < 0) | (yy < 0), "var_x and var_y cannot be negative")
    table.refuse(xy * xy > xx * yy * (1 + 1e-6), "cov_xy {} is too large for var_x and var_y", xy)
    return table.matrices(COVARIANCE)
