"""The colours and the axes of a plot, which has a white ground."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb

from vmot_ros.types import FloatArray
from vmot_ros.viewing.style import HUES

INK, SENSOR, TRUTH, DETECTION, TRACK = "#30343b", "#2f6db5", "#c3c7cd", "#59606b", "#d1495b"
SCENERY, KEPT = "#8d9bad", "#000000"
# Behind a text, which it keeps legible among lines.
PATCH = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}


def track_ink(hue: int) -> str:
    return HUES[hue].on_white


def style_axes(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set_xlabel(x_label, fontsize=9, color=INK)
    axes.set_ylabel(y_label, fontsize=9, color=INK)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.tick_params(labelsize=8, color=TRUTH, labelcolor=INK)
    for spine in axes.spines.values():
        spine.set_color(TRUTH)


def draw_density(
    axes: Axes, points: FloatArray, cells: tuple[int, int], shades: tuple[float, float]
) -> None:
    """(n, 2) points of scenery within the axes' limits, on a grid of so many cells.

    The `shades`, from 0 to 1, are of what was seen once and of what was seen often. So walls stand
    out from what merely passed.
    """
    limits = axes.get_xlim(), axes.get_ylim()
    counts = np.histogram2d(points[:, 0], points[:, 1], cells, limits)[0].T
    often = max(np.quantile(counts[counts > 0], 0.9), 2) if counts.any() else 2
    shade = np.interp(np.log(counts.clip(1)), (0, np.log(often)), shades) * (counts > 0)
    image = 1 - shade[..., None] * (1 - np.array(to_rgb(SCENERY)))
    axes.imshow(image, origin="lower", extent=(*limits[0], *limits[1]), aspect="auto", zorder=0)
