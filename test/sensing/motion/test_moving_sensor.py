"""A sensor that moves learns its background on the way: walls go, and people stay."""

import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from driving import (
    CORRIDOR,
    FIELD,
    HALL,
    OFFICE,
    SCENARIO,
    START,
    Drive,
    Path,
    Site,
    box,
    outline,
    rig_for_people,
    tour,
)
from nav_msgs.msg import Odometry
from numpy.testing import assert_allclose
from sensor_data import Rig, link, odometry, tf_message, write_bag
from sensor_msgs.msg import LaserScan
from shared_data import shared
from vmot_ros.msg import Detections

from vmot_ros.autoconfig.drafting import draft_for_bag
from vmot_ros.evaluation.metrics import score
from vmot_ros.io.bags.reader import read_bag
from vmot_ros.io.csv.tables import read_truth
from vmot_ros.nodes.conversion.scans import from_detections
from vmot_ros.nodes.sensor.node import SensorNode
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.sensing.motion.outlines import Outlines
from vmot_ros.sensing.pose.icp import Sample
from vmot_ros.sensing.preprocessing.segments import Segments
from vmot_ros.sensing.sizes import TargetSize
from vmot_ros.sim.network import track

STRAIGHT = Path((0, 0, 0, 0), (12, 12, 0, 0))
WALKERS = {
    "towards": Path((0, 5, 0.6), (4, 1, 0.6)),
    "beside": Path((0, 0, 0.7), (4, 4, 0.7)),
    "ahead": Path((0, 2, 0), (4, 6, 0)),
    "behind": Path((0, -1.5, 0), (4, 2.5, 0)),
    "along a wall": Path((0, 3, 0.6), (4, 7, 0.6)),
}


def scans_of(drive, seconds, **keys):
    return list(drive.scans(rig_for_people(**keys), seconds))


def tally(drive, scans, since=0.0):
    """The share of the scans from `since` with points on everyone, and of those with others."""
    found, stray = [], []
    for scan in scans:
        apart = np.linalg.norm(scan.points[:, None] - drive.truth(scan.time - START), axis=2)
        stray.append((apart > 0.5).all(axis=1).any())
        if scan.time >= START + since:
            found.append((apart < 0.5).any(axis=0).all())
    return np.mean(found), np.mean(stray)


def ids_of(scans):
    return {track_id for estimate in track(SCENARIO, scans) for track_id in estimate.ids.tolist()}


@pytest.mark.parametrize(
    ("site", "walker", "keys"),
    [
        (HALL, "towards", {"legs": True, "beams": 720}),
        (HALL, "beside", {"no_return": math.nan}),
        (CORRIDOR, "ahead", {}),
        (CORRIDOR, "along a wall", {}),
        (FIELD, "ahead", {}),
        (FIELD, "behind", {}),
        (HALL, "ahead", {"rings": 16, "beams": 240}),
    ],
)
def test_walker_is_kept_and_the_walls_are_removed(site, walker, keys):
    drive = Drive(site, STRAIGHT, (WALKERS[walker],), drift=0.02, stamp_error=0.01, **keys)
    found, stray = tally(drive, scans_of(drive, 2.5), since=1.3)
    assert found > 0.9
    assert stray == 0


def test_three_who_walk_ahead_abreast_are_kept():
    drive = Drive(HALL, STRAIGHT, tuple(Path((0, 2, y), (4, 6, y)) for y in (-0.65, 0, 0.65)))
    assert tally(drive, scans_of(drive, 2), since=1.3) == (1, 0)


@pytest.mark.parametrize("seed", range(3))
def test_person_who_stops_is_kept_while_the_robot_passes_and_for_the_background_time(seed):
    """Their other side has come into view by 5 s, which may count as one more step."""
    person = Path((0, 1.5, 0.8), (1.5, 3, 0.8), (12, 3, 0.8))
    drive = Drive(HALL, STRAIGHT, (person,), seed=seed)
    scans = scans_of(drive, 10, background_time=4.0)
    assert tally(drive, [s for s in scans if s.time < START + 5.4], since=1.0) == (1, 0)
    assert not any(len(scan.points) for scan in scans if scan.time > START + 9)
    assert tally(drive, scans_of(drive, 10), since=9.0) == (1, 0)


def test_person_who_waits_is_kept_while_the_robot_sets_off_parks_and_drives_on():
    robot = Path((0, 0, 0, 0), (4, 0, 0, 0), (5, 1, 0, 0), (7, 1, 0, 0), (8, 2, 0, 0.5))
    drive = Drive(HALL, robot, (Path((0, 3, 3.5), (1.2, 3, 3.5), (2.5, 3, 1), (9, 3, 1)),))
    scans = scans_of(drive, 8)
    assert len(scans) == 70
    assert tally(drive, scans, since=2.0) == (1, 0)


def test_robot_that_has_parked_for_long_is_a_fixed_sensor_again():
    """Only a fixed sensor's background takes NaN for empty space, as this driver means it."""
    robot, person = Path((0, 0, 0, 0), (1, 1, 0, 0)), Path((4.5, 1, 30), (5, 1, 3), (7, 1, 1))
    drive = Drive(FIELD, robot, (person,), no_return=math.nan)
    assert tally(drive, scans_of(drive, 6.5, background_time=1.5), since=5.5)[0] == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"timed": False, "range_noise": 0.03, "dropouts": 0.1, "grazing": 0.25, "pose_noise": 0.02},
        {"rings": 8, "beams": 240},
    ],
    ids=["cheap scanner", "lidar"],
)
def test_doorways_corners_posts_and_fast_turns_give_no_track(keys):
    robot = tour([(14, 5), (20.5, 5), (20.5, 9), (12, 9)], 1, speed=2.0, turn_rate=3.0)
    drive = Drive(OFFICE, robot, drift=0.04, stamp_error=0.03, **keys)
    scans = scans_of(drive, 7)
    assert len(scans) >= 60
    assert ids_of(scans) == set()


def test_wall_that_answers_only_when_it_is_no_longer_grazed_gives_no_track():
    robot = Path((0, 11, 9, math.pi), (5, 6, 9, math.pi))
    drive = Drive(OFFICE, robot, beams=1080, view=4.7, sweep=0.02, grazing=0.15)
    scans = scans_of(drive, 4.5)
    assert len(scans) > 30
    assert not any(len(scan.points) for scan in scans)


class GlassDrive(Drive):
    """Along a pane at y = 1.3, which answers only the beams that meet it squarely."""

    def _to_walls(self, origins, rays):
        is_square = np.abs(np.angle(rays / 1j)) < 0.04
        return np.where(is_square, 1.3 - origins.imag, super()._to_walls(origins, rays))


class DarkDrive(Drive):
    """The people give no return between the `dark` pairs of times."""

    def _to_people(self, origins, rays, times):
        is_dark = any(start < times[0] < end for start, end in self.dark)
        return super()._to_people(origins, rays, times) + (math.inf if is_dark else 0)


def test_glint_that_slides_along_a_pane_gives_no_track():
    drive = GlassDrive(HALL, Path((0, 0, 0, 0), (12, 6, 0, 0)), period=0.2)
    assert ids_of(scans_of(drive, 4)) == set()


def test_legs_that_keep_pace_beside_the_robot_are_no_glint():
    drive = Drive(HALL, STRAIGHT, (WALKERS["beside"],), legs=True)
    assert tally(drive, scans_of(drive, 2), since=1.3) == (1, 0)


def test_walker_who_sets_off_has_a_track_soon_after_the_confirm_time():
    drive = Drive(HALL, STRAIGHT, (Path((0, 2, 1), (1.2, 2, 1), (4, 2, 3.5)),))
    first = next(e.time for e in track(SCENARIO, scans_of(drive, 2.4)) if len(e.ids))
    assert first - START < 1.85  # it sets off at 1.2 s, and confirm_time is 0.4 s


@pytest.mark.parametrize("confirm_time", [0.0, 0.4])
def test_thing_that_shows_for_a_moment_gives_no_track(confirm_time):
    targets = replace(SCENARIO.targets, confirm_time=confirm_time)
    rig = Rig(size=TargetSize.of(targets, SCENARIO.sensors["s"]), pose_topic="/odom")
    drive = DarkDrive(HALL, STRAIGHT, (Path((0, 3, 1), (9, 3, 1)),))
    drive.dark = [(-1, 1.25), (1.55, 9)]
    scans = list(drive.scans(rig, 2.2))
    assert any(len(scan.points) for scan in scans) == (confirm_time > 0)
    assert not any(len(e.ids) for e in track(replace(SCENARIO, targets=targets), scans))


@pytest.mark.parametrize(
    ("person", "dark"),
    [
        (Path((0, 1, 1), (1.2, 2.2, 1), (9, 2.2, 1)), (3.2, 5.4)),
        (Path((0, 1, 1), (9, 5.5, 1)), (1.6, 2.6)),
    ],
    ids=["waits", "walks"],
)
def test_person_whose_returns_drop_out_is_kept_from_the_first_that_comes_back(person, dark):
    site = Site(posts=[(2, -2, 0.1)])
    drive = DarkDrive(site, Path((0, 0, 0, 0), (12, 2, 0, 0)), (person,), period=0.2)
    drive.dark = [dark]
    assert tally(drive, scans_of(drive, dark[1] + 1.2), since=dark[1] + 0.1) == (1, 0)


@pytest.mark.parametrize(("depth", "trusts_voids"), [(0.05, True), (0.25, False)])
def test_two_beams_that_end_far_apart_may_glance_off_a_wall(depth, trusts_voids):
    rays, no = np.array([3.7, (3.7 + depth) * np.exp(1j * math.radians(1))]), np.zeros(2, bool)
    segments = Segments(np.zeros(2, np.int64))
    outlines = Outlines.of(segments, rays, np.array([2.0]), no, no, TargetSize())
    assert outlines.trusts_voids.tolist() == [trusts_voids]


def test_wall_that_comes_closer_while_the_pose_is_stuck_gives_no_track():
    drive = Drive(Site(box(-3, -3, 3.2, 3)), Path((0, 0, 0, 0), (1.5, 1.5, 0, 0), (2.5, 2.2, 0, 0)))
    drive.believed = lambda time: np.array([min(max(time, 0), 1.5), 0, 0])
    scans = scans_of(drive, 4)
    assert any(scan.time > START + 1.5 for scan in scans)
    assert ids_of(scans) == set()


@pytest.mark.parametrize(("pose_noise", "least", "most"), [(0.0, 0.2, 0.6), (0.03, 0.95, 1.0)])
def test_scans_are_matched_only_as_often_as_the_poses_need(monkeypatch, pose_noise, least, most):
    matched, aligned = set(), Sample.aligned
    monkeypatch.setattr(Sample, "aligned", lambda own, *a: matched.add(own) or aligned(own, *a))
    drive = Drive(HALL, STRAIGHT, pose_noise=pose_noise)
    assert ids_of(scans_of(drive, 12)) == set()
    assert least <= len(matched) / 120 <= most


@pytest.mark.parametrize("time", [6.0, 6.1, 6.2, 6.3])
@pytest.mark.parametrize("jump", [(0.06, 0.06, 0), (0, 0, 0.045), (0.25, 0.1, 0)])
def test_jump_after_poses_that_have_proved_good_gives_no_track(jump, time):
    rig = rig_for_people()
    scans = list(Drive(HALL, STRAIGHT, jumps=[(time, *jump)]).scans(rig, 8))
    assert ids_of(scans) == set()
    assert not rig.warnings


@pytest.mark.parametrize("jump", [(0.25, 0.1, 0), (0, 0, 0.1), (4, -3, 2)])
def test_jump_of_a_pose_topic_turns_no_wall_into_a_target(jump):
    drive = Drive(HALL, STRAIGHT, (WALKERS["beside"],), jumps=[(1.5, *jump)])
    scans = [scan for scan in scans_of(drive, 3) if scan.time > START + 1.55]
    assert len(scans) == 14
    assert tally(drive, scans) == (1, 0)


def test_robot_that_is_carried_off_says_so_and_learns_afresh():
    rig, scans = rig_for_people(), []
    rooms = Drive(Site(box(-2, -2, 4, 2)), STRAIGHT), Drive(HALL, STRAIGHT)
    for step, pair in enumerate(zip(*(drive.messages(3.5) for drive in rooms), strict=True)):
        role, now, message = pair[step > 50]
        scans += rig.send(message, role, now)
    assert "do not agree with the sensor's poses" in rig.warnings[0]
    assert scans[-1].time > START + 3.3
    assert not any(len(scan.points) for scan in scans)


def test_localisation_that_jumps_at_every_scan_leaves_the_background_as_odometry_has_it():
    drive, random = Drive(HALL, STRAIGHT, (WALKERS["beside"],)), np.random.default_rng(0)
    rig, scans = rig_for_people(tf=True, pose_topic=None), []
    rig.send(tf_message(link(0, "odom_link", "laser", (0, 0, 0))), "tf_static")
    for role, now, message in drive.messages(2):
        if role == "data":
            scans += rig.send(message, role, now)
            continue
        jump = link(now, "map", "odom", (*random.normal(0, 0.3, 2), 0))
        rig.send(
            tf_message(
                jump, link(now, "odom", "odom_link", (drive.believed(now - START)[0], 0, 0))
            ),
            "tf",
        )
    assert len(scans) > 10
    for scan in scans:
        assert np.linalg.norm(scan.points.mean(axis=0) - scan.pose[:2] - (0, 0.6)) < 0.2


def test_blank_scans_and_far_coordinates_do_no_harm():
    drive, rig, scans = Drive(HALL, STRAIGHT, (WALKERS["beside"],)), rig_for_people(), []
    for role, now, message in drive.messages(3):
        if role == "pose":
            message = odometry(now, (drive.believed(now - START)[0] + 5e5, 6e6, 0))
        elif 1.5 < now - START < 2:
            message.ranges = [math.inf] * len(message.ranges) * (now - START < 1.8)
        scans += rig.send(message, role, now)
    scans = [replace(scan, points=scan.points - (5e5, 6e6)) for scan in scans]
    assert tally(drive, scans, since=2.3) == (1, 0)


def test_memory_does_not_grow_with_the_way():
    walls = outline((-20, -1), (200, -1)) + outline((-20, 1), (200, 1))
    drive = Drive(Site(walls), Path((0, 0, 0, 0), (40, 80, 0, 0)), period=0.4)
    rig = rig_for_people()
    devices = rig.pipeline._intake._devices
    sizes = [len(pickle.dumps(devices["laser"].sieve.foreground)) for _ in drive.scans(rig, 30)]
    assert sizes[-1] < 1.25 * sizes[25]


def test_bag_of_a_drive_gives_one_track(tmp_path):
    drive = Drive(HALL, STRAIGHT, (WALKERS["ahead"],))
    topics = {"pose": "/odom", "data": "/scan"}
    rows = [(topics[role], now, message) for role, now, message in drive.messages(2)]
    assert len(ids_of(read_bag(write_bag(tmp_path, rows), SCENARIO))) == 1


def test_live_node_gives_the_points_that_the_pipeline_gives_alone(ros):
    node = ros.add(SensorNode(SCENARIO, "s", **ros.node_kwargs(speed=0.001)))
    detections = ros.listen(Detections, "/s/detections")
    ros.wait_for(node.detections.get_subscription_count)
    topics = {"pose": ros.publisher(Odometry, "/odom"), "data": ros.publisher(LaserScan, "/scan")}
    rig, expected = rig_for_people(), []
    for role, now, message in Drive(HALL, STRAIGHT, (WALKERS["ahead"],)).messages(1):
        topics[role].publish(message)
        expected.extend(rig.send(message, role, now))
        ros.spin(0.02)
        ros.wait_for(lambda: len(detections) == len(expected))
    assert_allclose(from_detections(detections[-1]).points.mean(axis=0), (2.7, 0), atol=0.15)
    assert_allclose(from_detections(detections[-1]).points, expected[-1].points, atol=0.02)


@pytest.mark.parametrize(
    ("name", "most"),
    [("follow/a/bag", 3), ("no_pose/b/run.bag", 4), ("depth", 6)],
)
def test_real_people_are_tracked_with_no_scenario(name, most):
    bag = shared("real", *name.split("/"))
    scenario = parse_scenario(draft_for_bag(bag, "people"))
    estimates = list(track(scenario, read_bag(bag, scenario)))
    assert len({track_id for estimate in estimates for track_id in estimate.ids}) <= most
    assert np.mean([len(estimate.ids) > 0 for estimate in estimates]) > 0.65


def test_real_car_gets_one_track_once_it_has_set_off():
    folder = shared("real", "moving_laser")
    scenario = load_scenario(folder / "scenario.yaml")
    estimates = list(track(scenario, read_bag(folder / "overtake_ego" / "run.bag", scenario)))
    truth = read_truth(folder / "overtake_ego" / "truth.csv")
    assert score(truth, estimates, 0.5, skip=3.0).mean.mota > 0.95
