"""The scene node: it shows simulated or replayed scans to the sensors.

Each goes at its time or, where a tracker cannot keep up, once that one is ready for it.
"""

import math
import time
from collections.abc import Iterator
from functools import partial
from itertools import groupby
from typing import Any

from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import TimeReference
from std_msgs.msg import Float64, Header

from vmot_ros.deployment.processes import USABLE_SHARE, update_cost
from vmot_ros.errors import InputError
from vmot_ros.io.scans import read_scans
from vmot_ros.msg import GroundTruth
from vmot_ros.network.timing.pacing import MOST_EMPTY_UPDATES
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_stamp, header, to_ground_truth, to_stamp
from vmot_ros.nodes.runtime.humble import has_publisher
from vmot_ros.nodes.runtime.parameters import declare
from vmot_ros.nodes.runtime.sim_time import LazyClockNode
from vmot_ros.nodes.runtime.timing import Alarm, steady_timer
from vmot_ros.nodes.scene.start import StartGate
from vmot_ros.nodes.topics.markers import MarkerPublisher
from vmot_ros.nodes.topics.scans import ScanPublisher
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.sim.replay_clocks import ReplayClocks
from vmot_ros.sim.scene import frames
from vmot_ros.sim.throttle import Throttle
from vmot_ros.types import Scan, scan_index
from vmot_ros.viewing.painter import Painter

CLOCK_PERIOD = 0.05  # s of wall time between two /clock messages
# A gap in the data is played for no longer than the greater of these.
GAP_SECONDS = 2.0
GAP_PERIODS = 5
# A tracker that reports nothing for the sum of these is waited for no longer.
PATIENCE = 5.0  # s
PATIENCE_PERIODS = 5


class SceneNode(LazyClockNode):
    """Plays the scene, once the network's topics are connected and no node can miss its start."""

    def __init__(self, scenario: Scenario, speed: float = 1.0, **node_kwargs: Any) -> None:
        super().__init__("scene", **node_kwargs)
        self._scenario, self._speed = scenario, speed
        self._batches = groupby(self._source(), key=_replay_time)
        self._replay = ReplayClocks(scenario.period)
        self._time = -math.inf  # of the last batch published
        self._sent = math.inf  # and when it was due, on the steady clock
        self._due = math.inf  # when the next one is
        self._planned = self._held = 0.0  # wall seconds so far, and those that were added to them
        self._empty_updates = 0
        self._next_time, self._next = self._read_batch()
        if not self._next:
            raise InputError("the scene has no scans")

        self._scans = {
            name: ScanPublisher(self, f"{name}/scene", qos.SCENE, scenario.frame)
            for name in scenario.sensors
        }
        self._truth = self.create_publisher(GroundTruth, "~/truth", qos.SCENE)
        self._times = self.create_publisher(Header, "~/time", qos.SCENE)
        self._end = self.create_publisher(Header, "~/end", qos.LATCHED)
        self._references = self.create_publisher(TimeReference, "~/clocks", qos.CLOCKS)
        self._speeds = self.create_publisher(Float64, "~/speed", qos.SCENE)
        self._markers = MarkerPublisher(self, "~/markers", scenario.frame)
        self._painter = Painter(scenario)
        self._clocks = None
        if declare(self, "publish_clock", False, "Publish the scene's time on /clock."):
            self._clocks = self.create_publisher(Clock, "/clock", qos.CLOCK)
            steady_timer(self, CLOCK_PERIOD, self._publish_clock)
        self._alarm = Alarm(self, self._on_alarm)

        self._throttle = Throttle(PATIENCE + PATIENCE_PERIODS * scenario.period / min(speed, 1.0))
        self._tracker_of = {s: node for node in scenario.nodes for s in scenario.sensors_of(node)}
        self._progress = {
            node: self.create_subscription(
                Header, f"{node}/progress", partial(self._on_progress, node), qos.TRACKS
            )
            for node in scenario.nodes
        }
        to_sensors = {name: scans.plain for name, scans in self._scans.items()}
        StartGate(
            self,
            to_sensors,
            self._progress,
            [self._truth, self._times, self._references],
            self._start,
        )

    def _source(self) -> Iterator[Scan | Truth]:
        replay = declare(self, "replay", "", "CSV file or bag to replay. Empty: simulate.")
        poses = declare(self, "poses", "", "CSV file of the sensors' poses, for a replay.")
        seed = declare(self, "seed", 0, "Seed of the simulation.")
        if replay:
            return read_scans(replay, self._scenario, poses or None)
        return frames(self._scenario, seed=seed)

    def _read_batch(self) -> tuple[float, list[Scan | Truth]]:
        stamp, batch = next(self._batches, (self._time, ()))
        return stamp, list(batch)

    def _start(self) -> None:
        self.get_logger().info(f"starting, at {self._speed:g} times real time")
        for node, subscription in self._progress.items():
            if has_publisher(self, subscription):
                self._throttle.admit(node)
        self._due = time.monotonic()
        self._alarm.set(self._due)

    def _on_progress(self, node: str, message: Header) -> None:
        update = self._replay.update_of(node, from_stamp(message.stamp))
        self._throttle.note_report(node, update, time.monotonic())
        self._on_alarm()

    def _on_alarm(self) -> None:
        now = time.monotonic()
        if now >= self._release_time(now):
            self._play_batch(now)
        self._alarm.set(self._release_time(now))

    def _release_time(self, now: float) -> float:
        return max(self._due, self._throttle.release_time(self._update_of(self._next_time), now))

    def _update_of(self, stamp: float) -> int:
        return scan_index(stamp, self._scenario.period)

    def _play_batch(self, now: float) -> None:
        # After a stall, go on from here: a rush to catch up would overload the trackers.
        stalled = now - self._due > self._scenario.period / self._speed
        self._held += (now - self._due) * stalled
        self._time, self._sent = self._next_time, now if stalled else self._due
        for scan in self._next:
            if isinstance(scan, Scan):
                self._note(scan, now)
        self._publish(self._next)
        self._next_time, self._next = self._read_batch()
        if self._next:
            self._due = self._sent + self._pause()
            self._planned += self._due - self._sent
        else:
            self._due = math.inf
            self._end.publish(header(self._time, self._scenario.frame))
            self.get_logger().info("the scene is over")

    def _note(self, scan: Scan, now: float) -> None:
        """Count a scan that is about to be sent, and say how its sensor's clock lies."""
        sensor, node = scan.sensor, self._tracker_of[scan.sensor]
        if self._replay.note(sensor, scan.time, scan.replay_time):
            stamp = header(scan.replay_time, self._scenario.frame)
            reference = TimeReference(header=stamp, time_ref=to_stamp(scan.time), source=sensor)
            self._references.publish(reference)
        own = scan.time if node == sensor else scan.replay_time
        self._throttle.note_scans([node], self._replay.update_of(node, own), now)

    def _pause(self) -> float:
        """Wall seconds from the last batch to the next."""
        period, gap = self._scenario.period, self._next_time - self._time
        longest = max(GAP_SECONDS, GAP_PERIODS * period)
        pause = (gap if 0 < gap < longest else longest) / self._speed
        # Trackers work through a gap's empty updates once they see its end, and need time to.
        if steps := self._update_of(self._next_time) - self._update_of(self._time):
            pause += self._empty_updates * update_cost(self._scenario) / USABLE_SHARE
            self._empty_updates = steps - 1 if 0 < steps <= MOST_EMPTY_UPDATES else 0
        return pause

    def _publish(self, batch: list[Scan | Truth]) -> None:
        frame = self._scenario.frame
        # Convert first, so that the sensors get their scans as nearly together as can be.
        sends = [self._scans[s.sensor].prepare(s) for s in batch if isinstance(s, Scan)]
        truths = [truth for truth in batch if isinstance(truth, Truth)]
        self._publish_clock()
        for truth in truths:
            self._truth.publish(to_ground_truth(truth, frame))
        if sends:
            share = self._planned / (self._planned + self._held) if self._planned else 1.0
            self._speeds.publish(Float64(data=self._speed * share))
            self._times.publish(header(self._time, frame))
        for send in sends:
            send()
        if truths:
            self._markers.draw(lambda: self._painter.truth(truths[-1]))

    def _publish_clock(self) -> None:
        if self._clocks is not None and self._time > -math.inf:
            running = self._time + (time.monotonic() - self._sent) * self._speed
            stamp = max(min(running, self._next_time), self._time, 0.0)
            self._clocks.publish(Clock(clock=to_stamp(stamp)))


def _replay_time(frame: Scan | Truth) -> float:
    return frame.replay_time if isinstance(frame, Scan) else frame.time
