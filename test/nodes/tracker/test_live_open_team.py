"""Trackers that find each other in the ROS graph."""

import pytest
import yaml
from live_support import scan_of, settings
from std_msgs.msg import String
from vmot_ros.msg import Detections, RelayStatistics, TrackArray

from vmot_ros.deployment.processes import Process
from vmot_ros.nodes import qos
from vmot_ros.nodes.conversion.scans import to_detections
from vmot_ros.nodes.tracker import neighbours
from vmot_ros.nodes.tracker import node as tracker
from vmot_ros.scenario.reader import parse_scenario

RELAY = {"method": "relay", "iterations": 1, "deadline": 0.1, "scan_wait": 30}
MOST_SCANS = 1000  # for what takes some tens on a quiet machine


@pytest.fixture(autouse=True)
def brisk_nodes(monkeypatch):
    monkeypatch.setattr(tracker, "DISCOVERY_PERIOD", 0.02)
    monkeypatch.setattr(tracker.base, "REPORT_PERIOD", 0.05)


def team_file(listed="", links="open"):
    sensors = {name: {} for name in listed}
    keys = settings() | {"sensors": sensors, "links": links, "fusion": RELAY}
    return yaml.safe_dump({key: value for key, value in keys.items() if value})


def start(ros, name, text, **node_kwargs):
    scenario = parse_scenario(text, joining=name)
    return ros.add(tracker.TrackerNode(scenario, name, **node_kwargs, **ros.node_kwargs()))


def heard(node):
    """The topics of other sensors to which a tracker subscribes."""
    own = f"{node.get_namespace()}/"
    return {each.topic_name for each in node.subscriptions if not each.topic_name.startswith(own)}


def announce(ros, topic, kind=RelayStatistics):
    return ros.node.create_publisher(kind, topic, qos.OMEGA)


def message_of(statuses, name):
    return statuses.get(f"/{name}/tracker", {}).get("message", "")


def feed_until(ros, names, condition):
    """Send each tracker scans, until `condition` holds for their newest tracks."""
    scans = {n: ros.publisher(Detections, f"/{n}/detections") for n in names}
    tracks = {n: ros.listen(TrackArray, f"/{n}/tracks") for n in names}
    for step in range(1, MOST_SCANS):
        for name, publisher in scans.items():
            publisher.publish(to_detections(scan_of(name, step / 4), "map", step))
        ros.spin(0.05)
        if all(tracks.values()) and condition({n: each[-1] for n, each in tracks.items()}):
            return
    raise AssertionError(f"not within {MOST_SCANS} scans")


def test_only_running_siblings_of_the_right_type_are_heard_and_only_by_an_open_team(ros):
    node = start(ros, "a", team_file(), namespace="/site/a")
    closed = start(ros, "z", team_file("z", links=None), namespace="/site/z")
    for topic in ("/b/relay", "/site/relay", "/site/c/d/relay", "/site2/e/relay", "/site/f/rel"):
        announce(ros, topic)
    announce(ros, "/site/centre/relay")
    announce(ros, "/site/valve/relay", String)
    ros.listen(RelayStatistics, "/site/absent/relay")
    guest = announce(ros, "/site/guest/relay")
    staying = {"/site/z/relay", "/site/z/descriptions"}
    expected = staying | {"/site/guest/relay", "/site/guest/descriptions"}
    ros.wait_for(lambda: heard(node) == expected, expected)
    ros.node.destroy_publisher(guest)
    ros.wait_for(lambda: heard(node) == staying, staying)
    assert not heard(closed)


def test_a_full_team_says_whom_it_ignores_and_admits_it_once_there_is_room(ros, monkeypatch):
    monkeypatch.setattr(neighbours, "MAX_SENSORS", 3)
    node, statuses = start(ros, "a", team_file("b")), ros.diagnostics()
    first = announce(ros, "/d/relay")
    ros.wait_for(lambda: "/d/relay" in heard(node))
    announce(ros, "/c/relay")
    ros.wait_for(lambda: "sensors, and ignores c" in message_of(statuses, "a"), statuses)
    assert "/c/relay" not in heard(node)
    ros.node.destroy_publisher(first)
    ros.wait_for(lambda: "/c/relay" in heard(node) and "ignores" not in message_of(statuses, "a"))
    assert "/b/relay" in heard(node)


def test_a_message_in_anothers_name_is_refused_and_forgotten_when_its_sender_leaves(ros, capfd):
    node, statuses = start(ros, "a", team_file("b")), ros.diagnostics()
    guest = ros.publisher(RelayStatistics, "/guest/relay", qos.OMEGA)
    complaint = 'ignoring guest: a message on its topic has the sender "b"'

    def is_refused():
        guest.publish(RelayStatistics(sender="b", period=0.25, iterations=1))
        ros.spin(0.02)
        return complaint in message_of(statuses, "a")

    ros.wait_for(is_refused, statuses)
    assert complaint in capfd.readouterr().err
    ros.node.destroy_publisher(guest)
    ros.wait_for(lambda: "/guest/relay" not in heard(node))
    ros.wait_for(lambda: "guest" not in message_of(statuses, "a"), statuses)


def test_a_process_that_no_file_lists_joins_and_leaves(ros, tmp_path):
    (path := tmp_path / "team.yaml").write_text(team_file())
    node, statuses = start(ros, "a", team_file()), ros.diagnostics()
    child = ros.start(Process("tracker", "b", {"scenario": str(path)}))

    def is_one_team(newest):
        a, b = ([track.id for track in each.tracks] for each in newest.values())
        counts = [statuses.get(f"/{name}/tracker", {}).get("live sensors") for name in "ab"]
        return counts == ["2", "2"] and len(a) == 2 and a == b

    feed_until(ros, "ab", is_one_team)
    child.terminate()
    ros.wait_for(lambda: not heard(node), "b to be dropped")
    assert "Traceback" not in ros.output()


def test_a_robot_that_only_its_own_file_lists_says_that_nobody_hears_it(ros, capfd):
    start(ros, "a", team_file("ab", links=None))
    start(ros, "b", team_file("ab", links=None))
    start(ros, "c", team_file("abc", links=None))
    statuses, complaint = ros.diagnostics(), "c hears its neighbours, but none of them hears it"
    feed_until(ros, "abc", lambda _: complaint in message_of(statuses, "c"))
    assert complaint in capfd.readouterr().err
    assert "hears" not in message_of(statuses, "a")
