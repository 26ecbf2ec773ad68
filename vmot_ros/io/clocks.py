"""What the readers of bags and of tables share, where sensors' clocks differ."""

from dataclasses import replace

from vmot_ros.types import Scan

SAME_CLOCK = 1.5  # s between two sensors' stamps at one moment, within which both are left alone


def replayed_earlier(scan: Scan, seconds: float) -> Scan:
    """With its `arrival` that much before its time of replay so far. Its stamp stays."""
    return replace(scan, arrival=scan.replay_time - seconds) if seconds else scan
