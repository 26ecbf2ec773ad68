"""RViz and Foxglove markers, for the live nodes and for recordings alike.

A Painter turns tracks, truth, scans and the network into Shapes. `marker_array` makes one message
of any list of them, from the message classes that it is given: rclpy's or rosbags'.
"""

import colorsys
import math
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from vmot_ros.core.types import Estimate, FloatArray, Pose, Scan
from vmot_ros.scenario import Scenario, Truth

# The constants of visualization_msgs/Marker.
ARROW, CYLINDER, LINE_STRIP, LINE_LIST, SPHERE_LIST, POINTS, TEXT = 0, 3, 4, 5, 7, 8, 9
ADD, DELETEALL = 0, 3

Colour = tuple[float, float, float, float]
TRUTH_COLOUR = (1.0, 1.0, 1.0, 0.6)
DETECTION_COLOUR = (0.7, 0.7, 0.7, 0.8)
SENSOR_COLOUR = (0.3, 0.7, 1.0, 1.0)
VIEW_COLOUR = (0.3, 0.7, 1.0, 0.35)
LINK_COLOUR = (1.0, 0.8, 0.3, 0.35)

SIGMAS_95 = math.sqrt(-2 * math.log(0.05))  # the radius that holds 95% of a plane's Gaussian
LINES_PER_SPAN = 800  # line widths across the scene: a line is about a pixel of the whole view
TEXT_HEIGHT = 12  # line widths
SPAN_SIGMAS = 300  # the span of a scene that states no area, in σ of the noise
LABEL_DIGITS = 5
TRAIL_POINTS = 25
TRAIL_TIME = 5.0  # s, or TRAIL_POINTS periods where that is longer
ARROW_TIME = 1.0  # s of motion that a velocity arrow shows, or ARROW_PERIODS where that is longer
ARROW_PERIODS = 3


@dataclass(frozen=True, eq=False)
class Shape:
    """The content of one marker. Lengths are metres in the world frame."""

    namespace: str
    type: int
    colour: Colour
    scale: tuple[float, float, float]
    pose: Pose = field(default_factory=Pose)
    points: FloatArray | None = None  # (n, 2)
    text: str = ""


class MessageClasses(NamedTuple):
    """Constructors of the messages of these names. Each takes its fields by keyword."""

    MarkerArray: Callable[..., Any]
    Marker: Callable[..., Any]
    Pose: Callable[..., Any]
    Point: Callable[..., Any]
    Quaternion: Callable[..., Any]
    Vector3: Callable[..., Any]
    ColorRGBA: Callable[..., Any]


def marker_array(shapes: Iterable[Shape], header: Any, classes: MessageClasses) -> Any:
    """A topic's whole picture. It begins by clearing the last, so a lost message leaves nothing."""
    markers: list[Any] = []
    counts: dict[str, int] = defaultdict(int)
    for shape in [Shape("", ARROW, (0.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)), *shapes]:
        x, y, yaw = map(float, shape.pose)
        turn = classes.Quaternion(x=0.0, y=0.0, z=math.sin(yaw / 2), w=math.cos(yaw / 2))
        points = [] if shape.points is None else shape.points.tolist()
        marker = classes.Marker(
            header=header,
            ns=shape.namespace,
            id=counts[shape.namespace],  # an int32, which a track's id would not fit
            type=shape.type,
            action=ADD if markers else DELETEALL,
            pose=classes.Pose(position=classes.Point(x=x, y=y, z=0.0), orientation=turn),
            scale=classes.Vector3(**dict(zip("xyz", map(float, shape.scale), strict=True))),
            color=classes.ColorRGBA(**dict(zip("rgba", shape.colour, strict=True))),
            points=[classes.Point(x=float(x), y=float(y), z=0.0) for x, y in points],
            text=shape.text,
        )
        markers.append(marker)
        counts[shape.namespace] += 1
    return classes.MarkerArray(markers=markers)


def short_id(track_id: int) -> str:
    """The id, or its last digits, by which it can be found in the tracks."""
    digits = str(track_id)
    return digits if len(digits) <= LABEL_DIGITS else "*" + digits[-LABEL_DIGITS:]


def track_colour(track_id: int, alpha: float = 1.0) -> Colour:
    """The same at every node."""
    hue = zlib.crc32(str(track_id).encode()) / 2**32
    return (*colorsys.hsv_to_rgb(hue, 0.7, 1.0), alpha)


def scene_square(scenario: Scenario) -> tuple[FloatArray, float]:
    """The centre (2,) and side of a square around the scenario's sensors, areas and targets."""
    sensors = scenario.sensors.values()
    places = [np.array([sensor.pose[:2] for sensor in sensors])]
    views = [view.outline(s.pose) for s in sensors for view in (s.view, s.area) if view]
    if scenario.known_targets is not None:
        places.append(scenario.known_targets.means[:, :2])
    corners = np.concatenate(places + views)
    low, high = corners.min(axis=0), corners.max(axis=0)
    side = float((high - low).max())
    if not views:
        sigmas = [s.polar_noise[0] if s.polar_noise else s.noise.max() ** 0.5 for s in sensors]
        side = max(side, SPAN_SIGMAS * float(np.median(sigmas)))
    return (low + high) / 2, side


class Painter:
    """Makes shapes in sizes that suit one scenario, be it a room or a city."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._line = scene_square(scenario)[1] / LINES_PER_SPAN
        self._arrow_time = max(ARROW_TIME, ARROW_PERIODS * scenario.period)
        self._trail_step = max(TRAIL_TIME / TRAIL_POINTS, scenario.period)
        self._past: deque[Estimate] = deque(maxlen=TRAIL_POINTS)

    def remember(self, estimate: Estimate) -> None:
        """Keep one node's estimate for the trails. Cheap enough to call while nobody watches."""
        if self._past and estimate.time < self._past[-1].time:
            self._past.clear()
        slack = self._scenario.period / 2
        if not self._past or estimate.time - self._past[-1].time > self._trail_step - slack:
            self._past.append(estimate)

    def tracks(self, estimate: Estimate) -> list[Shape]:
        """Each track's place, id, 95% ellipse, extent, velocity and trail."""
        self.remember(estimate)
        trails = defaultdict(list)
        for past in [*(past for past in self._past if past.time < estimate.time), estimate]:
            for track_id, place in zip(past.ids.tolist(), past.means[:, :2].tolist(), strict=True):
                trails[track_id].append(place)
        line = self._line
        shapes = []
        for row, track_id in enumerate(estimate.ids.tolist()):
            place, velocity = estimate.means[row, :2], estimate.means[row, 2:]
            x, y = place
            colour = track_colour(track_id)
            dot = (3 * line, 3 * line, line)
            shapes.append(Shape("position", CYLINDER, colour, dot, Pose(x, y)))
            shapes.append(self._label("id", short_id(track_id), place, colour))
            for namespace, matrix, alpha, height in (
                ("covariance", estimate.covariances[row, :2, :2], 0.45, line / 2),
                ("extent", estimate.extents[row], 0.2, line / 4),
            ):
                *axes, yaw = _ellipse(matrix)
                if axes[0] > 0:
                    scale = (axes[0], max(axes[1], line / 2), height)
                    faint = track_colour(track_id, alpha)
                    shapes.append(Shape(namespace, CYLINDER, faint, scale, Pose(x, y, yaw)))
            step = velocity * self._arrow_time
            if (length := math.hypot(*step)) > line:
                scale = (line, 3 * line, min(4 * line, length / 2))
                ends = np.array([place, place + step])
                shapes.append(Shape("velocity", ARROW, colour, scale, points=ends))
            if len(trail := trails[track_id]) > 1:
                faint = track_colour(track_id, 0.6)
                shapes.append(self._lines("trail", LINE_STRIP, faint, np.array(trail)))
        return shapes

    def truth(self, truth: Truth) -> list[Shape]:
        return self._dots("truth", SPHERE_LIST, TRUTH_COLOUR, 5, truth.positions)

    def detections(self, scans: Iterable[Scan]) -> list[Shape]:
        points = np.concatenate([np.empty((0, 2)), *(scan.points for scan in scans)])
        return self._dots("detections", POINTS, DETECTION_COLOUR, 2, points)

    def network(self, poses: Mapping[str, Pose] | None = None) -> list[Shape]:
        """Sensors, views and links. A sensor that `poses` lacks stands where the scenario says."""
        sensors = self._scenario.sensors
        poses = {name: (poses or {}).get(name, sensor.pose) for name, sensor in sensors.items()}
        places = {name: np.array(pose[:2]) for name, pose in poses.items()}
        shapes = self._dots("sensors", SPHERE_LIST, SENSOR_COLOUR, 7, np.array([*places.values()]))
        outlines = {}
        for name, sensor in sensors.items():
            shapes.append(self._label("names", name, places[name], SENSOR_COLOUR))
            if view := sensor.coverage:
                outline = view.outline(poses[name])
                outlines[outline.tobytes()] = np.concatenate([outline, outline[:1]])
        shapes += [self._lines("views", LINE_STRIP, VIEW_COLOUR, o) for o in outlines.values()]
        if ends := [places[name] for link in self._scenario.links for name in link]:
            shapes.append(self._lines("links", LINE_LIST, LINK_COLOUR, np.array(ends)))
        return shapes

    def _label(self, namespace: str, text: str, place: FloatArray, colour: Colour) -> Shape:
        height = TEXT_HEIGHT * self._line
        above = Pose(place[0], place[1] + height)
        return Shape(namespace, TEXT, colour, (0.0, 0.0, height), above, text=text)

    def _lines(self, namespace: str, kind: int, colour: Colour, points: FloatArray) -> Shape:
        return Shape(namespace, kind, colour, (self._line, 0.0, 0.0), points=points)

    def _dots(
        self, namespace: str, kind: int, colour: Colour, widths: float, points: FloatArray
    ) -> list[Shape]:
        size = widths * self._line
        return [Shape(namespace, kind, colour, (size,) * 3, points=points)] if len(points) else []


def _ellipse(matrix: FloatArray) -> tuple[float, float, float]:
    """The long and short diameters and the heading of a (2, 2) covariance's 95% ellipse."""
    (xx, xy), (_, yy) = matrix.tolist()
    mean, spread = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * SIGMAS_95 * math.sqrt(max(mean + s, 0.0)) for s in (spread, -spread))
    return long, short, math.atan2(2 * xy, xx - yy) / 2
