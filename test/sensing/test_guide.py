"""The scenarios of docs/robots.md and docs/teams.md track a walker, and every key is listed."""

import math
import re
from dataclasses import fields

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import (
    ANGLES,
    cloud,
    laser_scan,
    link,
    pose_array,
    room,
    room_map,
    tf_message,
    write_bag,
)
from shared_data import ROOT

from vmot_ros.cli.main import main
from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.sensing.settings import InputSettings

GUIDE = (ROOT / "docs" / "robots.md").read_text("utf-8")
TEAM_SET_UP = (ROOT / "docs" / "teams.md").read_text("utf-8").split("## Which fusion")[0]
EXAMPLES = re.findall(r"```yaml\n(.*?)```", GUIDE + TEAM_SET_UP, re.DOTALL)


def lidar(time, people):
    level = room(people) * np.array([np.cos(ANGLES), np.sin(ANGLES)])
    layers = [np.column_stack([*level, np.full(len(ANGLES), z)]) for z in (-1.5, -0.5, 0)]
    return [("/points", cloud(time, np.concatenate(layers)))]


def camera(time, people):
    return [("/people", pose_array(time, [(*place, 0) for place in people]))]


def robot(time, people, prefix="", y=0.0):
    x = time / 5 - 2
    return [
        (f"{prefix}/tf", tf_message(link(time, "map", "laser", (x, y, 0)))),
        (f"{prefix}/scan", laser_scan(time, room(people, (x, y, 0.0)))),
    ]


def rover(time, people):
    x = time / 5 - 2
    return [
        ("/tf", tf_message(link(time, "odom", "laser", (x, 0, 0)))),
        ("/scan", laser_scan(time, room(people, (x, 0.0, 0.0)))),
    ]


def robots(time, people):
    return robot(time, people, "/robot_0") + robot(time, people, "/robot_1", 2.0)


@pytest.mark.parametrize(("index", "sense"), list(enumerate([lidar, camera, rover, robot, robots])))
def test_example_tracks_a_walker(tmp_path, index, sense):
    assert len(EXAMPLES) == 5
    rows = [("/map", 0.0, room_map())]
    for time in np.arange(1, 41) / 10:
        people = [(2.0, time - 3)] if time > 1.5 else []
        rows += [(topic, time, message) for topic, message in sense(time, people)]
    scenario, output = tmp_path / "site.yaml", tmp_path / "tracks.csv"
    scenario.write_text(EXAMPLES[index])
    assert main(["track", str(scenario), str(write_bag(tmp_path, rows)), "-o", str(output)]) == 0
    estimates = read_tracks(output)
    assert len({track_id for estimate in estimates for track_id in estimate.ids}) == 1
    assert math.isclose(estimates[-1].time, 4.0)
    assert_allclose(estimates[-1].means, [[2, 1, 0, 1]], atol=0.3)


def test_table_lists_every_key():
    table = GUIDE.split("## Keys of `input`")[1].split("\n## ")[0]
    cells = re.findall(r"^\| (`.*?) \|", table, re.MULTILINE)
    assert set(re.findall(r"\w+", " ".join(cells))) == {key.name for key in fields(InputSettings)}
