"""A detector's boxes in an image, as arrays."""

import math
from typing import Any

import numpy as np

from vmot_ros.sensing.readers.objects import class_of, probabilities, score_of
from vmot_ros.sensing.readers.reading import Reading


def read_image_boxes(message: Any, *, logit_scores: bool = False) -> Reading:
    """Each box of a Detection2DArray, with the name and the score of its likeliest class.

    The points are NaN until a Camera has placed them.
    """
    complaints: dict[str, str] = {}
    boxes, scores, classes = [], [], []
    for detection in message.detections:
        box = detection.bbox
        centre = getattr(box.center, "position", box.center)  # a Pose2D had x and y until Galactic
        if not (math.isfinite(sum((centre.x, centre.y, box.center.theta, box.size_x, box.size_y)))
                and min(box.size_x, box.size_y) > 0):  # fmt: skip
            complaints["empty"] = "a box has no size, or is not a number, so it is left out"
            continue
        cos, sin = abs(math.cos(box.center.theta)), abs(math.sin(box.center.theta))
        size = cos * box.size_x + sin * box.size_y, sin * box.size_x + cos * box.size_y
        best = max(detection.results, key=score_of, default=None)
        boxes.append((centre.x, centre.y, *size))
        scores.append(math.nan if best is None else score_of(best))
        classes.append("" if best is None else class_of(best, complaints))
    chances = probabilities(np.array(scores), complaints, are_logits=logit_scores)
    return Reading(
        np.full((3, len(boxes)), np.nan),
        polar=True,
        objects=True,
        scores=chances,
        classes=np.array(classes, dtype=np.str_),
        image_boxes=np.array(boxes, np.float64).reshape(-1, 4),
        complaints=tuple(complaints.items()),
    )
