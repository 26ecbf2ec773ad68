import rclpy
from vmot_ros.msg import Detections, TrackArray

rclpy.init()
node = rclpy.create_node("detector")
detections = node.create_publisher(Detections, "/a/detections", 10)


def look():
    scan = Detections(points=[2.0, 1.0, 2.1, 1.0, 2.0, 1.1])  # x, y of each point
    scan.header.stamp = node.get_clock().now().to_msg()
    detections.publish(scan)


def show(message):
    for track in message.tracks:
        print(f"track {track.id} at {track.position.x:.0f}, {track.position.y:.0f}", flush=True)


node.create_timer(0.25, look)
node.create_subscription(TrackArray, "/a/tracks", show, 10)
rclpy.spin(node)
