"""vmot init, and vmot track on a bag alone."""

import math
import sys
from itertools import count
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped
from sensor_data import (
    ANGLES,
    bag_types,
    cloud,
    header,
    laser_scan,
    link,
    odometry,
    pose_array,
    recorded,
    room,
    room_map,
    tf_message,
    type_of,
    walk,
    write_bag,
)
from sensor_msgs.msg import LaserScan

from vmot_ros.autoconfig.drafting import draft
from vmot_ros.autoconfig.survey import Survey
from vmot_ros.cli.main import main
from vmot_ros.io.csv.tables import read_tracks
from vmot_ros.scenario.reader import load_scenario, parse_scenario

pytest.importorskip("rosbags")

START = 1.7e9
TIMES = [START + step / 10 for step in range(12)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stream(topic, make, times=TIMES):
    return [(topic, time, make(time)) for time in times]


def scans(topic="/scan", frame="laser", behind=0.0, times=TIMES, width=4.0):
    ranges = room(half_width=width)
    return stream(topic, lambda time: laser_scan(time - behind, ranges, frame=frame), times)


def moving(parent, child, topic="/tf"):
    return stream(topic, lambda time: tf_message(link(time, parent, child, (time - START, 0, 0))))


def mounted(child="laser", position=(0.2, 0, 0.3), rpy=(0, 0, 0), topic="/tf_static"):
    return [(topic, START, tf_message(link(0, "base_link", child, position, rpy)))]


def drafted(*streams):
    """The scenario as plain data."""
    survey = Survey()
    for topic, time, message in (row for rows in streams for row in rows):
        survey.offer(topic, type_of(message))
        survey.add(topic, type_of(message), time, message)
    text = draft(survey, "people", "a test\nof: it")
    if "stamps:" not in text:
        parse_scenario(text)
    return yaml.safe_load(text) | {"text": text}


def input_of(scenario):
    (sensor,) = scenario["sensors"].values()
    return sensor["input"]


def walker_bag():
    return str(write_bag(Path(), [("/scan", START + i / 10, m) for i, m in enumerate(walk())]))


def test_init_then_track_finds_the_walker_and_a_bag_alone_does_both():
    bag = walker_bag()
    assert main(["init", bag]) == main(["track", "scenario.yaml", bag]) == 0
    last = read_tracks("tracks.csv")[-1]
    assert last.means[:, :2] == pytest.approx(np.array([[2.0, 1.9]]), abs=0.25)
    written = yaml.safe_load(Path("scenario.yaml").read_text())
    sensor = written.pop("sensors")["scan"]
    assert written == {"period": 0.1, "preset": "people", "fusion": "relay", "frame": "laser"}
    assert sensor["view"] == {"max_range": 10, "half_angle": 2.36}

    Path("scenario.yaml").write_text("mine")
    assert main(["track", bag, "-o", "alone.csv"]) == 0
    assert Path("alone.csv").read_text() == Path("tracks.csv").read_text()
    assert (main(["init", bag]), Path("scenario.yaml").read_text()) == (2, "mine")
    assert main(["init", bag, "--force", "--preset", "vehicles"]) == 0
    assert "preset: vehicles" in Path("scenario.yaml").read_text()
    assert main(["init", bag, "--force", "-o", f"{bag}/metadata.yaml"]) == 2


def test_a_bag_with_no_sensor_lists_its_topics(capsys):
    bag = write_bag(Path(), stream("/odom", lambda time: odometry(time, (0, 0, 0))))
    assert main(["init", str(bag)]) == 2
    assert "the topics are /odom (nav_msgs/msg/Odometry)" in capsys.readouterr().err
    assert not Path("scenario.yaml").exists()


def test_a_run_that_used_almost_none_of_a_bags_scans_fails_and_says_why(capsys):
    rows = stream("/people", lambda time: pose_array(time, [(1, 0, 0)]), range(1, 41))
    bag = str(write_bag(Path(), rows))
    Path("s.yaml").write_text("period: 1\nsensors: {s: {input: {topic: /people}}}")
    for end, status in ((30, 0), (2, 1)):
        Path("poses.csv").write_text(
            "time,sensor,x,y,yaw\n" + "".join(f"{t},s,0,0,0\n" for t in range(end + 1))
        )
        assert main(["track", "s.yaml", bag, "--poses", "poses.csv", "-o", f"{end}.csv"]) == status
        assert Path(f"{end}.csv").exists()
    last = capsys.readouterr().err.splitlines()[-1]
    assert "only 3 of its 40 scans were used: /people: scan dropped" in last


@pytest.mark.parametrize(("rate", "period"), [(5.5, 0.18), (12.5, 0.08), (40, 0.05)])
def test_the_period_follows_the_rate_through_jitter_and_a_pause(rate, period):
    times = START + np.arange(50) / rate + np.random.default_rng(0).normal(0, 0.03 / rate, 50)
    times[30:] += 5
    assert drafted(scans(times=times))["period"] == period


def test_tf_and_the_map_are_found_and_a_costmap_is_not_taken():
    robot = scans(), mounted(), moving("odom", "base_link")
    costmap = [("/global_costmap/costmap", START, room_map())]
    odometry_only = drafted(*robot, [("/map", START, room_map())])
    assert (odometry_only["frame"], input_of(odometry_only)["tf"]) == ("odom", True)
    assert "map_topic" not in input_of(odometry_only)
    assert "map_topic" not in input_of(drafted(*robot, moving("map", "odom"), costmap))
    localised = drafted(*robot, moving("map", "odom"), [("/map", START, room_map())])
    assert (localised["frame"], input_of(localised)["map_topic"]) == ("map", "/map")


def test_odometry_places_the_sensor_with_the_mount_from_static_tf():
    goals = stream("/goal_pose", lambda time: PoseStamped(header=header(time, "map")))
    poses = stream("/odom", lambda time: odometry(time, (0, 0, 0), frame="odom"), TIMES[::5])
    scenario = drafted(scans(), goals, poses, mounted(rpy=(0, 0, 1.5)))
    found = input_of(scenario)
    assert (scenario["frame"], found["pose_topic"], found["pose_wait"]) == ("odom", "/odom", 0.75)
    assert found["mount"] == [0.2, 0, 0.3, 0, 0, 1.5]
    assert "pose_topic" not in input_of(drafted(scans(), goals))


def robot(name, top, width, ahead=0.0):
    def pose(time):
        return tf_message(link(time + ahead, top, "base_link", (time - START, 0, 0)))

    tf = stream(f"/{name}/tf", pose) + mounted(topic=f"/{name}/tf_static")
    return scans(f"/{name}/scan", behind=-ahead, width=width) + tf


def of_each(scenario, key):
    return [(each | each["input"]).get(key) for each in scenario["sensors"].values()]


@pytest.mark.parametrize(
    ("top", "origin"), [("map", "unknown"), ("odom", "unknown"), ("utm", None)]
)
def test_each_robot_gets_its_own_tf_and_only_the_first_keeps_a_map_or_odom(top, origin):
    team = drafted(robot("a", top, 4), robot("b", top, 3), scans("/b/rear", width=2))
    assert of_each(team, "tf_topic") == ["/a/tf", "/b/tf", "/b/tf"]
    assert (team["frame"], of_each(team, "origin")) == (top, [None, origin, origin])
    assert not {"links", "position", "yaw"} & set(team["text"].replace(":", " ").split())


@pytest.mark.parametrize(("top", "origin"), [("map", None), ("{}/odom", "unknown")])
def test_robots_on_one_tf_topic_share_a_frame_only_if_it_connects_them(top, origin):
    rows = [scans(f"/{n}/scan", f"{n}/laser") + moving(top.format(n), f"{n}/laser") for n in "ab"]
    assert of_each(drafted(*rows), "origin") == [None, origin]


def test_two_pose_topics_are_not_taken_to_share_a_map():
    def posed(name):
        poses = stream(f"/{name}/odom", lambda time: odometry(time, (0, 0, 0)))
        return scans(f"/{name}/scan", name) + poses

    assert of_each(drafted(posed("a"), posed("b")), "origin") == [None, "unknown"]


def test_detectors_that_report_in_one_map_share_it():
    rows = [stream(f"/{n}/people", lambda t: pose_array(t, [(1, 0, 0)], "map")) for n in "ab"]
    assert of_each(drafted(*rows), "origin") == [None, None]
    assert of_each(drafted(*rows, robot("c", "map", 4)), "origin") == [None, None, None]


def test_scanners_with_no_known_poses_are_to_find_each_other():
    scenario = drafted(scans("/front", "front"), scans("/back_", "back"))
    assert (set(scenario["sensors"]), "links" in scenario) == ({"front", "back_"}, False)
    assert of_each(scenario, "origin") == [None, "unknown"]


def test_robot_whose_scans_and_poses_share_a_wrong_clock_is_not_restamped():
    team = drafted(robot("a", "map", 4), robot("b", "map", 3, ahead=3))
    assert of_each(team, "stamps") == [None, None]


def test_frame_that_tf_has_under_the_topics_namespace_is_named():
    rows = [
        scans(f"/{name}/scan", width=width) + moving("map", f"{name}/laser")
        for name, width in (("a", 4), ("b", 3))
    ]
    team = drafted(*rows)
    assert (of_each(team, "frame"), of_each(team, "origin")) == (["a/laser", "b/laser"], [None] * 2)
    assert "frame" not in input_of(drafted(rows[0], moving("map", "laser")))


def test_copies_of_a_sensor_and_what_is_no_sensor_are_left_out_by_name():
    particles = stream("/particlecloud", lambda time: pose_array(time, [(1, 0, 0)], "map"))
    scenario = drafted(scans(), scans("/scan_filtered"), particles, scans("/once", "b", 0, [START]))
    assert input_of(scenario)["topic"] == "/scan_filtered"
    for topic in ("/scan", "/particlecloud", "/once"):
        assert f"# Left out: {topic}: " in scenario["text"]


@pytest.mark.parametrize(
    ("streams", "stamps"),
    [
        (lambda: [scans(behind=START - 50), moving("odom", "laser")], ["arrival"]),
        (lambda: [scans(behind=0.4), moving("odom", "laser")], [None]),
        (lambda: [scans(behind=3e7)], [None]),
        (lambda: [scans("/a", "a"), scans("/b", "b", START - 50)], [None, "arrival"]),
        (lambda: [stream("/scan", lambda _: laser_scan(0, [1.0]))], ["arrival"]),
    ],
    ids=["own clock", "late", "recorded again", "one of two", "zero"],
)
def test_only_stamps_that_do_not_fit_the_others_give_way_to_arrival(streams, stamps):
    scenario = drafted(*streams())
    assert [each["input"].get("stamps") for each in scenario["sensors"].values()] == stamps
    assert scenario["period"] == 0.1


@pytest.mark.parametrize("name", ["doppler", "radial_velocity", "RangeRate"])
def test_the_doppler_field_is_found(name):
    layout = [(field, "<f4") for field in ("x", "y", "z", "intensity", name)]
    clouds = stream("/points", lambda time: cloud(time, [[1, 0, 0]], layout))
    assert input_of(drafted(clouds))["doppler_field"] == name


@pytest.mark.parametrize(
    ("scores", "logits"), [((0.2, 1), None), ((-2, 0.5), True), ((5, 90), None)]
)
def test_scores_that_look_like_logits_are_read_as_such(scores, logits):
    kinds = {name.rpartition("/")[2]: kind for name, kind in bag_types().types.items()}
    place = recorded(odometry(0, (1, 2, 0))).pose
    results = [
        kinds["ObjectHypothesisWithPose"](kinds["ObjectHypothesis"]("car", score), place)
        for score in scores
    ]
    extent = kinds["BoundingBox3D"](place.pose, kinds["Vector3"](1, 1, 1))
    box = kinds["Detection3D"](header(0), results, extent, "")
    boxes = stream("/boxes", lambda time: kinds["Detection3DArray"](header(time), [box]))
    assert drafted(boxes)["sensors"]["boxes"].get("logit_scores") is logits


def test_a_cloud_needs_no_height_limits_and_takes_a_map_only_if_its_floor_shows():
    draw = np.random.default_rng(0).uniform
    wall = draw([5, -5, -1.5], [5, 5, 1], (600, 3))
    floor = draw([1, -5, -1.5], [5, 5, -1.5], (400, 3))
    localised = moving("map", "lidar"), [("/map", START, room_map())]
    for points, keys in ((np.vstack([wall, floor]), {"map_topic"}), (wall, set())):
        found = input_of(drafted(stream("/points", lambda t, p=points: cloud(t, p)), *localised))
        assert found.keys() & {"min_height", "max_height", "map_topic"} == keys


def test_one_device_is_one_sensor():
    registered = stream("/projected_stable_scan", lambda t: cloud(t, [[1, 0, 0]], frame="odom"))
    neato = drafted(scans(), registered, mounted(), moving("odom", "base_link"))
    assert input_of(neato)["topic"] == "/scan"
    for names in (
        ("PointCloudObject", "PointCloudDetection"),
        ("object_points", "detection_points"),
    ):
        clouds = [
            stream(f"/ars/{name}", lambda t, x=x: cloud(t, [[x, 0, 0]], frame="ARS_548"))
            for x, name in enumerate(names, 1)
        ]
        assert input_of(drafted(*clouds))["topic"] == f"/ars/{names[1]}"


@pytest.mark.parametrize(
    ("speed", "frame", "odometry"), [(0.3, "odom", "scans"), (0, "laser", None)]
)
def test_a_scanner_that_sets_off_late_with_no_pose_gets_odometry_from_scans(speed, frame, odometry):
    def scan(time):
        walker = [(2.0, (time - START) / 3 - 2)]
        return laser_scan(time, room(walker, (speed * max(time - START - 9, 0), 0, 0)))

    bag = write_bag(Path(), stream("/scan", scan, START + np.arange(130) / 10))
    assert main(["init", str(bag)]) == 0
    scenario = load_scenario("scenario.yaml")
    assert (scenario.frame, scenario.inputs["scan"].odometry) == (frame, odometry)


def test_noise_is_measured():
    draw, times = np.random.default_rng(0).normal, START + np.arange(60) / 10
    rough = stream("/scan", lambda t: laser_scan(t, room() + draw(0, 0.08, len(room()))), times)
    assert drafted(rough)["sensors"]["scan"]["noise_sigma"] == pytest.approx(0.08, abs=0.01)
    assert drafted(scans())["sensors"]["scan"]["noise_sigma"] == 0.05

    def people(time):
        places = [(x + (time - START) / 2, y, 0) for x, y in ((5, -2), (6, 0), (7, 2))]
        return pose_array(time, [np.multiply(p, 1 + draw(0, 0.04)) for p in places])

    stereo = drafted(stream("/people", people, times))["sensors"]["people"]
    assert stereo["range_sigma"] == pytest.approx(0.04 * 7.7, rel=0.2)
    assert stereo["bearing_sigma"] < 0.03


def test_a_radar_with_one_return_for_each_person_tracks_them():
    layout = [(field, "<f4") for field in ("x", "y", "z", "doppler")]

    def radar(time):
        way = time - START
        points = [[2 + way, 0, 0], [0, 7 - way, 0], [9, 3, 0]]
        return cloud(time, points, layout, doppler=[1, -1, 0])

    bag = write_bag(Path(), stream("/points", radar, START + np.arange(40) / 10))
    assert main(["track", str(bag)]) == 0
    places = sorted(read_tracks("tracks.csv")[-1].means[:, :2].tolist())
    assert places == pytest.approx(np.array([[0, 3.1], [5.9, 0]]), abs=0.15)


def test_a_vehicles_own_body_is_cut_off_by_its_range():
    def lidar(time):
        ranges = room(sensor=(2 * (time - START), 0, 0), half_width=8)
        return laser_scan(time, np.where(np.abs(ANGLES) > 2.1, 1.4, ranges))

    bag = write_bag(Path(), stream("/scan", lidar, START + np.arange(20) / 10))
    assert main(["init", str(bag), "--preset", "vehicles"]) == 0
    assert load_scenario("scenario.yaml").inputs["scan"].min_range == 1.5


def test_a_filtered_depth_cloud_is_turned_upright_and_keeps_its_points():
    person = np.random.default_rng(0).uniform([-1.2, -0.8, 2.8], [-0.8, 0.8, 3.2], (100, 3))
    bag = write_bag(
        Path(), stream("/points", lambda t: cloud(t, person, frame="cam_optical_frame"))
    )
    assert main(["track", str(bag)]) == 0
    assert math.dist(read_tracks("tracks.csv")[-1].means[0, :2], (3, 1)) < 0.2


def test_live_topics_give_a_scenario(ros):
    publisher, ticks, ranges = (
        ros.node.create_publisher(LaserScan, "/front/scan", 5),
        count(),
        room(),
    )
    ros.node.create_timer(
        0.05, lambda: publisher.publish(laser_scan(100 + next(ticks) / 20, ranges))
    )
    child = ros.start([sys.executable, "-m", "vmot_ros", "init", "--duration", "0.5"])
    ros.wait_for(lambda: child.poll() is not None, "vmot init")
    assert child.returncode == 0, ros.output()
    scenario = load_scenario("scenario.yaml")
    assert (scenario.period, scenario.inputs["front"].topic) == (0.05, "/front/scan")
    assert scenario.sensors["front"].view.max_range == 10
