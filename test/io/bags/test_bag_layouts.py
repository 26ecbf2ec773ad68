"""Messages in the layouts of older distributions and of Livox are read with no definition."""

import struct

import pytest

pytest.importorskip("rosbags")

from bag_files import messages, write_db3


def cdr(*values):
    """Packs (format, value) pairs and strings by CDR's rules, with no definition at hand."""
    data = b""
    for value in values:
        form, item = ("I", len(value) + 1) if isinstance(value, str) else value
        data += bytes(-len(data) % struct.calcsize(form)) + struct.pack(f"<{form}", item)
        data += value.encode() + b"\0" if isinstance(value, str) else b""
    return b"\0\1\0\0" + data


def each(form, *values):
    return [(form, value) for value in values]


HEADER = [*each("I", 0, 0), "map"]
POSE = each("d", 1, 2, 3, 0, 0, 0, 1)
BOX = [*POSE, *each("d", 4, 5, 6)]
RESULT = ["person", ("d", 0.75), *POSE, *each("d", *[0] * 36)]
NO_CLOUD = [*each("I", 0, 0), "", *each("I", 0, 0, 0), ("B", 0), *each("I", 0, 0, 0), ("B", 0)]
DETECTIONS = {
    "galactic": ([*RESULT, *BOX, "a"], "person", "a"),
    "foxy": ([*RESULT, *BOX, *NO_CLOUD, ("B", 1), "a"], "person", "a"),
    "dashing": ([("q", 7), ("d", 0.75), *POSE, *BOX, *NO_CLOUD], "7", ""),
}


@pytest.mark.parametrize("distribution", DETECTIONS)
@pytest.mark.parametrize(("count", "spare"), [(1, 0), (2, 0), (1, 12)])
def test_older_boxes_come_in_todays_shape(tmp_path, distribution, count, spare):
    fields, name, track_id = DETECTIONS[distribution]
    data = cdr(*HEADER, ("I", count), *[*HEADER, ("I", 1), *fields] * count) + bytes(spare)
    (message,) = messages(write_db3(tmp_path / "b.db3", {1: data}, "vision_msgs/Detection3DArray"))
    assert len(message.detections) == count
    box = message.detections[-1]
    (result,) = box.results
    assert (result.hypothesis.class_id, result.hypothesis.score, box.id) == (name, 0.75, track_id)
    assert (box.bbox.size.z, result.pose.pose.position.y, sum(result.pose.covariance)) == (6, 2, 0)


@pytest.mark.parametrize("package", ["livox_ros_driver", "livox_ros_driver2"])
def test_livox_messages_need_no_definition(tmp_path, package):
    point = [("I", 500), *each("f", 1, 2, 3), *each("B", 9, 0, 4)]
    data = cdr(*HEADER, ("Q", 10**18), ("I", 2), *each("B", 1, 0, 0, 0), ("I", 2), *point * 2)
    (message,) = messages(write_db3(tmp_path / "b.db3", {1: data}, f"{package}/msg/CustomMsg"))
    last = message.points[1]
    assert (message.timebase, last.offset_time, last.z, last.line) == (10**18, 500, 3, 4)
