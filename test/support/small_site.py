"""A site of two sensors with made-up tracks, for the tests of what is drawn."""

import numpy as np

from vmot_ros.scenario.description import Scenario
from vmot_ros.tracking.measurement.views import Polygon, Sector
from vmot_ros.tracking.models import SensorModel
from vmot_ros.types import Estimate, Pose

SITE = Scenario(
    period=1.0,
    sensors={
        "mast": SensorModel(np.eye(2), pose=Pose(5, 6), view=Polygon.rectangle(0, 0, 100, 80)),
        "rover": SensorModel(np.eye(2), pose=Pose(50, 40), view=Sector(10.0, 0.5)),
    },
    links=(("mast", "rover"),),
    frame="site",
)


def estimate(time, ids, covariance=((1, 0), (0, 1)), extent=0.0):
    """Track k of the list is at (time, 10 k), and moves along x at 1 m/s."""
    count = len(ids)
    means = np.array([[time, 10.0 * k, 1.0, 0.0] for k in range(count)]).reshape(-1, 4)
    covariances = np.tile(np.eye(4), (count, 1, 1))
    covariances[:, :2, :2] = covariance
    extents = np.tile(extent * np.eye(2), (count, 1, 1))
    return Estimate("mast", time, np.array(ids, int), means, covariances, np.ones(count), extents)


def named(markers, namespace):
    return [marker for marker in markers if marker.ns == namespace]


def points(marker):
    return [(point.x, point.y) for point in marker.points]
