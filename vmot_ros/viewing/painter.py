"""Tracks, truth, scans and the network as the shapes of markers."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

import numpy as np

from vmot_ros.network.graph import Link
from vmot_ros.numerics.linalg import largest_variance, pack, widest_headings
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.text import shortened
from vmot_ros.tracking.models import UNKNOWN, SensorModel
from vmot_ros.types import BoolArray, Correction, Estimate, FloatArray, Pose, Scan
from vmot_ros.viewing import markers
from vmot_ros.viewing.extent import scene_square
from vmot_ros.viewing.footprints import box_corners, complete_boxes, has_box
from vmot_ros.viewing.frames import placed_pose, sensor_poses
from vmot_ros.viewing.labels import GAP, half_sides, label_places
from vmot_ros.viewing.links import LinkState
from vmot_ros.viewing.markers import Shape
from vmot_ros.viewing.style import SIGMAS_95, Colour, Palette, track_colour, track_label

TRUTH_COLOUR = (1.0, 1.0, 1.0, 0.6)
DETECTION_COLOUR = (0.7, 0.7, 0.7, 0.8)
SENSOR_COLOUR = (0.45, 0.78, 1.0, 1.0)
VIEW_COLOUR = (0.45, 0.78, 1.0, 0.3)
MISFIT_COLOUR = (1.0, 0.7, 0.1, 1.0)
LINK_COLOURS: dict[LinkState, Colour] = {
    "unknown": (0.7, 0.7, 0.7, 0.5),
    "up": (*SENSOR_COLOUR[:3], 0.8),
    "one-way": (1.0, 0.7, 0.1, 0.9),
    "down": (1.0, 0.15, 0.15, 0.9),
}

LINES_PER_SPAN = 800  # line widths across the scene: a line is about a pixel of the whole view
TEXT_HEIGHT = 20  # line widths
MANY_SENSORS = 10  # above which their names are smaller, to leave room for the tracks' labels
MANY_TRACKS = 25  # above which their labels are smaller
SMALLER_TEXT = 0.7  # the factor on such a text, and on the figures of a correction
SENSOR_DOT = 7  # line widths
DASH = 6  # line widths, of a link's dashes and of their gaps
MOST_DASHES = 1_000  # in one picture, beyond which they grow
FAULT_WIDTH = 3  # line widths, of a link that is not working
SPACE_WIDTH = 0.6  # of the text's height; RViz's own is about a metre, whatever the height
TRAIL_POINTS = 25
TRAIL_TIME = 5.0  # s, or TRAIL_POINTS periods where that is longer
ARROW_TIME = 1.0  # s of motion that a velocity arrow shows, or ARROW_PERIODS where that is longer
ARROW_PERIODS = 3
MOST_MISFITS = 8  # that are named in one picture


class Painter:
    """Makes shapes in sizes that suit one scenario, be it a room or a city."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._line = scene_square(scenario)[1] / LINES_PER_SPAN
        self._arrow_time = max(ARROW_TIME, ARROW_PERIODS * scenario.period)
        self._trail_step = max(TRAIL_TIME / TRAIL_POINTS, scenario.period)
        self._past: deque[Estimate] = deque(maxlen=TRAIL_POINTS)
        self._palette = Palette()
        names = self._names(sensor_poses(scenario, {}, {}), set())
        self._name_boxes = np.reshape(
            [(n.pose[:2], half_sides(n.text, n.scale[2])) for n in names], (-1, 2, 2)
        )

    def remember(self, estimate: Estimate) -> None:
        """Keep one node's estimate for the trails. Cheap enough to call while nobody watches."""
        self._palette.note(estimate)
        if self._past and estimate.time < self._past[-1].time:
            self._past.clear()
        slack = self._scenario.period / 2
        if not self._past or estimate.time - self._past[-1].time > self._trail_step - slack:
            self._past.append(estimate)

    def tracks(self, estimate: Estimate) -> list[Shape]:
        """Each track's place, label, 95% ellipse, extent or box, velocity and trail."""
        self.remember(estimate)
        trails = defaultdict(list)
        for past in [*(past for past in self._past if past.time < estimate.time), estimate]:
            for track_id, place in zip(past.ids.tolist(), past.means[:, :2].tolist(), strict=True):
                trails[track_id].append(place)
        boxes, is_boxed = complete_boxes(estimate), has_box(estimate)
        shapes = []
        for row, track_id in enumerate(estimate.ids.tolist()):
            shapes += self._track(estimate, row, boxes[row] if is_boxed[row] else None)
            if len(trail := trails[track_id]) > 1:
                faint = self._colour(track_id, 0.6)
                shapes.append(self._lines("trail", markers.LINE_STRIP, faint, np.array(trail)))
        return shapes + self._ids(estimate, boxes, is_boxed)

    def truth(self, truth: Truth) -> list[Shape]:
        return self._dots("truth", markers.SPHERE_LIST, TRUTH_COLOUR, 5, truth.positions)

    def detections(self, scans: Iterable[Scan]) -> list[Shape]:
        points = np.concatenate([np.empty((0, 2)), *(scan.points for scan in scans)])
        return self._dots("detections", markers.POINTS, DETECTION_COLOUR, 2, points)

    def misfits(self, causes: Mapping[str, str], beside: Pose) -> list[Shape]:
        """A line of text for each sensor that is set aside, with its cause."""
        names = sorted(causes)
        lines = [f"{shortened(name)} set aside: {causes[name]}" for name in names[:MOST_MISFITS]]
        if len(names) > MOST_MISFITS:
            lines.append(f"and {len(names) - MOST_MISFITS} more")
        # The first line below a sensor is that of its correction.
        place = np.array([beside.x, beside.y - TEXT_HEIGHT * self._line])
        text = "\n".join(lines)
        return [self._note("misfits", text, place, MISFIT_COLOUR)] if lines else []

    def network(
        self,
        poses: Mapping[str, Pose] | None = None,
        corrections: Mapping[str, Correction] | None = None,
        link_states: Mapping[Link, LinkState] | None = None,
    ) -> list[Shape]:
        """Sensors, views, links and pose corrections. `poses` are those that the sensors report.

        A sensor with neither a pose nor a correction stands where the scenario says. One whose
        origin is still unknown is left out, with its links.
        """
        sensors, corrections = self._scenario.sensors, corrections or {}
        poses = sensor_poses(self._scenario, poses or {}, corrections)
        places = {name: np.array(pose[:2]) for name, pose in poses.items()}
        dots = np.array([*places.values()])
        shapes = self._dots("sensors", markers.SPHERE_LIST, SENSOR_COLOUR, SENSOR_DOT, dots)
        outlines = {}
        links = [link for link in self._scenario.links if all(name in poses for name in link)]
        states = {link: (link_states or {}).get(link, "unknown") for link in links}
        shapes += self._names(poses, _cut_off(states))
        for name, sensor in ((name, sensors[name]) for name in poses):
            if view := sensor.coverage:
                outline = view.outline(poses[name])
                outlines[outline.tobytes()] = np.concatenate([outline, outline[:1]])
            if name in corrections:
                shapes += self._correction(sensor, places[name], corrections[name])
        for outline in outlines.values():
            shapes.append(self._lines("views", markers.LINE_STRIP, VIEW_COLOUR, outline))
        ends: dict[LinkState, list[FloatArray]] = defaultdict(list)
        for link, state in states.items():
            ends[state].append(self._dashes(places[link[0]], places[link[1]], len(links)))
        for state, points in ends.items():
            width = FAULT_WIDTH if state in ("one-way", "down") else 1
            colour = LINK_COLOURS[state]
            shapes.append(self._lines("links", markers.LINE_LIST, colour, np.vstack(points), width))
        return shapes

    def _names(self, poses: Mapping[str, Pose], cut_off: set[str]) -> list[Shape]:
        """The sensors' names, clear of all names and dots. One with no room is still shown."""
        is_crowded = len(self._scenario.sensors) > MANY_SENSORS
        height = TEXT_HEIGHT * self._line * (SMALLER_TEXT if is_crowded else 1)
        centres = np.reshape([pose[:2] for pose in poses.values()], (-1, 2))
        dots = np.stack([centres, np.full_like(centres, SENSOR_DOT * self._line / 2)], axis=1)
        places = label_places(list(poses), centres, np.zeros_like(centres), height, taken=dots)
        shapes = []
        for row, name in enumerate(poses):
            place = places.get(row, np.add(centres[row], (0.0, (0.5 + GAP) * height)))
            colour = LINK_COLOURS["down"] if name in cut_off else SENSOR_COLOUR
            shapes.append(_text("names", name, place, height, colour))
        return shapes

    def _dashes(self, start: FloatArray, end: FloatArray, links: int) -> FloatArray:
        """(2 n, 2) ends of the dashes of one of so many links. No other line is dashed."""
        count = math.ceil(math.dist(start, end) / (2 * DASH * self._line))
        return np.linspace(start, end, 2 * max(min(count, MOST_DASHES // links), 1))

    def _track(self, estimate: Estimate, row: int, box: FloatArray | None) -> list[Shape]:
        track_id, line = int(estimate.ids[row]), self._line
        place, velocity = estimate.means[row, :2], estimate.means[row, 2:]
        colour = self._colour(track_id)
        shapes = [
            Shape("position", markers.CYLINDER, colour, (3 * line, 3 * line, line), Pose(*place))
        ]
        spread = estimate.covariances[row, :2, :2]
        shapes += self._disc("covariance", self._colour(track_id, 0.45), place, spread, line / 2)
        if box is None:
            faint = self._colour(track_id, 0.2)
            shapes += self._disc("extent", faint, place, estimate.extents[row], line / 4)
        else:  # a detector measures no extent
            shapes.append(self._box(place, box, track_id))
        step = velocity * self._arrow_time
        if (length := math.hypot(*step)) > line:
            scale = (2 * line, 7 * line, min(10 * line, length / 2))
            ends = np.array([place, place + step])
            shapes.append(Shape("velocity", markers.ARROW, colour, scale, points=ends))
        return shapes

    def _colour(self, track_id: int, alpha: float = 1.0) -> Colour:
        return track_colour(self._palette.hues[track_id], alpha)

    def _ids(self, estimate: Estimate, boxes: FloatArray, is_boxed: BoolArray) -> list[Shape]:
        """The labels that find room. They shrink as their number grows."""
        ids, centres = estimate.ids.tolist(), estimate.means[:, :2]
        halves = np.zeros_like(centres)
        for row in np.flatnonzero(is_boxed):
            halves[row] = box_corners(np.zeros(2), boxes[row]).max(axis=0)
        texts = [track_label(*each) for each in zip(ids, estimate.classes.tolist(), strict=True)]
        height = TEXT_HEIGHT * self._line * (SMALLER_TEXT if len(ids) > MANY_TRACKS else 1)
        # A label goes below a track whose arrow, in the same colour, would strike through it.
        across, up = (estimate.means[:, 2:] * self._arrow_time).T
        sides = np.where(up > np.maximum(np.abs(across) / 2, halves[:, 1] + height / 2), -1, 1)
        places = label_places(texts, centres, halves, height, sides, self._name_boxes)
        return [
            _text("id", texts[row], place, height, self._colour(ids[row]))
            for row, place in places.items()
        ]

    def _box(self, place: FloatArray, box: FloatArray, track_id: int) -> Shape:
        length, width, height = box[:3].clip(min=self._line).tolist()  # RViz warns of a side of 0
        heading, z = box[3:].tolist()
        pose, colour = Pose(place[0], place[1], heading), self._colour(track_id, 0.3)
        return Shape("box", markers.CUBE, colour, (length, width, height), pose, z=z)

    def _correction(
        self, sensor: SensorModel, place: FloatArray, correction: Correction
    ) -> list[Shape]:
        """A line from where the sensor says it is, the doubt that is left, and the figures.

        An origin is no error, and so only what is learned beyond a given one has a line.
        """
        doubt = correction.covariance[:2, :2]
        ellipse = self._disc("corrections", VIEW_COLOUR, place, doubt, self._line / 4)
        if sensor.origin == UNKNOWN or (sensor.origin and not sensor.is_unsure):
            return ellipse
        x, y, yaw = np.subtract(correction.pose, placed_pose(sensor, correction.reported)).tolist()
        yaw = math.remainder(yaw, math.tau)
        text = f"{math.hypot(x, y):.2f} m, {math.degrees(yaw):+.1f} deg"
        ends = np.array([place - (x, y), place])
        return [
            self._lines("corrections", markers.LINE_LIST, SENSOR_COLOUR, ends),
            *self._dots("corrections", markers.SPHERE_LIST, VIEW_COLOUR, SENSOR_DOT, ends[:1]),
            *ellipse,
            self._note("corrections", text, place, SENSOR_COLOUR),
        ]

    def _disc(
        self, namespace: str, colour: Colour, place: FloatArray, matrix: FloatArray, height: float
    ) -> list[Shape]:
        long, short, yaw = _ellipse(matrix)
        scale, pose = (long, max(short, self._line / 2), height), Pose(place[0], place[1], yaw)
        return [Shape(namespace, markers.CYLINDER, colour, scale, pose)] if long > 0 else []

    def _note(self, namespace: str, text: str, place: FloatArray, colour: Colour) -> Shape:
        """A text below `place`, that is towards -y."""
        height = TEXT_HEIGHT * self._line * (SMALLER_TEXT if namespace == "corrections" else 1)
        beside = np.subtract(place, (0.0, height * (0.85 + text.count("\n") / 2)))
        return _text(namespace, text, beside, height, colour)

    def _lines(
        self, namespace: str, kind: int, colour: Colour, points: FloatArray, widths: float = 1
    ) -> Shape:
        return Shape(namespace, kind, colour, (widths * self._line, 0.0, 0.0), points=points)

    def _dots(
        self, namespace: str, kind: int, colour: Colour, widths: float, points: FloatArray
    ) -> list[Shape]:
        size = widths * self._line
        return [Shape(namespace, kind, colour, (size,) * 3, points=points)] if len(points) else []


def _text(namespace: str, text: str, place: FloatArray, height: float, colour: Colour) -> Shape:
    # RViz draws a text byte by byte, from a font that has little more than ASCII.
    text = text.encode("ascii", "replace").decode()
    scale = (SPACE_WIDTH * height * (" " in text), 0.0, height)
    return Shape(namespace, markers.TEXT, colour, scale, Pose(*place.tolist()), text=text)


def _cut_off(states: Mapping[Link, LinkState]) -> set[str]:
    """The sensors that have links, all of which are down."""
    connected = {name for link, state in states.items() if state != "down" for name in link}
    return {name for link in states for name in link} - connected


def _ellipse(matrix: FloatArray) -> tuple[float, float, float]:
    """The long and short diameters and the heading of a (2, 2) covariance's 95% ellipse."""
    packed = pack(matrix)
    most = float(largest_variance(packed))
    long, short = (2 * SIGMAS_95 * math.sqrt(max(v, 0.0)) for v in (most, matrix.trace() - most))
    return long, short, float(widest_headings(packed))
