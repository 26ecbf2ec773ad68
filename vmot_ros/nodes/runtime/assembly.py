"""Makes the nodes of one executable from its parameters."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import rclpy
from rclpy.node import Node

from vmot_ros.errors import InputError
from vmot_ros.nodes.runtime.parameters import NetworkParameters, declare, overrides
from vmot_ros.nodes.runtime.spinning import use_batch_scheduling
from vmot_ros.scenario.description import Scenario

# A scene waits for its trackers, but cannot tell that they keep up only by cutting rounds short.
SCENE_PATIENCE = 3.0  # times its deadline that an update in rounds may therefore take in a scene


def start_up_node(name: str, **node_kwargs: Any) -> Node:
    """A node that lives only during start-up. Its one endpoint is on /parameter_events."""
    return rclpy.create_node(
        name,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=overrides(use_sim_time=False, start_type_description_service=False),
        **node_kwargs,
    )


def make_nodes(executable: str, finish: Callable[[int], None]) -> Iterator[Node]:
    """Yield each node as soon as it exists. `finish` gets the exit status of a finished run."""
    # Which nodes to make depends on parameters, and only a node can read those.
    reader = start_up_node(executable.removeprefix("sensor_"))
    try:
        network, name, from_scene = _declare(reader, executable)
    finally:
        reader.destroy_node()
    scenario = network.load(joining=name)
    if from_scene:
        use_batch_scheduling()
    in_use = overrides(**asdict(network.in_use(scenario)), sensor=name, from_scene=from_scene)
    for role in executable.split("_"):
        node = _node(
            role, scenario, name, from_scene, network.speed, finish, parameter_overrides=in_use
        )
        yield node
        _declare(node, executable)


def _declare(node: Node, executable: str) -> tuple[NetworkParameters, str, bool]:
    network, name, from_scene = NetworkParameters.declare(node), "", False
    if executable not in ("scene", "evaluator"):
        default = node.get_namespace().rpartition("/")[2]
        name = declare(node, "sensor", default, "Name in the scenario. Default: the namespace's.")
    if executable.startswith("sensor"):
        text = "Take the scans from the scene, and not from the sensor's input."
        from_scene = declare(node, "from_scene", False, text)
    return network, name, from_scene


def _node(
    role: str,
    scenario: Scenario,
    name: str,
    from_scene: bool,
    speed: float,
    finish: Callable[[int], None],
    **node_kwargs: Any,
) -> Node:
    """One node. Each module is imported only by the processes that need it, to keep them small."""
    if role == "scene":
        from vmot_ros.nodes.scene.node import SceneNode

        return SceneNode(scenario, speed, **node_kwargs)
    if role == "evaluator":
        from vmot_ros.nodes.evaluator.node import EvaluatorNode

        evaluator: EvaluatorNode = EvaluatorNode(
            scenario, speed, lambda: finish(0 if evaluator.updates else 1), **node_kwargs
        )
        return evaluator
    names = scenario.nodes if role == "tracker" else tuple(scenario.sensors)
    if name not in names:
        raise InputError(
            f'parameter "sensor" is "{name}", but the scenario has a {role} only for '
            + ", ".join(names)
        )
    if role == "tracker":
        from vmot_ros.nodes.tracker.node import TrackerNode

        if from_scene and scenario.rounds_per_scan:
            speed = min(speed, 1 / SCENE_PATIENCE)
        return TrackerNode(scenario, name, speed, **node_kwargs)
    if from_scene or name not in scenario.inputs:
        from vmot_ros.nodes.sensor.from_scene import SceneSensorNode

        return SceneSensorNode(scenario, name, **node_kwargs)
    from vmot_ros.nodes.sensor.node import SensorNode

    return SensorNode(scenario, name, **node_kwargs)
