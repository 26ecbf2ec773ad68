"""Every sensor of any scenario, on this machine: live, simulated or replayed.

ros2 launch vmot_ros scenario.launch.py scenario:=site.yaml replay:=detections.csv
"""

from launch import LaunchDescription

from vmot_ros.deployment.launching import network_launch
from vmot_ros.io.resources import config_path


def generate_launch_description() -> LaunchDescription:
    return network_launch(config_path("people_laser.yaml"))
