"""docs/interfaces.md lists what the nodes really have, and its example runs."""

import re
import sys
from dataclasses import replace

from live_support import scenario_file
from shared_data import ROOT

from vmot_ros.deployment.processes import Process
from vmot_ros.nodes import qos
from vmot_ros.nodes.evaluator.node import EvaluatorNode
from vmot_ros.nodes.runtime.parameters import NetworkParameters
from vmot_ros.nodes.scene.node import SceneNode
from vmot_ros.nodes.sensor.from_scene import SceneSensorNode
from vmot_ros.nodes.tracker.node import TrackerNode
from vmot_ros.scenario.reader import load_scenario

PAGE = (ROOT / "docs" / "interfaces.md").read_text("utf-8")


def table(heading):
    rows = PAGE.split(f"\n| {heading} |")[1].split("\n\n")[0].splitlines()[2:]
    return [[cell.strip() for cell in row.split("|")[1:-1]] for row in rows]


def first_column(heading):
    return {name for row in table(heading) for name in re.findall("`([^`]+)`", row[0])}


def test_the_tables_list_every_topic_parameter_and_diagnostic_value(ros, tmp_path):
    scenario = load_scenario(scenario_file(tmp_path, "a"))
    tracker = ros.add(TrackerNode(scenario, "a", **ros.node_kwargs()))
    others = [SceneSensorNode(scenario, "a", **ros.node_kwargs())]
    unsure = {"a": replace(scenario.sensors["a"], position_sigma=0.1)}
    relay = replace(scenario.with_fusion("relay"), sensors=unsure)
    others.append(TrackerNode(relay, "a", **ros.node_kwargs()))
    others += [kind(scenario, **ros.node_kwargs()) for kind in (SceneNode, EvaluatorNode)]
    nodes = [tracker, *map(ros.add, others)]

    listed = {row[0].strip("`").replace("<sensor>", "a"): row for row in table("Topic")}
    publishers = {each.topic_name: each for node in nodes for each in node.publishers}
    del publishers["/parameter_events"]
    assert {*publishers, "/a/boxes", "/a/idle", "/a/detections_view"} == set(listed)
    for topic, publisher in publishers.items():
        _, kind, profile, _ = (cell.strip("`") for cell in listed[topic])
        assert kind.endswith("/" + publisher.msg_type.__name__)
        assert publisher.qos_profile == getattr(qos, profile)
    for name, reliability, durability, depth in table("Profile in `vmot_ros.nodes.qos`"):
        profile = getattr(qos, name.strip("`"))
        policies = [profile.reliability.short_key, profile.durability.short_key]
        assert [key.replace("_", " ") for key in policies] == [reliability, durability]
        assert profile.depth == int(depth)

    NetworkParameters.declare(tracker)
    declared = {name for node in nodes for name in node.get_parameters_by_prefix("")}
    declared.discard("start_type_description_service")
    assert declared | {"sensor", "from_scene"} == first_column("Parameter")
    corrected = "correction of a (m, m, rad)", "sigma of a (m, rad)"  # once it has had a scan
    learned = "clock offset of a (s)", "range scale of a"
    assert {*tracker.status()[1], *corrected, *learned} == first_column("Key")


def test_the_example_detector_gets_its_track_back(ros, tmp_path):
    (example,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    path = scenario_file(tmp_path, "a", fusion={"scan_wait": 0.05})
    ros.start(Process("tracker", "a", {"scenario": str(path)}))
    words = ["--ros-args", "--disable-external-lib-logs"]
    detector = ros.start([sys.executable, "-c", example, *words])
    ros.wait_for(lambda: re.search(r"track \d+ at 2, 1", ros.output(detector)), "a track")
