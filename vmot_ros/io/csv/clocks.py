"""Finds the sensors of a table whose clocks are off, since a table has no times of recording."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.spatial import KDTree

from vmot_ros.io.clocks import SAME_CLOCK, replayed_earlier
from vmot_ros.scenario.description import Scenario
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import FloatArray, Pose, Scan, rotation

SAMPLES = 500  # of a sensor's detections, which are tried at each shift
MARGIN, STEPS = 0.5, 41  # s beyond the shifts of the start and the end, and shifts tried in all
PAIR_DISTANCE, PAIR_SIDE = 0.5, 0.3  # m by which a pair may differ, per axis and in a side
PAIR_SIGMAS = 3.0  # of the noise, if that is more
AS_GOOD = 0.9  # of the best shift's score, from which that of the spans themselves is kept
DECOYS = (-6.0, -3.0, 3.0, 6.0)  # s from a shift, at which only chance and still things pair up
LEAST_PAIRS, LEAST_GAIN, LEAST_RATIO = 20, 0.1, 2.0  # over chance: a count, a share and a factor


def with_arrivals(scans: list[Scan], scenario: Scenario) -> list[Scan]:
    """Scans in time order, in that of their `replay_time`. Those of a sound table stay the same."""
    by_sensor: dict[str, list[Scan]] = {name: [] for name in scenario.sensors}
    for scan in scans:
        by_sensor[scan.sensor].append(scan)
    shifts = _shifts({name: own for name, own in by_sensor.items() if own}, scenario)
    if not shifts:
        return scans
    shifted = (replayed_earlier(scan, shifts.get(scan.sensor, 0.0)) for scan in scans)
    return sorted(shifted, key=lambda scan: scan.replay_time)


def _shifts(scans: dict[str, list[Scan]], scenario: Scenario) -> dict[str, float]:
    """The seconds by which stamps are ahead of most sensors', for those of which that is plain."""
    names = list(scans)
    spans = np.array([(own[0].time, own[-1].time) for own in scans.values()])
    gaps = spans[:, None] - spans  # (sensors, sensors, 2), of the starts and of the ends
    is_same = (np.abs(gaps) <= SAME_CLOCK).all(axis=2)
    is_as_long = np.abs(gaps[..., 0] - gaps[..., 1]) <= SAME_CLOCK
    first = max(range(len(names)), key=lambda i: (is_same[i].sum(), is_as_long[i].sum()))
    is_off = is_as_long[first] & (np.abs(gaps[:, first].mean(axis=1)) > SAME_CLOCK)
    if not is_off.any():
        return {}
    team = [name for name, same in zip(names, is_same[first], strict=True) if same]
    shifts = dict.fromkeys(team, 0.0)
    suspects = {names[i]: gaps[i, first] for i in np.flatnonzero(is_off)}
    interval = max(scenario.period, np.ptp(spans[first]) / max(len(scans[names[first]]) - 1, 1))
    models = {name: scenario.sensors[name] for name in [*team, *suspects]}
    places = {name: _places(scans[name], model) for name, model in models.items()}
    _extend(shifts, suspects, places, models, interval, PAIR_DISTANCE)
    if suspects.keys() - shifts.keys() and any(model.is_corrected for model in models.values()):
        triangles = {name: _triangles(scans[name]) for name in models}
        _extend(shifts, suspects, triangles, models, interval, PAIR_SIDE)
    return {name: shift for name, shift in shifts.items() if shift}


def _extend(
    shifts: dict[str, float],
    suspects: Mapping[str, FloatArray],
    rows: Mapping[str, FloatArray],
    models: Mapping[str, SensorModel],
    interval: float,
    distance: float,
) -> None:
    """Add the shifts of the suspects whose `rows` pair up with those of the sensors in `shifts`."""
    count = 0
    while count < len(shifts):  # one that is added may vouch for another, whose view it shares
        count = len(shifts)
        known = np.vstack([_earlier(rows[name], shift) for name, shift in shifts.items()])
        for name in [name for name in suspects if name not in shifts]:
            sigma = np.sqrt(models[name].noise.trace() / 2)
            reach = np.full(known.shape[1], max(distance, PAIR_SIGMAS * sigma))
            reach[0] = 0.51 * interval  # so that a time between two scans still finds one
            if (shift := _plain_shift(rows[name], known, suspects[name], reach)) is not None:
                shifts[name] = shift


def _earlier(rows: FloatArray, seconds: float) -> FloatArray:
    return np.column_stack([rows[:, 0] - seconds, rows[:, 1:]])


def _places(scans: Sequence[Scan], model: SensorModel) -> FloatArray:
    """(n, 3): the time, x and y of each detection, in the world frame where that is known."""
    points = np.vstack([scan.points for scan in scans])
    if isinstance(model.origin, Pose):
        points = points @ rotation(model.origin.yaw).T + model.origin[:2]
    times = np.repeat([scan.time for scan in scans], [len(scan.points) for scan in scans])
    return np.column_stack([times, points])


def _triangles(scans: Sequence[Scan]) -> FloatArray:
    """(n, 4): the time, and the sides of the triangle of each detection and its two nearest.

    They are the same in every frame.
    """
    rows = [np.empty((0, 4))]
    for scan in (scan for scan in scans if len(scan.points) >= 3):
        corners = scan.points[KDTree(scan.points).query(scan.points, 3)[1]]
        sides = np.sort(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2))
        rows.append(np.column_stack([np.full(len(sides), scan.time), sides]))
    return np.vstack(rows)


def _plain_shift(
    own: FloatArray, known: FloatArray, gaps: FloatArray, reach: FloatArray
) -> float | None:
    """The shift near the two `gaps` under which `own` rows pair up, as under no other.

    A row begins with its time. Two are a pair if they lie within `reach` in every column.
    """
    if not len(own) or not len(known):
        return None
    own, tree = own[:: 1 + len(own) // SAMPLES], KDTree(known / reach)
    start, end = known[:, 0].min(), known[:, 0].max()

    def closeness(shift: float) -> FloatArray:
        """Above 0 for each row with a partner, of those made while the others looked."""
        moved = _earlier(own, shift)
        moved = moved[(start <= moved[:, 0]) & (moved[:, 0] <= end)] / reach
        return 1 - np.minimum(tree.query(moved, p=np.inf, distance_upper_bound=1)[0], 1)

    def share(shift: float) -> float:
        values = closeness(shift)
        return np.count_nonzero(values) / max(len(values), LEAST_PAIRS)

    tried = np.linspace(gaps.min() - MARGIN, gaps.max() + MARGIN, STEPS).tolist()
    best: float = max(tried, key=lambda shift: closeness(shift).sum())
    if closeness(gaps.mean()).sum() >= AS_GOOD * closeness(best).sum():
        best = float(gaps.mean())
    scale = min((end - start) / (2 * max(DECOYS)), 1.0)
    chance = max(share(0.0), *(share(best + scale * decoy) for decoy in DECOYS))
    is_plain = share(best) >= max(LEAST_RATIO * chance, chance + LEAST_GAIN)
    return best if is_plain and np.count_nonzero(closeness(best)) >= LEAST_PAIRS else None
