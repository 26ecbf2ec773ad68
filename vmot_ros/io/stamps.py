"""Times as ROS stamps hold them."""

import math

from vmot_ros.errors import InputError

MAX_STAMP = 2**31 - 1  # s


def split_time(time: float) -> tuple[int, int]:
    """Whole seconds, and nanoseconds from 0 to 999,999,999."""
    if not abs(time) < MAX_STAMP:
        raise InputError(f"the time {time:g} s does not fit a ROS stamp (±{MAX_STAMP} s)")
    whole = math.floor(time)
    carry, nanoseconds = divmod(round((time - whole) * 1e9), 10**9)
    return whole + carry, nanoseconds
