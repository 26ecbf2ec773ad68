"""One sensor's nodes, on its own robot. Each robot of a network runs this, with one scenario.

ros2 launch vmot_ros sensor.launch.py scenario:=site.yaml sensor:=front
"""

from launch import LaunchDescription

from vmot_ros.deployment.launching import sensor_launch
from vmot_ros.io.resources import config_path


def generate_launch_description() -> LaunchDescription:
    return sensor_launch(config_path("people_laser.yaml"))
