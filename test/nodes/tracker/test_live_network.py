"""A ring of tracker processes over DDS, with the test in the place of their sensors."""

import signal

import numpy as np
import psutil
from live_support import TARGETS, scan_of, scenario_file
from ros_support import PATIENCE
from rosgraph_msgs.msg import Clock
from vmot_ros.msg import Detections, TrackArray

from vmot_ros.deployment.processes import Options, Process, network_processes
from vmot_ros.nodes.conversion.scans import from_stamp, to_detections
from vmot_ros.nodes.conversion.tracks import from_track_array
from vmot_ros.scenario.reader import load_scenario

RING = [["a", "b"], ["b", "c"], ["c", "d"], ["d", "a"]]
MOST_STEPS = 30  # for what takes three scans on a quiet machine


class Ring:
    """It steps as soon as the live nodes have answered, so a slow machine only takes longer."""

    def __init__(self, ros, folder):
        self.ros, self.time = ros, 0.0
        fusion = {"deadline": 0.9, "scan_wait": 0.5}
        self.path = scenario_file(folder, "abcd", period=1.0, links=RING, fusion=fusion)
        self.statuses = ros.diagnostics()
        self.tracks = {name: ros.listen(TrackArray, f"/{name}/tracks") for name in "abcd"}
        self.scans = {
            n: ros.node.create_publisher(Detections, f"/{n}/detections", 1) for n in "abcd"
        }
        self.processes = {}
        self.start("abcd")

    def start(self, names):
        for name in names:
            self.statuses.pop(f"/{name}/tracker", None)
            process = Process("tracker", name, {"scenario": str(self.path)})
            self.processes[name] = self.ros.start(process)
        for name in names:
            self.ros.wait_for(lambda name=name: self.is_connected(name), f"{name} to connect")

    def is_connected(self, name):
        status = self.status(name)
        return status.get("unmatched topics") == "" and status["track subscribers"] == "1"

    def status(self, name):
        return self.statuses.get(f"/{name}/tracker", {})

    def times(self, name):
        return [from_stamp(message.header.stamp) for message in self.tracks[name]]

    def step(self, live):
        self.time += 1
        for name, publisher in self.scans.items():
            publisher.publish(to_detections(scan_of(name, self.time), "map", int(self.time)))
        self.ros.wait_for(lambda: all(self.time in self.times(n) for n in live), "the update")

    def step_until_agreed(self, names, live):
        """Returns the two ids that all of `names` hold, at the targets' places."""
        for _ in range(MOST_STEPS):
            self.step(live)
            self.ros.spin(0.1)
            if all(self.time in self.times(name) for name in names):
                newest = [from_track_array(self.tracks[name][-1]) for name in names]
                ids = {tuple(each.ids.tolist()) for each in newest}
                if len(ids) == 1 and len(newest[0].ids) == len(TARGETS):
                    for each in newest:
                        places = sorted(each.means[:, :2].tolist())
                        np.testing.assert_allclose(places, TARGETS, atol=0.2)
                    return ids.pop()
        raise AssertionError(f"{names} do not agree after {MOST_STEPS} scans")

    def step_until_size(self, size, live):
        for _ in range(MOST_STEPS):
            self.step(live)
            self.statuses.clear()
            self.ros.wait_for(lambda: all(self.status(name) for name in live), "diagnostics")
            if all(self.status(name)["live sensors"] == str(size) for name in live):
                return
        raise AssertionError(f"{live} do not count {size} sensors: {self.statuses}")


def test_the_network_outlives_a_killed_and_a_stopped_node_and_takes_them_back(ros, tmp_path):
    ring = Ring(ros, tmp_path)
    ids = ring.step_until_agreed("abcd", live="abcd")

    ring.processes["d"].kill()
    ring.step_until_size(3, live="abc")
    assert "d" in ring.status("a")["neighbours silent"]
    assert ring.step_until_agreed("abc", live="abc") == ids
    ring.start("d")
    assert ring.step_until_agreed("abcd", live="abc") == ids

    ring.processes["b"].send_signal(signal.SIGSTOP)
    ring.step_until_size(3, live="ac")
    ring.processes["b"].send_signal(signal.SIGCONT)
    assert ring.step_until_agreed("abcd", live="ac") == ids

    for name in "ac":
        assert ring.times(name) == list(range(1, int(ring.time) + 1))
    assert "Traceback" not in ros.output()


def test_each_tracker_hears_only_its_own_sensor_and_its_neighbours(ros, tmp_path):
    path = scenario_file(tmp_path, known=True, scene={"start": 1000, "duration": 3600})
    options = Options(use_sim_time=True, apart=True, evaluator=False)
    children = [ros.start(p) for p in network_processes(path, load_scenario(path), options)]
    assert len(children) == 7
    clocks, statuses = ros.listen(Clock, "/clock"), ros.diagnostics()
    tracks = ros.listen(TrackArray, "/c/tracks")
    ros.wait_for(lambda: tracks and clocks and len(statuses) == 6, "the scene to start")

    def heard(name, node):
        return {topic for topic, _ in ros.node.get_subscriber_names_and_types_by_node(node, name)}

    # Raw points of known targets have no classes, so nobody listens for descriptions.
    expected = {
        ("/a", "tracker"): {"/a/detections", "/b/omega", "/clock"},
        ("/b", "tracker"): {"/b/detections", "/a/omega", "/c/omega", "/clock"},
        ("/c", "tracker"): {"/c/detections", "/b/omega", "/clock"},
        ("/a", "sensor"): {"/a/scene", "/clock"},
        ("/", "scene"): {"/clock", "/a/progress", "/b/progress", "/c/progress"},
    }
    nodes = {(name, space) for space, name in expected}
    ros.wait_for(lambda: nodes <= set(ros.node.get_node_names_and_namespaces()), "the graph")
    for topics in expected.values():
        topics |= {f"{t}_detailed" for t in topics if t.endswith(("/detections", "/scene"))}
    ros.wait_for(lambda: {node: heard(*node) for node in expected} == expected, expected)
    assert 1000 < from_stamp(clocks[-1].clock) < 4600

    for child in children:
        addresses = {each.laddr.ip for each in sockets_of(psutil.Process(child.pid))}
        assert addresses == {"127.0.0.1"}
    for _ in range(2):  # as a terminal and then ros2 launch do
        for child in children:
            child.send_signal(signal.SIGINT)
    assert [child.wait(PATIENCE) for child in children] == [0] * 7
    assert ros.output() == ""


def sockets_of(process):
    return (getattr(process, "net_connections", None) or process.connections)()


def test_a_node_with_bad_parameters_says_which_and_exits_with_2(ros, tmp_path):
    path = str(scenario_file(tmp_path))
    cases = {
        'parameter "scenario" is not set': Process("tracker", "a", {}),
        '"sensor" is "z", but': Process("sensor_tracker", "z", {"scenario": path}),
        "absent.csv": Process("scene", "", {"scenario": path, "replay": "absent.csv"}),
    }
    for cause, child in [(cause, ros.start(process)) for cause, process in cases.items()]:
        assert child.wait(PATIENCE) == 2
        (line,) = ros.output(child).splitlines()
        assert cause in line
