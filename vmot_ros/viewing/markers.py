"""RViz and Foxglove markers, for the live nodes and for recordings alike.

`marker_array` makes one message of a list of Shapes, from the message classes that it is given:
rclpy's or rosbags'.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vmot_ros.types import FloatArray, Pose
from vmot_ros.viewing.style import Colour

# The constants of visualization_msgs/Marker.
ARROW, CUBE, CYLINDER, LINE_STRIP, LINE_LIST, SPHERE_LIST, POINTS, TEXT = 0, 1, 3, 4, 5, 7, 8, 9
ADD, DELETEALL = 0, 3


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
    z: float = 0.0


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
            pose=classes.Pose(position=classes.Point(x=x, y=y, z=shape.z), orientation=turn),
            scale=classes.Vector3(**dict(zip("xyz", map(float, shape.scale), strict=True))),
            color=classes.ColorRGBA(**dict(zip("rgba", shape.colour, strict=True))),
            points=[classes.Point(x=float(x), y=float(y), z=0.0) for x, y in points],
            text=shape.text,
        )
        markers.append(marker)
        counts[shape.namespace] += 1
    return classes.MarkerArray(markers=markers)
