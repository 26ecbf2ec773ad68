"""Sizes beyond which input is refused. All lie well above real use."""

MAX_SENSORS = 1_000
MAX_NAME_LENGTH = 100  # of a sensor; it leaves room in ROS's 255 characters for a topic's name
MAX_TRACKS = 10_000  # at one node, tentative and lost ones included
MAX_POINTS = 200_000  # in one scan, as it reaches a tracker: after the filters and thinning
MAX_ITERATIONS = 200
MAX_ROUNDS = 2_000  # per iteration
MAX_COORDINATE = 1e9  # m
MAX_ANGLE = 6.3  # rad; a larger one is taken to be in degrees
MAX_TIME = 1e11  # s
MAX_CLASS_LENGTH = 64  # characters in the name of a class
MAX_BOX_SIZE = 1e4  # m
MAX_DOPPLER = 1e5  # m/s
# Compressed data may unpack to the allowance, and beyond it to so many times their own size.
UNPACKING_ALLOWANCE = 2**28  # bytes; a blank map of 16,000 cells a side
MAX_UNPACKING_RATIO = 1_000
MAX_UNPACKED_BYTES = 2**31  # of one chunk or message, whatever its own size
