"""A sensor's pose estimate and calibration in a Part, and the observations that parts hold."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from vmot_ros.limits import MAX_TIME
from vmot_ros.network.graph import key_of
from vmot_ros.network.relay.part import POSE_WIDTH, STANCE_WIDTH, Part
from vmot_ros.network.relay.row_filter import Filtered
from vmot_ros.registration.calibration import FRAMES, Calibration
from vmot_ros.registration.observations import Observations, PoseEstimate
from vmot_ros.tracking.measurement.views import Sector
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import Pose

CALIBRATED = 4096.0  # the first further value of a stance, where a calibration follows
UNCALIBRATED = Calibration()


def encode_pose(
    estimate: PoseEstimate,
    model: SensorModel,
    part: Part,
    calibration: Calibration = UNCALIBRATED,
    is_open: bool = False,
) -> NDArray[np.float32]:
    """A Part's `stance`: no more of it than the receivers cannot know from the scenario."""
    x, y, yaw = estimate.pose
    values = np.array([x - part.x, y - part.y, yaw, *estimate.offset, *estimate[2:]], np.float32)
    clock = float(np.float32(calibration.clock))
    half_angle = model.view.half_angle if is_open and isinstance(model.view, Sector) else 0.0
    more = [half_angle, clock, calibration.clock - clock, calibration.scale - 1, calibration.frame]
    if any(more):
        return np.concatenate([values, [CALIBRATED], np.trim_zeros(more, "b")], dtype=np.float32)
    if model.is_unsure or estimate.is_unsure:
        return values
    return values[: POSE_WIDTH * (is_open or estimate.pose != model.pose)]


def decode_calibration(part: Part) -> Calibration:
    if (more := _further_values(part)) is None:
        return UNCALIBRATED
    return Calibration(round(more[1] + more[2], 6), round(1 + more[3], 6), int(more[4]))


def decode_half_angle(part: Part) -> float:
    """Of the sensor's view; 0 if it has not said."""
    return more[0] if (more := _further_values(part)) else 0.0


def _further_values(part: Part) -> list[float] | None:
    if len(part.stance) <= STANCE_WIDTH or part.stance[STANCE_WIDTH] != CALIBRATED:
        return None
    half_angle, high, low, scale, frame = more = [
        *part.stance[STANCE_WIDTH + 1 :].tolist(),
        *[0.0] * 5,
    ][:5]
    is_sound = 0 <= half_angle < math.tau and abs(high + low) <= MAX_TIME and abs(scale) < 0.5
    return more if is_sound and 0 <= frame < FRAMES else None


def decode_pose(part: Part, model: SensorModel) -> PoseEstimate:
    if not len(part.stance):
        return PoseEstimate(model.pose)
    x, y, yaw, *rest = part.stance[:STANCE_WIDTH].tolist()
    pose = Pose(part.x + x, part.y + y, yaw)
    return PoseEstimate(pose, Pose(*rest[:3]), *rest[3:]) if rest else PoseEstimate(pose)


def observations_of(
    parts: Sequence[Part],
    rows: Contributions,
    filtered: Filtered,
    sensors: Mapping[str, SensorModel],
) -> Iterator[Observations]:
    """Each sensor's observations, from one scan's parts, their rows, and their update."""
    step, state = filtered
    assert state.time is not None
    tracks = step.prior.changed(means=step.posterior.means, covariances=step.posterior.covariances)
    rows = rows.changed(ids=state.aliases.resolve(rows.ids))
    for name, part in {part.origin: part for part in parts if part.origin in sensors}.items():
        own = rows.take(rows.origins == key_of(name))
        yield Observations.of(name, state.time, decode_pose(part, sensors[name]), own, tracks)
