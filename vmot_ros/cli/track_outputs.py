"""The files that vmot track writes: tracks, a bag with markers and scans, and a picture."""

import os
import sys
from argparse import Namespace
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np

from vmot_ros.cli.progress import progress_bar
from vmot_ros.errors import InputError
from vmot_ros.io.atomic import check_writable, refuse_overwrite
from vmot_ros.io.csv.track_writer import TrackWriter
from vmot_ros.registration.calibration import Misfit
from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.returns import KEPT, Returns
from vmot_ros.types import Estimate, Scan
from vmot_ros.viewing.scenery import ScenerySample

if TYPE_CHECKING:
    from vmot_ros.viewing.recording import BagWriter


class TrackOutputs:
    """Takes a run's scans and estimates. The tracks are complete once its `with` block has ended.

    What is wrong with the flags is said before anything is tracked.
    """

    def __init__(self, scenario: Scenario, flags: Namespace, inputs: Sequence[str | None]) -> None:
        self._scenario, self._path, self._picture = scenario, flags.output, flags.plot
        self._is_bag, self._has_clouds = flags.output.lower().endswith(".mcap"), flags.scans
        if flags.scans and not self._is_bag:
            raise InputError("--scans needs an output that ends in .mcap, such as -o run.mcap")
        if self._picture is not None:
            from vmot_ros.viewing.plot import picture_suffix  # loads matplotlib

            picture_suffix(self._picture)
            refuse_overwrite(self._picture, *inputs)
            if os.path.realpath(self._picture) == os.path.realpath(self._path):
                raise InputError(f"{self._picture}: is also the file for the tracks")
            check_writable(self._picture)
        self.on_returns = self._add_returns if flags.scans or self._picture else None
        self._bag: BagWriter | None = None
        self._returns: dict[tuple[str, float], Returns] = {}  # whose scans have not been given yet
        self._scenery = ScenerySample()
        self._scans: list[Scan] = []
        self._estimates: list[Estimate] = []

    def __enter__(self) -> "TrackOutputs":
        self._file = ExitStack()
        if self._is_bag:
            from vmot_ros.viewing.recording import BagWriter  # loads rosbags

            self._bag = self._file.enter_context(BagWriter(self._path, self._scenario))
        self._writer = self._bag or self._file.enter_context(TrackWriter(self._path))
        return self

    def __exit__(self, *exception: Any) -> None:
        self._file.__exit__(*exception)

    def add_scan(self, scan: Scan) -> None:
        if self._bag is not None:
            returns = self._returns.pop((scan.sensor, scan.time), None)
            self._bag.add_scan(scan, (returns or _all_kept(scan)) if self._has_clouds else None)
        if self._picture:
            self._scans.append(scan)

    def write(self, estimate: Estimate) -> None:
        self._writer.write(estimate)
        if self._picture:
            self._estimates.append(estimate)

    def draw(self, misfits: Mapping[str, Misfit]) -> None:
        """Write the picture, if one is wanted. It names the sensors that were set aside."""
        if self._picture:
            from vmot_ros.viewing.plot import draw

            notes = [f"{name} was set aside: {each.cause}" for name, each in misfits.items()]
            layers = self._scenario, self._estimates, (), self._scans
            with progress_bar("drawing") as bar:
                draw(self._picture, *layers, progress=bar, scenery=self._scenery.scans, notes=notes)
            print(f"wrote {self._picture}", file=sys.stderr)

    def _add_returns(self, returns: Returns) -> None:
        if self._has_clouds:
            self._returns[returns.sensor, returns.time] = returns
        if self._picture:
            self._scenery.add(returns)


def _all_kept(scan: Scan) -> Returns:
    """Of a detector's scan, or one from a table."""
    points = np.pad(scan.points, ((0, 0), (0, 1)))
    return Returns(scan.sensor, scan.time, points, np.full(len(points), KEPT, np.uint8))
