"""A run's tracks, truth and scans, arranged to be drawn between any two times."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.sim.network import track
from vmot_ros.sim.replay_clocks import ReplayClocks
from vmot_ros.text import quoted, suggestion
from vmot_ros.types import STAMP_TOLERANCE, Estimate, FloatArray, IntArray, Pose, Scan
from vmot_ros.viewing.footprints import box_corners, complete_boxes, has_box
from vmot_ros.viewing.frames import is_placed
from vmot_ros.viewing.placing import Placing
from vmot_ros.viewing.style import Palette

_HUE_MEMORY = 120.0  # s
_BREAK = 2.5  # usual intervals without a row, across which a line is not drawn
_STRAYS = 0.01  # the share of raw points that may lie beyond each edge of the picture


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

    def runs(self, after: float, until: float) -> Iterator[tuple[Any, IntArray]]:
        """The rows of each unbroken stretch of one label's points."""
        rows = self.between(after, until)
        order = rows.start + np.argsort(self.labels[rows], kind="stable")
        labels, gaps = self.labels[order], np.diff(self.times[order]) > _BREAK * self.interval
        for run in np.split(order, np.flatnonzero((labels[1:] != labels[:-1]) | gaps) + 1):
            if len(run):
                yield self.labels[run[0]].item(), run

    def lines(self, after: float, until: float) -> Iterator[tuple[Any, FloatArray]]:
        return ((label, self.points[run]) for label, run in self.runs(after, until))


class History:
    """All that one picture or animation shows, in the team's frame and on the clock of replay.

    The tracks are those of one node. A sensor whose origin was never found is left out, unless the
    tracks are its own.
    """

    def __init__(
        self,
        scenario: Scenario | None,
        estimates: Iterable[Estimate],
        truth: Iterable[Truth],
        scans: Iterable[Scan],
        node: str | None,
        scenery: Iterable[Scan] = (),
    ) -> None:
        self.scenario, estimates, scans = scenario, list(estimates), list(scans)
        self._clocks = ReplayClocks.of(scenario, scans)
        self._placing = placing = Placing(
            scenario, map(self._clocks.retimed, _corrected(scenario, estimates, scans))
        )
        estimates = list(map(self._clocks.retimed, estimates))
        self.node, own = _of_one_node(estimates, node, scenario)
        self._estimates = list(map(placing.estimate, own))
        sensors = scenario.sensors if scenario else {}
        is_apart = not placing.is_placed(self.node)
        self.left_out = [
            n for n in sensors if n != self.node and (is_apart or not placing.is_placed(n))
        ]
        self._sensors = {name: sensors[name] for name in sensors if name not in self.left_out}
        self.tracks = TimedPoints((e.time, e.ids.tolist(), e.means[:, :2]) for e in self._estimates)
        self.hues = _hues(self._estimates)
        self._classes = [name for e in self._estimates for name in e.classes.tolist()]  # by row
        self.truth = TimedPoints(truth)
        scans, self._scenery = self._shown(scans), self._shown(scenery)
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

    @property
    def is_raw(self) -> bool:
        """Whether the detections are what was kept of raw scans, whose scenery is known."""
        return bool(self._scenery)

    @property
    def viewpoint(self) -> str:
        """The sensor from which ranges are measured."""
        return self.node if self.node in self._sensors else self._scenery[0].sensor

    def scenery(self, after: float, until: float) -> tuple[FloatArray, FloatArray]:
        """The (n,) times and (n, 2) points of all scans in that time."""
        scans = [s for s in self._scenery if after < s.time - STAMP_TOLERANCE <= until]
        times = (
            np.repeat([scan.time for scan in scans], [len(scan.points) for scan in scans])
            if scans
            else np.empty(0)
        )
        return times, np.concatenate([np.empty((0, 2)), *(scan.points for scan in scans)])

    def last_scenery(self, after: float, until: float) -> FloatArray:
        """(n, 2) points of each sensor's last scan in that time."""
        last = {s.sensor: s for s in self._scenery if after < s.time - STAMP_TOLERANCE <= until}
        return np.concatenate([np.empty((0, 2)), *(scan.points for scan in last.values())])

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
        poses = {name: self._placing.pose(name, time) for name in self._sensors}
        for name, route in self.routes.items():
            last = int(np.searchsorted(route[:, 0], time + STAMP_TOLERANCE)) - 1
            poses[name] = Pose(*route[max(last, 0), 1:])
        return poses

    def paths(self, after: float, until: float) -> list[FloatArray]:
        """The (n, 2) places of each sensor whose scans have a pose."""
        return [r[(r[:, 0] > after) & (r[:, 0] <= until), 1:3] for r in self.routes.values()]

    def outlines(self, time: float) -> list[FloatArray]:
        """The borders of the sensors' views. Scenery shows them better."""
        if self.is_raw:
            return []
        sensors, poses = self._sensors, self.poses(time)
        return [model.view.outline(poses[name]) for name, model in sensors.items() if model.view]

    def corners(self, after: float, until: float) -> FloatArray:
        """The low and the high corner (2, 2) of what matters: clutter counts only if it is all."""
        points = [rows.points[rows.between(after, until)] for rows in (self.tracks, self.truth)]
        if self.is_raw:
            kept = self.detections.points[self.detections.between(after, until)]
            layers = [each for each in (kept, self.scenery(after, until)[1]) if len(each)]
            points += [np.quantile(each, (_STRAYS, 1 - _STRAYS), axis=0) for each in layers]
        elif not any(map(len, points)):
            points += [self.detections.points, *self.outlines(until)]
            if self.scenario and self.scenario.known_targets:
                points.append(self.scenario.known_targets.means[:, :2])
        if last := self.estimate(until):
            boxed = has_box(last)
            points += map(box_corners, last.means[boxed, :2], complete_boxes(last)[boxed])
        points += [np.array([pose[:2]]) for pose in self.poses(until).values()]
        points += self.paths(after, until)
        joined = np.concatenate(points) if any(map(len, points)) else np.zeros((1, 2))
        return np.array([joined.min(axis=0), joined.max(axis=0)])

    def _shown(self, scans: Iterable[Scan]) -> list[Scan]:
        shown = []
        for scan in scans:
            if scan.sensor not in self.left_out:
                if lead := self._clocks.lead(scan.sensor, scan.time):
                    scan = replace(scan, time=scan.arrival or scan.time + lead, arrival=None)
                shown.append(self._placing.scan(scan))
        return sorted(shown, key=lambda scan: scan.time)


def _corrected(
    scenario: Scenario | None, estimates: list[Estimate], scans: list[Scan]
) -> Iterable[Estimate]:
    """Estimates that have the origins which were found. A tracks file does not keep those."""
    if scenario is None or all(is_placed(model, None) for model in scenario.sensors.values()):
        return estimates
    is_from_file = estimates and not any(each.corrections for each in estimates)
    return track(scenario, scans) if is_from_file else estimates


def _hues(estimates: Iterable[Estimate]) -> dict[int, int]:
    """By id: a hue that stays taken for longer than in RViz, since ended tracks stay in sight."""
    palette, hues = Palette(_HUE_MEMORY), dict[int, int]()
    for estimate in estimates:
        palette.note(estimate)
        hues.update(each for each in palette.hues.items() if each[0] not in hues)
    return hues


def _of_one_node(
    estimates: Iterable[Estimate], node: str | None, scenario: Scenario | None
) -> tuple[str, list[Estimate]]:
    by_node: dict[str, list[Estimate]] = {}
    for estimate in estimates:
        by_node.setdefault(estimate.node, []).append(estimate)
    if node is None:  # one that was in the team's frame throughout, and not down for long
        sensors = scenario.sensors if scenario else {}
        placed = [n for n in by_node if n not in sensors or is_placed(sensors[n], None)]
        node = max(sorted(placed or by_node), key=lambda name: len(by_node[name]), default="")
    elif node not in by_node:
        hint = suggestion(node, by_node) or f"; they have {', '.join(by_node) or 'none'}"
        raise InputError(f"the tracks have no node {quoted(node)}{hint}")
    return node, sorted(by_node.get(node, ()), key=lambda estimate: estimate.time)
