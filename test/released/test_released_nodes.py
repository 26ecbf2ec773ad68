"""A ROS program that was written against a release keeps working with today's nodes."""

import re
import sys
import zlib

import interfaces
import numpy as np
import pytest
from interfaces import missing
from live_interfaces import run_scene
from live_support import scenario_of
from numpy.testing import assert_allclose
from rclpy.serialization import deserialize_message
from released import (
    CROWD,
    FORMAT_1,
    FORMAT_2,
    RELEASES,
    ROUNDS,
    TEAM,
    assert_same_fields,
    assert_same_tracks,
    each_release,
    each_version_of,
    interface,
    recorded,
    scenario_file,
)
from shared_data import ROOT
from std_srvs.srv import Trigger

import vmot_ros
from vmot_ros import msg
from vmot_ros.nodes import main, qos
from vmot_ros.nodes.tracker.node import TrackerNode

pytest.importorskip("rosbags")

PAIR = FORMAT_1 / "pair"
TOPICS = {
    PAIR: ("/b/detections", "/b/omega", "/b/tracks", "/scene/truth"),
    TEAM: (
        *("/b/detections_detailed", "/c/detections_detailed", "/b/tracks_detailed"),
        *("/b/correction", "/b/relay", "/b/descriptions"),
    ),
    CROWD: ("/b/relay",),
    ROUNDS: ("/b/omega",),
}
NEAR = 0.15  # m, m/s and rad, by which the tracker of unknown targets may differ from the release


def states_of(message):
    return np.array(
        [(t.position.x, t.position.y, t.velocity.x, t.velocity.y) for t in message.tracks]
    )


def assert_near(new, old):
    """Two TrackArrays have the same targets, whatever their ids. Returns `new`'s place for each."""
    today, released = states_of(new), states_of(old)
    assert len(today) == len(released)
    order = np.linalg.norm(released[:, None, :2] - today[:, :2], axis=2).argmin(axis=1)
    assert_allclose(today[order], released, atol=NEAR)
    variances = [[track.covariance[::5] for track in each.tracks] for each in (new, old)]
    assert_allclose(np.log2(variances[0])[order], np.log2(variances[1]), atol=1.5)
    return order


def assert_near_with_details(new, old):
    order = assert_near(new.tracks, old.tracks)
    assert [new.classes[place] for place in order] == old.classes
    assert_allclose(np.reshape(new.boxes, (-1, 5))[order].ravel(), old.boxes, atol=NEAR)


def assert_same_correction(new, old):
    assert_same_fields(new.header, old.header)
    assert new.sensor == old.sensor
    assert_allclose(new.reported, old.reported)
    assert (abs(new.offset - old.offset) < (0.05, 0.05, 0.01)).all()
    assert_allclose(np.log2(new.covariance[::4]), np.log2(old.covariance[::4]), atol=2)


@each_release
def test_every_message_keeps_its_layout_and_type_hash(release):
    assert missing(interface(release)["messages"], interfaces.message_layouts(ROOT)) == []


@pytest.mark.parametrize(
    ("run", "topic"),
    [pytest.param(run, each, id=run.name + each) for run in TOPICS for each in TOPICS[run]],
)
def test_todays_classes_read_every_field_of_the_recorded_bytes(run, topic):
    for data, old in recorded(run, topic):
        kind = getattr(msg, old.__msgtype__.rpartition("/")[2])
        assert_same_fields(deserialize_message(data, kind), old)


@each_release
def test_the_executables_and_qos_profiles_keep_their_names(release):
    names = interface(release)["names"]
    assert set(names["executables"]) <= set(main.EXECUTABLES)
    assert set(names["qos"]) <= set(vars(qos))


def test_the_nodes_keep_their_topics_parameters_diagnostics_and_tracks(ros, tmp_path):
    """All releases have the same pair, so one run serves them."""
    offered = run_scene(ros, scenario_file(PAIR), tmp_path)
    estimates = vmot_ros.read_tracks(tmp_path / "tracks.csv")
    for release in RELEASES:
        assert missing({key: interface(release)[key] for key in offered}, offered) == []
        assert_same_tracks(estimates, release / "pair/live.csv")


def test_under_relay_the_nodes_keep_what_they_offer_and_what_they_publish(ros, tmp_path):
    scans = {
        name: ros.listen(msg.DetailedDetections, f"/site/{name}/detections_detailed")
        for name in "abc"
    }
    tracks = ros.listen(msg.DetailedTracks, "/site/b/tracks_detailed")
    corrections = ros.listen(msg.PoseCorrection, "/site/b/correction")
    offered = run_scene(ros, scenario_file(TEAM), tmp_path, TEAM)
    assert missing({key: interface(FORMAT_2)[f"team {key}"] for key in offered}, offered) == []

    def paired(heard, topic):
        released = [old for _, old in recorded(TEAM, topic)]
        ros.wait_for(lambda: len(heard) >= len(released), topic)
        return list(zip(heard, released, strict=True))

    for name, heard in scans.items():
        for new, old in paired(heard, f"/{name}/detections_detailed"):
            assert_same_fields(new, old)
    new, old = paired(tracks, "/b/tracks_detailed")[-1]
    assert_near_with_details(new, old)
    assert_same_correction(*new.corrections, *old.corrections)
    assert_same_correction(*paired(corrections, "/b/correction")[-1])
    assert set(vmot_ros.read_tracks(tmp_path / "tracks.csv")[-1].classes) == set(old.classes)


def add_tracker(ros, run):
    ros.add(TrackerNode(vmot_ros.load_scenario(scenario_file(run)), "a", **ros.node_kwargs()))


def replay_rounds(ros, run):
    """What today's tracker a reports, given its recorded scans and the recorded rounds of b."""
    add_tracker(ros, run)
    heard = ros.listen(msg.TrackArray, "/a/tracks")
    detections = ros.publisher(msg.Detections, "/a/detections")
    omega = ros.publisher(msg.OmegaStatistics, "/b/omega")
    for done, (scan, _) in enumerate(recorded(run, "/a/detections"), 1):
        detections.publish(scan)
        for data in (data for data, old in recorded(run, "/b/omega") if old.scan == done):
            omega.publish(data)
        ros.wait_for(lambda done=done: len(heard) == done, f"update {done}")
    return heard


def test_todays_tracker_fuses_with_what_a_released_neighbour_sent(ros):
    for new, (_, old) in zip(replay_rounds(ros, PAIR), recorded(PAIR, "/a/tracks"), strict=True):
        today, released = (
            [(t.id, t.position.x, t.position.y, *t.covariance) for t in each.tracks]
            for each in (new, old)
        )
        assert_allclose(today, released, atol=1e-6)


def test_todays_tracker_takes_unknown_targets_from_a_released_neighbours_rounds(ros):
    _, old = recorded(ROUNDS, "/a/tracks")[-1]
    assert_near(replay_rounds(ros, ROUNDS)[-1], old)


def test_todays_tracker_takes_tracks_classes_and_boxes_from_a_released_neighbours_relay(ros):
    """Two of the last four targets are out of a's view. In the release, a held what b did."""
    add_tracker(ros, TEAM)
    heard = ros.listen(msg.DetailedTracks, "/a/tracks_detailed")
    sent = ros.listen(msg.RelayStatistics, "/a/relay", reliable=False)
    detections = ros.publisher(msg.DetailedDetections, "/a/detections_detailed")
    descriptions = ros.publisher(msg.TrackDescriptions, "/b/descriptions")
    relay = ros.publisher(msg.RelayStatistics, "/b/relay")
    for done, (scan, _) in enumerate(recorded(TEAM, "/a/detections_detailed"), 1):
        detections.publish(scan)
        for data, old in recorded(TEAM, "/b/descriptions"):
            if old.scan == done:
                descriptions.publish(data)
        for data, old in recorded(TEAM, "/b/relay"):
            if min(part.scan for part in old.parts) == done:
                relay.publish(data)
        ros.wait_for(lambda done=done: len(heard) == done, f"update {done}")
    assert_near_with_details(heard[-1], recorded(TEAM, "/b/tracks_detailed")[-1][1])
    *_, routes = (each for each in sent if each.first_key <= each.last_key)
    b, c = zlib.crc32(b"b"), zlib.crc32(b"c")
    assert dict(zip(routes.origins, routes.vias, strict=True)) == {b: b, c: b}


@each_version_of("programs/interfaces_1.py")
def test_the_released_detector_gets_its_track_back_and_can_reset_it(release, ros):
    ros.add(TrackerNode(scenario_of("a", fusion={"scan_wait": 0.05}), "a", **ros.node_kwargs()))
    program = release / "programs/interfaces_1.py"
    detector = ros.start([sys.executable, program, "--ros-args", "--disable-external-lib-logs"])
    ros.wait_for(lambda: re.search(r"track \d+ at 2, 1", ros.output(detector)), "a track")
    assert ros.call(Trigger, "/a/tracker/reset").success
