"""The look of a plot: axes, colours, and the artists of one moment."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from vmot_ros.types import Estimate, FloatArray
from vmot_ros.viewing.footprints import box_corners, complete_boxes, has_box
from vmot_ros.viewing.plot_history import History
from vmot_ros.viewing.style import SIGMAS_95, track_colour, track_label

WIDTH = 8.0  # inches
BORDERS = (0.85, 0.85, 0.3, 0.4)  # inches to the left of the axes, below, to the right and above
MARGIN = 0.05  # share of the scene's size that is left free around it
MAX_DOTS = 20_000  # more detections are thinned evenly; they would only blacken the picture
MAX_LABELS = 30  # of tracks, or of sensors
MAX_LINKS = 5_000

INK, SENSOR, TRUTH, DETECTION, TRACK = "#30343b", "#2f6db5", "#c3c7cd", "#59606b", "#d1495b"
_UNIT_CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 40)) for f in (np.cos, np.sin)])


class Canvas:
    """A figure whose moving parts can be drawn again for another time."""

    def __init__(self, history: History, corners: FloatArray, dpi: float) -> None:
        self._history = history
        size = np.maximum(corners[1] - corners[0], 1.0)
        size = np.maximum(size, size[::-1] * (0.9, 0.35)) + 2 * MARGIN * size.max()
        left, bottom, right, top = BORDERS
        inner = (WIDTH - left - right) * size / size[0]
        height = bottom + inner[1] + top
        self.figure = Figure((WIDTH, height), dpi)
        self.agg = FigureCanvasAgg(self.figure)
        box = (left / WIDTH, bottom / height, inner[0] / WIDTH, inner[1] / height)
        self._axes = axes = self.figure.add_axes(box, xlabel="x (m)", ylabel="y (m)")
        low, high = corners.mean(axis=0) - size / 2, corners.mean(axis=0) + size / 2
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), autoscale_on=False)
        axes.ticklabel_format(useOffset=False, style="plain")
        axes.tick_params(labelsize=8, color=TRUTH, labelcolor=INK)
        for spine in axes.spines.values():
            spine.set_color(TRUTH)
        title = f"Tracks held by {history.node}" if history.node else " "
        axes.set_title(title, loc="left", fontsize=11, color=INK)
        self._legend()

    def moment(self, after: float, time: float, dots_after: float, caption: str) -> list[Artist]:
        """Add the state at `time`, with paths since `after`, and return the artists in order."""
        axes, before = self._axes, set(self._axes.get_children())
        self._network(time)
        rows = self._history.detections
        dots = rows.points[rows.between(dots_after, time)]
        dots = dots[np.random.default_rng(0).permutation(len(dots))[:MAX_DOTS]]
        faint = float(np.interp(len(dots), (300, 3_000, MAX_DOTS), (0.8, 0.35, 0.15)))
        self._dots(dots, 3, s=1 + 4 * faint, c=DETECTION, alpha=faint)
        self._truth(after, time)
        self._tracks(after, time)
        axes.annotate(caption, (1, 1), (0, 6), "axes fraction", "offset points", ha="right", c=INK)
        added = [artist for artist in axes.get_children() if artist not in before]
        return sorted(added, key=lambda artist: artist.get_zorder())

    def _legend(self) -> None:
        history = self._history
        layers: list[tuple[str, Any, dict[str, Any]]] = [
            ("track", history.node, {"color": TRACK, "marker": "o", "markersize": 4}),
            ("truth", len(history.truth.times), {"color": TRUTH, "linewidth": 4}),
            ("detection", len(history.detections.times), {"c": DETECTION, "marker": ".", "ls": ""}),
            ("sensor", history.poses(0), {"color": SENSOR, "marker": "s", "linestyle": ""}),
            ("link", history.scenario and history.scenario.links, {"color": SENSOR, "ls": "--"}),
            ("view", history.outlines(0), {"color": SENSOR, "alpha": 0.15, "linewidth": 8}),
        ]
        handles = [Line2D([], [], label=name, **style) for name, shown, style in layers if shown]
        if handles:
            self.figure.legend(handles=handles, loc="lower center", ncol=6, frameon=False)

    def _network(self, time: float) -> None:
        history = self._history
        poses, outlines = history.poses(time), history.outlines(time)
        fill = to_rgba(SENSOR, min(0.09, 0.6 / max(len(outlines), 1)))
        # Flat tints with no border keep an animation of moving views small.
        self._add(PolyCollection(outlines, facecolor=fill, linewidth=0, antialiased=False), 1)
        links = history.scenario.links[:MAX_LINKS] if history.scenario else ()
        ends = [[poses[name][:2] for name in link] for link in links]
        self._add(LineCollection(ends, color=SENSOR, alpha=0.55, linewidth=0.7, linestyle="--"), 2)
        places = np.reshape([pose[:2] for pose in poses.values()], (-1, 2))
        self._dots(places, 6, s=36, c=SENSOR, marker="s")
        names: dict[tuple[float, float], list[str]] = {}
        for name, pose in poses.items() if len(poses) <= MAX_LABELS else ():
            names.setdefault(pose[:2], []).append(name)
        shown: list[Bbox] = []
        for place, together in names.items():
            label = self._label(", ".join(together), place, SENSOR, (0, -14), "center")
            box = label.get_window_extent(self.agg.get_renderer())
            if box.count_overlaps(shown):  # then neither could be read
                label.remove()
            else:
                shown.append(box)

    def _truth(self, after: float, time: float) -> None:
        rows = self._history.truth
        lines = [line for _, line in rows.lines(after, time)]
        self._add(LineCollection(lines, color=TRUTH, linewidth=4, capstyle="round", alpha=0.8), 2)
        now = rows.points[rows.between(time - rows.interval, time)]
        lone = np.reshape([line for line in lines if len(line) == 1], (-1, 2))
        self._dots(now, 2, s=70, c=TRUTH)
        self._dots(lone, 2, s=16, c=TRUTH)

    def _tracks(self, after: float, time: float) -> None:
        stretches = list(self._history.tracks.lines(after, time))
        colours = [_colour(track) for track, _ in stretches]
        self._add(LineCollection([line for _, line in stretches], colors=colours, linewidth=1.3), 4)
        heads = {track: line[-1] for track, line in stretches}
        estimate = self._history.estimate(time)
        live = estimate.ids.tolist() if estimate else []
        for track, head in heads.items():
            colour = _colour(track)
            face = colour if track in live else "white"  # a hollow head: the track has ended
            self._axes.plot(*head, "o", markersize=4, color=colour, markerfacecolor=face, zorder=5)
            if len(heads) <= MAX_LABELS:
                label = track_label(track, self._history.class_of(track, time))
                self._label(label, head, colour, (5, 5), "left", weight="bold")
        if estimate:
            colours = [_colour(track) for track in live]
            self._add(LineCollection(list(_ellipses(estimate)), colors=colours, linewidth=0.7), 4)
            colours = [_colour(track) for track in estimate.ids[has_box(estimate)].tolist()]
            self._add(LineCollection(_box_outlines(estimate), colors=colours, linewidth=1.0), 4)

    def _add(self, collection: Any, layer: int) -> None:
        collection.set_zorder(layer)
        self._axes.add_collection(collection, autolim=False)

    def _dots(self, points: FloatArray, layer: int, **style: Any) -> None:
        self._axes.scatter(points[:, 0], points[:, 1], linewidths=0, zorder=layer, **style)

    def _label(
        self, text: str, at: Any, colour: Any, offset: tuple[int, int], align: str, **style: Any
    ) -> Annotation:
        plain = text.replace("$", r"\$")  # two of them would make a formula of a class's name
        label = self._axes.annotate(
            plain, at, offset, textcoords="offset points", c=colour, size=9, ha=align, **style
        )
        label.set_zorder(7)
        return label


def _colour(track: int) -> tuple[float, ...]:
    """The track's colour in RViz, darkened for a white ground."""
    return tuple(0.64 * channel**2.5 for channel in track_colour(track)[:3])


def _box_outlines(estimate: Estimate) -> list[FloatArray]:
    """The outline of each detector's box, with a stroke from its centre to its front."""
    rows, outlines = has_box(estimate), []
    for place, box in zip(estimate.means[rows, :2], complete_boxes(estimate)[rows], strict=True):
        corners = box_corners(place, box)
        front = corners[:2].mean(axis=0)
        outlines.append(np.vstack([place, front, corners[1:], corners[0], front]))
    return outlines


def _ellipses(estimate: Estimate) -> FloatArray:
    """Outlines (tracks, points, 2) that hold each position with 95% probability."""
    variances, axes = np.linalg.eigh(estimate.covariances[:, :2, :2])
    radii = SIGMAS_95 * np.sqrt(variances.clip(0.0))
    return ((axes * radii[:, None, :]) @ _UNIT_CIRCLE).swapaxes(1, 2) + estimate.means[:, None, :2]
