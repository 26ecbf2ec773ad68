"""A tracker's tracks, on each topic on which other nodes take them."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseArray
from rclpy.node import Node
from std_msgs.msg import Header

from vmot_ros.msg import DetailedTracks, PoseCorrection, TrackArray
from vmot_ros.network.health import Health
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import header
from vmot_ros.nodes.conversion.standard_forms import to_boxes, to_pose_array, vision
from vmot_ros.nodes.conversion.tracks import to_detailed_tracks, to_pose_correction, to_track_array
from vmot_ros.nodes.tracker.paths import PathOutputs
from vmot_ros.nodes.tracker.terminal import TerminalFeed
from vmot_ros.nodes.tracker.view import TrackerView
from vmot_ros.scenario.description import Scenario
from vmot_ros.types import Estimate, Scan


class TrackOutputs:
    """Publishes estimates. All but `tracks` and `correction` is built only for a subscriber."""

    def __init__(self, node: Node, scenario: Scenario, name: str, health: Health) -> None:
        self._frame = scenario.frame
        # Before `tracks`, so that whoever has discovered that topic has discovered this one.
        self._detailed = node.create_publisher(DetailedTracks, "tracks_detailed", qos.TRACKS)
        self.tracks = node.create_publisher(TrackArray, "tracks", qos.TRACKS)
        forms: list[tuple[type, str, Callable[[Estimate, str], Any]]] = [
            (Header, "progress", lambda estimate, frame: header(estimate.time, frame)),
            (PoseArray, "poses", to_pose_array),
        ]
        if vision is not None:
            forms.append((vision.Detection3DArray, "boxes", to_boxes))
        self._others = [
            (node.create_publisher(kind, topic, qos.TRACKS), convert)
            for kind, topic, convert in forms
        ]
        if any(scenario.sensors[sensor].is_corrected for sensor in scenario.sensors_of(name)):
            self._corrections = node.create_publisher(PoseCorrection, "correction", qos.TRACKS)
        self.view = TrackerView(node, scenario, name, health)
        self._paths = PathOutputs(node, scenario, name, health, self.view.poses)
        self._terminal = TerminalFeed(node, name, scenario.neighbours(name), health)

    def note_scan(self, scan: Scan) -> None:
        self.view.note_scan(scan)
        self._paths.note_scan(scan.sensor)

    def publish_tracks(self, estimate: Estimate) -> None:
        message = to_track_array(estimate, self._frame)
        self.tracks.publish(message)
        if self._detailed.get_subscription_count():
            self._detailed.publish(to_detailed_tracks(estimate, message))

    def publish_other_forms(self, estimate: Estimate) -> None:
        self.view.note_corrections(estimate)
        self._paths.publish(estimate)
        self._terminal.estimate = estimate
        for publisher, convert in self._others:
            if publisher.get_subscription_count():
                publisher.publish(convert(estimate, self._frame))
        for sensor, correction in estimate.corrections.items():
            self._corrections.publish(to_pose_correction(sensor, correction, self._frame))
        self.view.show(estimate)
