"""The paper's scene: 20 simulated sensors and 50 targets.

ros2 launch vmot_ros paper.launch.py rviz:=true
"""

from launch import LaunchDescription

from vmot_ros.deployment.launching import network_launch
from vmot_ros.io.resources import config_path


def generate_launch_description() -> LaunchDescription:
    return network_launch(config_path("paper.yaml"))
