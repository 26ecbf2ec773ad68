"""Scans from a ROS 1 or ROS 2 bag, through the same pipeline as the live topics."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from vmot_ros.core.types import BOX_FIELDS, Pose, Scan
from vmot_ros.errors import InputError
from vmot_ros.io.bag_folder import METADATA, is_bag_file
from vmot_ros.io.bag_order import in_stamp_order
from vmot_ros.io.poses import PoseHistory, read_poses
from vmot_ros.io.text import FilePath
from vmot_ros.io.usage import Usage
from vmot_ros.network.jumps import JumpGuard, stray_advice
from vmot_ros.scenario import Scenario
from vmot_ros.sensing.intake import RESTAMP_ADVICE
from vmot_ros.sensing.messages import RESTART_JUMP, stamp_of
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.placement import PoseAt, standing
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.sources import (
    DETAILED_DETECTIONS,
    DETAILED_SUFFIX,
    DETECTIONS,
    Source,
    in_namespace,
    sources_of,
)

if TYPE_CHECKING:
    from vmot_ros.io.bag_file import BagFile

Progress = Callable[[int, int], object]  # messages read, and messages to read

OTHER_CLOCK = 5.0  # s between two sensors' stamps at one moment, which no delay explains

_log = logging.getLogger(__name__)


def is_bag(path: FilePath) -> bool:
    """Whether a path names a bag. It goes by the name alone; a folder can be nothing else."""
    path = Path(path)
    return is_bag_file(path) or path.name == METADATA or path.is_dir()


@contextmanager
def opened(path: FilePath, *, quiet: bool = False) -> Iterator[tuple["BagFile", Problems]]:
    """A bag and its problems, each of which is logged at once and, if it recurs, with its count."""
    try:
        from vmot_ros.io.bag_file import open_bag  # is_bag must work without rosbags
    except ImportError as error:
        raise InputError(
            f"{path}: reading a bag needs `pip install rosbags mcap` ({error})"
        ) from error

    level = logging.DEBUG if quiet else logging.WARNING
    problems = Problems(lambda text: _log.log(level, "%s: %s", path, text))
    with open_bag(Path(path), problems) as bag:
        yield bag, problems
    for problem in problems.by_kind.values():
        if problem.count > 1:
            _log.log(level, "%s: %d times in all: %s", path, problem.count, problem.text)


def read_bag(
    path: FilePath,
    scenario: Scenario,
    poses: FilePath | None = None,
    progress: Progress | None = None,
    *,
    usage: Usage | None = None,
) -> Iterator[Scan]:
    """Stream the scans of all the scenario's sensors, in the order of their stamps.

    A sensor is read from its `input`, or else from a recording of its `detections`. `poses` is a
    table of poses, for the sensors that have neither tf nor a pose topic.
    """
    usage, fixed = usage or Usage(), _fixed_poses(scenario, poses)
    with opened(path) as (bag, problems):
        sources = {name: _sources_in(bag, scenario, name) for name in scenario.sensors}
        pipelines = {
            name: Pipeline(
                name,
                scenario.inputs[name],
                scenario.frame,
                fixed[name],
                problems,
                logit_scores=scenario.sensors[name].logit_scores,
            )
            for name in sources
            if sources[name][0].types[0] not in (DETECTIONS, DETAILED_DETECTIONS)
        }
        usage.recorded.update({name: bag.counts[own[0].topic] for name, own in sources.items()})
        of_files = set(problems.by_kind)  # these cost no scan that has been counted
        meter = _Meter(bag, sources, progress)
        scans = meter.holding(_scans(bag, sources, pipelines, problems, meter))
        for scan in in_stamp_order(scans, sources, problems):
            usage.passed[scan.sensor] += 1
            yield scan
            meter.advance()
        meter.finish()
        met = [problem for kind, problem in problems.by_kind.items() if kind not in of_files]
        usage.causes = [problem.text for problem in sorted(met, key=lambda each: -each.count)]
        usage.causes = usage.causes or ["it ends before the background has been learned"]
        if not usage.passed:
            raise InputError(f"{path}: gave no scan: {'; '.join(usage.causes)}")


class _Meter:
    """Progress that leaves out the scans which have been read, but not yet taken."""

    def __init__(
        self, bag: "BagFile", sources: dict[str, list[Source]], progress: Progress | None
    ) -> None:
        topics = {source.topic for own in sources.values() for source in own}
        self._total = sum(bag.counts[topic] for topic in topics)
        self._progress, self._done = progress, 0

    def advance(self, steps: int = 1) -> None:
        """A message has been read, or a scan has been taken."""
        self._done += steps
        if self._progress is not None:
            self._progress(min(max(self._done, 0), self._total), self._total)

    def holding(self, scans: Iterator[Scan]) -> Iterator[Scan]:
        for scan in scans:
            self._done -= 1
            yield scan

    def finish(self) -> None:
        self.advance(self._total)


def _fixed_poses(scenario: Scenario, poses: FilePath | None) -> dict[str, PoseAt]:
    fixed = {name: standing(sensor.pose) for name, sensor in scenario.sensors.items()}
    for name, history in ({} if poses is None else read_poses(poses, scenario)).items():
        settings = scenario.inputs.get(name)
        if settings is None or settings.tf or settings.pose_topic is not None:
            _log.warning('%s: is not used for "%s", whose poses are in the bag', poses, name)
        slack = np.median(np.diff(history.times)) if len(history.times) > 1 else math.inf
        fixed[name] = partial(_pose_in_table, history, float(slack))
    return fixed


def _pose_in_table(history: PoseHistory, slack: float, time: float) -> Pose:
    start, end = history.times[0], history.times[-1]
    if not start - slack <= time <= end + slack:
        raise InputError(
            f"it is stamped {time:.3f} s, but the poses cover {start:.3f} to {end:.3f}"
        )
    return Pose(*history.at(np.array([time]))[0].tolist())


def _sources_in(bag: "BagFile", scenario: Scenario, sensor: str) -> list[Source]:
    """The topics to read for one sensor. The bag has each, with a type that suits."""
    recorded = Source("data", in_namespace(sensor, "detections"), (DETECTIONS,))
    detailed = Source("data", recorded.topic + DETAILED_SUFFIX, (DETAILED_DETECTIONS,))
    if detailed.topic in bag.types:
        recorded = detailed
    sources = [recorded]
    if sensor in scenario.inputs:
        sources = sources_of(scenario.inputs[sensor], partial(in_namespace, sensor))
        if sources[0].topic not in bag.types and recorded.types[0] in bag.types.get(
            recorded.topic, ()
        ):
            sources = [recorded]
    # Either of the two tf topics may hold the whole chain.
    has_tf = any(s.role.startswith("tf") and s.topic in bag.types for s in sources)
    sources = [s for s in sources if s.topic in bag.types or not (has_tf and "tf" in s.role)]
    for source in sources:
        found = bag.types.get(source.topic)
        if found is None:
            listed = [f"{topic} ({', '.join(sorted(bag.types[topic]))})" for topic in bag.types]
            reason = "reads" if sensor in scenario.inputs else "has no `input:` section, so reads"
            raise InputError(
                f'{bag.path}: sensor "{sensor}" {reason} {source.topic}, on which the bag has no '
                f"message. It has {', '.join(sorted(listed)[:40]) or 'no messages at all'}"
            )
        if wrong := found.difference(source.types):
            raise InputError(f'{bag.path}: sensor "{sensor}": {source.wrong_type(wrong)}')
    return sources


def _scans(
    bag: "BagFile",
    sources: dict[str, list[Source]],
    pipelines: dict[str, Pipeline],
    problems: Problems,
    meter: _Meter,
) -> Iterator[Scan]:
    """In the order in which live nodes would have published them."""
    readers: dict[str, list[tuple[str, Source]]] = {}
    for sensor, own in sources.items():
        for source in own:
            readers.setdefault(source.topic, []).append((sensor, source))
    guards = {name: JumpGuard[Scan](RESTART_JUMP) for name in sources if name not in pipelines}
    leads: dict[str, float] = {}  # s by which each sensor's first scan was ahead of the recorder
    for topic, type_name, now, message in bag.messages(readers):
        for sensor, source in readers[topic]:
            if sensor in pipelines:
                scans = pipelines[sensor].receive(source, type_name, message, now)
            else:
                scans = _vetted(guards[sensor], sensor, topic, message, now, problems)
            if scans and sensor not in leads:
                leads[sensor] = scans[-1].time - now
                _compare_clocks(leads, sensor, problems)
            yield from scans
        meter.advance()
    for pipeline in pipelines.values():
        yield from pipeline.tick(math.inf)
    for guard in guards.values():
        yield from guard.finish()


def _vetted(
    guard: JumpGuard[Scan], sensor: str, topic: str, message: Any, now: float, problems: Problems
) -> list[Scan]:
    """The scans that one recorded Detections settles."""
    try:
        scan = _recorded_scan(sensor, message)
    except InputError as error:
        problems.report(f"{sensor} invalid", f"{topic}: message ignored: {error}", now)
        return []
    scans = guard.admit(scan, scan.time, now)
    if guard.stray is not None:
        text = f"{topic}: scan dropped: {stray_advice(guard.stray)}"
        problems.report(f"{sensor} stray", text, now)
    return scans


def _compare_clocks(leads: dict[str, float], sensor: str, problems: Problems) -> None:
    first = next(iter(leads))
    if (apart := abs(leads[sensor] - leads[first])) > OTHER_CLOCK:
        odd = max(first, sensor, key=lambda name: abs(leads[name]))
        text = (
            f'the stamps of "{first}" and "{sensor}" lie {apart:.3g} s apart, so their scans are '
            f'not fused; if "{odd}" has a clock of its own, {RESTAMP_ADVICE}'
        )
        problems.report(f"{sensor} clock", text, 0.0)


def _recorded_scan(sensor: str, message: Any) -> Scan:
    """From a vmot_ros/Detections or DetailedDetections."""
    dopplers, classes, boxes = (getattr(message, k, ()) for k in ("dopplers", "classes", "boxes"))
    message = getattr(message, "detections", message)
    points, triangles = np.asarray(message.points), np.asarray(message.covariances)
    if len(points) % 2 or len(triangles) % 3:
        raise InputError("points come in twos and covariances in threes, and some are left over")
    if len(boxes) % len(BOX_FIELDS):
        raise InputError(f"each box has {len(BOX_FIELDS)} numbers, and some are left over")
    covariances = triangles.reshape(-1, 3)[:, [0, 1, 1, 2]].reshape(-1, 2, 2)
    return Scan(
        sensor,
        stamp_of(message),
        points.reshape(-1, 2),
        covariances if len(covariances) else None,
        message.scores if len(message.scores) else None,
        Pose(message.sensor_x, message.sensor_y, message.sensor_yaw) if message.has_pose else None,
        np.asarray(dopplers) if len(dopplers) else None,
        np.asarray(classes) if len(classes) else None,
        np.reshape(boxes, (-1, len(BOX_FIELDS))) if len(boxes) else None,
    )
