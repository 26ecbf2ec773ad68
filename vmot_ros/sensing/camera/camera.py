"""One camera: its calibration, its ground and its view, by which it places its boxes."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vmot_ros.sensing.camera.bodies import UNKNOWN_BODY, body_of
from vmot_ros.sensing.camera.footprint import footprint
from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.sensing.camera.ranging import Ground, Places, locate_boxes
from vmot_ros.sensing.camera.silhouettes import Silhouettes
from vmot_ros.sensing.geometry import from_pose, invert, to_pose
from vmot_ros.sensing.pose.placement import OPTICAL, Placement, is_optical
from vmot_ros.sensing.readers.reading import Reading
from vmot_ros.types import BoolArray, CameraView, FloatArray, Pose

LOWEST_CAMERA = 0.05  # m; one that is lower has been given no height
UNKNOWN_HEIGHT, UNKNOWN_HEIGHT_SIGMA = 1.2, 3.0  # m
UNEVEN_SIGMA, UNEVEN_SLOPE_SIGMA = 0.2, 0.04  # m and rad, of ground that is only roughly a plane
VAGUEST = 0.5  # σ of a range over that range, beyond which a box of unknown class is of no use
NEAR = 2.0  # m, the least range by which that is judged
COMPARED_EVERY = 5  # images, in one of which the other grounds are tried
FORGETTING = 0.95  # weight left to the past at each of those
DECISIVE_EVIDENCE = 15.0  # nats, by which another ground must fit better to be taken
MOST_EVIDENCE = 3.0  # nats, of one box for or against a ground
VIEW_TOLERANCE = 0.03  # rad of tilt, or share of the height, for which a view is kept
OVERHANG = 0.25  # of the image's size, by which a box's middle may lie outside it

Report = Callable[[str, str], None]  # the kind of a problem, and its text


class Camera:
    """Places the boxes of one camera's images, and says what it sees.

    The ground is the plane on which its robot stands, or the world's z = 0, flat or uneven,
    or at an unknown height: whichever explains the boxes best.
    """

    def __init__(self, frame: str, max_range: float | None, report: Report) -> None:
        self._frame, self._max_range, self._report = frame, max_range, report
        self._images = 0
        self._ground = ""  # the name of the one in use
        self._evidence: dict[str, float] = {}  # for each ground, against the one in use
        self._view: tuple[Lens, FloatArray, CameraView] | None = None  # with its tilt and height

    def place(
        self, reading: Reading, lens: Lens, sensor: Placement, body: FloatArray | None
    ) -> tuple[Reading, Placement, CameraView]:
        """The objects in the optical frame, where that frame is, and the view from there.

        `body` is the (4, 4) pose in the world of the robot that carries the camera, if one does.
        """
        pose = optical_pose(
            sensor.sensor @ (np.eye(4) if sensor.message is None else sensor.message), self._frame
        )
        pose[:3, 3] += pose[:3, :3] @ lens.centre_of_projection
        placement = Placement(pose, None, to_pose(pose, 2), pose)
        grounds = _grounds(pose, body)
        if self._ground not in grounds:
            self._ground, self._evidence = next(iter(grounds)), {}
        if len(grounds) == 1:
            self._report(
                "height",
                f"the camera's height is unknown, since its pose has z = {pose[2, 3]:.2f} m; give "
                "it in tf or in `mount`. Until then, ranges come from the sizes of boxes alone",
            )
        reading = self._ranged(reading, lens, grounds)
        return reading, placement, self._view_of(lens, pose, placement.pose, grounds[self._ground])

    def _ranged(self, reading: Reading, lens: Lens, grounds: dict[str, Ground]) -> Reading:
        boxes, classes = reading.image_boxes, reading.classes
        if boxes is None or classes is None or not len(boxes):
            return reading
        is_in_image = self._are_in_image(boxes, lens)
        bodies = np.array([body_of(name) for name in classes.tolist()])

        def located(ground: Ground) -> Places:
            return locate_boxes(Silhouettes.of(boxes, lens, ground.turn), bodies, ground)

        places = {self._ground: located(grounds[self._ground])}
        if self._images % COMPARED_EVERY == 0:
            places |= {name: located(each) for name, each in grounds.items() if name not in places}
            self._choose_ground(places, grounds, ~np.isnan(bodies[:, 0]))
        self._images += 1
        found, ground = places[self._ground], grounds[self._ground]
        turn = ground.turn

        vaguest = (VAGUEST * np.maximum(found.ranges, NEAR)) ** 2
        vaguest *= found.ranges * ground.slope_sigma < VAGUEST * ground.height  # near the horizon
        is_placed = found.along < np.where(np.isnan(bodies[:, 0]), vaguest, math.inf)
        if unknown := [
            n for n in classes[is_in_image & ~is_placed].tolist() if body_of(n) is UNKNOWN_BODY
        ]:
            self._report(
                "size",
                f'a box of the class "{unknown[0]}" is left out: the height of that class is '
                "unknown, and the box's foot is cut off, near or above the horizon, or on ground "
                "of unknown height. If it is a person, give the sensor "
                f'`class_names: {{"{unknown[0]}": person}}`',
            )
        is_placed &= is_in_image
        cos, sin, zeros = np.cos(found.bearings), np.sin(found.bearings), np.zeros(len(boxes))
        ahead, aside = np.array([[cos, sin, zeros], [-sin, cos, zeros]]).swapaxes(1, 2) @ turn
        points = found.ranges[:, None] * ahead + found.heights[:, None] * turn[2]
        covariances = sum(
            np.where(is_placed, variances, 0.0)[:, None, None] * axes[:, :, None] * axes[:, None, :]
            for variances, axes in ((found.along, ahead), (found.across, aside))
        )
        points[~is_placed] = np.nan
        return replace(reading, points=points.T, covariances=covariances, image_boxes=None)

    def _are_in_image(self, boxes: FloatArray, lens: Lens) -> BoolArray:
        if boxes.max() <= 1:
            self._report("scale", "its boxes are shares of the image, but must be in pixels")
            return np.zeros(len(boxes), bool)
        inside = np.abs(boxes[:, :2] / lens.size - 0.5).max(axis=1) < 0.5 + OVERHANG
        if not inside.all():
            self._report(
                "scale",
                f"a box lies outside the calibrated image of {lens.size[0]:g} × {lens.size[1]:g} "
                "pixels; the CameraInfo must be that of the image in which the boxes are given",
            )
        return inside

    def _choose_ground(
        self, places: dict[str, Places], grounds: dict[str, Ground], is_known: BoolArray
    ) -> None:
        used = places[self._ground].evidence
        for name, each in places.items():
            gain = (each.evidence - used)[is_known].clip(-MOST_EVIDENCE, MOST_EVIDENCE).sum()
            self._evidence[name] = FORGETTING * self._evidence.get(name, 0.0) + float(gain)
        best = max(places, key=self._evidence.__getitem__)
        if self._evidence[best] < DECISIVE_EVIDENCE:
            return
        if best == "unknown":
            self._report(
                "height",
                f"the boxes do not fit the camera's height of {grounds[self._ground].height:.2f} m "
                "and its tilt; check them in tf or in `mount`, and that the boxes are in the "
                "calibrated image. Until they fit, ranges come from the sizes of boxes alone",
            )
        lead = self._evidence[best]
        self._ground, self._evidence = best, {n: e - lead for n, e in self._evidence.items()}

    def _view_of(self, lens: Lens, pose: FloatArray, flat: Pose, ground: Ground) -> CameraView:
        """The same object for as long as the camera keeps its tilt and height."""
        to_flat = from_pose(flat)[:3, :3].T @ pose[:3, :3]
        state = np.concatenate([ground.turn[2], to_flat[1], [math.log(ground.height)]])
        last = self._view
        if last and last[0] == lens and np.abs(state - last[1]).max() < VIEW_TOLERANCE:
            return last[2]
        corners = footprint(lens, ground.turn, ground.height, self._max_range)
        if not len(corners):
            self._report("view", "by its pose, the camera sees no ground; check its orientation")
        self._view = lens, state, CameraView(corners @ (ground.turn @ to_flat.T)[:2, :2])
        return self._view[2]


def optical_pose(pose: FloatArray, frame: str) -> FloatArray:
    """The (4, 4) pose of the optical frame, from that of the `frame` which the messages name.

    Many drivers name the frame of the camera's body, which looks along x.
    """
    return pose if "optical" in frame or is_optical(pose) else pose @ OPTICAL


def _grounds(pose: FloatArray, body: FloatArray | None) -> dict[str, Ground]:
    """The planes that may be the ground, the likeliest first."""
    frames = {"world": pose} if body is None else {"body": invert(body) @ pose, "world": pose}
    grounds = {
        name: Ground(each[:3, :3], float(each[2, 3]))
        for name, each in frames.items()
        if each[2, 3] >= LOWEST_CAMERA
    }
    if body is not None and len(grounds) == 2 and np.allclose(*(f[2] for f in frames.values())):
        del grounds["world"]
    uneven = {
        f"uneven {name}": each._replace(sigma=UNEVEN_SIGMA, slope_sigma=UNEVEN_SLOPE_SIGMA)
        for name, each in grounds.items()
    }
    unknown = Ground(pose[:3, :3], UNKNOWN_HEIGHT, UNKNOWN_HEIGHT_SIGMA, UNEVEN_SLOPE_SIGMA)
    return grounds | uneven | {"unknown": unknown}
