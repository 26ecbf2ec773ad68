"""A detector's messages as arrays, and its boxes as they stand in the world."""

import math
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation
from scipy.special import expit

from vmot_ros.limits import MAX_BOX_SIZE
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.types import FloatArray, class_defect

Triple = tuple[float, float, float]

_NO_TURN = (0.0, 0.0, 0.0, 1.0)
FLAT_BOX = 1.0  # the most depth that a detector makes up for a box in pixels
FAR_APART = 10.0  # m between a box and its object's pose, which no two places in metres explain
WIDEST_BOX = 10.0  # m; a box whose first two sides are both longer is no object's
POSE_SLACK = 1.0  # m by which an object's pose may lie outside its box
LARGEST_LOGIT = 20.0  # a message with a larger score gives percentages
_COMPLAINTS = {
    "pixels": "a box seems to be in pixels, so the pose of its hypothesis is used in its place",
    "no place": "a box seems to be in pixels and its hypothesis has no pose, so it is left out",
    "huge": "a box is flat and huge; if it is in pixels, the detector must give a pose in metres",
    "apart": "a box and the pose of its hypothesis disagree; the centre of the box is used",
}


def read_pose_array(message: Any) -> Reading:
    rows = [_xyz(pose.position) for pose in message.poses]
    return Reading(np.array(rows, dtype=np.float64).reshape(-1, 3).T, objects=True)


def read_boxes(message: Any, *, logit_scores: bool = False) -> Reading:
    """Each box, with the name, the score and the covariance of its likeliest class."""
    count = len(message.detections)
    points, sizes, orientations = np.zeros((3, count)), np.zeros((count, 3)), np.zeros((count, 4))
    covariances, scores, classes = np.zeros((count, 3, 3)), np.full(count, np.nan), [""] * count
    complaints, is_optical = dict[str, str](), "optical" in message.header.frame_id
    for index, detection in enumerate(message.detections):
        pose, size = detection.bbox.center, _xyz(detection.bbox.size)
        best = max(detection.results, key=score_of, default=None)
        place = (0.0, 0.0, 0.0) if best is None else _xyz(best.pose.pose.position)
        if defect := _box_defect(_xyz(pose.position), size, place, is_optical):
            complaints[defect] = _COMPLAINTS[defect]
        if defect == "no place":
            points[:, index] = np.nan
            continue
        if best is not None:
            if defect == "pixels" or not any((*_xyz(pose.position), *size)):  # or left unset
                pose, size = best.pose.pose, (0.0, 0.0, 0.0)
            covariance = np.reshape(best.pose.covariance, (6, 6))[:3, :3]
            if np.isfinite(covariance).all():
                covariances[index] = (covariance + covariance.T) / 2
            scores[index], classes[index] = score_of(best), class_of(best, complaints)
        points[:, index], sizes[index] = _xyz(pose.position), size
        orientations[index] = *_xyz(pose.orientation), pose.orientation.w

    scores = probabilities(scores, complaints, are_logits=logit_scores)
    sizes[~((sizes > 0) & (sizes <= MAX_BOX_SIZE))] = np.nan
    norms = np.linalg.norm(orientations, axis=1)
    norms[~((norms > 0.5) & (norms < 2.0))] = np.nan
    norms[np.isnan(sizes).all(axis=1) & ~orientations[:, :3].any(axis=1)] = np.nan  # the default
    return Reading(
        points,
        objects=True,
        covariances=covariances,
        scores=scores,
        classes=np.array(classes, dtype=np.str_),
        sizes=sizes,
        orientations=orientations / norms[:, None],
        complaints=tuple(complaints.items()),
    )


def _box_defect(centre: Triple, size: Triple, place: Triple, is_optical: bool) -> str | None:
    """A key of _COMPLAINTS. `place` is the position of the box's hypothesis; zeros are unset."""
    if not any((*centre, *size)):
        return None
    is_flat = centre[2] == 0 and size[2] <= FLAT_BOX
    is_huge = min(size[:2]) > WIDEST_BOX
    is_on_lens = is_flat and is_optical  # nothing that a camera sees has no depth
    if not (any(place) and all(map(math.isfinite, place))):
        return "no place" if is_on_lens else "huge" if is_flat and is_huge else None
    distance = math.dist(centre, place)
    if is_on_lens or (distance > FAR_APART and (is_flat or is_huge)):
        return "pixels"
    return "apart" if distance > POSE_SLACK + math.hypot(*size) / 2 else None


def upright_boxes(reading: Reading, turn: FloatArray, heights: FloatArray) -> FloatArray | None:
    """A Scan's (n, 5) boxes. The (3, 3) `turn` leads from the message's frame to the world's.

    Whichever of a box's axes is the most upright gives its height, since a camera's is not z. The
    first of the other two gives its length and heading.
    """
    if reading.sizes is None or reading.orientations is None:
        return None
    if not len(reading.sizes):
        return np.empty((0, 5))
    unknown, rows = np.isnan(reading.orientations[:, 0]), np.arange(len(reading.sizes))
    quaternions = np.where(unknown[:, None], _NO_TURN, reading.orientations)
    axes = turn @ Rotation.from_quat(quaternions).as_matrix()
    order = np.array([[1, 2, 0], [0, 2, 1], [0, 1, 2]])[np.abs(axes[:, 2]).argmax(axis=1)]
    x, y, _ = axes[rows, :, order[:, 0]].T
    headings = np.where(unknown, np.nan, np.arctan2(y, x))
    heights = np.where(np.abs(heights) <= MAX_BOX_SIZE, heights, np.nan)
    return np.column_stack([reading.sizes[rows[:, None], order], headings, heights])


def _xyz(vector: Any) -> Triple:
    return vector.x, vector.y, vector.z


def score_of(result: Any) -> float:
    """The score of a hypothesis, which in ROS 1 and Foxy is the result's own field."""
    return float(getattr(result, "hypothesis", result).score)


def probabilities(
    scores: FloatArray, complaints: dict[str, str], *, are_logits: bool
) -> FloatArray:
    """A detector's scores from 0 to 1, and NaN for those that are unset or no probability."""
    if are_logits:
        return expit(scores)
    if LARGEST_LOGIT < scores[~np.isnan(scores)].max(initial=0.0) <= 100:
        scores = scores / 100
    if len(odd := scores[(scores < 0) | (scores > 1)]):
        complaints["score"] = (
            f"the score {odd[0]:.3g} is not from 0 to 1, and counts as none; if the detector "
            "gives log-odds, set the sensor's `logit_scores: true`"
        )
    return np.where((scores > 0) & (scores <= 1), scores, np.nan)


def class_of(result: Any, complaints: dict[str, str]) -> str:
    """The class of a hypothesis. In Foxy it is called `id`, and in ROS 1 that is a number."""
    hypothesis = getattr(result, "hypothesis", result)
    name = str(hypothesis.class_id if hasattr(hypothesis, "class_id") else hypothesis.id).strip()
    if cause := class_defect(name):
        complaints["class"] = f"{cause}, so its object is taken to have no class"
    return "" if cause else name
