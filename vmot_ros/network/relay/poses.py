"""A sensor's stance in a Part, and the glances that a scan's parts hold."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from vmot_ros.network.graph import key_of
from vmot_ros.network.relay.part import POSE_WIDTH, STANCE_WIDTH, Part
from vmot_ros.registration.observations import Glance, Stance
from vmot_ros.tracking.models import SensorModel
from vmot_ros.tracking.update.contributions import Rows
from vmot_ros.tracking.update.row_filter import Step
from vmot_ros.types import Pose


def to_stance_array(stance: Stance, model: SensorModel, part: Part) -> NDArray[np.float32]:
    """A Part's `stance`: no more of it than the receivers cannot know from the scenario."""
    x, y, yaw = stance.pose
    values = np.array([x - part.x, y - part.y, yaw, *stance.offset, *stance[2:]], np.float32)
    return values if model.is_unsure else values[: POSE_WIDTH * (stance.pose != model.pose)]


def stance_of(part: Part, model: SensorModel) -> Stance:
    if not len(part.stance):
        return Stance(model.pose)
    x, y, yaw, *rest = part.stance[:STANCE_WIDTH].tolist()
    pose = Pose(part.x + x, part.y + y, yaw)
    return Stance(pose, Pose(*rest[:3]), *rest[3:]) if rest else Stance(pose)


def glances_of(
    parts: Sequence[Part], rows: Rows, step: Step, sensors: Mapping[str, SensorModel]
) -> Iterator[Glance]:
    """Each sensor's glance, from one scan's parts, their rows, and the update that they made."""
    assert step.state.time is not None
    tracks = step.prior.changed(means=step.beliefs.means, covariances=step.beliefs.covariances)
    rows = rows.changed(ids=step.state.aliases.resolve(rows.ids))
    for name, part in {part.origin: part for part in parts if part.origin in sensors}.items():
        own = rows.take(rows.origins == key_of(name))
        yield Glance.of(name, step.state.time, stance_of(part, sensors[name]), own, tracks)
