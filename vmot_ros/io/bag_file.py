"""A recording's topics and messages, whatever its format."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from vmot_ros.errors import InputError
from vmot_ros.io.resources import msg_path
from vmot_ros.sensing.sources import DETECTIONS

_LITTLE_ENDIAN_CDR = b"\x00\x01"
_OLD_NAMES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}

# Before Iron, a db3 file held no definitions. These are the layouts that rosbags does not know.
_LAYOUTS = {
    "radar_msgs/msg/RadarReturn": "float32 range; float32 azimuth; float32 elevation; "
    "float32 doppler_velocity; float32 amplitude",
    "radar_msgs/msg/RadarScan": "std_msgs/Header header; RadarReturn[] returns",
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": "ObjectHypothesis hypothesis; "
    "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    "vision_msgs/msg/Detection3D": "std_msgs/Header header; ObjectHypothesisWithPose[] results; "
    "BoundingBox3D bbox; string id",
    "vision_msgs/msg/Detection3DArray": "std_msgs/Header header; Detection3D[] detections",
}


@cache
def known_types() -> Typestore:
    """Every type that an input may have, for bags that bring no definitions."""
    store = get_typestore(Stores.ROS2_JAZZY)
    for name, layout in _LAYOUTS.items():
        store.register(get_types_from_msg(layout.replace("; ", "\n"), name))
    store.register(get_types_from_msg(msg_path("Detections.msg").read_text("utf-8"), DETECTIONS))
    return store


class BagFile:
    """Only the definitions of the topics that are read are parsed, so no other can spoil a bag."""

    def __init__(self, path: Path, reader: rosbag1.Reader | rosbag2.Reader) -> None:
        self.path, self._reader = path, reader
        self.types: dict[str, set[str]] = {}  # by topic, of those that have messages
        self.counts: dict[str, int] = {}
        for connection in reader.connections:
            if connection.msgcount:
                topic = _topic(connection)
                self.types.setdefault(topic, set()).add(_type(connection))
                self.counts[topic] = self.counts.get(topic, 0) + connection.msgcount

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, str, float, Any]]:
        """Topic, type, time of recording in seconds, and message, in the order of recording."""
        connections = [item for item in self._reader.connections if _topic(item) in topics]
        ros1 = isinstance(self._reader, rosbag1.Reader)
        place = "at its first message"
        # A damaged file raises whatever its storage library or decompressor happens to.
        try:
            stores = {item.id: _types_of(item) for item in connections}
            for number, (item, nanoseconds, raw) in enumerate(self._reader.messages(connections)):
                place = f"at or after message {number + 1} ({_topic(item)})"
                store = stores[item.id]
                decode = store.deserialize_ros1 if ros1 else partial(_from_cdr, store)
                yield _topic(item), _type(item), nanoseconds / 1e9, decode(raw, item.msgtype)
        except Exception as error:
            raise InputError(f"{self.path}: is damaged {place}: {_cause(error)}") from error


@contextmanager
def open_bag(path: Path) -> Iterator[BagFile]:
    if not path.exists():
        raise InputError(f"{path}: no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        files = sorted(p.name for p in path.iterdir() if p.suffix in (".db3", ".mcap", ".bag"))
        advice = f"; run `ros2 bag reindex` on it, or name its file {files[0]}" if files else ""
        raise InputError(f"{path}: is a folder with no metadata.yaml, so not a whole bag{advice}")
    ros1 = path.is_file() and path.suffix.lower() == ".bag"
    try:
        reader = rosbag1.Reader(path) if ros1 else rosbag2.Reader(path)
        reader.open()
    except Exception as error:
        if isinstance(error, UnicodeDecodeError) and path.is_dir():
            raise InputError(
                f"{path}: cannot be read as a bag: metadata.yaml or a name in the bag is not "
                f"plain text: {_cause(error)}"
            ) from error
        repair = "mcap recover" if path.suffix == ".mcap" else "ros2 bag reindex"
        raise InputError(
            f"{path}: cannot be read as a bag: {_cause(error)}. If the recording was cut off, "
            f"`{'rosbag reindex' if ros1 else repair}` may mend it"
        ) from error
    try:
        yield BagFile(path, reader)
    finally:
        reader.close()


def _types_of(connection: Connection) -> Typestore:
    definition = connection.msgdef
    if definition.format != MessageDefinitionFormat.MSG or not definition.data:
        return known_types()
    store = get_typestore(Stores.EMPTY)
    store.register(get_types_from_msg(definition.data, connection.msgtype))
    return store


def _from_cdr(store: Typestore, raw: bytes, type_name: str) -> object:
    try:
        return store.deserialize_cdr(raw, type_name)
    except SerdeError:
        if bytes(raw[:2]) != _LITTLE_ENDIAN_CDR:
            raise
    # rclpy's serialize_message, with which scripts write bags, may leave spare bytes at the end.
    definition = store.get_msgdef(type_name)
    return definition.deserialize_cdr_le(raw[4:], 0, definition.cls, store)[0]


def _topic(connection: Connection) -> str:
    """ROS 1 records a name as it was typed, with or without the slash."""
    return "/" + connection.topic.lstrip("/")


def _type(connection: Connection) -> str:
    return _OLD_NAMES.get(connection.msgtype, connection.msgtype)


def _cause(error: Exception) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
