"""Tracks, truth, detections, views and links as a picture or an animation."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from vmot_ros.errors import InputError
from vmot_ros.io.atomic import atomic_path
from vmot_ros.scenario.description import Scenario, Truth
from vmot_ros.text import FilePath
from vmot_ros.types import Estimate, Scan, scan_index, scan_time
from vmot_ros.viewing.plot_canvas import Canvas
from vmot_ros.viewing.plot_history import History

SUFFIXES = (".png", ".svg", ".pdf", ".gif")
PICTURE_DPI = 150
ANIMATION_DPI = 90
MAX_FRAMES = 120  # a longer run shows every second update, or every third, and so on
FRAME_TIME = 100  # ms
TRAIL_FRAMES = 15
PALETTE_SIZE = 64
_PALETTE_FRAMES = 8
# Ubuntu 22.04's Pillow has no enums yet, and their members are the module's.
_QUANTIZE: Any = getattr(Image, "Quantize", Image)
_DITHER: Any = getattr(Image, "Dither", Image)


def draw(
    path: FilePath,
    scenario: Scenario | None = None,
    estimates: Iterable[Estimate] = (),
    truth: Iterable[Truth] = (),
    scans: Iterable[Scan] = (),
    *,
    node: str | None = None,
    start: float = 0.0,
    end: float = math.inf,
    progress: Callable[[int, int], None] | None = None,
    scenery: Iterable[Scan] = (),
    notes: Iterable[str] = (),
) -> None:
    """Draw one node's tracks: the whole run, or an animation if `path` ends in .gif.

    `start` and `end` are seconds from the beginning of the run. `scenery` has the points that were
    removed from raw `scans`, and `notes` are warnings to show.
    """
    suffix = picture_suffix(path)
    with atomic_path(path) as draft:
        history = History(scenario, estimates, truth, scans, node, scenery)
        length = history.end - history.origin
        if not 0 <= start <= min(end, length):
            raise InputError(f"start must be from 0 to {length:g} s, and not after the end")
        first, last = (max(history.origin + t, history.start) for t in (start, min(end, length)))
        after = first - history.period / 2
        dpi = ANIMATION_DPI if suffix == ".gif" else PICTURE_DPI
        canvas = Canvas(history, after, last, dpi, is_animated=suffix == ".gif")
        canvas.note([*notes, *(f"{name} has no place in this frame" for name in history.left_out)])
        if suffix == ".gif":
            _save_animation(draft, _frames(canvas, history, first, last, progress))
        else:
            caption = f"{start:.4g} to {min(end, length):.4g} s" if length else ""
            canvas.whole(after, last, caption)
            canvas.figure.savefig(draft)


def picture_suffix(path: FilePath) -> str:
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in {', '.join(SUFFIXES)}")
    return suffix


def _frames(
    canvas: Canvas,
    history: History,
    first: float,
    last: float,
    progress: Callable[[int, int], None] | None,
) -> list[Image.Image]:
    period = history.period
    updates = range(scan_index(first, period), scan_index(last, period) + 1)
    shown = updates[:: math.ceil(len(updates) / MAX_FRAMES)]
    canvas.agg.draw()
    ground = canvas.agg.copy_from_bbox(canvas.figure.bbox)
    images = []
    for index in shown:
        time = scan_time(index, period)
        after = time - TRAIL_FRAMES * shown.step * period
        canvas.agg.restore_region(ground)
        for artist in canvas.moment(after, time, f"{time - history.origin:.1f} s"):
            canvas.figure.draw_artist(artist)
            artist.remove()
        images.append(Image.fromarray(np.array(canvas.agg.buffer_rgba())[..., :3]))
        if progress:
            progress(len(images), len(shown))
    return images


def _save_animation(path: Path, images: list[Image.Image]) -> None:
    # With one palette and no dither, what stands still is stored only once.
    sample = np.vstack([np.array(each) for each in images[:: 1 + len(images) // _PALETTE_FRAMES]])
    palette = Image.fromarray(sample).quantize(PALETTE_SIZE, _QUANTIZE.FASTOCTREE)
    colours = np.array(palette.getpalette(), np.uint8).reshape(-1, 3)
    colours[colours.min(axis=1) > 248] = 255  # the ground has been averaged with faint tints
    palette.putpalette(colours.tobytes())
    first, *rest = (image.quantize(palette=palette, dither=_DITHER.NONE) for image in images)
    first.save(path, save_all=True, append_images=rest, duration=FRAME_TIME, loop=0, optimize=True)
