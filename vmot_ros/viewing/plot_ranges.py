"""The strip below a picture of raw scans: each kept point's and each track's range, over time.

Paths that cross on the map lie apart here. A grey trace that moves was taken for scenery, points
with no line got no track, a line with no points coasts, and a change of colour is a new id.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from vmot_ros.types import FloatArray
from vmot_ros.viewing.plot_history import History
from vmot_ros.viewing.plot_style import KEPT, draw_density, style_axes, track_ink

MOST_DOTS = 60_000
MOST_COLUMNS, ROWS = 500, 150  # of the scenery's grid
HEADROOM = 1.15  # the greatest range that is shown, in that of the farthest track


def draw_ranges(axes: Axes, history: History, after: float, until: float) -> None:
    sensor, points, tracks = history.viewpoint, history.detections, history.tracks
    route = history.routes.get(sensor)
    if route is None:
        route = np.array([[0.0, *history.poses(until)[sensor]]])

    def ranges(times: FloatArray, places: FloatArray) -> FloatArray:
        """(n, 2) seconds into the run, and metres."""
        own = np.column_stack([np.interp(times, route[:, 0], each) for each in route.T[1:3]])
        return np.column_stack([times - history.origin, np.hypot(*(places - own).T)])

    rows = points.between(after, until)
    dots = ranges(points.times[rows], points.points[rows])
    dots = dots[np.random.default_rng(0).permutation(len(dots))[:MOST_DOTS]]
    axes.scatter(dots[:, 0], dots[:, 1], s=1.5, c=KEPT, alpha=0.4, linewidths=0, rasterized=True)
    runs = list(tracks.runs(after, until))
    lines = [ranges(tracks.times[run], tracks.points[run]) for _, run in runs]
    colours = [track_ink(history.hues[track]) for track, _ in runs]
    axes.add_collection(LineCollection(lines, colors=colours, linewidth=1.1))
    starts = np.reshape([line[0] for line in lines], (-1, 2))
    axes.scatter(starts[:, 0], starts[:, 1], s=30, c=colours or None, marker=">", zorder=3, lw=0)
    times, places = history.scenery(after, until)
    scenery = ranges(times, places)
    shown = np.concatenate([dots, *lines])
    far = np.quantile(shown[:, 1], 0.999) if len(shown) else 0.0
    share = 0.5 if lines else 0.99  # of the scenery; with no track, what was missed may be anywhere
    far = max(HEADROOM * far, np.quantile(scenery[:, 1], share) if len(scenery) else 1.0)
    axes.set(xlim=(after - history.origin, until - history.origin), ylim=(0, far))
    columns = min(max(len(np.unique(times)) // 2, 1), MOST_COLUMNS)
    draw_density(axes, scenery, (columns, ROWS), (0.2, 0.55))
    style_axes(axes, "time (s)", f"range from {sensor} (m)")
