"""Lets a release's own code write the files that the tests beside this hold today's code to.

In a checkout of that release, after `make setup`, with the inputs that README.md lists in
FOLDER/scenarios:

    .venv/bin/python path/to/capture.py FOLDER
"""

import contextlib
import io
import json
import re
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import yaml

RELEASE = Path.cwd()
# Its own `ros_support` comes before today's.
sys.path += [str(RELEASE / "test"), str(Path(__file__).parents[1] / "support")]

import decoding  # noqa: E402
import interfaces  # noqa: E402
from live_interfaces import run_scene  # noqa: E402
from rclpy.qos import QoSProfile, ReliabilityPolicy  # noqa: E402
from rclpy.serialization import deserialize_message  # noqa: E402
from ros_support import ros_graph  # noqa: E402
from rosbags import rosbag2  # noqa: E402
from rosbags.typesys import Stores, get_types_from_msg, get_typestore  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

import vmot_ros  # noqa: E402
from vmot_ros import msg  # noqa: E402
from vmot_ros.cli.main import main  # noqa: E402
from vmot_ros.io.csv.frame_writer import write_frames  # noqa: E402
from vmot_ros.nodes import main as executables  # noqa: E402
from vmot_ros.nodes import qos  # noqa: E402
from vmot_ros.nodes.tracker.node import TrackerNode  # noqa: E402

FUSIONS = ("centralised", "consensus", "average", "accelerated", "relay")
BEST_EFFORT = (msg.OmegaStatistics, msg.RelayStatistics, msg.TrackDescriptions)
RECORDED = {
    "team": {
        **{f"{name}/detections_detailed": msg.DetailedDetections for name in "abc"},
        "b/tracks_detailed": msg.DetailedTracks,
        "b/relay": msg.RelayStatistics,  # with the rows of a and c that it passes on
        "b/descriptions": msg.TrackDescriptions,
        "b/correction": msg.PoseCorrection,
    },
    "rounds": {
        "a/detections": msg.Detections,
        "a/tracks": msg.TrackArray,
        "b/omega": msg.OmegaStatistics,
    },
    "crowd": {"b/relay": msg.RelayStatistics},
}
# The class and box of each of the team's targets. Two names need quoting in a CSV file.
OBJECTS = (
    ("person", (0.5, 0.6, 1.8, 0.2, 0.9)),
    ("=cart", (1.2, 0.7, 1.0, 2.8, np.nan)),
    ("", (np.nan,) * 5),
    ("Fußgänger, groß", (0.4, 0.7, 2.0, -0.9, 1.0)),
    ("bicycle", (1.7, 0.5, 1.1, 3.1, 0.55)),
)


def vmot(*words):
    """What the command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(list(map(str, words))) == 0
    return printed.getvalue()


def copy_examples(folder):
    """The shipped scenarios, and the scenarios, programs and commands of the docs."""
    (folder / "programs").mkdir(exist_ok=True)
    for path in RELEASE.glob("config/*.yaml"):
        shutil.copy(path, folder / "scenarios")
    commands = {}
    for page in [RELEASE / "README.md", *sorted(RELEASE.glob("docs/*.md"))]:
        text = page.read_text("utf-8")
        for language, name in ("yaml", "scenarios/{}_{}.yaml"), ("python", "programs/{}_{}.py"):
            for number, code in enumerate(re.findall(rf"```{language}\n(.*?)```", text, re.S), 1):
                if language == "python" or "sensors" in yaml.safe_load(code):  # not Nav2's
                    (folder / name.format(page.stem, number)).write_text(code)
        shell = "".join(re.findall(r"```sh\n(.*?)```", text, re.S))
        if lines := re.findall(r"^(vmot .*?) *(?:#.*)?$", shell, re.M):
            commands[page.stem] = lines
    return commands


def with_details(scan, scenario):
    """The simulator has no classes, boxes or Doppler: a point gets its nearest target's."""
    targets = scenario.scene.scripted
    velocities = np.array([each.velocity for each in targets])
    ages = np.array([scan.time - (each.start or 0) for each in targets])
    places = np.array([each.position for each in targets]) + ages[:, None] * velocities
    distances = np.linalg.norm(scan.points[:, None] - places, axis=2)
    nearest, is_clutter = distances.argmin(axis=1), distances.min(axis=1) > 1
    sensor = scenario.sensors[scan.sensor]
    if sensor.kind == "points":
        rays = scan.points - sensor.pose[:2]
        speeds = (rays * velocities[nearest]).sum(axis=1) / np.linalg.norm(rays, axis=1)
        return replace(scan, dopplers=np.where(is_clutter, np.nan, speeds))
    classes, boxes = (np.array(column)[nearest] for column in zip(*OBJECTS, strict=True))
    classes[is_clutter], boxes[is_clutter] = "", np.nan
    return replace(scan, classes=classes, boxes=boxes)


def track(files, output, *flags):
    scenario = files.parent / "scenarios" / f"{files.name}.yaml"
    tables = files / "detections.csv", "--poses", files / "poses.csv"
    vmot("track", scenario, *tables, "-o", output, *flags)


def write_pair(files):
    vmot("simulate", files.parent / "scenarios/pair.yaml", "-o", files)
    track(files, files / "tracks.mcap")
    for fusion in FUSIONS:
        track(files, files / f"{fusion}.csv", "--fusion", fusion)


def write_team(files):
    """Returns what `vmot score` makes of the tracks, and their topics as a bag."""
    files.mkdir(exist_ok=True)
    scenario = vmot_ros.load_scenario(files.parent / "scenarios/team.yaml")
    scans, truth = vmot_ros.simulate(scenario)
    frames = [*(with_details(scan, scenario) for scan in scans), *truth]
    tables = (files / f"{name}.csv" for name in ("detections", "truth", "poses"))
    write_frames(frames, *tables, scores=True, covariances=True)
    track(files, files / "tracks.csv")
    scores = vmot("score", files / "truth.csv", files / "tracks.csv", "--cutoff", 1, "--json")
    with tempfile.TemporaryDirectory() as scratch:
        track(files, bag := Path(scratch, "tracks.mcap"))
        return json.loads(scores), interfaces.bag_topics(bag)


@contextlib.contextmanager
def recorder(files, *storages):
    """Gives a ROS graph and a list of its messages, which become bags byte for byte."""
    topics, rows, hashes = RECORDED[files.name], [], {}
    with ros_graph() as ros:
        for topic, kind in topics.items():
            policy = ReliabilityPolicy["BEST_EFFORT" if kind in BEST_EFFORT else "RELIABLE"]

            def keep(data, topic=topic):
                rows.append((topic, ros.node.get_clock().now().nanoseconds, data))

            profile = QoSProfile(depth=1000, reliability=policy)
            ros.node.create_subscription(kind, f"/site/{topic}", keep, profile, raw=True)
        yield ros, rows
        ros.spin(1.0)
        for topic in topics:
            (publisher,) = ros.node.get_publishers_info_by_topic(f"/site/{topic}")
            hashes[publisher.topic_type] = "RIHS01_" + publisher.topic_type_hash.value.hex()

    store = get_typestore(Stores.ROS2_JAZZY)
    for path in RELEASE.glob("msg/*.msg"):
        store.register(get_types_from_msg(path.read_text(), f"vmot_ros/msg/{path.stem}"))
    assert hashes == {name: store.hash_rihs01(name) for name in hashes}
    for name in storages:
        shutil.rmtree(path := files / name, ignore_errors=True)
        plugin = rosbag2.StoragePlugin[{"mcap": "MCAP", "db3": "SQLITE3"}[name]]
        with rosbag2.Writer(path, version=8, storage_plugin=plugin) as bag:
            connections = {
                topic: bag.add_connection(
                    f"/{topic}", f"vmot_ros/msg/{kind.__name__}", typestore=store
                )
                for topic, kind in topics.items()
            }
            for topic, time, data in rows:
                bag.write(connections[topic], time - rows[0][1], data)


def record_scene(files, *storages, recording=None):
    """Returns what the nodes offer, and their messages."""
    scenario = files.parent / "scenarios" / f"{files.name}.yaml"
    with recorder(files, *storages) as (ros, rows), tempfile.TemporaryDirectory() as scratch:
        return run_scene(ros, scenario, Path(scratch), recording), rows


def run_pair(files):
    """Returns what the nodes offer, and keeps the evaluator's file."""
    with ros_graph() as ros, tempfile.TemporaryDirectory() as scratch:
        offered = run_scene(ros, files.parent / "scenarios/pair.yaml", Path(scratch))
        shutil.copy(Path(scratch, "tracks.csv"), files / "live.csv")
    return offered


def record_crowd(files, scenario):
    """Returns the messages of a tracker with 14 targets, two of which meet. It is then reset."""
    angles = np.arange(13) * 0.48
    ring = np.column_stack([np.cos(angles), np.sin(angles)]) * (70 - angles[:, None]) + (100, -50)
    scans = [np.vstack([ring, ring[0] + (0, 0.6)])]
    scans += [np.vstack([ring[:2], ring[0] + (0, gap)]) for gap in (0.45, 0.3, 0.15, 0.02)]
    scans += [ring[:2]] * 3
    with recorder(files, "mcap") as (ros, rows):
        ros.add(TrackerNode(scenario, "b", namespace="/site/b", **ros.node_kwargs()))
        heard = ros.listen(msg.TrackArray, "/site/b/tracks")
        detections = ros.publisher(msg.Detections, "/site/b/detections")
        ros.spin(1.0)
        for done, points in enumerate(scans, 1):
            if done == len(scans) - 1:
                ros.call(Trigger, "/site/b/tracker/reset")
            scan = msg.Detections(points=points.ravel().tolist(), has_pose=True)
            scan.sensor_x, scan.sensor_y, scan.sensor_yaw = 100 + done / 10, -50.0, 0.3
            stamp = scan.header.stamp
            stamp.sec, stamp.nanosec = divmod(done * 250_000_000, 10**9)
            detections.publish(scan)
            ros.wait_for(lambda done=done: len(heard) == done, f"update {done}")
    return rows


def forms(wire):
    """What tells the codings in a message apart: its columns, and the fields that it uses."""
    if isinstance(wire, msg.TrackDescriptions):
        return set(wire.classes)
    return {
        (
            *(part.shared | part.columns, part.part, part.reset),
            *(len(each) > 0 for each in (part.birth_ids, part.aliases, part.missed)),
        )
        for part in wire.parts
    }


def meanings(run, rows, scenario):
    """By topic and place in it, what the release reads from the first message of each form."""
    readers = {
        "b/relay": lambda wire: decoding.relay_meaning(wire, scenario),
        "b/descriptions": decoding.descriptions_meaning,
    }
    found, seen = {}, set()
    for topic, read in readers.items():
        wires = [deserialize_message(data, RECORDED[run][t]) for t, _, data in rows if t == topic]
        for place, wire in enumerate(wires):
            if forms(wire) - seen:
                seen |= forms(wire)
                found.setdefault(f"/{topic}", {})[str(place)] = read(wire)
    return json.loads(json.dumps(found), parse_float=lambda number: float(f"{float(number):.9g}"))


def write_json(path, sections):
    """With a line for each entry of a section, so that the file can be searched."""
    blocks = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(each)}" for key, each in entries.items())
        + "\n}"
        for title, entries in sections.items()
    )
    path.write_text("{\n" + ",\n".join(blocks) + "\n}\n")


def capture(folder):
    assert Path(vmot_ros.__file__).is_relative_to(RELEASE)
    commands = copy_examples(folder)
    pair, team, crowd = folder / "pair", folder / "team", folder / "crowd"
    write_pair(pair)
    scores, team_topics = write_team(team)
    scenarios = {p.name: vmot_ros.load_scenario(p) for p in sorted(folder.glob("scenarios/*"))}
    under_rounds = run_pair(pair)
    under_relay, team_rows = record_scene(team, "mcap", "db3", recording=team)
    record_scene(folder / "rounds", "mcap")
    for files, rows in (team, team_rows), (crowd, record_crowd(crowd, scenarios["crowd.yaml"])):
        scenario = scenarios[f"{files.name}.yaml"]
        write_json(files / "meaning.json", meanings(files.name, rows, scenario))
    names = *vmot_ros.__all__, *interfaces.METHODS
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        Path("config").symlink_to(RELEASE / "config")
        with contextlib.redirect_stdout(None):
            exec((folder / "programs/api_1.py").read_text(), paper := {})
    report = vmot_ros.score(paper["truth"], paper["estimates"])
    tuples = paper["truth"][0], report, report.mean, vmot_ros.gospa([], []), vmot_ros.Pose()
    interface = {
        "signatures": {name: interfaces.signature(name) for name in names},
        "agent": interfaces.agent_members(),
        "tuples": {type(each).__name__: each._fields for each in tuples},
        "flags": interfaces.flags(),
        "commands": commands,
        "launch": interfaces.launch_arguments(RELEASE),
        "messages": interfaces.message_layouts(RELEASE),
        "names": {
            "config": sorted(path.name for path in RELEASE.glob("config/*")),
            "executables": executables.EXECUTABLES,
            "qos": [name for name in vars(qos) if name.isupper()],
        },
        "recording": interfaces.bag_topics(folder / "pair/tracks.mcap"),
        **under_rounds,
        "team recording": team_topics,
        **{f"team {title}": entries for title, entries in under_relay.items()},
    }
    results = {
        "scenarios": {name: interfaces.plain(each) for name, each in scenarios.items()},
        "scenes": {name: interfaces.scene_sums(each) for name, each in scenarios.items()},
        "team": scores,
        "paper": {"ospa": report.mean.ospa},
    }
    write_json(folder / "interface.json", interface)
    write_json(folder / "results.json", results)


if __name__ == "__main__":
    capture(Path(sys.argv[1]).resolve())
