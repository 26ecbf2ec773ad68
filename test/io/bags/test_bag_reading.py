"""Bags of every format give the scans that their topics hold, or a clear error."""

import math
import sqlite3
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sensor_data import (
    cloud,
    laser_scan,
    link,
    odometry,
    pose_array,
    radar_scan,
    room,
    room_map,
    tf_message,
    walk,
    write_bag,
)
from shared_data import shared

from vmot_ros.errors import InputError
from vmot_ros.io.bags.order import MAX_HELD_SCANS, in_stamp_order
from vmot_ros.io.bags.reader import is_bag, read_bag
from vmot_ros.io.resources import config_path
from vmot_ros.nodes.conversion.scans import to_detailed_detections, to_detections
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.readers.messages import stamp_of
from vmot_ros.sim.network import track
from vmot_ros.types import Pose, Scan

pytest.importorskip("rosbags")

KINDS = ["mcap", "db3", "ros1"]


def people():
    return load_scenario(config_path("people_laser.yaml"))


def one_sensor(keys):
    return parse_scenario(f"period: 0.1\nsensors: {{s: {{input: {{{keys}}}}}}}")


def on_scan(messages, start=1.7e9):
    """Recorded at 10 Hz, by a clock that has nothing to do with the stamps."""
    return [("/scan", start + index / 10, message) for index, message in enumerate(messages)]


def paths(scenario, bag):
    """Rows of time, x and y, by node and id."""
    rows = {}
    for estimate in track(scenario, read_bag(bag, scenario)):
        for track_id, mean in zip(estimate.ids, estimate.means, strict=True):
            rows.setdefault((estimate.node, track_id), []).append((estimate.time, *mean[:2]))
    return {key: np.array(path) for key, path in rows.items()}


@pytest.mark.parametrize(("kind", "start"), [("mcap", 0.0), ("db3", 100.0), ("ros1", 2.1e9)])
def test_walker_is_tracked_in_every_format_whatever_the_stamps(tmp_path, kind, start):
    (path,) = paths(people(), write_bag(tmp_path, on_scan(walk(start)), kind)).values()
    times, x, y = path.T
    assert len(path) >= 26
    assert times[-1] == pytest.approx(start + 4.9, abs=1e-4)
    assert np.hypot(x - 2.0, y - (times - start - 3.0)).max() < 0.25


@pytest.mark.parametrize("name", ["*.mcap", "*.db3", "metadata.yaml"])
def test_one_file_of_a_bag_may_be_named(tmp_path, name):
    folder = write_bag(tmp_path, on_scan(walk(seconds=2)), "db3" if "db3" in name else "mcap")
    (file,) = folder.glob(name)
    assert is_bag(file)
    assert not is_bag(tmp_path / "detections.csv")
    assert len(list(read_bag(file, people()))) == 10


def test_db3_without_definitions_is_read(tmp_path):
    folder = write_bag(tmp_path, [("/radar", 1, radar_scan(1, [(2.0, 0, 0)]))], "db3")
    with closing(sqlite3.connect(folder / "run.db3")) as database:
        database.executescript(
            "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
        )
    (scan,) = read_bag(folder, one_sensor("topic: /radar, background: none"))
    assert_allclose(scan.points, [[2, 0]])


def test_looping_bag_resets_and_resumes(tmp_path):
    lap = list(walk(100.0, seconds=4))
    scenario = people()
    estimates = list(track(scenario, read_bag(write_bag(tmp_path, on_scan(lap * 2)), scenario)))
    (turn,) = np.flatnonzero(np.diff([estimate.time for estimate in estimates]) < 0) + 1
    assert len(estimates[turn].ids) == 0
    assert estimates[-1].time == estimates[turn - 1].time == 103.9
    assert_allclose(estimates[-1].means[:, :2], [[2.0, 0.9]], atol=0.25)


@pytest.mark.parametrize("kind", KINDS)
def test_moving_robot_is_placed_by_the_bags_tf_and_map(tmp_path, kind):
    mount = link(0, "base", "robot_0/laser", (0, 0, 0.3), (math.pi, 0, 0))
    rows = [("/tf_static", 1, tf_message(mount)), ("/map", 1, room_map())]
    for step in range(10):
        time, x = 5 + step / 10, step / 10
        ranges = room([(2.0, 1.0)], (x, 0.0, x))[::-1]
        rows.append(("/s/scan", time, laser_scan(time, ranges, frame="/robot_0/laser")))
        rows.append(
            ("/tf", time + 0.05, tf_message(link(time, "map", "base", (x, 0, 0), (0, 0, x))))
        )
    scenario = one_sensor("topic: scan, tf: true, map_topic: /map")
    scans = list(read_bag(write_bag(tmp_path, rows, kind), scenario))
    assert_allclose([scan.pose for scan in scans], [(x, 0, x) for x in np.arange(10) / 10])
    assert_allclose([scan.points.mean(axis=0) for scan in scans], [(2, 1)] * 10, atol=0.2)


def test_poses_may_come_from_a_table(tmp_path, caplog):
    bag = write_bag(tmp_path, on_scan(pose_array(t, [(1, 0, 0)]) for t in (10.5, 20)))
    table = tmp_path / "poses.csv"
    table.write_text(f"time,sensor,x,y,yaw\n10,s,0,0,0\n11,s,4,0,{math.pi / 2}\n")
    (scan,) = read_bag(bag, one_sensor("topic: /scan"), table)
    assert_allclose(scan.points, [[2 + 0.5**0.5, 0.5**0.5]])
    assert "stamped 20.000 s, but the poses cover 10.000 to 11.000" in caplog.text


def test_recorded_detections_are_read_back(tmp_path):
    sent = Scan("s", 2.5, [[1, 2], [3, 4]], [[[2, 1], [1, 3]]] * 2, [0.5, 0.9], Pose(1, 2, 3))
    broken = to_detections(Scan("s", 2.6, []), "map")
    broken.points = [1.0]
    messages = [to_detections(sent, "map"), broken, to_detections(Scan("s", 2.7, []), "map")]
    bag = write_bag(tmp_path, [("/s/detections", i, item) for i, item in enumerate(messages)])
    for scenario in (one_sensor("topic: /scan"), parse_scenario("period: 1\nsensors: {s: {}}")):
        full, empty = read_bag(bag, scenario)
        for name in ("time", "points", "covariances", "scores", "pose"):
            assert_allclose(getattr(full, name), getattr(sent, name))
        assert (empty.time, len(empty.points), empty.pose) == (2.7, 0, None)


def test_recorded_details_are_read_in_place_of_the_plain_scans(tmp_path):
    sent = Scan("s", 2.5, [[1, 2]], dopplers=[0.5], classes=["car"], boxes=[[4, 2, 1.5, 0.3, 0.7]])
    plain = to_detections(sent, "map")
    detailed = to_detailed_detections(sent, plain)
    bag = write_bag(
        tmp_path, [("/s/detections_detailed", 0, detailed), ("/s/detections", 0, plain)]
    )
    (back,) = read_bag(bag, parse_scenario("period: 1\nsensors: {s: {}}"))
    assert (back.time, back.dopplers.tolist(), back.classes.tolist()) == (2.5, [0.5], ["car"])
    assert_allclose(back.boxes, sent.boxes)


def test_unlike_sensors_come_in_the_order_of_their_stamps(tmp_path):
    rows = [("/a", t / 10, cloud(t / 10, [[1, 0, 0]])) for t in range(40)]
    rows += [("/b", t / 5 + 2, pose_array(t / 5 + 0.01, [])) for t in range(20)]  # 2 s late
    text = (
        "period: 1\nsensors: {a: {input: {topic: /a, background: none}}, b: {input: {topic: /b}}}"
    )
    times = [scan.time for scan in read_bag(write_bag(tmp_path, rows), parse_scenario(text))]
    assert times == sorted(stamp_of(row[2]) for row in rows)


def ordered(pairs, warnings):
    scans = (Scan(sensor, time, []) for sensor, time in pairs)
    return ((s.sensor, s.time) for s in in_stamp_order(scans, "ab", Problems(warnings.append)))


def test_laps_of_a_loop_are_not_mixed():
    lap = [(sensor, time + (sensor == "b") / 2) for time in range(100, 110) for sensor in "ab"]
    recorded = lap * 2
    recorded[19], recorded[20] = recorded[20], recorded[19]
    assert list(ordered(recorded, [])) == lap * 2


def test_silent_sensor_holds_the_others_back_only_so_far():
    pairs = iter([("a", time) for time in range(3 * MAX_HELD_SCANS)])
    assert next(ordered(pairs, [])) == ("a", 0)
    assert next(pairs) == ("a", MAX_HELD_SCANS + 1)


def test_sensors_on_different_clocks_are_named():
    pairs = [(s, t + 1e6 * (s == "b")) for t in range(MAX_HELD_SCANS + 9) for s in "ab"]
    warnings = []
    times = [time for _, time in ordered(pairs, warnings)]
    assert times == sorted(times)
    assert "one clock" in warnings[0]


def test_reading_streams_and_reports_progress(tmp_path):
    seen = []
    scans = read_bag(
        write_bag(tmp_path, on_scan(walk())), people(), None, lambda *n: seen.append(n)
    )
    assert len(list(islice(scans, 3))) == 3
    assert seen[-1][0] < 15
    assert len(list(scans)) == 37
    assert seen[-1] == (50, 50)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("topic: /laser", r'sensor "s" reads /laser, .* It has /odom .*, /scan \(sensor_msgs'),
        ("topic: /odom", "/odom has the type nav_msgs/msg/Odometry, not sensor_msgs"),
        ("topic: /scan, type: PointCloud2", "LaserScan, not sensor_msgs/msg/PointCloud2"),
        ("topic: /scan, tf: true", "reads /tf, on which the bag has no message"),
        ("topic: /scan, pose_topic: /odom", "gave no scan: /scan: .* newest pose from /odom"),
        ("topic: /scan", "ends before the background has been learned"),
    ],
)
def test_bag_that_does_not_suit_the_scenario_says_why(tmp_path, keys, cause):
    bag = write_bag(tmp_path, [*on_scan(walk(seconds=0.5)), ("/odom", 0, odometry(1, (0, 0, 0)))])
    with pytest.raises(InputError, match=cause):
        list(read_bag(bag, one_sensor(keys)))


def test_what_is_no_bag_is_refused_by_name(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "empty.mcap").touch()
    (tmp_path / "text.db3").write_text("time,sensor,x,y")
    causes = {
        "other.bag": "no such file",
        "folder": "is not a bag: it has no .mcap",
        "empty.mcap": "cannot be read as a bag: it is empty",
        "text.db3": "cannot be read as a bag: it does not begin as",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}: {cause}"):
            list(read_bag(tmp_path / name, people()))


@pytest.mark.parametrize("rate", ["100", "1e2", "100.0"])
def test_whole_numbers_and_exponents_serve_as_floats(rate):
    scenario = parse_scenario(
        f"period: 1\nsensors: {{s: {{clutter_rate: {rate}, position: [0, 0], "
        f"input: {{topic: /scan, max_range: {rate}, mount: [0, 0, 1, 0, 0, 0]}}}}}}"
    )
    assert scenario.sensors["s"].clutter_rate == scenario.inputs["s"].max_range == 100.0


def test_both_scanner_configs_have_one_tuning():
    one, two = people(), load_scenario(config_path("two_scanners.yaml"))
    assert one.targets == two.targets
    for name in two.sensors:
        assert vars(two.inputs[name]) | {"topic": "/scan"} == vars(one.inputs["laser"])
        for key in ("noise", "target_rate", "clutter_rate", "detection_probability"):
            assert_allclose(getattr(two.sensors[name], key), getattr(one.sensors["laser"], key))


def test_real_empty_room_gives_no_track():
    assert paths(people(), shared("real", "bags", "room_a")) == {}


@pytest.mark.parametrize("name", ["room_b", "room_b_mcap"])
def test_real_room_gives_one_track_for_each_pass(name):
    first, second = paths(people(), shared("real", "bags", name)).values()
    assert first[-1, 0] < second[0, 0]
    assert first[-1, 2] - first[0, 2] > 6
    assert second[0, 2] - second[-1, 2] > 6


def test_real_person_keeps_one_id_across_two_scanners():
    scenario = load_scenario(config_path("two_scanners.yaml"))
    found = paths(scenario, shared("real", "bags", "two_scanners.bag"))
    assert sorted(node for node, _ in found) == ["front", "rear"]
    assert len({track_id for _, track_id in found}) == 1
    assert all(path[:, 1].min() < -2 < 0.5 < path[:, 1].max() for path in found.values())


def test_three_real_walkers_nearly_always_have_three_tracks_and_at_most_six_ids():
    found = paths(people(), shared("real", "bags", "walkers.bag"))
    _, counts = np.unique(np.concatenate([p[:, 0] for p in found.values()]), return_counts=True)
    assert np.mean(counts == 3) > 0.95
    assert len(found) <= 6
