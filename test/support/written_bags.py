"""Reads a bag that vmot wrote, with rclpy's own deserialiser."""

from collections import defaultdict

from rclpy.serialization import deserialize_message
from rosbags.highlevel import AnyReader
from visualization_msgs.msg import MarkerArray
from vmot_ros.msg import DetailedTracks, PoseCorrection, TrackArray

RCLPY_TYPES = {
    "vmot_ros/msg/DetailedTracks": DetailedTracks,
    "vmot_ros/msg/PoseCorrection": PoseCorrection,
    "vmot_ros/msg/TrackArray": TrackArray,
    "visualization_msgs/msg/MarkerArray": MarkerArray,
}


def read_topics(path):
    """{topic: [(bag time in s, message)]}. tf2_msgs has no wheel, so rosbags reads /tf."""
    topics = defaultdict(list)
    with AnyReader([path]) as reader:
        for connection, time, data in reader.messages():
            if kind := RCLPY_TYPES.get(connection.msgtype):
                message = deserialize_message(bytes(data), kind)
            else:
                message = reader.deserialize(data, connection.msgtype)
            topics[connection.topic].append((time / 10**9, message))
    return topics
