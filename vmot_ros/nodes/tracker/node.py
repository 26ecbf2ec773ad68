"""The tracker node: it hands scans, messages and the time to an Agent, and publishes the rest."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from std_srvs.srv import Trigger

from vmot_ros.msg import DetailedDetections, Detections
from vmot_ros.network.agent import Agent
from vmot_ros.network.peer import Output
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_sensor_topic
from vmot_ros.nodes.runtime import base
from vmot_ros.nodes.runtime.humble import unmatched_topics
from vmot_ros.nodes.runtime.timing import Alarm, Backlog, steady_timer
from vmot_ros.nodes.topics.scans import ScanSubscription
from vmot_ros.nodes.tracker.diagnostics import TrackerDiagnostics
from vmot_ros.nodes.tracker.intake import Intake, Reader
from vmot_ros.nodes.tracker.neighbours import Neighbours
from vmot_ros.nodes.tracker.outputs import TrackOutputs
from vmot_ros.nodes.tracker.silence import SilenceWatch
from vmot_ros.nodes.tracker.wording import enumeration, full_team_advice
from vmot_ros.scenario.description import Scenario

RESET_ANSWER = "ended every track, here and throughout the network; targets get new ids"
RESET_ANSWER_KNOWN = "put this node's known targets back to their prior"
DISCOVERY_PERIOD = 0.5  # s between two looks at the ROS graph, in an open team


class TrackerNode(base.ReportingNode):
    """Tracks with its own sensor and its neighbours. It waits for none of them to start."""

    def __init__(
        self, scenario: Scenario, name: str, speed: float = 1.0, **node_kwargs: Any
    ) -> None:
        super().__init__("tracker", scenario, name, **node_kwargs)
        self._agent = Agent(scenario, name, speed=speed)
        self._diagnostics = TrackerDiagnostics(scenario, name, speed)
        self._outputs = TrackOutputs(self, scenario, name, self._agent.health)
        self._alarm = Alarm(self, self._on_alarm)
        backlog = Backlog(self, base.tolerated_lag(scenario, speed))
        self._intake = Intake(self._agent, backlog, self._outputs.note_scan, self._on_drop)
        self._neighbours = Neighbours(self, scenario, name, self._on_message)
        self._inputs = [
            ScanSubscription(
                self,
                "detections" if sensor == name else base.sibling_topic(self, sensor, "detections"),
                qos.DETECTIONS,
                partial(self._on_detections, sensor),
            ).plain
            for sensor in scenario.sensors_of(name)
        ]
        self._silence = SilenceWatch(self, self._agent, self._outputs, scenario.sensors_of(name)[0])
        self._reset_answer = RESET_ANSWER_KNOWN if scenario.known_targets else RESET_ANSWER
        self.create_service(Trigger, "~/reset", self._on_reset)
        neighbours = list(scenario.neighbours(name))
        if scenario.is_open:
            steady_timer(self, DISCOVERY_PERIOD, self._on_discovery)
            neighbours.append(f"any tracker in {base.network_namespace(self) or '/'}")
        self.get_logger().info(
            f"{scenario.fusion.method} fusion every {scenario.period:g} s; neighbours: "
            + (", ".join(neighbours) or "none")
        )

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        problems, values = self._diagnostics.describe(self._agent.health)
        problems += self._diagnostics.advice(self._agent.health)
        if self._neighbours.refused:
            problems.append(full_team_advice(self._neighbours.refused))
        unmatched = unmatched_topics(self, self._inputs) + self._neighbours.unmatched_topics()
        subscribers = self._outputs.tracks.get_subscription_count()
        return problems, {**values, base.UNMATCHED: unmatched, base.TRACK_SUBSCRIBERS: subscribers}

    def report(self) -> None:
        health = self._agent.health
        health.complaints.update(self._neighbours.method_complaints(health.neighbours_silent))
        super().report()
        for matter, text in self._diagnostics.warnings(health).items():
            self.warn(matter, text)
        if returned := self._diagnostics.taken_back(health):
            self.get_logger().info(f"no longer set aside: {enumeration(returned)}")
        for line in self._diagnostics.newly_learned(health):
            self.get_logger().info(line)

    def _on_discovery(self) -> None:
        if departed := self._neighbours.drop_departed():
            self._intake.forget(departed)
            self.get_logger().info(f"left the team: {enumeration(departed)}")
        if admitted := self._neighbours.admit_newcomers():
            self.get_logger().info(f"joined the team: {enumeration(admitted)}")
        if self._neighbours.refused:
            self.warn("full team", full_team_advice(self._neighbours.refused))

    def _on_message(self, neighbour: str, read: Reader) -> None:
        self._publish(self._intake.add_message(neighbour, read))

    def _on_detections(
        self, sensor: str, message: Detections, details: DetailedDetections | None
    ) -> None:
        self._diagnostics.count_scan(sensor, message.sequence)
        read = partial(from_sensor_topic, sensor, self.scenario.frame, message, details)
        self._publish(self._intake.add_scan(sensor, read))

    def _on_drop(self, sensor: str, cause: str) -> None:
        self._diagnostics.refuse_scan(cause)
        self.warn(f"scan {sensor}", f"dropped a scan: {cause}")

    def _on_alarm(self) -> None:
        self._publish(self._intake.tick())

    def _on_reset(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._publish(self._intake.reset())
        response.success, response.message = True, self._reset_answer
        self.get_logger().info(f"reset: {response.message}")
        return response

    def _publish(self, outputs: list[Output]) -> None:
        for output in outputs:
            for estimate in output.estimates:  # first, since sending to many takes far longer
                self._outputs.publish_tracks(estimate)
            for message in output.messages:
                self._neighbours.send(message)
            for estimate in output.estimates:
                self._outputs.publish_other_forms(estimate)
                self._silence.restart()
        if outputs:
            self._alarm.set(self._agent.wake_time)
