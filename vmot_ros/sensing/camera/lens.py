"""A camera's calibration: from a pixel to its ray in the optical frame."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.types import FloatArray

# How many coefficients each distortion_model has, in OpenCV's order.
BROWN_MODELS = {"plumb_bob": 8, "rational_polynomial": 8, "radtan": 4, "": 8}
FISHEYE_MODELS = {"equidistant": 4, "fisheye": 4, "kannala_brandt": 4}
RADII = 2_000  # in the table by which the radial distortion is undone
WIDEST_PINHOLE, WIDEST_FISHEYE = math.radians(85), math.radians(130)  # from the optical axis
TANGENTIAL_STEPS = 4
LEAST_FOCAL = 2.0  # px; some drivers fill in 1 for a camera that has not been calibrated
WIDEST_VIEW = math.radians(80)  # from the optical axis; four planes can bound no half space


@dataclass(frozen=True)
class Lens:
    """The geometry of the image in which the boxes lie, after any binning and cropping."""

    size: tuple[float, float]  # px: width and height
    focal: tuple[float, float]  # px
    centre: tuple[float, float]  # px
    distortion: tuple[float, ...] = (0.0,) * 8  # k1, k2, p1, p2, k3 to k6; a fisheye's k1 to k4
    is_fisheye: bool = False
    rectification: tuple[float, ...] = (1, 0, 0, 0, 1, 0, 0, 0, 1)  # from the optical frame
    centre_of_projection: tuple[float, float, float] = (0.0, 0.0, 0.0)  # m, of a stereo pair's eye

    @classmethod
    def of(cls, info: Any, *, rectified: bool) -> "Lens":
        """From a sensor_msgs/CameraInfo, for its raw image or for the `rectified` one."""
        k, p, r, d = (_numbers(info, name) for name in "kprd")
        if not (d.any() or (k.any() and p.any())):  # with no distortion, either serves for both
            rectified = bool(p.any())
        name, (fx, cx, fy, cy) = ("P", p[[0, 2, 5, 6]]) if rectified else ("K", k[[0, 2, 4, 5]])
        if not (min(fx, fy) > LEAST_FOCAL and math.isfinite(fx + fy + cx + cy)):
            raise InputError(
                f"the calibration is empty, since its {name} has no focal length; calibrate the "
                "camera, and give its driver the file as camera_info_url"
            )
        roi = info.roi
        width, height = roi.width or info.width, roi.height or info.height
        if not (width and height):
            raise InputError("the calibration has no width or height of the image")
        across, down = max(info.binning_x, 1), max(info.binning_y, 1)
        pixels = (
            (width / across, height / down),
            (fx / across, fy / down),
            ((cx - roi.x_offset) / across, (cy - roi.y_offset) / down),
        )
        if not rectified:
            return cls(*pixels, *_distortion(info.distortion_model, d))
        turn = r if abs(np.linalg.det(r.reshape(3, 3)) - 1) < 0.01 else np.eye(3).ravel()
        eye = np.nan_to_num([-p[3] / fx, -p[7] / fy, 0.0], posinf=0.0, neginf=0.0)
        # The right eye of a stereo pair shares the left one's frame, in which P places it.
        x, y, z = eye @ turn.reshape(3, 3)
        return cls(*pixels, rectification=tuple(turn), centre_of_projection=(x, y, z))

    def rays(self, pixels: FloatArray) -> FloatArray:
        """The unit vector (n, 3) in the optical frame along which each of (n, 2) pixels looks."""
        seen = (pixels - self.centre) / self.focal @ (1, 1j)
        radial, (p1, p2) = seen, self.distortion[2:4]
        for _ in range(TANGENTIAL_STEPS if (p1 or p2) and not self.is_fisheye else 0):
            ideal = np.tan(self._off_axis(radial)) * np.exp(1j * np.angle(radial))
            x, y, square = ideal.real, ideal.imag, np.abs(ideal) ** 2
            radial = seen - 2 * (p2 * x + p1 * y) * ideal - complex(p2, p1) * square
        angles = self._off_axis(radial)
        aside = np.sin(angles) * np.exp(1j * np.angle(radial))
        rays = np.column_stack([aside.real, aside.imag, np.cos(angles)])
        return rays @ np.reshape(self.rectification, (3, 3))

    @cached_property
    def frustum(self) -> FloatArray:
        """Inward normals (4, 3) of the planes through the middles of the image's sides."""
        (width, height), (cx, cy) = self.size, self.centre
        rays = self.rays(np.array([[0, cy], [width, cy], [cx, 0], [cx, height]]))
        axes, rows = np.array([0, 0, 1, 1]), np.arange(4)
        angles = np.arctan2(rays[rows, axes], rays[:, 2]).clip(-WIDEST_VIEW, WIDEST_VIEW)
        normals = np.zeros((4, 3))
        normals[rows, axes], normals[:, 2] = np.cos(angles), -np.sin(angles)
        return normals * [[1], [-1], [1], [-1]]

    def _off_axis(self, distorted: np.ndarray) -> FloatArray:
        return np.interp(np.abs(distorted), *self._radii)

    @cached_property
    def _radii(self) -> tuple[FloatArray, FloatArray]:
        """Distorted radii and their angles from the axis, as far as the polynomial still rises."""
        polynomial = np.polynomial.polynomial.polyval
        angles = np.linspace(0, WIDEST_FISHEYE if self.is_fisheye else WIDEST_PINHOLE, RADII)
        if self.is_fisheye:
            radii = angles * polynomial(angles**2, (1, *self.distortion[:4]))
        else:
            k1, k2, _, _, k3, *below = self.distortion
            ideal = np.tan(angles)
            radii = (
                ideal * polynomial(ideal**2, (1, k1, k2, k3)) / polynomial(ideal**2, (1, *below))
            )
        count = 1 + int(np.logical_and.accumulate(np.diff(radii) > 0).sum())
        return radii[:count], angles[:count]


def _numbers(info: Any, name: str) -> FloatArray:
    """A field, which ROS 1 spells as a capital."""
    return np.asarray(getattr(info, name if hasattr(info, name) else name.upper()), np.float64)


def _distortion(model: str, values: FloatArray) -> tuple[tuple[float, ...], bool]:
    model = model.strip().lower()
    if not np.isfinite(values).all():
        raise InputError("a coefficient of the calibration's distortion is not a number")
    count = (BROWN_MODELS | FISHEYE_MODELS).get(model, 0)
    if values[count:].any():
        raise InputError(
            f'the distortion_model "{model}" with {len(values)} coefficients is not one of '
            "plumb_bob, rational_polynomial and equidistant; detect in the rectified image, and "
            "set `rectified: true`"
        )
    return (*values.tolist(), *[0.0] * 8)[:8], model in FISHEYE_MODELS
