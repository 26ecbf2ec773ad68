"""Messages survive the real serializer."""

import dataclasses
import math
import struct
from dataclasses import replace
from itertools import pairwise
from unittest import mock

import numpy as np
import pytest
from live_support import scenario_of
from rclpy.serialization import deserialize_message, serialize_message
from sensor_msgs.msg import PointField
from vmot_ros.msg import OmegaStatistics

from vmot_ros import Agent, simulate, track
from vmot_ros.errors import InputError
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.rounds.message import Message
from vmot_ros.network.settings import Terms
from vmot_ros.nodes.conversion import peers, scans, standard_forms, tracks
from vmot_ros.nodes.conversion.peers import from_relay, to_relay
from vmot_ros.nodes.conversion.wire import read_omega
from vmot_ros.tracking.measurement.catalogue import Description
from vmot_ros.types import Correction, Estimate, Pose, Scan

COVARIANCES = np.array([[[2.0, 0.5], [0.5, 1.0]], [[3.0, -1.0], [-1.0, 4.0]]])
ESTIMATE = Estimate(
    "a",
    1700000000.1,
    np.array([7, 2**53 - 1]),
    np.array([[1.0, 2.0, 0.0, 3.0], [4.0, 5.0, -1.0, 0.0]]),
    np.arange(32.0).reshape(2, 4, 4),
    np.array([0.5, 1.0]),
    np.array([np.diag([1 / 12, 16 / 12]), np.zeros((2, 2))]),
)
DESCRIBED = replace(
    ESTIMATE,
    classes=np.array(["vélo", ""]),
    boxes=np.array([[2.0, 0.5, 1.7, 1.0, 0.8], [math.nan] * 5]),
    corrections={"a": Correction(1.5, Pose(1, 2, 3), Pose(4, 5, 6), np.arange(9.0).reshape(3, 3))},
)


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_same(one, other):
    np.testing.assert_equal(dataclasses.asdict(one), dataclasses.asdict(other))


def random_message(rng):
    """Every length is drawn, so that each field meets each alignment."""

    def numbers(kind):
        return rng.uniform(0, 200, rng.integers(0, 6)).astype(kind)

    def word():
        return "sé"[: rng.integers(3)] * int(rng.integers(5))

    return Message(
        sender=word(),
        scan=int(rng.integers(-(2**62), 2**62)),
        round=int(rng.integers(2**32)),
        protocol=Terms(rng.random(), word(), 5, 2000, bool(rng.integers(2))),
        degree=999,
        members=numbers(np.uint32),
        ids=numbers(np.int64),
        width=20,
        values=numbers(float),
        weight=rng.random(),
        clock=math.nan,
        wants_states=bool(rng.integers(2)),
        confirmed=numbers(np.uint8),
        state_ids=numbers(np.int64),
        state_width=22,
        states=numbers(float),
        deleted=numbers(np.int64),
    )


def test_omega_is_read_as_ros_serialized_it_whatever_its_lengths():
    rng, reused = np.random.default_rng(0), OmegaStatistics()
    for _ in range(300):
        message = random_message(rng)
        assert_same(read_omega(serialize_message(peers.to_omega(message, reused))), message)


def test_omega_from_a_big_endian_sender_is_read():
    data = b"\0\0\0\0" + struct.pack(
        ">I2s2x qI4x dd I2s HH?x H?x II I4xq B3xId d II B3xII",
        *(2, b"a", 7, 1, 0.5, 0.25, 2, b"x", 5, 8, True, 3, False),
        *(1, 99, 1, 42, 5, 1, 1.5, 2.0, 0, 0, 0, 0, 0),
    )
    message = read_omega(data)
    assert_same(message, read_omega(serialize_message(deserialize_message(data, OmegaStatistics))))
    assert (message.scan, message.ids.tolist(), message.values.tolist()) == (7, [42], [1.5])


def test_cut_or_garbled_omega_is_refused_and_never_crashes():
    rng = np.random.default_rng(1)
    whole = serialize_message(peers.to_omega(random_message(rng)))
    for length in range(60):
        with pytest.raises(InputError):
            read_omega(whole[:length])
    refused = 0
    for place in range(len(whole)):
        try:
            read_omega(whole[:place] + b"\xff" + whole[place + 1 :])
        except InputError:
            refused += 1
    assert 0 < refused < len(whole)


@pytest.mark.parametrize(
    "scan",
    [
        Scan("a", -0.3, np.empty((0, 2))),
        Scan("a", 1700000000.123456, np.eye(2), COVARIANCES, [0.5, math.nan], Pose(1, 2, 3)),
        Scan("a", 0.1 + 0.2 - 2**-54, np.arange(6.0).reshape(2, 3).T),
    ],
)
def test_a_scan_survives(scan):
    assert_same(scans.from_detections(sent(scans.to_detections(scan, "map"))), scan)


def test_tracks_survive_with_their_fields_where_the_message_says():
    message = sent(tracks.to_track_array(ESTIMATE, "map"))
    assert_same(tracks.from_track_array(message), ESTIMATE)
    first = message.tracks[0]
    assert (first.position.y, first.velocity.y, first.covariance[7]) == (2, 3, 7)


def test_detailed_tracks_survive_and_odd_ones_are_refused():
    plain = tracks.to_track_array(DESCRIBED, "map")
    message = tracks.to_detailed_tracks(DESCRIBED, plain)
    assert_same(tracks.from_detailed_tracks(sent(message)), DESCRIBED)
    short, unprintable, endless = (sent(message) for _ in range(3))
    short.classes.pop()
    unprintable.classes[0] = "a\tb"
    endless.corrections[0].offset[0] = math.nan
    for odd in (short, unprintable, endless):
        with pytest.raises(InputError):
            tracks.from_detailed_tracks(odd)


@pytest.mark.parametrize("count", [0, 3])
def test_a_cloud_of_paths_has_the_fields_and_the_height_that_nav2_reads(count):
    paths = np.arange(3.0 * count).reshape(-1, 3)
    cloud = sent(standard_forms.to_path_cloud(paths, 1.5, "map"))
    assert {(field.datatype, field.count) for field in cloud.fields} == {(PointField.FLOAT32, 1)}
    assert cloud.height * cloud.row_step == len(cloud.data) == cloud.width * cloud.point_step
    rows = np.frombuffer(cloud.data, "<f4").reshape(-1, cloud.point_step // 4)
    columns = {field.name: rows[:, field.offset // 4] for field in cloud.fields}
    np.testing.assert_equal([columns[name] for name in ("x", "y", "time")], paths.T)
    assert ((columns["z"] > 0.05) & (columns["z"] < 0.5)).all()


def test_a_pose_faces_the_way_its_track_moves():
    turn = sent(standard_forms.to_pose_array(ESTIMATE, "map")).poses[0].orientation
    assert 2 * math.atan2(turn.z, turn.w) == pytest.approx(math.pi / 2)


def test_a_box_has_its_tracks_id_extent_and_covariance():
    pytest.importorskip("vision_msgs.msg", reason="vision_msgs has no wheel")
    box, point = sent(standard_forms.to_boxes(ESTIMATE, "map")).detections
    assert (box.id, box.bbox.size.x, box.bbox.size.y) == ("7", pytest.approx(4), pytest.approx(1))
    assert abs(box.bbox.center.orientation.z) == pytest.approx(math.sqrt(0.5))
    assert box.results[0].pose.covariance[[0, 1, 6, 7]].tolist() == [0, 1, 4, 5]
    assert point.bbox.size.x > 0
    given, other = sent(standard_forms.to_boxes(DESCRIBED, "map")).detections
    size, centre = given.bbox.size, given.bbox.center
    assert (given.results[0].hypothesis.class_id, other) == ("vélo", point)
    assert (size.x, size.y, size.z, centre.position.z) == (2, 0.5, 1.7, 0.8)
    assert centre.orientation.z == pytest.approx(math.sin(0.5))


def test_a_scan_s_details_survive():
    boxes = [[4, 2, 1.5, 0.3, 0.7], [math.nan] * 5]
    scan = Scan("a", 1.5, np.eye(2), dopplers=[1, math.nan], classes=["Käfer", ""], boxes=boxes)
    wire = sent(scans.to_detailed_detections(scan, scans.to_detections(scan, "map")))
    back = scans.from_detections(wire.detections, wire)
    for name in ("points", "dopplers", "classes", "boxes"):
        np.testing.assert_array_equal(getattr(back, name), getattr(scan, name))
    wire.classes = ["one"]
    with pytest.raises(InputError, match="classes"):
        scans.from_detections(wire.detections, wire)


@pytest.mark.parametrize("count", range(6))
def test_descriptions_survive_at_the_size_that_they_state(count):
    entries = {k: Description(3 - k, "é" * k, k, (4.0, 2.0, 1.5, 0.25, k)) for k in range(count)}
    message = DescriptionMessage("a" * (count + 1), 3, entries)
    wire = peers.to_track_descriptions(message)
    assert message.size == len(serialize_message(wire))
    assert vars(peers.from_track_descriptions(sent(wire))).items() <= vars(message).items()
    wire.votes.append(1)
    with pytest.raises(InputError, match="do not match"):
        peers.from_track_descriptions(wire)


def relay_messages():
    """Those of a small network, with names of every alignment, births, misses and passing on."""
    names = ["a", "bb", "ccc", "dddd", "eeeee"]
    links = [list(pair) for pair in pairwise(names)]
    scenario = scenario_of(names, links=links, fusion={"method": "relay"})
    scenario.sensors["bb"] = replace(scenario.sensors["bb"], position_sigma=0.1)
    messages, receive = [], Agent.receive
    with mock.patch.object(
        Agent, "receive", lambda self, m, now: messages.append(m) or receive(self, m, now)
    ):
        list(track(scenario, simulate(scenario).scans))
    assert max(len(message.parts) for message in messages) > 1
    return messages


def test_a_relay_message_survives():
    for message in relay_messages():
        assert_same(from_relay(sent(to_relay(message))), message)


def test_a_relay_message_may_hold_numpys_integers():
    def with_numpy(record):
        plain = {f.name: getattr(record, f.name) for f in dataclasses.fields(record)}
        return replace(record, **{n: np.int64(v) for n, v in plain.items() if type(v) is int})

    message = max(relay_messages(), key=lambda each: len(each.parts))
    odd = replace(with_numpy(message), parts=tuple(map(with_numpy, message.parts)))
    assert_same(from_relay(sent(to_relay(odd))), message)


def test_a_messages_size_is_that_which_rclpy_gives_it():
    rng = np.random.default_rng(2)
    for message in (random_message(rng) for _ in range(200)):
        assert message.size == len(serialize_message(peers.to_omega(message)))
    for message in relay_messages():
        assert message.size == len(serialize_message(to_relay(message)))
