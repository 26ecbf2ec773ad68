"""Boxes in pixels as angles about the vertical, whichever way the camera is turned."""

from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.types import BoolArray, FloatArray

BORDER = 0.1  # of half a box's width: a side so near to the border, on either side, is cut by it
ASKEW = 0.5  # the least sine of the angle at which a direction is taken to meet a border
FOOT_SPREAD = 0.15  # of a box's width, to each side: where another box may cover its feet
_STEPS = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])[:, None]


class Silhouettes(NamedTuple):
    """The directions of some boxes. Angles are in rad, and each field has a row for each box."""

    bearings: FloatArray  # of the middle, counter-clockwise
    feet: FloatArray  # from straight down, towards the bearing
    tops: FloatArray  # likewise
    widths: FloatArray
    pixels: FloatArray  # the angle of one
    foot_gaps: FloatArray  # from that edge on to the image's border; negative if it lies beyond
    top_gaps: FloatArray
    is_left_cut: BoolArray  # by the border
    is_right_cut: BoolArray
    is_foot_covered: BoolArray  # by the box of something nearer

    @classmethod
    def of(cls, boxes: FloatArray, lens: Lens, turn: FloatArray) -> "Silhouettes":
        """`boxes` are (n, 4): centre and size. `turn` leads from the optical frame to a level one.

        The vertical through a box's middle leaves the box at the foot and at the top.
        """
        centres, halves = boxes[:, :2], boxes[:, 2:] / 2

        def rays(pixels: FloatArray) -> FloatArray:
            return (lens.rays(pixels.reshape(-1, 2)) @ turn.T).reshape(len(pixels), -1, 3)

        middle, *beside = rays(centres + _STEPS)
        bearings = np.arctan2(middle[:, 1], middle[:, 0])
        ahead = np.column_stack([np.cos(bearings), np.sin(bearings)])
        steps = np.array(beside) - middle
        # The way in the image along which the bearing stays the same, and that across it.
        leftwards = (steps[..., 1] * ahead[:, 0] - steps[..., 0] * ahead[:, 1]).T
        upwards = (steps[..., :2] * ahead).sum(axis=2) * -middle[:, 2]
        upwards = (upwards + steps[..., 2] * np.hypot(*middle[:, :2].T)).T
        up = leftwards[:, ::-1] * [1, -1]
        up = _to_edge(up * np.copysign(1, (up * upwards).sum(axis=1))[:, None], halves)
        left = _to_edge(leftwards, halves)
        ends = centres + np.array([-up, up, left, -left])
        directions = rays(ends)
        feet, tops = np.arctan2((directions[:2, :, :2] * ahead).sum(axis=2), -directions[:2, :, 2])
        widths = np.arccos((directions[2] * directions[3]).sum(axis=1).clip(-1, 1))

        outwards = ends - centres
        outwards /= np.linalg.norm(outwards, axis=2, keepdims=True)
        room = np.where(outwards > 0, lens.size - ends, ends)
        gaps = np.where(np.abs(outwards) > ASKEW, room / np.abs(outwards), np.inf).min(axis=2)
        are_cut = np.abs(gaps[2:]) < BORDER * np.linalg.norm(left, axis=1)
        reach = halves + 2 * FOOT_SPREAD * np.abs(left)[:, None]
        covers = (np.abs(ends[0][:, None] - centres) < reach).all(axis=2) & (feet < feet[:, None])
        pixels = np.linalg.norm(steps, axis=2).max(axis=0)
        cuts = gaps[0] * pixels, gaps[1] * pixels, are_cut[0], are_cut[1]
        return cls(bearings, feet, tops, widths, pixels, *cuts, covers.any(axis=1))


def _to_edge(directions: FloatArray, halves: FloatArray) -> FloatArray:
    """The (n, 2) steps along these directions from the middles of boxes to their edges."""
    return directions / np.maximum((np.abs(directions) / halves).max(axis=1), 1e-300)[:, None]
