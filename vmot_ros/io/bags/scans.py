"""One bag's scans, as live nodes would have published them."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from vmot_ros.errors import InputError
from vmot_ros.io.bags.clocks import Recorded
from vmot_ros.io.scan_messages import scan_of
from vmot_ros.network.timing.jumps import JumpGuard, stray_advice
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.pose.placement import PoseAt
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.readers.messages import RESTART_JUMP, stamp_of
from vmot_ros.sensing.returns import ReturnsListener
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sensing.sources import DETAILED_DETECTIONS, DETECTIONS, Source
from vmot_ros.types import Scan

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile


def scans_in(
    bag: "BagFile",
    scenario: Scenario,
    sources: Mapping[str, list[Source]],
    fixed: Mapping[str, PoseAt],
    problems: Problems,
    on_message: Callable[[], object],
    on_returns: ReturnsListener | None = None,
) -> Iterator[Recorded]:
    """The scans of the sensors that have `sources`, in the order in which they would be ready."""
    readers: dict[str, list[tuple[str, Source]]] = {}
    for sensor, own in sources.items():
        for source in own:
            readers.setdefault(source.topic, []).append((sensor, source))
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
            class_names=scenario.sensors[name].class_names,
            on_returns=on_returns,
        )
        for name in sources
        if sources[name][0].types[0] not in (DETECTIONS, DETAILED_DETECTIONS)
    }
    guards = {name: JumpGuard[Recorded](RESTART_JUMP) for name in sources if name not in pipelines}
    for topic, type_name, now, message in bag.messages(readers):
        for sensor, source in readers[topic]:
            if pipeline := pipelines.get(sensor):
                scans = pipeline.receive(source, type_name, message, now)
                yield from map(Recorded, scans, pipeline.arrivals)
            else:
                yield from _vetted(guards[sensor], sensor, topic, message, now, problems)
        on_message()
    for pipeline in pipelines.values():
        scans = pipeline.tick(math.inf)
        yield from map(Recorded, scans, pipeline.arrivals)
    for guard in guards.values():
        yield from guard.finish()


def _vetted(
    guard: JumpGuard[Recorded],
    sensor: str,
    topic: str,
    message: Any,
    now: float,
    problems: Problems,
) -> list[Recorded]:
    """The scans that one recorded Detections settles."""
    try:
        scan = _recorded_scan(sensor, message)
    except InputError as error:
        problems.report(f"{sensor} invalid", f"{topic}: message ignored: {error}", now)
        return []
    scans = guard.admit(Recorded(scan, now), scan.time, now)
    if guard.stray is not None:
        text = f"{topic}: scan dropped: {stray_advice(guard.stray)}"
        problems.report(f"{sensor} stray", text, now)
    return scans


def _recorded_scan(sensor: str, message: Any) -> Scan:
    """The scan in a vmot_ros/Detections or DetailedDetections."""
    details = message if hasattr(message, "detections") else None
    plain = message if details is None else details.detections
    return scan_of(sensor, stamp_of(plain), plain, details)
