"""Several sensors' scans, from the order of recording into the order of their replay."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

from vmot_ros.sensing.problems import Problems
from vmot_ros.sensing.readers.messages import RESTART_JUMP
from vmot_ros.types import Scan

# Only a sensor that falls silent makes the buffer fill.
MAX_HELD_SCANS = 2_000
MAX_HELD_POINTS = 2_000_000


def in_stamp_order(
    scans: Iterable[Scan], sensors: Iterable[str], problems: Problems
) -> Iterator[Scan]:
    """The scans by `replay_time`. It goes back only where the sensors' own stamps start again."""
    queues: dict[str, deque[Scan]] = {name: deque() for name in sensors}
    previous = dict.fromkeys(queues, -math.inf)  # the stamp that each sensor gave last
    time, leader = -math.inf, ""
    held_scans = held_points = 0

    def restarts(scan: Scan) -> bool:
        return scan.replay_time < min(previous[scan.sensor], time) - RESTART_JUMP

    def release() -> Iterator[Scan]:
        nonlocal time, leader, held_scans, held_points
        heads = [queue[0] for queue in queues.values() if queue]
        scan = min(heads, key=lambda head: (restarts(head), head.replay_time))
        queues[scan.sensor].popleft()
        held_scans, held_points = held_scans - 1, held_points - len(scan.points)
        if scan.replay_time >= time or restarts(scan):
            time, leader = scan.replay_time, scan.sensor
            yield scan
        else:
            early = time - scan.replay_time
            text = (
                f'scan of "{scan.sensor}" dropped: it is stamped {early:.3f} s before '
                f'one of "{leader}" that was recorded long before it; are they on one clock?'
            )
            problems.report(f"{scan.sensor} late", text, 0.0)
        previous[scan.sensor] = scan.replay_time

    for scan in scans:
        queues[scan.sensor].append(scan)
        held_scans, held_points = held_scans + 1, held_points + len(scan.points)
        while all(queues.values()) or held_scans > MAX_HELD_SCANS or held_points > MAX_HELD_POINTS:
            yield from release()
    while held_scans:
        yield from release()
