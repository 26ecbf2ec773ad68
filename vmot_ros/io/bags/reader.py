"""Scans from a ROS 1 or ROS 2 bag, through the same pipeline as the live topics."""

import logging
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vmot_ros.errors import InputError
from vmot_ros.io.bags.folder import METADATA, is_bag_file
from vmot_ros.io.bags.order import in_stamp_order
from vmot_ros.io.bags.sources import fixed_poses, sources_in
from vmot_ros.io.scan_messages import scan_of
from vmot_ros.io.usage import Usage
from vmot_ros.network.timing.jumps import JumpGuard, stray_advice
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.readers.messages import RESTART_JUMP, stamp_of
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sensing.sources import DETAILED_DETECTIONS, DETECTIONS, Source
from vmot_ros.sensing.timing.intake import RESTAMP_ADVICE
from vmot_ros.text import FilePath
from vmot_ros.types import Scan

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

Progress = Callable[[int, int], object]  # takes how much has been read, and the total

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
        from vmot_ros.io.bags.file import open_bag  # is_bag must work without rosbags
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
    usage, fixed = usage or Usage(), fixed_poses(scenario, poses)
    with opened(path) as (bag, problems):
        sources = {name: sources_in(bag, scenario, name) for name in scenario.sensors}
        pipelines = {
            name: Pipeline(
                name,
                scenario.inputs[name],
                scenario.frame,
                fixed[name],
                problems,
                logit_scores=scenario.sensors[name].logit_scores,
                size=TargetSize.of(scenario.targets, scenario.sensors[name]),
                origin=scenario.sensors[name].origin,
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
    """The scan in a vmot_ros/Detections or DetailedDetections."""
    details = message if hasattr(message, "detections") else None
    plain = message if details is None else details.detections
    return scan_of(sensor, stamp_of(plain), plain, details)
