"""The evaluator node. It only listens to the network, which runs the same without it."""

import contextlib
import json
import math
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, BinaryIO

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.subscription import Subscription
from sensor_msgs.msg import TimeReference
from std_msgs.msg import Float64, Header

from vmot_ros.errors import InputError
from vmot_ros.evaluation.metrics import DEFAULT_CUTOFF
from vmot_ros.evaluation.site import site_picture
from vmot_ros.evaluation.summary import Summary, progress
from vmot_ros.evaluation.tally import Row, Tally
from vmot_ros.msg import GroundTruth, TrackArray
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import from_ground_truth, from_stamp
from vmot_ros.nodes.conversion.tracks import from_track_array, to_track_array
from vmot_ros.nodes.evaluator.network_view import NetworkView
from vmot_ros.nodes.evaluator.recorder import Recorder
from vmot_ros.nodes.runtime import base
from vmot_ros.nodes.runtime.humble import subscribe_with_send_time, unmatched_topics
from vmot_ros.nodes.runtime.parameters import declare
from vmot_ros.nodes.runtime.timing import Backoff, steady_timer
from vmot_ros.scenario.description import Scenario
from vmot_ros.sim.replay_clocks import ReplayClocks
from vmot_ros.types import Estimate, scan_index

POLL, IDLE_POLL = 0.1, 0.5  # s, with a scene and without
FIRST_LOG_GAP = 1.0  # s between the first two lines of progress; each later gap is twice the last
EXTRA_WAIT = 3.0  # s for which a node is awaited beyond its own deadlines
MEASURES = ("ospa", "disagreement", "latency")


class EvaluatorNode(base.ReportingNode):
    """Scores and records every node's tracks. `on_finish` is called when a scene is over."""

    def __init__(
        self,
        scenario: Scenario,
        speed: float = 1.0,
        on_finish: Callable[[], None] = lambda: None,
        **node_kwargs: Any,
    ) -> None:
        super().__init__("evaluator", scenario, "", **node_kwargs)
        self._on_finish = on_finish
        self._files = contextlib.ExitStack()
        self._keeps_running = declare(
            self, "keep_running", False, "Go on drawing the network once a scene is over."
        )
        text = "Expect a scene. Without one, the evaluator takes far less processor time."
        self.has_scene = declare(self, "has_scene", True, text)
        self._replay = ReplayClocks(scenario.period)
        self._last_update = math.inf  # of the scene, once it has ended
        self._closing_time = math.inf  # from which missing details are awaited no longer
        output = declare(self, "output", "", "CSV or .mcap file for the tracks. Empty: none.")
        # Before the subscriptions to `tracks`: a tracker that has found those has found its own.
        self._recorder = Recorder(self, output, self._is_in_scene, self._replay)
        self._files.callback(self._recorder.close)
        self._report = self._open_report()
        cutoff = declare(self, "ospa_cutoff", DEFAULT_CUTOFF, "OSPA's cut-off distance in metres.")
        if cutoff <= 0:
            raise InputError(f'parameter "ospa_cutoff" must be above 0, not {cutoff:g}')
        fusion, period = scenario.fusion, scenario.period
        deadlines = (fusion.deadline or period) + (fusion.scan_wait or period) + period
        self._tally = Tally(scenario, deadlines / min(speed, 1.0) + EXTRA_WAIT, cutoff)
        self._counts: dict[str, tuple[float, int, float]] = {}  # bytes per update, drops, loss
        self._summary = Summary()
        self._log_times = Backoff(FIRST_LOG_GAP)
        self._speed = speed
        self._unread: list[tuple[str, TrackArray]] = []
        self._is_prompt = False  # whether someone waits for the rows of a run with no scene
        self._scene_speed: float | None = None  # that it has reached so far

        self._measures = [self.create_publisher(Float64, f"~/{m}", qos.TRACKS) for m in MEASURES]
        self._site = self.create_publisher(TrackArray, "~/tracks", qos.TRACKS)
        self._picture = NetworkView(self, scenario)
        subscribe: Callable[..., Subscription] = self.create_subscription
        subscribe_timed = partial(subscribe_with_send_time, self) if self.has_scene else subscribe
        self._scene = self._follow_scene() if self.has_scene else []
        on_tracks = self._on_tracks if self.has_scene else self._on_untimed_tracks
        self._tracks = [
            subscribe_timed(TrackArray, f"{node}/tracks", partial(on_tracks, node), qos.TRACKS)
            for node in scenario.nodes
        ]
        subscribe(DiagnosticArray, "/diagnostics", self._on_diagnostics, qos.DIAGNOSTICS)
        self._poll = steady_timer(self, POLL if self.has_scene else IDLE_POLL, self._on_poll)

    @property
    def updates(self) -> int:
        """The number of updates that at least one node has reported."""
        return self._summary.updates

    def status(self) -> tuple[list[str], Mapping[str, object]]:
        absent, no_scene = unmatched_topics(self, self._tracks), unmatched_topics(self, self._scene)
        problems = [f"nothing publishes {', '.join(absent)}"] if absent else []
        reporting = self._summary.rows[-1]["nodes"] if self._summary.rows else 0
        return problems, {"nodes reporting": reporting, base.UNMATCHED: absent + no_scene}

    def destroy_node(self) -> None:
        """Complete the files first, so that an interrupted run keeps its tracks."""
        with self._files:
            self._read_tracks()
            for row in self._tally.take_rows(math.inf):
                self._write_row(row)
        super().destroy_node()

    def _open_report(self) -> BinaryIO | None:
        path = declare(self, "report", "", "File for one line of JSON per update. Empty: none.")
        try:
            return self._files.enter_context(open(path, "wb", buffering=0)) if path else None
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error

    def _follow_scene(self) -> list[Subscription]:
        subscribe: Callable[..., Subscription] = self.create_subscription
        return [
            subscribe(TimeReference, "scene/clocks", self._on_clock, qos.CLOCKS),
            subscribe(GroundTruth, "scene/truth", self._on_truth, qos.SCENE),
            subscribe_with_send_time(self, Header, "scene/time", self._on_scan_time, qos.SCENE),
            subscribe(Float64, "scene/speed", self._on_speed, qos.SCENE),
            subscribe(Header, "scene/end", self._on_end, qos.LATCHED),
        ]

    def _is_in_scene(self, estimate: Estimate) -> bool:
        return self._replay.update_of(estimate.node, estimate.time) <= self._last_update

    def _on_tracks(self, node: str, message: TrackArray, sent: float) -> None:
        estimate = from_track_array(message)
        self._tally.add_estimate(self._replay.retimed(estimate), sent, time.monotonic())
        self._recorder.add_plain(node, estimate)

    def _on_untimed_tracks(self, node: str, message: TrackArray) -> None:
        """Unless someone waits, they are taken up together, while the caches are warm."""
        self._unread.append((node, message))
        if self._is_prompt:
            self._on_poll()

    def _read_tracks(self) -> None:
        unread, self._unread = self._unread, []
        for node, message in unread:
            self._on_tracks(node, message, 0.0)

    def _on_clock(self, message: TimeReference) -> None:
        if message.source in self.scenario.sensors:
            stamp, replayed = from_stamp(message.time_ref), from_stamp(message.header.stamp)
            self._replay.step(message.source, stamp, replayed)

    def _on_truth(self, message: GroundTruth) -> None:
        try:
            self._tally.add_truth(from_ground_truth(message))
        except InputError as error:
            self.warn("truth", f"dropped a truth message: {error}")

    def _on_scan_time(self, message: Header, sent: float) -> None:
        self._tally.add_scan_time(from_stamp(message.stamp), sent)

    def _on_speed(self, message: Float64) -> None:
        self._scene_speed = message.data

    def _on_end(self, message: Header) -> None:
        stamp = from_stamp(message.stamp)
        self._last_update = scan_index(stamp, self.scenario.period)
        self._tally.add_end(stamp, time.monotonic())

    def _on_diagnostics(self, message: DiagnosticArray) -> None:
        root = self.get_namespace().rstrip("/")
        for name, values in base.read_statuses(message).items():
            node = name.removeprefix(f"{root}/").removesuffix("/tracker")
            if node in self.scenario.nodes:
                self._picture.note_status(node, values)
                with contextlib.suppress(KeyError, ValueError, ZeroDivisionError):
                    traffic = int(values[base.BYTES_SENT]) / int(values[base.UPDATES])
                    dropped, loss = int(values[base.SCANS_DROPPED]), float(values[base.LOSS])
                    self._counts[node] = traffic, dropped, loss

    def _on_poll(self) -> None:
        self._read_tracks()
        now = time.monotonic()
        outputs = (self._site, *self._measures)
        self._is_prompt = not self.has_scene and (
            self._picture.is_watched or any(each.get_subscription_count() for each in outputs)
        )
        finished = self._tally.finished(now)
        for row in self._tally.take_rows(math.inf if finished else now):
            self._write_row(row)
            if self.has_scene or self._is_prompt:
                self._publish_row(row)
        if finished:
            self._closing_time = min(self._closing_time, now + EXTRA_WAIT)
            if not self._recorder.is_behind or now >= self._closing_time:
                self._finish()

    def _finish(self) -> None:
        self._poll.cancel()
        self._recorder.close()
        is_site = self.scenario.fusion.range is not None
        text = self._summary.text(len(self.scenario.nodes), self._speed, is_site)
        self.get_logger().info(f"finished\n{text}")
        if not (self._keeps_running and self.updates):
            self._on_finish()

    def _publish_row(self, row: Row) -> None:
        self._picture.draw()
        if self._site.get_subscription_count():
            site = site_picture(row.estimates).estimate
            self._site.publish(to_track_array(site, self.scenario.frame))
        values = (row.ospa, row.disagreement, max(row.latencies, default=None))
        for publisher, value in zip(self._measures, values, strict=True):
            if value is not None:
                publisher.publish(Float64(data=value))

    def _write_row(self, row: Row) -> None:
        traffic, drops, loss = np.array([*self._counts.values()] or [(0.0, 0, 0.0)]).T
        entry = row._asdict() | {
            "bytes_per_update": traffic.mean(),
            "scans_dropped": int(drops.sum()),
            "loss": loss.mean(),
            "speed": self._scene_speed,
        }
        del entry["estimates"]
        self._summary.add(entry)
        if self._log_times.is_due(time.monotonic()):
            self.get_logger().info(f"{row.time:.12g} s: {progress(entry)}")
        if self._report is not None:
            # A reader that has gone must not cost the tracks.
            with contextlib.suppress(BrokenPipeError):
                self._report.write(f"{json.dumps(entry)}\n".encode())
