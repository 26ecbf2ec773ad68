"""A sensor's pose estimate in a Part, and the observations that a scan's parts hold."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from vmot_ros.network.graph import key_of
from vmot_ros.network.relay.part import POSE_WIDTH, STANCE_WIDTH, Part
from vmot_ros.network.relay.row_filter import Filtered
from vmot_ros.registration.observations import Observations, PoseEstimate
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import Pose


def encode_pose(estimate: PoseEstimate, model: SensorModel, part: Part) -> NDArray[np.float32]:
    """A Part's `stance`: no more of it than the receivers cannot know from the scenario."""
    x, y, yaw = estimate.pose
    values = np.array([x - part.x, y - part.y, yaw, *estimate.offset, *estimate[2:]], np.float32)
    return values if model.is_unsure else values[: POSE_WIDTH * (estimate.pose != model.pose)]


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
