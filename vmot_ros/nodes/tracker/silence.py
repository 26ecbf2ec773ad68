"""Ends a tracker's tracks while no scans come."""

import math
import time

from rclpy.node import Node

from vmot_ros.network.agent import Agent
from vmot_ros.nodes.runtime.base import sibling_topic
from vmot_ros.nodes.runtime.sim_time import ros_time
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.nodes.tracker.outputs import TrackOutputs

POLL = 0.1  # s between two looks for tracks that have ended
MARKER_GRACE = 1.0  # s by which a picture outlasts the coast time, unless another replaces it


class SilenceWatch:
    """Tells an Agent how much of the sensors' time has passed since its last update.

    A simulated clock gives that time, and stands while it is paused. The watch ends for good once
    a scene feeds `sensor`.
    """

    def __init__(self, node: Node, agent: Agent, outputs: TrackOutputs, sensor: str) -> None:
        self._node, self._agent, self._outputs = node, agent, outputs
        self._scene_topic = sibling_topic(node, sensor, "scene")
        self._is_simulated = bool(node.get_parameter("use_sim_time").value)
        self._since = self._now()
        self._timer = steady_timer(node, POLL, self._poll)

    def restart(self) -> None:
        self._since = self._now()

    def _poll(self) -> None:
        if self._node.count_publishers(self._scene_topic):
            self._follow_scene()
            return
        agent = self._agent
        self._outputs.view.markers.lifetime = agent.coast_time * agent.pace + MARKER_GRACE
        if ended := agent.expire(self._idle_seconds()).estimates:
            self._outputs.publish_tracks(ended[0])
            self._outputs.publish_other_forms(ended[0])

    def _follow_scene(self) -> None:
        """Stop watching. A scene's time is its stamps alone, and its last picture stays."""
        self._timer.cancel()
        self._agent.doubts_jumps = False
        self._outputs.view.markers.lifetime = math.inf
        self._outputs.view.frames.start()

    def _idle_seconds(self) -> float:
        now = self._now()
        if not self._since:  # the simulated clock had not been heard
            self._since = now
        return (now - self._since) / (1.0 if self._is_simulated else self._agent.pace)

    def _now(self) -> float:
        return ros_time(self._node) if self._is_simulated else time.monotonic()
