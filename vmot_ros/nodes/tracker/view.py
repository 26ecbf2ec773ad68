"""What a tracker publishes for viewers: its markers, and its sensors' frames."""

from rclpy.node import Node

from vmot_ros.network.health import Health
from vmot_ros.nodes.topics.frames import FramePublisher
from vmot_ros.nodes.topics.markers import MarkerPublisher
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Correction, Estimate, Pose, Scan
from vmot_ros.viewing.frames import has_other_frame, is_placed, placed_pose, placed_scan
from vmot_ros.viewing.markers import Shape
from vmot_ros.viewing.painter import Painter


class TrackerView:
    """Shows the node's tracks, with its own sensors' points and poses in the same frame."""

    def __init__(self, node: Node, scenario: Scenario, name: str, health: Health) -> None:
        self._sensors = {sensor: scenario.sensors[sensor] for sensor in scenario.sensors_of(name)}
        self._name, self._health = name, health
        self._is_own_frame = name in scenario.sensors and scenario.sensors[name].own_frame
        self._painter = Painter(scenario)
        self._scans: dict[str, Scan] = {}  # each sensor's newest since the last update
        self._reported = {sensor: model.pose for sensor, model in self._sensors.items()}
        self._corrections: dict[str, Correction] = {}
        self.markers = MarkerPublisher(node, "markers", scenario.frame)
        self.frames = FramePublisher(node, scenario.frame, self.poses)
        # Robots that are placed by tf have a tree already, and their /tf is theirs alone, unless
        # that tree does not show where they are among the tracks.
        has_tree = any(settings.tf for settings in scenario.inputs.values())
        if not has_tree or any(map(has_other_frame, self._sensors.values())):
            self.frames.start()

    def note_scan(self, scan: Scan) -> None:
        self._scans[scan.sensor] = scan
        if scan.pose is not None:
            self._reported[scan.sensor] = scan.pose

    def note_corrections(self, estimate: Estimate) -> None:
        if estimate.corrections or self._scans:  # a report that was only aged brings none
            self._corrections = dict(estimate.corrections)

    def poses(self) -> dict[str, Pose]:
        """Of the node's own sensors, in the frame of its tracks."""
        if self._is_own_frame:
            return dict(self._reported)
        return {
            name: placed_pose(model, self._reported[name], self._corrections.get(name))
            for name, model in self._sensors.items()
            if self._is_shown(name)
        }

    def show(self, estimate: Estimate) -> None:
        scans, self._scans = list(self._scans.values()), {}
        self._painter.remember(estimate)
        self.markers.draw(lambda: self._shapes(estimate, scans))
        self.frames.publish()

    def _is_shown(self, sensor: str) -> bool:
        """A node that is not placed yet tracks in its own frame. A centre does not."""
        is_own = sensor == self._name
        return is_own or is_placed(self._sensors[sensor], self._corrections.get(sensor))

    def _shapes(self, estimate: Estimate, scans: list[Scan]) -> list[Shape]:
        if not self._is_own_frame:
            scans = [
                placed_scan(self._sensors[scan.sensor], scan, self._corrections.get(scan.sensor))
                for scan in scans
                if self._is_shown(scan.sensor)
            ]
        causes = {name: misfit.cause for name, misfit in self._health.misfits.items()}
        beside = next(iter(self.poses().values()), Pose())
        painter = self._painter
        return (
            painter.tracks(estimate) + painter.detections(scans) + painter.misfits(causes, beside)
        )
