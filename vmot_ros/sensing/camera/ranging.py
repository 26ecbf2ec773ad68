"""Where an object stands, from its box in one image.

Three things tell its range: where its foot meets the ground, how high its top is, and how wide it
is. Their likelihood is taken on a grid of ranges, whose mean and variance are the result. An edge
at the image's border only says that the object reaches at least so far.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from vmot_ros.sensing.camera.bodies import Body
from vmot_ros.sensing.camera.silhouettes import Silhouettes
from vmot_ros.types import FloatArray

GRID_STEP = 0.025  # of the range; and of half a metre, close to the camera
RANGES = 0.5 * np.sinh(GRID_STEP * np.arange(0.5, 284))  # m, up to 300
EDGE_SIGMA = 0.02  # of a box's edge, in the object's height
PIXEL_SIGMA = 1.0  # px, likewise
BORDER_SIGMA = 0.1  # by which a box that is cut falls short of the border, in its own height
CENTRE_SIGMA = 0.14  # of an object's middle across the ray, in its box's width
BEARING_SIGMA = 0.005  # rad, of the camera's heading
ROUNDNESS = 0.35  # the depth of an object of unknown class, in its width
# A foot may be hidden, so that its edge is a guess. More often, if a nearer box covers it.
HIDDEN_FOOT_SIGMA = 0.25  # in the object's height
HIDDEN_CHANCE, COVERED_HIDDEN_CHANCE = 0.01, 0.2
# The object may stand on other ground, such as a hill or a stair.
HILL_CHANCE, HILL_SIGMA, STAIR_SIGMA = 0.02, 0.06, 0.3  # its chance; rad; m
# Or it may not be of the usual size for its class, as a child or someone who sits is not.
ODD_CHANCE, ODD_SIGMA = 0.02, 0.25  # its chance; in the usual height
UNMEASURED = 1.0  # rad², the variance of an angle that says nothing


class Ground(NamedTuple):
    """A plane on which the objects may stand."""

    turn: FloatArray  # (3, 3), from the optical frame to one whose z is the plane's normal
    height: float  # m, of the camera above it
    sigma: float = 0.0  # m, of that height
    slope_sigma: float = 0.012  # rad, of the plane and of the camera's tilt


class Places(NamedTuple):
    """Where each box's object is, in the level frame about the camera."""

    ranges: FloatArray  # m, along the ground
    bearings: FloatArray  # rad
    along: FloatArray  # m², the variance along the bearing
    across: FloatArray  # m²
    heights: FloatArray  # m, of the box's middle above the camera
    evidence: FloatArray  # the log-likelihood of the box, up to a constant


def locate_boxes(seen: Silhouettes, bodies: FloatArray, ground: Ground) -> Places:
    """`bodies` has the fields of a Body for each box; NaN where its class does not tell them."""
    body = Body(*bodies.T[:, :, None])
    likelihoods = _likelihoods(Silhouettes._make(each[:, None] for each in seen), body, ground)
    totals = likelihoods.sum(axis=1) + 1e-300
    ranges = likelihoods @ RANGES / totals
    along = likelihoods @ RANGES**2 / totals - ranges**2 + (GRID_STEP * ranges) ** 2 / 12
    along[totals < 1e-6] = math.inf  # no range fits

    middles = (seen.feet + seen.tops) / 2
    distances = np.minimum(ranges / np.maximum(np.sin(middles), 1e-3), ranges + ground.height)
    widths, usual = seen.widths * distances, bodies[:, Body._fields.index("width")]
    # What the border cuts off may be anything up to the rest of a wide object of its class.
    is_cut = seen.is_left_cut | seen.is_right_cut
    missing = is_cut * np.where(np.isnan(usual), widths, np.fmax(usual - widths, usual / 3))
    shifts = missing / 2 * (1.0 * seen.is_left_cut - seen.is_right_cut)
    across = (CENTRE_SIGMA * np.fmax(widths, usual / 2)) ** 2 + (missing / 2) ** 2
    across += ((PIXEL_SIGMA * seen.pixels) ** 2 + BEARING_SIGMA**2) * distances**2
    bearings = seen.bearings + np.arctan2(shifts, distances)
    heights = -distances * np.cos(middles)
    return Places(ranges, bearings, np.maximum(along, across), across, heights, np.log(totals))


def _likelihoods(seen: Silhouettes, body: Body, ground: Ground) -> FloatArray:
    """(boxes, RANGES). The fields of `seen` and `body` are columns."""
    above, is_unknown = ground.height, np.isnan(body.height)
    distances = np.hypot(RANGES, above)
    size = np.where(
        is_unknown, np.fmax(seen.tops - seen.feet, seen.widths) * distances, body.height
    )
    depth = np.where(is_unknown, ROUNDNESS * seen.widths * distances, body.depth)
    depth_sigma = np.where(is_unknown, depth / 2, body.depth_sigma)
    near = RANGES - depth
    # From above, the top's far side shows as its edge. Things narrow towards their tops.
    far = RANGES + np.sign(above - size) * depth / 3
    foot_misfit = seen.feet - np.arctan2(near, above)
    top_misfit = seen.tops - np.arctan2(far, above - size)

    # The angles by which each edge moves for a metre up, and for a metre away.
    foot_square, top_square = near**2 + above**2 + 1e-4, far**2 + (above - size) ** 2 + 1e-4
    foot_up, top_up, foot_away = near / foot_square, far / top_square, above / foot_square
    edge, blur = (EDGE_SIGMA * size) ** 2, (PIXEL_SIGMA * seen.pixels) ** 2
    foot = edge / foot_square + blur + (foot_away * depth_sigma) ** 2
    top = edge / top_square + blur + ((above - size) / top_square * depth_sigma) ** 2
    top += (top_up * np.nan_to_num(body.height_sigma)) ** 2
    level = ground.sigma**2 + (ground.slope_sigma * RANGES) ** 2  # m², which both edges share

    top = top + UNMEASURED * is_unknown
    hidden = np.where(seen.is_foot_covered, COVERED_HIDDEN_CHANCE, HIDDEN_CHANCE) * ~is_unknown
    hill = level + (HILL_SIGMA * RANGES) ** 2 + STAIR_SIGMA**2
    odd = top + (ODD_SIGMA * size * top_up) ** 2

    def both(foot: FloatArray, top: FloatArray, level: FloatArray) -> FloatArray:
        a, b, c = foot + level * foot_up**2, level * foot_up * top_up, top + level * top_up**2
        volume = a * c - b * b
        misfit = c * foot_misfit**2 - 2 * b * foot_misfit * top_misfit + a * top_misfit**2
        return np.exp(-0.5 * misfit / volume) / np.sqrt(volume)

    edges = (
        (1 - hidden) * both(foot, top, level)
        + hidden * both(foot + (HIDDEN_FOOT_SIGMA * size) ** 2 / foot_square, top, level)
        + HILL_CHANCE * ~is_unknown * both(foot, top, hill)
        + ODD_CHANCE * both(foot, odd, level)
    )
    shortfall = (BORDER_SIGMA * (seen.tops - seen.feet)) ** 2 + blur
    at_foot, at_top = _density(seen.foot_gaps, shortfall), _density(seen.top_gaps, shortfall)
    if max(at_foot.max(), at_top.max()) > 1e-3:
        foot, top, odd = foot + level * foot_up**2, top + level * top_up**2, odd + hill * top_up**2
        foot_cut = at_foot * ndtr((foot_misfit - seen.foot_gaps) / np.sqrt(foot))
        top_cut = at_top * ~is_unknown * ndtr(-(top_misfit + seen.top_gaps) / np.sqrt(top))
        top_alone = _density(top_misfit, top) + ODD_CHANCE * _density(top_misfit, odd)
        edges += foot_cut * (top_alone + top_cut) + top_cut * _density(foot_misfit, foot)
    widths = seen.widths * np.hypot(RANGES, above - size / 2)
    wide = np.nan_to_num(np.log(widths / body.width) / body.width_sigma)
    wide = np.where(seen.is_left_cut | seen.is_right_cut, np.maximum(wide, 0), wide)
    return edges * (1 + wide**2 / 4) ** -2.5  # Student's t, since neighbours cut boxes too


def _density(misfits: FloatArray, variances: FloatArray) -> FloatArray:
    """That of a normal distribution, times √(2π)."""
    return np.exp(-0.5 * misfits**2 / variances) / np.sqrt(variances)
