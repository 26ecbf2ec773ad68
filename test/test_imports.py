"""The architecture's rules, read from the source."""

import ast
import re
import sys
from xml.etree import ElementTree

import pytest
from shared_data import ROOT

PACKAGE = ROOT / "vmot_ros"
LAYERS = (
    *("errors", "limits", "text", "types", "numerics", "tracking", "registration", "network"),
    *("hindsight", "sensing", "scenario", "io", "autoconfig", "sim", "viewing", "evaluation"),
    *("deployment", "msg", "nodes", "cli", "__main__"),
)
ROS = re.compile(
    r"(rclpy|launch(_ros)?|tf2\w*|rosidl\w*|ament\w*|\w+_(msgs|srvs|interfaces)|vmot_ros\.msg)\b"
)
SOURCES = sorted(path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py")


def imports(path):
    """Every dotted name that the file imports, inside functions too."""
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path}:{node.lineno}: a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def layer(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_imports_point_one_way():
    upward = [
        f"{path.relative_to(ROOT)} imports {name}"
        for path in SOURCES
        for name in imports(path)
        if name.startswith("vmot_ros.")
        and name.split(".")[1] in LAYERS[LAYERS.index(layer(path)) + 1 :]
    ]
    assert upward == []


def test_only_the_nodes_and_the_launch_code_import_ros():
    users = {path for path in PACKAGE.rglob("*.py") if any(map(ROS.match, imports(path)))}
    others = {path for path in users if layer(path) != "nodes"}
    assert others == {PACKAGE / "deployment" / "launching.py"}


@pytest.mark.parametrize("name", ["rclpy.node", "std_msgs.msg", "vmot_ros.msg.Track", "tf2_ros"])
def test_ros_is_recognised(name):
    assert ROS.match(name)


def test_package_xml_declares_all_that_is_imported():
    optional = {"vision_msgs", "radar_msgs", "vmot_ros"}
    optional |= {"rosbags", "mcap", "lz4", "backports", "compression"}  # for bag files
    keys = {"PIL": "python3-pil"}
    manifest = ElementTree.parse(ROOT / "package.xml")
    declared = {key.text for tag in ("depend", "exec_depend") for key in manifest.iter(tag)}
    imported = {name.split(".")[0] for path in SOURCES for name in imports(path)}
    missing = {
        name
        for name in imported - set(sys.stdlib_module_names) - optional
        if not {keys.get(name, name), f"python3-{name}"} & declared
    }
    assert missing == set()
