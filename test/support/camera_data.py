"""Simulated cameras: upright bodies, drawn through a lens into boxes."""

import numpy as np
from geometry_msgs.msg import PoseWithCovariance
from scipy.spatial.transform import Rotation
from sensor_data import bag_types, header, link, pose, recorded, tf_message
from sensor_msgs.msg import CameraInfo

SIZE, FOCAL = (1280, 720), 700.0
FRAME = "camera_optical_frame"
_OPTICAL = Rotation.from_euler("xyz", (-np.pi / 2, 0, -np.pi / 2))


class Camera:
    """It stands at `place`, and is turned by `rpy` from looking level along x."""

    def __init__(self, place=(0, 0, 2.2), rpy=(0, 0.3, 0), model="plumb_bob", d=(), frame=FRAME):
        self.place, self.model, self.d, self.frame = np.array(place, float), model, d, frame
        self.turn = Rotation.from_euler("xyz", rpy) * _OPTICAL

    @property
    def mount(self):
        return (*self.place.tolist(), *self.turn.as_euler("xyz").tolist())

    def tf(self, time=0.0, parent="map"):
        return tf_message(link(time, parent, self.frame, self.mount[:3], self.mount[3:]))

    def info(self, time=0.0):
        info = CameraInfo(header=header(time, self.frame), width=SIZE[0], height=SIZE[1])
        info.distortion_model, info.d = self.model, [float(each) for each in self.d]
        info.k = [FOCAL, 0.0, SIZE[0] / 2, 0.0, FOCAL, SIZE[1] / 2, 0.0, 0.0, 1.0]
        info.p = np.column_stack([info.k.reshape(3, 3), np.zeros(3)]).ravel()
        return info

    def pixels(self, points):
        """By OpenCV's equations, from (n, 3) places in the world."""
        x, y, z = self.turn.inv().apply(points - self.place).T
        x, y = x / z, y / z
        r2, d = x * x + y * y, [*self.d, *[0] * 8]
        if self.model == "equidistant":
            t = np.arctan(np.sqrt(r2))
            scale = t * (1 + d[0] * t**2 + d[1] * t**4 + d[2] * t**6 + d[3] * t**8) / np.sqrt(r2)
            return np.column_stack([x, y]) * scale[:, None] * FOCAL + np.divide(SIZE, 2)
        scale = (1 + d[0] * r2 + d[1] * r2**2 + d[4] * r2**3) / (1 + d[5] * r2 + d[6] * r2**2)
        u = x * scale + 2 * d[2] * x * y + d[3] * (r2 + 2 * x * x)
        v = y * scale + d[2] * (r2 + 2 * y * y) + 2 * d[3] * x * y
        return np.column_stack([u, v]) * FOCAL + np.divide(SIZE, 2)

    def box(self, x, y, floor=0.0, height=1.7):
        """The corners of a person's box, cut to the image."""
        ring = np.exp(1j * np.linspace(0, 2 * np.pi, 24, endpoint=False))
        rings = [(0.2, 0.0), (0.27, 0.8 * height), (0.08, height)]
        points = [(x + r * c.real, y + r * c.imag, floor + z) for r, z in rings for c in ring]
        pixels = self.pixels(np.array(points)).clip(0, SIZE)
        return np.array([pixels.min(axis=0), pixels.max(axis=0)])

    def boxes(self, time, corners, name="person", score=0.9):
        """A Detection2DArray, as rosbags gives it."""
        kinds = {k.removeprefix("vision_msgs/msg/"): v for k, v in bag_types().types.items()}
        head, unset = recorded(header(time, self.frame)), PoseWithCovariance(pose=pose((0, 0, 0)))
        result = kinds["ObjectHypothesisWithPose"](
            kinds["ObjectHypothesis"](name, score), recorded(unset)
        )
        detections = []
        for low, high in corners:
            centre = kinds["Pose2D"](kinds["Point2D"](*(low + high) / 2), 0.0)
            box = kinds["BoundingBox2D"](centre, *(high - low))
            detections.append(kinds["Detection2D"](head, [result], box, ""))
        return kinds["Detection2DArray"](head, detections)
