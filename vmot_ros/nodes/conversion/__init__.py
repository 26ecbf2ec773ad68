"""Arrays to and from ROS messages."""
