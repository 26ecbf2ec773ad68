"""Altered copies of a recording of raw scans: thinned, noisier, or played backwards."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer

from vmot_ros.io.bags.message_types import known_types
from vmot_ros.io.bags.reader import opened
from vmot_ros.sensing.settings import LASER_SCAN, POINT_CLOUD
from vmot_ros.sensing.sources import TF_TYPES

KINDS = ("thinned", "noisier", "backwards")
UNPOSED = "with no pose"  # a further kind, for clouds
DROPPED_BEAMS = 0.15  # of a laser scan; a cloud loses half of its points, and both every fifth scan
NOISE = 0.02  # m, of a range
LONGEST = 3_600  # s, of a recording whose stamps start at zero
DROPPED_SCANS = 5

_TYPES = known_types()


def write_copy(source: Path, kind: str, target: Path, seed: int = 0) -> None:
    """A bag of the source's scans and tf. Backwards, the time t becomes `mirror(source)` − t."""
    random, rows, total = np.random.default_rng(seed), [], mirror(source)
    with opened(source, quiet=True) as (bag, _):
        wanted = (LASER_SCAN, POINT_CLOUD, *(() if kind == UNPOSED else TF_TYPES))
        for topic, name, arrival, message in bag.messages(
            [topic for topic, names in bag.types.items() if min(names) in wanted]
        ):
            parts = message.transforms if name in TF_TYPES else [message]
            if name in TF_TYPES or kind != "thinned" or random.integers(DROPPED_SCANS):
                parts = [_altered(part, kind, total, random) for part in parts]
                if kind == "backwards":
                    arrival = 0.0 if topic.endswith("_static") else _seconds(parts[0].header)
                made = _TYPES.types[name](parts) if name in TF_TYPES else parts[0]
                rows.append((arrival, topic, name, _TYPES.serialize_cdr(made, name)))
    first = min(row[0] for row in rows if row[0])
    with Writer(target, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        kinds = {topic: name for _, topic, name, _ in rows}
        links = {t: writer.add_connection(t, name, typestore=_TYPES) for t, name in kinds.items()}
        for arrival, topic, _, data in sorted(rows, key=lambda row: row[0]):
            writer.write(links[topic], round(max(arrival, first - 0.01) * 1e9), data)


def mirror(source: Path) -> float:
    """A whole number of seconds, so that stamps at multiples of a period stay there."""
    with opened(source, quiet=True) as (bag, _):
        topics = [t for t, names in bag.types.items() if min(names) in (LASER_SCAN, POINT_CLOUD)]
        return 2.0 * round(_seconds(next(iter(bag.messages(topics)))[3].header)) + LONGEST


def _seconds(header: Any) -> float:
    return header.stamp.sec + header.stamp.nanosec / 1e9


def _altered(message: Any, kind: str, total: float, random: np.random.Generator) -> Any:
    time = _seconds(message.header)
    time = total - time if kind == "backwards" and time else time
    stamp = _TYPES.types["builtin_interfaces/msg/Time"](*divmod(round(time * 1e6) * 1000, 10**9))
    header = _TYPES.types["std_msgs/msg/Header"](stamp, message.header.frame_id)
    message = replace(message, header=header)
    if hasattr(message, "ranges"):
        ranges = message.ranges.copy()
        if kind == "backwards":
            return replace(message, time_increment=-message.time_increment)
        if kind == "thinned":
            ranges[random.random(len(ranges)) < DROPPED_BEAMS] = 0.0
        else:
            ranges += (ranges > 0) * random.normal(0, NOISE, len(ranges))
        return replace(message, ranges=ranges)
    if hasattr(message, "fields"):
        rows = message.data.reshape(-1, message.point_step).copy()
        for field in message.fields:
            if kind == "backwards" and field.name == "doppler":
                rows.view(np.float32)[:, field.offset // 4] *= -1
        points = rows.view(np.float32)[:, :3]
        if kind == "thinned":
            points[random.random(len(points)) < 0.5] = np.nan
        elif kind == "noisier":
            ranges = np.linalg.norm(points, axis=1, keepdims=True) + 1e-9
            points *= 1 + random.normal(0, NOISE, ranges.shape) / ranges
        return replace(message, data=rows.ravel())
    return message
