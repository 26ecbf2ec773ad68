"""What the name of a frame says about it, by REP 105."""

import re

SITE_WORDS = frozenset({"world", "earth", "utm"})  # in the frames that all robots share
MAP = "map"


def is_fixed_frame(frame: str) -> bool:
    """Whether its name is that of a frame that does not move with the robot."""
    words = re.findall(r"[a-z]+", unprefixed(frame).lower())
    return not SITE_WORDS.union((MAP, "odom")).isdisjoint(words)


def unprefixed(frame: str) -> str:
    """Without the robot's name before it."""
    return frame.rpartition("/")[2]
