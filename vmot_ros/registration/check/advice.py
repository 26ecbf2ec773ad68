"""What the user is told of a sensor that does not fit."""

import math
from collections.abc import Iterator

from vmot_ros.registration.calibration import Calibration, Misfit
from vmot_ros.registration.check.comparison import LAG, MOTION, NO_DIFFERENCE, SCALES
from vmot_ros.registration.check.relation import Conflict

THE_REST = "the rest of the team"  # in rounds, where the others are known only by their sums
_LEARNED = 'which "fusion: relay" would learn'


def misfit(name: str, other: str, side: int, conflict: Conflict, outcome: str) -> Misfit:
    """Of the sensor on this `side` of a conflict with an `other`. No `outcome`: it stays fused."""
    cause = conflict.cause
    difference = NO_DIFFERENCE if conflict.difference is None else conflict.difference
    remedy = "which is being learned" if outcome else _LEARNED
    if cause == "frozen":
        text = f"it repeats the same detections, and misses what {other} sees; restart its driver"
    elif cause == "blind":
        text = f"it sees next to nothing where {other} sees targets; check its driver and its view"
    elif cause == "clock":
        ahead = difference[LAG] * (1 - 2 * side)
        way = "ahead of" if ahead > 0 else "behind"
        text = f"its stamps are {abs(ahead):.2g} s {way} those of {other}, {remedy}"
    elif cause == "scale":
        error = -difference[SCALES][side]
        text = f"its ranges seem {abs(error):.0%} too {'long' if error > 0 else 'short'}, {remedy}"
    else:
        x, y, turn = difference[MOTION].tolist()
        text = pose_advice(math.hypot(x, y), abs(math.remainder(turn, math.tau)), other)
        text += "" if outcome else ', with "fusion: relay"'
    return Misfit(cause, f"{name} {outcome or 'does not fit'} ({cause}): {text}")


def learned(name: str, calibration: Calibration, reference: str) -> Iterator[str]:
    """What has been learned of a sensor's clock against some `reference`, and of its ranges."""
    if calibration.clock:
        side = "behind" if calibration.clock > 0 else "ahead of"
        yield f"{name}: its clock is {abs(calibration.clock):.2f} s {side} {reference}"
    if error := round(1 / calibration.scale - 1, 3):
        way = "long" if error > 0 else "short"
        yield f"{name}: its range scale is corrected, since ranges were {abs(error):.1%} too {way}"


def pose_advice(distance: float, turn: float, other: str) -> str:
    keys = f"position_sigma: {max(distance, 0.1):.1f}, yaw_sigma: {max(turn, 0.01):.2f}"
    return (
        f"it sees the shared targets {distance:.1f} m and {math.degrees(turn):.0f}° from where "
        f'{other} does; to have that learned, give it "{keys}", or "origin: unknown" if it has a '
        "frame of its own"
    )
