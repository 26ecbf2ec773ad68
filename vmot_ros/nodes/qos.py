"""The quality of service of every topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A repeated round would come too late to be used, and hold up the rounds behind it. The depth
# covers a neighbour that has missed its deadlines and runs through a whole scan's rounds at once.
OMEGA = QoSProfile(depth=128, reliability=ReliabilityPolicy.BEST_EFFORT)

DETECTIONS = QoSProfile(depth=32)
TRACKS = QoSProfile(depth=32)
SCENE = QoSProfile(depth=32)
CLOCKS = QoSProfile(depth=256)  # all sensors of a scene may be told of at once
MARKERS = QoSProfile(depth=4)
DIAGNOSTICS = QoSProfile(depth=256)  # one subscription hears every node

# A best-effort subscription matches both reliable and best-effort publishers.
SENSOR_INPUT = QoSProfile(depth=16, reliability=ReliabilityPolicy.BEST_EFFORT)

TF = QoSProfile(depth=100)  # as tf2_ros's broadcaster
CLOCK = QoSProfile(depth=1)
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
