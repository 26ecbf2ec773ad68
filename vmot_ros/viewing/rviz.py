"""An RViz configuration for any scenario."""

import math
import posixpath
from collections.abc import Sequence
from typing import Any

import yaml

from vmot_ros.scenario.description import Scenario
from vmot_ros.sensing.settings import LASER_SCAN, POINT_CLOUD
from vmot_ros.viewing.extent import is_roaming, scene_square
from vmot_ros.viewing.frames import has_other_frame, sensor_frame
from vmot_ros.viewing.painter import MANY_SENSORS

Settings = dict[str, Any]

PLUGINS = "rviz_default_plugins"
# The camera orbits, straight above the scene. That of TopDownOrtho stays 500 m up, from where the
# labels and lines of a large scene, which turn to face it, are seen edge on.
CAMERA_DISTANCE = 1.3  # sides of the scene; its 45° then take in a name above the scene's edge
NEAR_CLIP = 1 / 600  # sides of the scene
CAMERA_PITCH, CAMERA_YAW = 1.5697, 4.71239  # rad: down, with x to the right
MOST_CELLS = 60  # of the grid, across the scene
ROAMING_REACH = 4  # sides of the scene to which the grid of a roaming one reaches
ROBOT_FRAME = "base_link"  # by REP 105
SCAN_COLOUR, PATH_COLOUR = "150; 170; 195", "200; 140; 40"
AXES_SCALE = 0.08  # per metre of the scene's side
SCAN_DISPLAYS = {LASER_SCAN: "LaserScan", POINT_CLOUD: "PointCloud2"}


def rviz_config(
    scenario: Scenario, nodes: Sequence[str], live: Sequence[str] = (), namespace: str = ""
) -> str:
    """The text of an RViz file, with the tracks of `nodes` and the scans of the `live` sensors.

    Only the first node's tracks are switched on, as a node builds its markers only for a
    subscriber. `namespace` is the network's.
    """
    centre, side = scene_square(scenario)
    x, y = centre.tolist()
    axes = {"Marker Scale": _rounded(AXES_SCALE * side), "Show Arrows": False, "Show Names": False}
    displays = [
        _grid(x, y, side, ROAMING_REACH if is_roaming(scenario) else 1),
        _display("TF", "TF", len(scenario.sensors) <= MANY_SENSORS, axes),
        *(display for sensor in live for display in _scans(scenario, sensor)),
        _markers("Scene", "scene", True),
        _markers("Network", "evaluator", True),
        *(_markers(f"Tracks at {node}", node, node == nodes[0]) for node in nodes),
        *(
            _cloud("PointCloud2", f"Paths at {n}", f"{n}/predictions", False, PATH_COLOUR)
            for n in nodes[:1]
        ),
    ]
    root = f"/{namespace.strip('/')}".rstrip("/")
    for topic in (display["Topic"] for display in displays if "Topic" in display):
        topic["Value"] = posixpath.join(f"{root}/", topic["Value"])
    options = {"Background Color": "24; 24; 28", "Fixed Frame": scenario.frame, "Frame Rate": 30}
    config = {
        "Panels": [{"Class": f"rviz_common/{n}", "Name": n} for n in ("Displays", "Views")],
        "Visualization Manager": {
            "Class": "",
            "Name": "root",
            "Enabled": True,
            "Value": True,
            "Global Options": options,
            "Displays": displays,
            "Tools": [{"Class": f"{PLUGINS}/{n}"} for n in ("MoveCamera", "Select", "Measure")],
            "Views": {"Current": _camera(x, y, side, _followed(scenario, nodes, live, root))},
        },
        "Window Geometry": {"Height": 900, "Width": 1400},
    }
    return yaml.safe_dump(config, sort_keys=False)


def _followed(scenario: Scenario, nodes: Sequence[str], live: Sequence[str], namespace: str) -> str:
    """The frame with which the camera moves. While tf lacks it, RViz stays at the origin."""
    if not (nodes and is_roaming(scenario)):
        return "<Fixed Frame>"
    sensor = scenario.sensors_of(nodes[0])[0]
    is_in_world = sensor in live and not has_other_frame(scenario.sensors[sensor])
    if (settings := scenario.inputs.get(sensor)) and settings.tf and is_in_world:
        return settings.frame or ROBOT_FRAME
    return sensor_frame(sensor, namespace)


def _camera(x: float, y: float, side: float, followed: str) -> Settings:
    return {
        "Class": f"{PLUGINS}/Orbit",
        "Name": "Current View",
        "Target Frame": followed,
        "Focal Point": {"X": round(x, 2), "Y": round(y, 2), "Z": 0},
        "Distance": _rounded(CAMERA_DISTANCE * side),
        "Near Clip Distance": _rounded(NEAR_CLIP * side),
        "Pitch": CAMERA_PITCH,
        "Yaw": CAMERA_YAW,
    }


def _grid(x: float, y: float, side: float, reach: float) -> Settings:
    """A grid to `reach` sides from the centre, with lines at multiples of a power of ten."""
    cell = 10.0 ** math.ceil(math.log10(side / MOST_CELLS))
    settings = {
        "Alpha": 0.15,
        "Cell Size": cell,
        "Plane Cell Count": 2 * math.ceil(reach * side / cell),
        "Offset": {"X": cell * round(x / cell), "Y": cell * round(y / cell), "Z": 0},
    }
    return _display("Grid", f"Grid of {cell:g} m", True, settings)


def _scans(scenario: Scenario, sensor: str) -> list[Settings]:
    """A display for each type that the sensor's topic may have. It is on if it will surely work."""
    if (settings := scenario.inputs.get(sensor)) is None:
        return []
    kinds = [SCAN_DISPLAYS[name] for name in settings.types if name in SCAN_DISPLAYS]
    stands_at_origin = settings.pose_topic is None and not any(scenario.sensors[sensor].pose)
    names_the_frame = stands_at_origin and scenario.frame != Scenario.frame
    has_place = settings.tf_topic == "/tf" if settings.tf else names_the_frame
    has_place = has_place and not has_other_frame(scenario.sensors[sensor])
    topic = settings.topic if settings.topic.startswith("/") else f"{sensor}/{settings.topic}"
    return [_cloud(k, f"{k} of {sensor}", topic, has_place and len(kinds) == 1) for k in kinds]


def _markers(name: str, node: str, is_on: bool) -> Settings:
    return _display("MarkerArray", name, is_on, {"Topic": _topic(f"{node}/markers", "Reliable")})


def _cloud(kind: str, name: str, topic: str, is_on: bool, colour: str = SCAN_COLOUR) -> Settings:
    settings = {
        "Topic": _topic(topic, "Best Effort"),  # which matches any driver
        "Style": "Points",
        "Size (Pixels)": 3,
        "Color Transformer": "FlatColor",
        "Color": colour,
    }
    return _display(kind, name, is_on, settings)


def _display(kind: str, name: str, is_on: bool, settings: Settings) -> Settings:
    return {"Class": f"{PLUGINS}/{kind}", "Name": name, "Enabled": is_on} | settings


def _topic(name: str, reliability: str) -> Settings:
    return {
        "Value": name,
        "Depth": 5,
        "Durability Policy": "Volatile",
        "History Policy": "Keep Last",
        "Reliability Policy": reliability,
    }


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")
