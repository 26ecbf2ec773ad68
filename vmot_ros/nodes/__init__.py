"""The rclpy nodes and their message conversion."""
