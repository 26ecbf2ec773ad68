"""The look of a plot: axes, colours, and the artists of one moment."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from vmot_ros.types import Estimate, FloatArray
from vmot_ros.viewing.footprints import box_corners, complete_boxes, has_box
from vmot_ros.viewing.labels import label_places
from vmot_ros.viewing.plot_history import History
from vmot_ros.viewing.plot_ranges import draw_ranges
from vmot_ros.viewing.plot_style import (
    DETECTION,
    INK,
    KEPT,
    PATCH,
    SCENERY,
    SENSOR,
    TRACK,
    TRUTH,
    draw_density,
    style_axes,
    track_ink,
)
from vmot_ros.viewing.style import SIGMAS_95, track_label

WIDTH = 8.0  # inches
BORDERS = (0.85, 0.85, 0.3, 0.4)  # inches to the left of the axes, below, to the right and above
STRIP, STRIP_GAP = 2.0, 0.55  # inches: the height of the ranges, and the room above them
MARGIN = 0.05  # share of the scene's size that is left free around it
MAX_DOTS = 20_000  # more detections are thinned evenly; they would only blacken the picture
MAX_NAMES, MAX_LABELS = 30, 60  # of sensors, and of tracks
MAX_LINKS = 5_000
MAX_NOTES = 6
LABEL_SIZE = 8  # points
SCENERY_CELLS = 400  # across the picture

_UNIT_CIRCLE = np.array([f(np.linspace(0, 2 * np.pi, 40)) for f in (np.cos, np.sin)])


class Canvas:
    """A figure of the times from `after` to `until`, whose moving parts can be drawn again."""

    def __init__(
        self, history: History, after: float, until: float, dpi: float, *, is_animated: bool
    ) -> None:
        self._history, corners = history, history.corners(after, until)
        size = np.maximum(corners[1] - corners[0], 1.0)
        size = np.maximum(size, size[::-1] * (0.9, 0.35)) + 2 * MARGIN * size.max()
        left, bottom, right, top = BORDERS
        inner = (WIDTH - left - right) * size / size[0]
        strip = STRIP + STRIP_GAP if history.is_raw else 0.0
        height = bottom + strip + inner[1] + top
        self.figure = Figure((WIDTH, height), dpi)
        self.agg = FigureCanvasAgg(self.figure)
        box = (left / WIDTH, (bottom + strip) / height, inner[0] / WIDTH, inner[1] / height)
        self._axes = axes = self.figure.add_axes(box)
        low, high = corners.mean(axis=0) - size / 2, corners.mean(axis=0) + size / 2
        self._line_height = 1.2 * LABEL_SIZE / 72 * size[0] / inner[0]  # m
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), autoscale_on=False)
        self._ranges = None
        if history.is_raw:
            columns, rows = np.ceil(SCENERY_CELLS * size / size.max()).astype(int)
            draw_density(
                axes,
                history.scenery(after, until)[1],
                (columns, rows),
                (0.15, 0.4) if is_animated else (0.3, 1.0),
            )
            self._ranges = self.figure.add_axes((box[0], bottom / height, box[2], STRIP / height))
            draw_ranges(self._ranges, history, after, until)
        style_axes(axes, "x (m)", "y (m)")
        count = len(np.unique(history.tracks.labels[history.tracks.between(after, until)]))
        tracks = f"{count} track{'s' * (count != 1)}{' in all,' * is_animated}"
        title = f"{tracks} held by {history.node}" if history.node else " "
        axes.set_title(_plain(title), loc="left", fontsize=11, color=INK)
        self._legend()

    def note(self, lines: list[str]) -> None:
        """Warnings, in the picture's corner."""
        if len(lines) > MAX_NOTES:
            lines = [*lines[:MAX_NOTES], f"and {len(lines) - MAX_NOTES} more"]
        style: dict[str, Any] = {"c": TRACK, "size": 9, "va": "top", "bbox": PATCH, "zorder": 8}
        if lines:
            text = _plain("\n".join(lines))
            self._axes.annotate(text, (0, 1), (6, -6), "axes fraction", "offset points", **style)

    def whole(self, after: float, until: float, caption: str) -> None:
        """Add all of that time, as for a still picture."""
        rows = self._history.detections
        dots = rows.points[rows.between(after, until)]
        dots = dots[np.random.default_rng(0).permutation(len(dots))[:MAX_DOTS]]
        faint = float(np.interp(len(dots), (300, 3_000, MAX_DOTS), (0.8, 0.35, 0.15)))
        colour = KEPT if self._history.is_raw else DETECTION
        self._dots(dots, 3, s=1 + 4 * faint, c=colour, alpha=faint)
        self._paths(after, until, caption, names_ended=True)

    def moment(self, after: float, time: float, caption: str) -> list[Artist]:
        """Add the state at `time`, with paths since `after`, and return the artists in order."""
        history, before = self._history, set(self._artists())
        rows = history.detections
        dots = rows.points[rows.between(time - max(history.period, rows.interval), time)][:MAX_DOTS]
        if self._ranges is None:
            faint = float(np.interp(len(dots), (300, 3_000, MAX_DOTS), (0.8, 0.35, 0.15)))
            self._dots(dots, 3, s=1 + 4 * faint, c=DETECTION, alpha=faint)
        else:
            self._dots(history.last_scenery(after, time), 2, s=3, c=DETECTION)
            self._dots(dots, 8, s=10, c=KEPT)
            self._ranges.axvline(time - history.origin, color=SENSOR, linewidth=1)
        self._paths(after, time, caption, names_ended=False)
        added = [artist for artist in self._artists() if artist not in before]
        return sorted(added, key=lambda artist: artist.get_zorder())

    def _artists(self) -> list[Artist]:
        return [artist for axes in self.figure.axes for artist in axes.get_children()]

    def _paths(self, after: float, time: float, caption: str, *, names_ended: bool) -> None:
        self._network(after, time)
        self._truth(after, time)
        self._tracks(after, time, names_ended)
        place = ((1, 1), (0, 6), "axes fraction", "offset points")
        self._axes.annotate(caption, *place, ha="right", c=INK)

    def _legend(self) -> None:
        history, dot = self._history, {"marker": ".", "linestyle": ""}
        is_raw, has_dots = history.is_raw, len(history.detections.times)
        layers: list[tuple[str, Any, dict[str, Any]]] = [
            ("track", history.node, {"color": TRACK, "marker": "o", "markersize": 4}),
            ("truth", len(history.truth.times), {"color": TRUTH, "linewidth": 4}),
            ("detection", has_dots and not is_raw, {"color": DETECTION, **dot}),
            ("kept point", is_raw, {"color": KEPT, **dot}),
            ("scenery", is_raw, {"color": SCENERY, **dot}),
            ("sensor", history.poses(0), {"color": SENSOR, "marker": "s", "linewidth": 1}),
            ("link", history.scenario and history.scenario.links, {"color": SENSOR, "ls": "--"}),
            ("view", history.outlines(0), {"color": SENSOR, "alpha": 0.15, "linewidth": 8}),
        ]
        handles = [Line2D([], [], label=name, **style) for name, shown, style in layers if shown]
        if handles:
            self.figure.legend(handles=handles, loc="lower center", ncol=6, frameon=False)

    def _network(self, after: float, time: float) -> None:
        history = self._history
        poses, outlines = history.poses(time), history.outlines(time)
        fill = to_rgba(SENSOR, min(0.09, 0.6 / max(len(outlines), 1)))
        # Flat tints with no border keep an animation of moving views small.
        self._add(PolyCollection(outlines, facecolor=fill, linewidth=0, antialiased=False), 1)
        links = history.scenario.links[:MAX_LINKS] if history.scenario else ()
        ends = [[poses[a][:2], poses[b][:2]] for a, b in links if a in poses and b in poses]
        self._add(LineCollection(ends, color=SENSOR, alpha=0.55, linewidth=0.7, linestyle="--"), 2)
        self._add(LineCollection(history.paths(after, time), color=SENSOR, linewidth=1.0), 3)
        places = np.reshape([pose[:2] for pose in poses.values()], (-1, 2))
        self._dots(places, 6, s=36, c=SENSOR, marker="s")
        names: dict[tuple[float, float], list[str]] = {}
        for name, pose in poses.items() if len(poses) <= MAX_NAMES else ():
            names.setdefault(pose[:2], []).append(name)
        texts = [", ".join(together) for together in names.values()]
        self._labels(texts, np.reshape(list(names), (-1, 2)), [SENSOR] * len(texts), side=-1)

    def _truth(self, after: float, time: float) -> None:
        rows = self._history.truth
        lines = [line for _, line in rows.lines(after, time)]
        self._add(LineCollection(lines, color=TRUTH, linewidth=4, capstyle="round", alpha=0.8), 2)
        now = rows.points[rows.between(time - rows.interval, time)]
        lone = np.reshape([line for line in lines if len(line) == 1], (-1, 2))
        self._dots(now, 2, s=70, c=TRUTH)
        self._dots(lone, 2, s=16, c=TRUTH)

    def _tracks(self, after: float, time: float, names_ended: bool) -> None:
        history = self._history

        def inks(tracks: Iterable[int]) -> list[str]:
            return [track_ink(history.hues[track]) for track in tracks]

        stretches = list(history.tracks.lines(after, time))
        lines, colours = [line for _, line in stretches], inks(track for track, _ in stretches)
        self._add(LineCollection(lines, colors=colours, linewidth=1.3), 4)
        # The longest come first, as they have the first claim to a label.
        lengths = Counter(history.tracks.labels[history.tracks.between(after, time)].tolist())
        ends = {track: line[-1] for track, line in stretches}
        tracks = [track for track, _ in lengths.most_common()]
        heads, colours = np.reshape([ends[track] for track in tracks], (-1, 2)), inks(tracks)
        estimate = history.estimate(time)
        live = estimate.ids.tolist() if estimate else []
        # A hollow head: the track has ended.
        faces = [c if track in live else "white" for track, c in zip(tracks, colours, strict=True)]
        if tracks:
            self._axes.scatter(
                heads[:, 0], heads[:, 1], s=16, facecolors=faces, edgecolors=colours, zorder=5
            )
        rows = [row for row, track in enumerate(tracks) if names_ended or track in live]
        rows = rows[:MAX_LABELS]
        texts = [track_label(tracks[row], history.class_of(tracks[row], time)) for row in rows]
        self._labels(texts, heads[rows], [colours[row] for row in rows], weight="bold")
        if estimate:
            ellipses, boxed = list(_ellipses(estimate)), estimate.ids[has_box(estimate)].tolist()
            self._add(LineCollection(ellipses, colors=inks(live), linewidth=0.7), 4)
            self._add(LineCollection(_box_outlines(estimate), colors=inks(boxed), linewidth=1.0), 4)

    def _add(self, collection: Any, layer: int) -> None:
        collection.set_zorder(layer)
        self._axes.add_collection(collection, autolim=False)

    def _dots(self, points: FloatArray, layer: int, **style: Any) -> None:
        self._axes.scatter(points[:, 0], points[:, 1], linewidths=0, zorder=layer, **style)

    def _labels(
        self, texts: list[str], at: FloatArray, colours: list[str], side: int = 1, **style: Any
    ) -> None:
        style |= {"size": LABEL_SIZE, "ha": "center", "va": "center", "zorder": 7}
        halves = np.full_like(at, self._line_height / 6)
        for row, (x, y) in label_places(texts, at, halves, self._line_height, side).items():
            self._axes.text(x, y, _plain(texts[row]), c=colours[row], bbox=PATCH, **style)


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # two of them would make a formula of a name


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
