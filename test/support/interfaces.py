"""What a program can rely on, as plain data. This runs on a release's code and on today's."""

import ast
import dataclasses
import importlib
import inspect
import json
import re
from argparse import ArgumentParser
from collections.abc import Mapping
from operator import attrgetter

import numpy as np

import vmot_ros
from vmot_ros.cli.main import COMMANDS

METHODS = (
    *("Agent.add_scan", "Agent.receive", "Agent.tick", "Agent.expire", "Agent.reset"),
    *("Scenario.with_fusion", "TrackWriter.write"),
)


def plain(value):
    """Dataclasses and arrays as JSON holds them."""

    def convert(each):
        if dataclasses.is_dataclass(each):
            return {field.name: getattr(each, field.name) for field in dataclasses.fields(each)}
        return dict(each) if isinstance(each, Mapping) else each.tolist()

    return json.loads(json.dumps(value, default=convert))


def signature(name):
    """Each parameter's name, kind and default; None for one that has no default."""
    subject = attrgetter(name)(vmot_ros)
    if isinstance(subject, type) and issubclass(subject, Exception):
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(subject).parameters.values()
    ]


def agent_members():
    """What the documented attributes of a new Agent hold."""
    agent = vmot_ros.Agent(
        vmot_ros.parse_scenario("{period: 1, sensors: {a: {noise_sigma: 1}}}"), "a"
    )
    names = "wake_time", "pace", "coast_time", "doubts_jumps"
    return {name: getattr(agent, name) for name in names}


def parser_of(command):
    parser = ArgumentParser(f"vmot {command}", add_help=False)
    importlib.import_module(f"vmot_ros.cli.{command}").add_arguments(parser)
    return parser


def flags():
    """By command, and by each spelling of a flag or the place of a positional argument."""
    found = {}
    for command in COMMANDS:
        own = found[command] = {}
        actions = parser_of(command)._actions
        positionals = [action for action in actions if not action.option_strings]
        for action in actions:
            for spelling in action.option_strings or [str(positionals.index(action))]:
                own[spelling] = {
                    "default": str(action.default).rpartition("/config/")[2],
                    "nargs": action.nargs,
                    "choices": dict.fromkeys(action.choices or (), True),
                }
    return found


def launch_arguments(root):
    """Each launch file's arguments with their defaults.

    They are read from the source, since `launch` has no wheel.
    """
    paths = root.glob("vmot_ros/*/launch*.py")
    module = [each for path in paths for each in ast.parse(path.read_text("utf-8")).body]
    named = {each.name: each for each in module if isinstance(each, ast.FunctionDef)}
    named |= {each.targets[0].id: each.value for each in module if isinstance(each, ast.Assign)}
    found = {}
    for file in sorted(root.glob("launch/*.launch.py")):
        call = re.search(r'return (\w+)\(config_path\("(.+?)"\)', file.read_text("utf-8"))
        own = found[file.name] = {"scenario": call[2]}
        for node in ast.walk(named[call[1]]):
            table = named.get(node.id) if isinstance(node, ast.Name) else node
            if isinstance(table, ast.Dict):
                rows = zip(table.keys, table.values, strict=True)
                own |= {key.value: row.elts[0].value for key, row in rows}
    return found


def message_layouts(root):
    """Each message's lines without their comments, and the hash by which ROS knows its type."""
    from rosbags.typesys import Stores, get_types_from_msg, get_typestore

    store = get_typestore(Stores.ROS2_JAZZY)
    texts = {f"vmot_ros/msg/{path.stem}": path.read_text("utf-8") for path in root.glob("msg/*")}
    for name, text in texts.items():
        store.register(get_types_from_msg(text, name))
    layouts = {}
    for name, text in sorted(texts.items()):
        lines = (" ".join(line.partition("#")[0].split()) for line in text.splitlines())
        layouts[name] = {"fields": list(filter(None, lines)), "hash": store.hash_rihs01(name)}
    return layouts


def scene_sums(scenario, count=40):
    """The time, the number of points and their sum, for the first scans of the simulated scene."""
    from vmot_ros.sim.scene import frames

    scans = (frame for frame in frames(scenario) if isinstance(frame, vmot_ros.Scan))
    first = [scan for _, scan in zip(range(count), scans, strict=False)]
    points = np.concatenate([scan.points for scan in first])
    return [first[-1].time, len(points), *points.sum(axis=0).tolist()]


def bag_topics(path):
    """By topic: its type, and the namespaces of its markers."""
    from rosbags.highlevel import AnyReader

    found = {}
    with AnyReader([path]) as bag:
        for connection, _, data in bag.messages():
            own = found.setdefault(connection.topic, {"type": connection.msgtype, "markers": {}})
            if connection.msgtype.endswith("MarkerArray"):
                markers = bag.deserialize(data, connection.msgtype).markers
                own["markers"] |= {marker.ns: True for marker in markers if marker.ns}
    return found


def missing(released, today, where=""):
    """Where `today` lacks or contradicts what was `released`. It may have more keys."""
    if not (isinstance(released, dict) and isinstance(today, dict)):
        return [] if released == today else [f"{where} was {released!r}, and is {today!r}"]
    found = [f"{where}/{key} is gone" for key in released if key not in today]
    for key in released.keys() & today.keys():
        found += missing(released[key], today[key], f"{where}/{key}")
    return found
