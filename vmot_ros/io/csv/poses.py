"""The CSV file of poses. docs/api.md describes the columns."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.io.csv.columns import read_table, runs
from vmot_ros.io.csv.header import Format
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import FilePath
from vmot_ros.types import FloatArray

POSES = Format("poses", (("time", "sensor", "x", "y", "yaw"),))


@dataclass(frozen=True, eq=False)
class PoseHistory:
    """Where one sensor was on the ground, as a table gives it."""

    times: FloatArray  # (n,), s, ascending
    poses: FloatArray  # (n, 3): x, y and a yaw without jumps

    @cached_property
    def slack(self) -> float:
        """Seconds beyond its ends that it still covers. One pose is a sensor that stands still."""
        return float(np.median(np.diff(self.times))) if len(self.times) > 1 else math.inf

    def at(self, times: FloatArray) -> FloatArray:
        """Interpolated poses, (len(times), 3). The first and the last hold beyond the ends."""
        x, y, yaw = (np.interp(times, self.times, column) for column in self.poses.T)
        return np.column_stack([x, y, yaw - math.tau * np.round(yaw / math.tau)])


def read_poses(path: FilePath, scenario: Scenario) -> dict[str, PoseHistory]:
    """The history of each sensor that the file lists."""
    table = read_table(path, POSES)
    rows = np.flatnonzero(table.filled("x", "y", "yaw"))
    if not len(rows):
        raise InputError(f"{path}: has a header, but no poses")
    names, sensors = list(scenario.sensors), table.sensor_indices(scenario.sensors)
    times, poses = table.numbers["time"], table.stack("x", "y", "yaw")
    order = rows[np.lexsort((times[rows], sensors[rows]))]
    repeated = (np.diff(times[order]) == 0) & (np.diff(sensors[order]) == 0)
    differs = np.diff(poses[order], axis=0).any(axis=1)
    table.refuse_pair(order, repeated & differs, "gives the sensor another pose")
    histories = {}
    for rows in (order[run] for run in runs(sensors[order])):
        unwrapped = np.column_stack([poses[rows, :2], np.unwrap(poses[rows, 2])])
        histories[names[sensors[rows[0]]]] = PoseHistory(times[rows], unwrapped)
    return histories
