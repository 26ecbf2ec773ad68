"""The evaluator's file of every node's tracks."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

from vmot_ros.errors import InputError
from vmot_ros.io.csv.track_writer import TrackWriter
from vmot_ros.msg import DetailedTracks
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.tracks import from_detailed_tracks
from vmot_ros.nodes.runtime.base import ReportingNode
from vmot_ros.nodes.runtime.humble import has_publisher
from vmot_ros.sim.replay_clocks import ReplayClocks
from vmot_ros.types import Estimate


class Recorder:
    """Writes each node's `tracks_detailed`, or its plain tracks if it has no such topic.

    With an empty `path` it does nothing. `is_wanted` tells whether to keep an estimate.
    """

    def __init__(
        self,
        node: ReportingNode,
        path: str,
        is_wanted: Callable[[Estimate], bool],
        clocks: ReplayClocks,
    ) -> None:
        self._clocks = clocks
        self._node, self._path, self._is_wanted = node, path, is_wanted
        self._file = ExitStack()
        self._write: Callable[[Estimate], None] | None = None
        self._detailed = {
            name: node.create_subscription(
                DetailedTracks,
                f"{name}/tracks_detailed",
                partial(self._on_tracks, name),
                qos.TRACKS,
            )
            for name in (node.scenario.nodes if path else ())
        }
        self._newest_plain: dict[str, float] = {}  # the time, by node
        self._newest_detailed: dict[str, float] = {}

    @property
    def is_behind(self) -> bool:
        """Whether the details of tracks that have come are still on their way."""
        return any(self._newest_plain.get(n, t) > t for n, t in self._newest_detailed.items())

    def add_plain(self, name: str, estimate: Estimate) -> None:
        """`name` is the node on whose topic it came."""
        if name in self._detailed:
            self._newest_plain[name] = estimate.time
            if has_publisher(self._node, self._detailed[name]):
                self._newest_detailed.setdefault(name, float("-inf"))
            if name not in self._newest_detailed:
                self._record(estimate)

    def close(self) -> None:
        """Complete the file. Later tracks are left out."""
        self._path = ""
        self._file.close()

    def _on_tracks(self, name: str, message: DetailedTracks) -> None:
        try:
            estimate = from_detailed_tracks(message)
        except InputError as error:
            self._node.warn(f"tracks {name}", f"dropped the tracks of {name}: {error}")
            return
        self._newest_detailed[name] = estimate.time
        self._record(estimate)

    def _record(self, estimate: Estimate) -> None:
        if self._path and self._is_wanted(estimate):
            # Opened no sooner, so that a run that never starts leaves an earlier file as it was.
            self._write = self._write or self._file.enter_context(self._writer()).write
            self._write(estimate)

    def _writer(self) -> Any:
        if self._path.lower().endswith(".mcap"):
            from vmot_ros.viewing.recording import BagWriter  # loads rosbags

            return BagWriter(self._path, self._node.scenario, self._clocks)
        return TrackWriter(self._path)
