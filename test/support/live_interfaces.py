"""What the running nodes offer, as plain data. This runs on a release's code and on today's."""

import json
import sys

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.srv import GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python

import vmot_ros

# Passed as they are documented. A node may answer with the values that they stand for.
UNSET = {"fusion": '""', "iterations": -1, "rounds": -1}
_PATHS = ("scenario", "output", "report")
_OF_RCLPY = ("parameter", "type_description", "rosout")


def _start_node(ros, executable, namespace, *arguments, **parameters):
    words = [sys.executable, "-m", "vmot_ros.nodes.main", executable, "--ros-args"]
    words += ["--disable-external-lib-logs", "-r", f"__ns:={namespace}", *arguments]
    for name, value in (UNSET | parameters).items():
        words += ["-p", f"{name}:={value}"]
    return ros.start(words)


def run_scene(ros, scenario, folder, recording=None):
    """Run a scene under /site, into tracks.csv, and describe the nodes. One sensor is named b.

    The scene is simulated, or replays the detections and poses in the folder `recording`.
    """
    sensors = vmot_ros.load_scenario(scenario).sensors
    replay = {}
    if recording:
        replay = {"replay": recording / "detections.csv", "poses": recording / "poses.csv"}
    common = {"scenario": scenario, "speed": 10}
    reports = ros.diagnostics()
    for name in sensors:
        _start_node(ros, "sensor_tracker", f"/site/{name}", **common)
    files = {"output": folder / "tracks.csv", "report": folder / "report.json"}
    evaluator = _start_node(ros, "evaluator", "/site", **common, **files)
    # The evaluator ends with the scene, which therefore hears of no node until all are described.
    deaf = "-r", "/diagnostics:=/gate"
    _start_node(ros, "scene", "/site", *deaf, **common, **replay, wait_for_evaluator=True)
    heard = ros.listen(DiagnosticArray, "/diagnostics")
    names = [f"{sensor}/{node}" for sensor in sensors for node in ("sensor", "tracker")]
    parameters = {name: _parameters(ros, name) for name in (*names, "evaluator")}
    ros.wait_for(lambda: len(reports) == len(parameters), "every node's diagnostics")
    nodes = {name: _endpoints(ros, name) for name in parameters}
    gate = ros.publisher(DiagnosticArray, "/gate")
    for message in heard:
        gate.publish(message)
    ros.node.create_subscription(DiagnosticArray, "/diagnostics", lambda m: gate.publish(m), 100)
    ros.wait_for(lambda: evaluator.poll() is not None, "the end of the scene")
    assert evaluator.returncode == 0, ros.output()
    parameters["scene"] = _parameters(ros, "scene", replay)
    nodes["scene"] = _endpoints(ros, "scene")
    line = json.loads(files["report"].read_text().splitlines()[-1])
    return {
        "nodes": {name: nodes[name] | {"parameters": parameters[name]} for name in nodes},
        "diagnostics": dict.fromkeys(reports["/site/b/tracker"], True),
        "report": dict.fromkeys(line, True),
    }


def _parameters(ros, node, paths=()):
    names = ros.call(ListParameters, f"/site/{node}/list_parameters").result.names
    request = GetParameters.Request(names=names)
    values = ros.call(GetParameters, f"/site/{node}/get_parameters", request).values
    given = zip(names, map(parameter_value_to_python, values), strict=True)
    return {
        name: type(value).__name__ if name in (*UNSET, *_PATHS, *paths) else value
        for name, value in given
        if not any(word in name for word in _OF_RCLPY)
    }


def _endpoints(ros, node):
    namespace, _, name = f"/site/{node}".rpartition("/")
    graph, found = ros.node, {"publishes": {}, "subscribes": {}}
    lookups = {
        "publishes": graph.get_publishers_info_by_topic,
        "subscribes": graph.get_subscriptions_info_by_topic,
    }
    for topic, _ in graph.get_topic_names_and_types():
        for role, lookup in lookups.items():
            for each in lookup(topic):
                if (each.node_namespace, each.node_name) == (namespace, name):
                    qos = each.qos_profile
                    policies = qos.reliability.short_key, qos.durability.short_key
                    found[role][topic] = " ".join([each.topic_type, *policies])
    found["serves"] = dict(graph.get_service_names_and_types_by_node(name, namespace))
    return {
        role: {key: kind for key, kind in own.items() if not any(w in key for w in _OF_RCLPY)}
        for role, own in found.items()
    }
