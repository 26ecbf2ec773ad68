"""Simulated moving robots with partial views, and targets that come and go.

ros2 launch vmot_ros robots.launch.py rviz:=true
"""

from launch import LaunchDescription

from vmot_ros.deployment.launching import network_launch
from vmot_ros.io.resources import config_path


def generate_launch_description() -> LaunchDescription:
    return network_launch(config_path("robots.yaml"))
