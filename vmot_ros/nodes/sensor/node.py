"""The sensor node of a real robot: a driver's topic in, detections out."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

from vmot_ros.errors import InputError
from vmot_ros.nodes.runtime.base import WARNING_PERIOD, DetectionSource, tolerated_lag
from vmot_ros.nodes.runtime.sim_time import ros_time
from vmot_ros.nodes.runtime.timing import Backlog, RateMeter, steady_timer
from vmot_ros.nodes.sensor.idle import IdleWatch
from vmot_ros.nodes.sensor.input_topic import InputTopic
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.pose.placement import standing
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sensing.sources import Source, sources_of
from vmot_ros.types import Scan

CHECK_PERIOD = 0.1  # s between two looks at the publishers and at the waiting scans
PROBLEM_LIFE = 3.0  # s for which /diagnostics shows a problem that has not come back


class SensorNode(DetectionSource):
    """Hands the topics of the sensor's `input` to a Pipeline, and publishes its scans."""

    def __init__(self, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        if name not in scenario.inputs:
            raise InputError(f'sensor "{name}" has no `input:` section in the scenario')
        super().__init__(scenario, name, **node_kwargs)
        settings, model = scenario.inputs[name], scenario.sensors[name]
        self._problems = Problems(lambda text: self.get_logger().warning(text), WARNING_PERIOD)
        self._pipeline = Pipeline(
            name,
            settings,
            scenario.frame,
            standing(model.pose),
            self._problems,
            logit_scores=model.logit_scores,
            size=TargetSize.of(scenario.targets, model),
            origin=model.origin,
            class_names=model.class_names,
        )
        self._input_rate = RateMeter()
        # Half, so that under overload the sensor sheds its work before the tracker does.
        self._backlog = Backlog(self, tolerated_lag(scenario) / 2)
        self._shed = 0
        self._topics = [
            InputTopic(self, source, self._on_message)
            for source in sources_of(settings, self.resolve_topic_name)
        ]
        self._idle = IdleWatch(self, settings, scenario.frame, scenario.period)
        steady_timer(self, CHECK_PERIOD, self._check)

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        problems, values = super().status()
        problems += self._topic_problems().values()
        problems += self._idle.problems()
        problems += self._problems.since(time.monotonic() - PROBLEM_LIFE)
        return problems, {
            "input topic": self._topics[0].source.topic,
            "input rate (Hz)": self._input_rate.rate,
            "scans dropped": self._pipeline.dropped + self._shed,
            **values,
        }

    def _on_message(self, source: Source, type_name: str, message: Any) -> None:
        now = time.monotonic()
        if source.role == "calibration":
            self._idle.note_calibration()
        elif source.role == "data":
            self._idle.note_message(message)
            if not self._admit_scan(now):
                return
        arrival = ros_time(self) if source.role in ("data", "pose") else None
        self._publish(self._pipeline.receive(source, type_name, message, now, arrival))

    def _admit_scan(self, now: float) -> bool:
        """Count a driver's message, and shed it if the executor is far behind."""
        self._input_rate.count()
        if is_overloaded := self._backlog.is_too_long(now):
            self._shed += 1
            self._problems.report("overload", "scan dropped: the sensor node is overloaded", now)
        return not is_overloaded

    def _check(self) -> None:
        for topic in self._topics:
            topic.follow_publishers()
        for name, text in self._topic_problems().items():
            self.warn(name, text)
        self._publish(self._pipeline.tick(time.monotonic()))

    def _publish(self, scans: Iterable[Scan]) -> None:
        for scan in scans:
            try:
                self.publish_scan(scan)
            except InputError as error:
                self._problems.report("output", f"scan dropped: {error}", time.monotonic())

    def _topic_problems(self) -> dict[str, str]:
        # Either of the two tf topics may hold the whole chain; a scan tells when one is missed.
        has_tf = any(topic.heard for topic in self._topics if "tf" in topic.source.role)
        is_excused = {"tf": has_tf, "tf_static": has_tf, "pose": self._pipeline.is_beyond_poses}
        is_excused["calibration"] = any(
            t.heard for t in self._topics if t.source.role == "calibration"
        )
        is_excused["data"] = self._idle.is_vouched
        return {
            topic.source.topic: problem
            for topic in self._topics
            if not is_excused.get(topic.source.role) and (problem := topic.problem())
        }
