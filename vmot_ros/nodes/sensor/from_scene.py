"""The sensor node of a simulated or replayed scene."""

from collections.abc import Mapping
from typing import Any

from vmot_ros.errors import InputError
from vmot_ros.msg import DetailedDetections, Detections
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_detections
from vmot_ros.nodes.runtime.base import UNMATCHED, DetectionSource
from vmot_ros.nodes.runtime.humble import has_publisher
from vmot_ros.nodes.topics.scans import ScanSubscription
from vmot_ros.scenario.description import Scenario


class SceneSensorNode(DetectionSource):
    """Publishes what the scene shows this one sensor."""

    def __init__(self, scenario: Scenario, name: str, **node_kwargs: Any) -> None:
        super().__init__(scenario, name, **node_kwargs)
        self._scene = ScanSubscription(self, "scene", qos.SCENE, self._on_scene).plain

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        problems, values = super().status()
        unmatched = []
        if not has_publisher(self, self._scene):
            unmatched.append(self._scene.topic_name)
            problems.append(f"no scene publishes {self._scene.topic_name}")
        if not self.detections.get_subscription_count():
            unmatched.append(self.detections.topic_name)
        return problems, {**values, UNMATCHED: unmatched}

    def _on_scene(self, message: Detections, details: DetailedDetections | None) -> None:
        try:
            self.publish_scan(from_detections(message, details))
        except InputError as error:
            self.warn("scene", f"{self._scene.topic_name}: {error}")
