"""A run's tracks, truth and scans, arranged to be drawn between any two times."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.text import quoted, suggestion
from vmot_ros.types import STAMP_TOLERANCE, Estimate, FloatArray, Pose, Scan
from vmot_ros.viewing.footprints import box_corners, complete_boxes, has_box
from vmot_ros.viewing.frames import placed_pose, placed_scan

_BREAK = 2.5  # usual intervals without a row, across which a line is not drawn


class TimedPoints:
    """Labelled points in time order."""

    def __init__(self, frames: Iterable[tuple[float, Sequence[Any], FloatArray]]) -> None:
        ordered = sorted(frames, key=lambda frame: frame[0])
        stamps = [time for time, _, _ in ordered]
        self.stamps = np.unique(stamps)
        self.interval = float(np.median(np.diff(self.stamps))) if len(self.stamps) > 1 else 1.0
        self.times = np.repeat(stamps, [len(points) for _, _, points in ordered]).astype(float)
        self.labels = np.array([label for _, labels, _ in ordered for label in labels])
        self.points = np.concatenate([np.empty((0, 2)), *(points for _, _, points in ordered)])

    def between(self, after: float, until: float) -> slice:
        return slice(*np.searchsorted(self.times, np.add([after, until], STAMP_TOLERANCE)))

    def lines(self, after: float, until: float) -> Iterator[tuple[Any, FloatArray]]:
        """Each unbroken stretch of one label's points."""
        rows = self.between(after, until)
        order = rows.start + np.argsort(self.labels[rows], kind="stable")
        labels, gaps = self.labels[order], np.diff(self.times[order]) > _BREAK * self.interval
        for run in np.split(order, np.flatnonzero((labels[1:] != labels[:-1]) | gaps) + 1):
            if len(run):
                yield self.labels[run[0]].item(), self.points[run]


class History:
    """All that one picture or animation shows. The tracks are those of one node."""

    def __init__(
        self,
        scenario: Scenario | None,
        estimates: Iterable[Estimate],
        truth: Iterable[Truth],
        scans: Iterable[Scan],
        node: str | None,
    ) -> None:
        self.scenario = scenario
        self._sensors = scenario.sensors if scenario else {}
        self.node, self._estimates = _of_one_node(estimates, node)
        self.tracks = TimedPoints((e.time, e.ids.tolist(), e.means[:, :2]) for e in self._estimates)
        self._classes = [name for e in self._estimates for name in e.classes.tolist()]  # by row
        self.truth = TimedPoints(truth)
        scans = sorted(map(self._placed, scans), key=lambda scan: scan.time)
        self.detections = TimedPoints((scan.time, (), scan.points) for scan in scans)
        routes: dict[str, list[tuple[float, ...]]] = {}
        for scan in scans:
            if scan.pose is not None:
                routes.setdefault(scan.sensor, []).append((scan.time, *scan.pose))
        self.routes = {name: np.array(rows) for name, rows in routes.items()}  # time, x, y, yaw
        layers = [rows for rows in (self.tracks, self.truth, self.detections) if len(rows.stamps)]
        if not layers and scenario is None:
            raise InputError("there is nothing to draw: give a scenario, tracks or truth")
        self.period = scenario.period if scenario else layers[0].interval
        self.start = min((rows.stamps[0] for rows in layers), default=0.0)
        # Times are shown as they are in a run that begins near zero, and else from its first.
        self.origin = 0.0 if 0 <= self.start <= 2 * self.period else self.start
        self.end = max((rows.stamps[-1] for rows in layers), default=0.0)

    def estimate(self, time: float) -> Estimate | None:
        """The one of the period that ends at `time`."""
        for each in reversed(self._estimates):
            if time - self.period < each.time - STAMP_TOLERANCE <= time:
                return each
        return None

    def class_of(self, track: int, time: float) -> str:
        """The class that a track had when it was last reported up to `time`; empty if none."""
        rows = np.flatnonzero(self.tracks.labels[self.tracks.between(-np.inf, time)] == track)
        return self._classes[rows[-1]] if len(rows) else ""

    def poses(self, time: float) -> dict[str, Pose]:
        """Where each sensor was at its last scan up to `time`."""
        poses = {name: placed_pose(model, model.pose) for name, model in self._sensors.items()}
        for name, route in self.routes.items():
            last = int(np.searchsorted(route[:, 0], time + STAMP_TOLERANCE)) - 1
            poses[name] = Pose(*route[max(last, 0), 1:])
        return poses

    def outlines(self, time: float) -> list[FloatArray]:
        """The borders of the sensors' views."""
        sensors, poses = self._sensors, self.poses(time)
        return [model.view.outline(poses[name]) for name, model in sensors.items() if model.view]

    def corners(self, after: float, until: float) -> FloatArray:
        """The low and the high corner (2, 2) of what matters: clutter counts only if it is all."""
        points = [rows.points[rows.between(after, until)] for rows in (self.tracks, self.truth)]
        if not any(map(len, points)):
            points += [self.detections.points, *self.outlines(until)]
            if self.scenario and self.scenario.known_targets:
                points.append(self.scenario.known_targets.means[:, :2])
        if last := self.estimate(until):
            boxed = has_box(last)
            points += map(box_corners, last.means[boxed, :2], complete_boxes(last)[boxed])
        points += [np.array([pose[:2]]) for pose in self.poses(until).values()]
        for route in self.routes.values():
            points.append(route[(route[:, 0] > after) & (route[:, 0] <= until), 1:3])
        joined = np.concatenate(points) if any(map(len, points)) else np.zeros((1, 2))
        return np.array([joined.min(axis=0), joined.max(axis=0)])

    def _placed(self, scan: Scan) -> Scan:
        model = self._sensors.get(scan.sensor)
        return placed_scan(model, scan) if model else scan


def _of_one_node(estimates: Iterable[Estimate], node: str | None) -> tuple[str, list[Estimate]]:
    by_node: dict[str, list[Estimate]] = {}
    for estimate in estimates:
        by_node.setdefault(estimate.node, []).append(estimate)
    if node is None:  # one that was not down for long
        node = max(sorted(by_node), key=lambda name: len(by_node[name]), default="")
    elif node not in by_node:
        hint = suggestion(node, by_node) or f"; they have {', '.join(by_node) or 'none'}"
        raise InputError(f"the tracks have no node {quoted(node)}{hint}")
    return node, sorted(by_node.get(node, ()), key=lambda estimate: estimate.time)
