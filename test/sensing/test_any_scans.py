"""No stream of scans, however odd, makes the pipeline fail or give what a tracker must refuse."""

import math

import numpy as np
import pytest
from sensor_data import Rig, cloud, laser_scan, odometry, radar_scan, room

from vmot_ros.sensing.sizes import ANY_SIZE, VEHICLE, TargetSize


def odd_message(random, time):
    count = random.choice([0, 1, 2, 5, 40, 600])
    points = random.normal(0, random.choice([1e-3, 1, 30, 1e6]), (count, 3))
    points *= random.integers(2, size=3) | (random.random() < 0.6)  # on a plane, or a line
    points[random.random(count) < 0.1] = random.choice([0.0, math.nan, math.inf])
    kind = random.integers(5)
    if kind == 0:
        return laser_scan(time, points[:, 0])
    if kind == 1:
        return radar_scan(time, np.abs(points).tolist(), frame="laser")
    if kind == 2:
        return laser_scan(time, room([random.uniform(-3, 3, 2)]))
    if kind == 3:
        points[: count // 2, 2] = -1.0
    return cloud(time, points, frame="laser")


@pytest.mark.parametrize("seed", range(30))
def test_odd_scans_raise_nothing_and_are_not_dropped(seed):
    random = np.random.default_rng(seed)
    choices = {
        "size": [ANY_SIZE, TargetSize(), VEHICLE],
        "odometry": [None, "scans"],
        "pose_topic": [None, "/odom"],
        "background": ["auto", "auto", "none"],
        "background_margin": [0.01, 0.1, 10.0],
        "background_time": [None, 0.01],
        "thinning": [0.0, 0.1, 50.0],
        "max_height": [None, 1.0],
    }
    keys = {key: values[random.integers(len(values))] for key, values in choices.items()}
    rig, time, scans = Rig(**keys), 1.0, []
    for _ in range(25):
        time += random.choice([1e-3, 0.1, 0.25])
        if keys["pose_topic"]:
            place, turn = random.normal(0, random.choice([0, 0.05, 100]), (2, 3))
            rig.send(odometry(time, place, turn), "pose", time)
        scans += rig.send(odd_message(random, time), now=time)
    scans += rig.pipeline.tick(math.inf)
    assert [warning for warning in rig.warnings if "dropped" in warning] == []
    assert all(np.isfinite(scan.points).all() for scan in scans)
