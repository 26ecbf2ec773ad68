"""The truth at the tracks' rate, where it was recorded at another."""

import math
from collections.abc import Sequence

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.scenario.description import Truth
from vmot_ros.types import scan_index, scan_time

TIME_TOLERANCE = 6e-4  # s; a truth file may round its times to milliseconds
MAX_TIMES = 1_000_000  # to which the truth is resampled
_LONGEST_GAP = 1.5  # of the truth's usual intervals, across which it is still interpolated


def resample_truth(frames: Sequence[Truth], period: float) -> list[Truth]:
    """The truth at whole multiples of `period`. Within a gap in its rows there are no targets."""
    times = np.array([frame.time for frame in frames])
    if not (0 < period < math.inf and (times[-1] - times[0]) / period <= MAX_TIMES):
        raise InputError(f"the period must be above 0 and give at most {MAX_TIMES:,} times")
    longest = _LONGEST_GAP * np.median(np.diff(times)) if len(times) > 1 else 0.0
    first = scan_index(times[0] - TIME_TOLERANCE, period)
    resampled = []
    for index in range(first, scan_index(times[-1] + TIME_TOLERANCE, period)):
        time = scan_time(index, period)
        i = min(int(np.searchsorted(times, time - TIME_TOLERANCE)), len(times) - 1)
        if times[i] <= time + TIME_TOLERANCE:
            resampled.append(frames[i]._replace(time=time))
        elif times[i] - times[i - 1] <= longest:
            resampled.append(_interpolated(frames[i - 1], frames[i], time))
        else:
            resampled.append(Truth(time, (), np.empty((0, 2))))
    if not resampled:
        raise InputError(f"the truth spans no whole multiple of the period {period:g} s")
    return resampled


def _interpolated(before: Truth, after: Truth, time: float) -> Truth:
    ids, early, late = np.intersect1d(before.ids, after.ids, return_indices=True)
    share = (time - before.time) / (after.time - before.time)
    positions = (1 - share) * before.positions[early] + share * after.positions[late]
    return Truth(time, tuple(ids.tolist()), positions)
