"""What a node knows about its own state and its links."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from vmot_ros.registration.calibration import Calibration, Misfit
from vmot_ros.tracking.management.ids import age
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import Correction, Scan

MANY_IGNORED = 50  # detections that a filter stops, after which it is reported if none has passed
# A node cannot tell a late sensor from a clock that is behind.
SKEW_ADVICE = (
    "a sensor that is late looks like a clock that is behind. Its scans are used if they are up to "
    'a second late, or up to fusion.lag with "fusion: relay". For a driver that has a clock of its '
    'own, set "stamps: arrival" in its input'
)


@dataclass
class Health:
    """One node's counters and complaints, for its diagnostics."""

    scans_received: int = 0  # from the node's own sensors
    scans_dropped: int = 0  # too late, oddly stamped, or skipped under overload
    drop_cause: str = ""  # of the last scan that was dropped, if it was its stamp
    updates: int = 0
    resets: int = 0
    live_sensors: int = 1  # in this node's part of the network, itself included
    neighbours_heard: tuple[str, ...] = ()  # in the last update
    neighbours_silent: tuple[str, ...] = ()
    neighbours_slow: tuple[str, ...] = ()  # whose messages keep missing their rounds
    loss: float = 0.0  # recent share of live neighbours' messages that missed their round
    momentum: float = 0.0
    disagreement: float = 0.0  # relative change that the last round still made; 0 is agreement
    latency: float = 0.0  # s from the first round of the last update to its tracks
    messages_sent: int = 0
    bytes_sent: int = 0
    messages_rejected: int = 0
    complaints: dict[str, str] = field(default_factory=dict)  # by neighbour: why it is rejected
    clock_skew: dict[str, float] = field(default_factory=dict)  # s that each neighbour is ahead
    corrections: dict[str, Correction] = field(default_factory=dict)  # by own unsure sensor
    unwanted: dict[str, str] = field(default_factory=dict)  # by filter: why it lets nothing pass
    misfits: dict[str, Misfit] = field(default_factory=dict)  # by sensor whose sightings do not fit
    unplaced: tuple[str, ...] = ()  # sensors with which this node has no frame in common yet
    calibrations: dict[str, Calibration] = field(default_factory=dict)  # by own sensor
    is_unheard: bool = False  # whether it hears neighbours, of which none hears it


def slow_link_advice(neighbours: Iterable[str]) -> str:
    return (
        f"the link to {', '.join(neighbours)} is too slow for rounds of messages; "
        '"fusion: relay" would serve better'
    )


def lateness_advice(sensor: str, seconds: float) -> str:
    return (
        f"a scan of {sensor} came {seconds:.2g} s after its update, too late to be used; "
        f'set "fusion: {{method: relay, lag: {math.ceil(seconds + 0.5)}}}", or "stamps: arrival" '
        "in its input if its driver has a clock of its own"
    )


def confirmation_advice(tracks: Tracks, scan: int, tuning: Tuning) -> str | None:
    """Why none of these tracks is reported, if one has long been followed and a key is at fault."""
    is_old = age(tracks.ids, scan) > MANY_IGNORED + tuning.confirm_scans
    if not np.count_nonzero(is_old := is_old & (tracks.unseen == 0) & (tracks.log_odds > 0)):
        return None
    if ((tracks.quality != 0) & (tracks.quality < tuning.min_quality))[is_old].any():
        cause = "its scores stay below the min_quality; lower that or the sensor's even_score"
    elif (tracks.log_odds[is_old] < tuning.confirm_log_odds).any():
        cause = "it does not reach the confirm_probability; lower that or the birth_rate"
    else:
        return None
    return f"an object has long been followed, but no track is reported: {cause}"


class ClassWatch:
    """Notices a sensor whose `classes` match nothing that it reports, as after a misspelling."""

    def __init__(self, sensor: str, wanted: Iterable[str]) -> None:
        self._sensor, self._wanted = sensor, ", ".join(wanted)
        self._names: set[str] = set()
        self._ignored = 0  # detections
        self._has_matched = False

    def advice(self, scan: Scan, kept: Scan) -> str | None:
        """What to tell the user, after a `scan` of which this part was `kept`."""
        self._has_matched |= len(kept.points) > 0
        if self._has_matched:
            return None
        if scan.classes is not None and self._ignored < MANY_IGNORED:
            self._ignored += len(scan.points)
            self._names.update(scan.classes[:MANY_IGNORED].tolist())
        if self._ignored < MANY_IGNORED:
            return None
        return (
            f"all detections of {self._sensor} so far are ignored: its classes are {self._wanted}, "
            f"but it reports {', '.join(sorted(self._names)[:8])}"
        )
