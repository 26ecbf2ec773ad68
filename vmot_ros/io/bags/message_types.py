"""Stored messages as objects, in today's shape whichever distribution recorded them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from vmot_ros.errors import InputError
from vmot_ros.io.bags.compression import is_packed, unpack
from vmot_ros.io.bags.storage import Channel, cause_of
from vmot_ros.io.resources import msg_path
from vmot_ros.sensing.settings import BOXES, IMAGE_BOXES
from vmot_ros.sensing.sources import DETAILED_DETECTIONS, DETECTIONS

_CDR_HEADS = (b"\x00\x00", b"\x00\x01")  # big-endian and little-endian
_CDR_PADDING = 3  # bytes that may follow a message
_OLD_NAMES = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}
_LIVOX = {
    "CustomPoint": "uint32 offset_time; float32 x; float32 y; float32 z; uint8 reflectivity; "
    "uint8 tag; uint8 line",
    "CustomMsg": "std_msgs/Header header; uint64 timebase; uint32 point_num; uint8 lidar_id; "
    "uint8[3] rsvd; CustomPoint[] points",
}
_RESULT, _BOX = "vision_msgs/msg/ObjectHypothesisWithPose", "vision_msgs/msg/Detection3D"
_BOX_START = "std_msgs/Header header; ObjectHypothesisWithPose[] results; BoundingBox3D bbox; "
_IMAGE_BOX = "vision_msgs/msg/Detection2D"
_IMAGE_BOX_START = _BOX_START.replace("3D", "2D")
_FOXY_RESULT = "string id; float64 score; geometry_msgs/PoseWithCovariance pose"

# Before Iron, a db3 file held no definitions. These are the layouts that rosbags does not know.
_LAYOUTS = {
    "radar_msgs/msg/RadarReturn": "float32 range; float32 azimuth; float32 elevation; "
    "float32 doppler_velocity; float32 amplitude",
    "radar_msgs/msg/RadarScan": "std_msgs/Header header; RadarReturn[] returns",
    "vision_msgs/msg/ObjectHypothesis": "string class_id; float64 score",
    _RESULT: "ObjectHypothesis hypothesis; geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/BoundingBox3D": "geometry_msgs/Pose center; geometry_msgs/Vector3 size",
    _BOX: _BOX_START + "string id",
    BOXES: "std_msgs/Header header; Detection3D[] detections",
    "vision_msgs/msg/Point2D": "float64 x; float64 y",
    "vision_msgs/msg/Pose2D": "Point2D position; float64 theta",  # the same bytes before Humble
    "vision_msgs/msg/BoundingBox2D": "Pose2D center; float64 size_x; float64 size_y",
    _IMAGE_BOX: _IMAGE_BOX_START + "string id",
    IMAGE_BOXES: "std_msgs/Header header; Detection2D[] detections",
    **{f"livox_ros_driver/msg/{name}": layout for name, layout in _LIVOX.items()},
    **{f"livox_ros_driver2/msg/{name}": layout for name, layout in _LIVOX.items()},
}
# What differed before, by the type of the topic.
_OLDER_LAYOUTS = {
    BOXES: (
        {  # vision_msgs 2, of Foxy
            _RESULT: _FOXY_RESULT,
            _BOX: _BOX_START + "sensor_msgs/PointCloud2 source_cloud; bool is_tracking; "
            "string tracking_id",
        },
        {  # vision_msgs 1, of Dashing
            _RESULT: "int64 id; float64 score; geometry_msgs/Pose pose",
            _BOX: _BOX_START + "sensor_msgs/PointCloud2 source_cloud",
        },
    ),
    IMAGE_BOXES: (
        {
            _RESULT: _FOXY_RESULT,
            _IMAGE_BOX: _IMAGE_BOX_START + "sensor_msgs/Image source_img; bool is_tracking; "
            "string tracking_id",
        },
    ),
}


def type_of(channel: Channel) -> str:
    """The type's name in ROS 2."""
    name = _full_name(channel.type_name)
    return _OLD_NAMES.get(name, name) or "no type"


@cache
def known_types() -> Typestore:
    """Every type that an input may have, for bags that bring no definitions."""
    return _store({})


@cache
def _older_types(type_name: str) -> list[Typestore]:
    return [_store(changes) for changes in _OLDER_LAYOUTS.get(type_name, ())]


def _store(changes: Mapping[str, str]) -> Typestore:
    texts = {
        name: msg_path(f"{name.rpartition('/')[2]}.msg").read_text("utf-8")
        for name in (DETECTIONS, DETAILED_DETECTIONS)
    }
    texts |= {name: text.replace("; ", "\n") for name, text in {**_LAYOUTS, **changes}.items()}
    types = {}
    for name, text in texts.items():
        types.update(get_types_from_msg(text, name))
    store = get_typestore(Stores.ROS2_JAZZY)
    store.register(types)
    return store


@lru_cache(maxsize=64)
def _defined_types(name: str, definition: str) -> Typestore | None:
    """From a bag's own definition of a type, which its topics and its files mostly share."""
    # A definition may be damaged or incomplete, and the parser has errors of many kinds.
    with suppress(Exception):
        store = get_typestore(Stores.EMPTY)
        store.register(get_types_from_msg(definition, name))
        return store if definition.strip() and store.get_msgdef(name) else None
    return None


def decoder(channel: Channel) -> Callable[[bytes], Any]:
    """What decodes the channel's messages. It raises InputError for one that it cannot."""
    name = _full_name(channel.type_name)
    own = _defined_types(name, channel.definition)

    def stores() -> Iterator[Typestore]:
        yield from [own] if own else []
        yield known_types()
        yield from _older_types(name)

    def decode(data: bytes) -> Any:
        if channel.encoding == "ros1":
            message = _from_ros1(own, data, name)
        elif channel.encoding in ("cdr", ""):
            message = _from_cdr(stores(), data, name)
        else:
            raise InputError(f'it is stored as "{channel.encoding}", not as ROS serialises it')
        return _todays_boxes(message) if name == BOXES else message

    return decode


def _full_name(name: str) -> str:
    return name.replace("/", "/msg/") if name.count("/") == 1 else name


def _from_ros1(store: Typestore | None, data: bytes, type_name: str) -> Any:
    if store is None:
        raise InputError(f"the bag's definition of {type_name} cannot be read")
    try:
        return store.deserialize_ros1(data, type_name)
    except Exception as error:  # damage raises whatever the generated code happens to
        raise InputError(cause_of(error)) from error


def _from_cdr(stores: Iterator[Typestore], data: bytes, type_name: str) -> Any:
    """By the layout that accounts for the most bytes."""
    if is_packed(data):
        data, cause = unpack(data)
        if cause:
            raise InputError(f"it cannot be unpacked: {cause}")
    if data[:2] not in _CDR_HEADS:
        raise InputError("it does not begin as a CDR message does")
    body, best, most = memoryview(data)[4:], None, -1
    for store in stores:
        with suppress(Exception):  # a wrong layout raises whatever the generated code happens to
            layout = store.get_msgdef(type_name)
            read = layout.deserialize_cdr_le if data[1] else layout.deserialize_cdr_be
            message, size = read(body, 0, layout.cls, store)
            if 0 <= len(body) - size <= _CDR_PADDING:
                return message
            # rclpy's serialize_message, with which scripts write bags, may leave more spare bytes.
            if most < size < len(body):
                best, most = message, size
    if best is None:
        raise InputError(f"its {len(data):,} bytes fit no known layout of {type_name}")
    return best


def _todays_boxes(message: Any) -> Any:
    """Up to Foxy, and in ROS 1, a result held its class and score itself."""
    if all(hasattr(detection, "id") for detection in message.detections):
        return message
    detections = [
        SimpleNamespace(
            header=old.header,
            results=[_todays_result(result) for result in old.results],
            bbox=old.bbox,
            id=getattr(old, "tracking_id", ""),
        )
        for old in message.detections
    ]
    return SimpleNamespace(header=message.header, detections=detections)


def _todays_result(old: Any) -> Any:
    if hasattr(old, "hypothesis"):
        return old
    pose = old.pose
    if not hasattr(pose, "covariance"):
        pose = SimpleNamespace(pose=pose, covariance=np.zeros(36))
    hypothesis = SimpleNamespace(class_id=str(old.id), score=old.score)
    return SimpleNamespace(hypothesis=hypothesis, pose=pose)
