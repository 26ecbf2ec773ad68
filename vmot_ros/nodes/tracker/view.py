"""What a tracker publishes for viewers: its markers, and its sensors' frames."""

from collections.abc import Mapping

from rclpy.node import Node

from vmot_ros.nodes.topics.frames import FramePublisher
from vmot_ros.nodes.topics.markers import MarkerPublisher
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Correction, Estimate, Pose, Scan
from vmot_ros.viewing.frames import sensor_poses
from vmot_ros.viewing.markers import Shape
from vmot_ros.viewing.painter import Painter


class TrackerView:
    """Shows the node's tracks, with its own sensors' points and poses in the same frame."""

    def __init__(self, node: Node, scenario: Scenario, name: str) -> None:
        self._scenario, self._sensors = scenario, scenario.sensors_of(name)
        self._is_own_frame = name in scenario.sensors and scenario.sensors[name].own_frame
        self._painter = Painter(scenario)
        self._scans: dict[str, Scan] = {}  # each sensor's newest since the last update
        self._reported: dict[str, Pose] = {}
        self._corrections: dict[str, Correction] = {}
        self.markers = MarkerPublisher(node, "markers", scenario.frame)
        self.frames = FramePublisher(node, scenario.frame, lambda: self.poses(self._corrections))
        # Robots that are placed by tf have a tree already, and their /tf is theirs alone.
        if not any(settings.tf for settings in scenario.inputs.values()):
            self.frames.start()

    def note_scan(self, scan: Scan) -> None:
        self._scans[scan.sensor] = scan
        if scan.pose is not None:
            self._reported[scan.sensor] = scan.pose

    def poses(self, corrections: Mapping[str, Correction]) -> dict[str, Pose]:
        """Of the node's own sensors, in the frame of its tracks."""
        applied = {} if self._is_own_frame else corrections
        poses = sensor_poses(self._scenario, self._reported, applied)
        return {name: poses[name] for name in self._sensors}

    def show(self, estimate: Estimate) -> None:
        scans, self._scans = list(self._scans.values()), {}
        self._corrections.update(estimate.corrections)
        self._painter.remember(estimate)
        self.markers.draw(lambda: self._shapes(estimate, scans))
        self.frames.publish()

    def _shapes(self, estimate: Estimate, scans: list[Scan]) -> list[Shape]:
        applied = {} if self._is_own_frame else estimate.corrections
        placed = [applied[s.sensor].applied_to(s) if s.sensor in applied else s for s in scans]
        return self._painter.tracks(estimate) + self._painter.detections(placed)
