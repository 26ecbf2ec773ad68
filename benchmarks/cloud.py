"""The processor time of one 130,000-point cloud, from the message to the tracks, on one core.

python benchmarks/cloud.py [--seconds S] [--people N]

A simulated lidar with 128 beams stands in a hall, or drives through it, among people who walk in
circles.
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # before NumPy loads

import argparse
import math
import time
from dataclasses import replace
from itertools import product

import numpy as np
from geometry_msgs.msg import PoseStamped
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointCloud2, PointField

from vmot_ros.network.agent import Agent
from vmot_ros.nodes.conversion.scans import from_detections, header, to_detections
from vmot_ros.nodes.conversion.tracks import to_track_array
from vmot_ros.scenario.description import Scenario
from vmot_ros.scenario.reader import parse_scenario
from vmot_ros.sensing.pipeline import Pipeline
from vmot_ros.sensing.pose.placement import standing
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.settings import POINT_CLOUD
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sensing.sources import POSE_TYPES, sources_of
from vmot_ros.types import Estimate, FloatArray

SCENARIO = """
period: 0.1
targets: {speed_sigma: 1.0, extent_sigma: 0.16, separation: 0.4, confirm_time: 0.4}
sensors:
  lidar:
    noise_sigma: 0.05
    detection_probability: 0.6
    input:
      topic: /points
      mount: [0, 0, 1.5, 0, 0, 0]
      min_height: 0.2
      max_height: 2.2
      min_points: 5
"""
ROWS, COLUMNS, POINT_STEP = 128, 1024, 48
HEIGHT, HALF_WIDTH = 1.5, 20.0  # m, of the lidar and of the hall
RADIUS, TALLNESS = 0.22, 1.8  # m, of a person
ARRIVAL = 1.5  # s, when the people come
SPEED, CIRCLE = 1.0, 2.0  # m/s and m, of a lidar that drives round the hall's middle
SWEEP = 0.1  # s

_AZIMUTHS = np.linspace(0, math.tau, COLUMNS, endpoint=False) + 1e-3
_RAYS = np.column_stack([np.cos(_AZIMUTHS), np.sin(_AZIMUTHS)])
_DELAYS = np.linspace(0, SWEEP, COLUMNS, endpoint=False)
_SLOPES = np.tan(np.radians(np.linspace(-22.5, 22.5, ROWS)))[:, None]


def people_at(seconds: float, count: int) -> FloatArray:
    radii = np.linspace(3, 15, count if seconds >= ARRIVAL else 0)
    order = np.arange(len(radii))
    angles = 2.4 * order + (-1) ** order * 1.2 * seconds / radii
    return radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def lidar_at(seconds: FloatArray, driving: bool) -> FloatArray:
    """Rows of x, y and yaw."""
    yaw = driving * SPEED / CIRCLE * seconds
    return driving * np.array([CIRCLE * np.sin(yaw), -CIRCLE * np.cos(yaw), yaw])


def cloud_of(
    seconds: float, people: FloatArray, driving: bool, random: np.random.Generator
) -> bytes:
    """A serialised cloud in which every beam has a return."""
    floor = np.where(_SLOPES < 0, -HEIGHT / _SLOPES, np.inf)
    *place, yaw = lidar_at(seconds + _DELAYS, driving)
    rays = np.array([np.cos(_AZIMUTHS + yaw), np.sin(_AZIMUTHS + yaw)])
    level = np.minimum(floor, ((np.copysign(HALF_WIDTH, rays) - place) / rays).min(axis=0))
    for person in people:
        offsets = person[:, None] - place
        along = (rays * offsets).sum(axis=0)
        inside = RADIUS**2 - ((offsets**2).sum(axis=0) - along**2)
        columns = np.flatnonzero((inside > 0) & (along > 0))
        hit = along[columns] - np.sqrt(inside[columns])
        blocked = (hit < level[:, columns]) & (HEIGHT + _SLOPES * hit < TALLNESS)
        level[:, columns] = np.where(blocked, hit, level[:, columns])
    level += random.normal(0, 0.02, level.shape)
    data = np.zeros((ROWS, COLUMNS, POINT_STEP // 4), np.float32)
    data[..., :2], data[..., 2] = level[..., None] * _RAYS, level * _SLOPES
    data[..., 3] = _DELAYS
    message = PointCloud2(
        header=header(seconds, "lidar"),
        height=ROWS,
        width=COLUMNS,
        fields=[
            PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
            for index, name in enumerate(("x", "y", "z", "time"))
        ],
        point_step=POINT_STEP,
        row_step=POINT_STEP * COLUMNS,
    )
    message.data.frombytes(data.tobytes())
    return serialize_message(message)


def pose_of(seconds: float, frame: str) -> PoseStamped:
    x, y, yaw = lidar_at(np.array(seconds), driving=True).tolist()
    message = PoseStamped(header=header(seconds, frame))
    message.pose.position.x, message.pose.position.y = x, y
    message.pose.orientation.z, message.pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return message


def measure(scenario: Scenario, seconds: float, count: int) -> tuple[FloatArray, list[Estimate]]:
    """Milliseconds of deserialising, conversion and tracking for each cloud; and the tracks."""
    settings, pose = scenario.inputs["lidar"], scenario.sensors["lidar"].pose
    pipeline = Pipeline(
        "lidar",
        settings,
        scenario.frame,
        standing(pose),
        Problems(print),
        size=TargetSize.of(scenario.targets, scenario.sensors["lidar"]),
    )
    source, *poses = sources_of(settings, str)
    agent, random = Agent(scenario, "lidar"), np.random.default_rng(0)
    costs, estimates = [], []
    for now in (np.arange(round(seconds / scenario.period)) * scenario.period).tolist():
        raw = cloud_of(now, people_at(now, count), bool(poses), random)
        for topic, when in product(poses, (now, now + SWEEP / 2, now + SWEEP)):
            pipeline.receive(topic, POSE_TYPES[1], pose_of(when, scenario.frame), now)
        marks = [time.process_time()]
        message = deserialize_message(raw, PointCloud2)
        marks.append(time.process_time())
        scans = pipeline.receive(source, POINT_CLOUD, message, now)
        sent = [to_detections(scan, scenario.frame) for scan in scans]
        marks.append(time.process_time())
        outputs = [agent.add_scan(from_detections(item), now) for item in sent]
        for output in [*outputs, agent.tick(now)]:
            for estimate in output.estimates:
                to_track_array(estimate, scenario.frame)
                estimates.append(estimate)
        marks.append(time.process_time())
        costs.append(1e3 * np.diff(marks))
    return np.array(costs), estimates


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0)
    parser.add_argument("--people", type=int, default=12)
    arguments = parser.parse_args()
    limited = parse_scenario(SCENARIO)
    everything = replace(limited.inputs["lidar"], min_height=None, max_height=None)
    cases = {"height limits": limited, "no limits": replace(limited, inputs={"lidar": everything})}
    for name, scenario in list(cases.items()):
        driven = replace(scenario.inputs["lidar"], pose_topic="/odom")
        cases[f"{name}, driving"] = replace(scenario, inputs={"lidar": driven})
    print(f"{ROWS * COLUMNS} points a cloud; {1e3 * limited.period:.0f} ms is real time")
    for name, scenario in cases.items():
        costs, estimates = measure(scenario, arguments.seconds, arguments.people)
        parts, total = costs.mean(axis=0), costs.sum(axis=1)
        ids = {track_id for estimate in estimates for track_id in estimate.ids.tolist()}
        print(
            f"{name}: {total.mean():.1f} ms mean, {total.max():.1f} ms at most (deserialising "
            f"{parts[0]:.1f}, conversion {parts[1]:.1f}, tracker {parts[2]:.1f}); "
            f"{len(ids)} ids for {arguments.people} people, {len(estimates[-1].ids)} at the end"
        )


if __name__ == "__main__":
    main()
