"""Range images of the last few seconds' scans, which say where space was empty."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vmot_ros.sensing.preprocessing.polar import Polar, Singles
from vmot_ros.types import BoolArray, FloatArray, IntArray

FINEST, COARSEST = math.radians(0.5), math.radians(4)  # of a pixel
SPARE_ELEVATION = math.radians(6)  # above and below the beams, for a sensor that pitches
HALF_WIDTHS = (1, 2, 4, 8, 16)  # pixels to each side, of the bundles of rays that are tested
LOOKS = 6  # earlier scans that are kept, ever farther apart with their age
LOOK_INTERVAL, LOOK_MEMORY = 0.18, 6.0  # s
SAME_PLACE, SAME_HEADING = 0.02, 0.005  # m and rad between two scans from one viewpoint
UNKNOWN, VOID, RETURN = 0, 1, 2  # a pixel is out of view, has beams with no return, or has one


@dataclass(frozen=True)
class Grid:
    """The pixels of a range image. A level scanner has one row."""

    columns: int = 360
    rows: int = 1
    lowest: float = 0.0  # rad, the elevation of the first row
    row_step: float = math.inf

    @classmethod
    def fitting(cls, azimuths: Singles, elevations: Singles | None) -> "Grid":
        """With about one beam in each pixel, as measured from one scan's directions."""
        if elevations is None:
            fine, elevations = cls(round(math.tau / FINEST)), np.zeros_like(azimuths)
        else:
            fine = cls._spanning(elevations, FINEST, FINEST)
        has_beam = np.zeros((fine.rows, fine.columns), bool)
        has_beam.ravel()[fine.pixels(azimuths, elevations)] = True
        across = _usual_gap(has_beam)
        if fine.rows == 1:
            return cls(round(math.tau / across))
        # Rings need not share their azimuths, so the columns are joined first.
        joined = np.logical_or.reduceat(
            has_beam, np.arange(0, fine.columns, round(across / FINEST)), 1
        )
        return cls._spanning(elevations, across, _usual_gap(joined.T))

    @classmethod
    def _spanning(cls, elevations: Singles, across: float, up: float) -> "Grid":
        spare = up * math.ceil(SPARE_ELEVATION / up)
        low, high = float(elevations.min()) - spare, float(elevations.max()) + spare
        return cls(round(math.tau / across), math.ceil((high - low) / up) + 1, low, up)

    @property
    def step(self) -> float:
        return math.tau / self.columns

    def pixels(self, azimuths: Singles, elevations: Singles) -> IntArray:
        """Each direction's, as row × columns + column."""
        # Not quite a half, since beams at round angles would fall on the borders.
        pixels = (azimuths * (1 / self.step) + (self.columns / 2 + 0.37)).astype(np.intp)
        pixels[pixels >= self.columns] = 0
        if self.rows > 1:
            rows = (elevations - self.lowest) * (1 / self.row_step) + 0.5
            pixels += rows.clip(0, self.rows - 1).astype(np.intp) * self.columns
        return pixels


def _usual_gap(has_beam: BoolArray) -> float:
    """In rad, between two beams along the rows of an image of the finest pixels."""
    rows, columns = has_beam.nonzero()
    gaps = np.diff(columns)[np.diff(rows) == 0]
    return min(FINEST * math.ceil(np.median(gaps)), COARSEST) if len(gaps) else COARSEST


class Viewpoint(NamedTuple):
    """Where a scan was taken, in the frame that stands still."""

    time: float  # s
    x: float
    y: float
    z: float
    yaw: float
    blur: float  # rad by which its beams may be off


class Sight(NamedTuple):
    """What some scans show at some places. Arrays are (scans, places)."""

    ranges: Singles  # of the places
    nearest: Singles  # range of the nearest return in about that direction; infinite for none
    beams: np.ndarray  # the least of UNKNOWN, VOID and RETURN around that direction
    is_same_view: BoolArray  # (scans, 1): whether it was taken from the present viewpoint


class RangeImages:
    """The present scan's image, and the earlier `looks`. `slack` is the metres by which a place
    may be off, once the sensor has moved."""

    def __init__(self, grid: Grid, slack: float) -> None:
        self.grid, self._slack = grid, slack
        shape = (LOOKS + 2, len(HALF_WIDTHS), grid.rows, grid.columns)
        self._nearest, self._beams = np.zeros(shape, np.float32), np.zeros(shape, np.uint8)
        self._viewpoints = np.zeros((LOOKS + 2, len(Viewpoint._fields)))
        self._in_view = np.zeros(shape[2:], np.uint8)  # VOID where any scan has had a beam
        self._now = 0  # slots
        self.looks: list[int] = []  # the oldest first

    @property
    def times(self) -> FloatArray:
        return self._viewpoints[self.looks, 0]

    @property
    def present(self) -> tuple[Singles, np.ndarray]:
        """The nearest return, and the kind of beams, around each pixel of the present scan."""
        return self._nearest[self._now, 0], self._beams[self._now, 0]

    def forget(self) -> None:
        self.looks = []

    def image(self, pixels: IntArray, ranges: Singles) -> Singles:
        """The nearest of these returns in each pixel."""
        nearest = np.full(self._in_view.shape, np.inf, np.float32)
        np.minimum.at(nearest.ravel(), pixels, ranges)
        return nearest

    def show(
        self, viewpoint: Viewpoint, image: Singles, empty: IntArray, blocked: IntArray
    ) -> None:
        """Make this the present scan. The pixels are of its beams that are `empty` or `blocked`."""
        while self.looks and self._viewpoints[self.looks[0], 0] < viewpoint.time - LOOK_MEMORY:
            del self.looks[0]
        self._now = slot = min(set(range(LOOKS + 2)) - set(self.looks))
        self._viewpoints[slot] = viewpoint
        has_return = np.isfinite(image)
        if self.grid.rows == 1:
            self._in_view |= has_return
        self._in_view.ravel()[empty] = VOID
        # A pixel between two with a return is a dropout, or lies between two beams.
        beams = _closed(np.maximum(self._in_view, has_return * np.uint8(RETURN)))
        if len(blocked):
            image = image.copy()
            image.ravel()[blocked[~has_return.ravel()[blocked]]] = 0.0
        if self.grid.rows > 1:
            image = _over_rows(image, np.minimum)
            # A floor is passed by the rays just above it; only those below show that it is there.
            beams[1:] = np.minimum(beams[1:], beams[:-1])
        _bundle(image, self._nearest[slot])
        _bundle(beams, self._beams[slot])

    def keep(self) -> None:
        """Keep the present scan as a look, if one is due."""
        times = self._viewpoints[[*self.looks, self._now], 0]
        if self.looks and times[-1] - times[-2] < LOOK_INTERVAL:
            return
        self.looks.append(self._now)
        if len(self.looks) > LOOKS:
            ages = times[-1] - times + LOOK_INTERVAL
            del self.looks[1 + int(np.argmin(ages[:-2] / ages[2:]))]

    def now_at(self, places: FloatArray) -> Sight:
        """Of (3, n) places. They were seen from the viewpoint of the newest look, or nearly."""
        return self._sight([self._now], self.looks[-1:] or [self._now], places)

    def earlier_at(self, places: FloatArray) -> Sight:
        return self._sight(self.looks, [self._now], places)

    def _sight(self, slots: list[int], others: list[int], places: FloatArray) -> Sight:
        views, other = self._viewpoints[slots], self._viewpoints[others]
        apart = np.abs(views - other)
        is_same = ~(apart[:, 1:5] >= _SAME_VIEW).max(axis=1, keepdims=True)
        yaw = views[:, 4:5].astype(np.float32)
        x, y, z = (places[:, None] - views.T[1:4, :, None]).astype(np.float32)
        cos, sin = np.cos(yaw), np.sin(yaw)
        seen = Polar.of(cos * x + sin * y, cos * y - sin * x, z)
        pixels = self.grid.pixels(seen.azimuth, seen.elevation)
        size = self._in_view.size
        pixels += np.array(slots, np.intp)[:, None] * (size * len(HALF_WIDTHS))
        if not is_same.all():
            blur = (views[:, 5:] + other[:, 5:]).astype(np.float32)
            half_width = (self._slack / (seen.level + 1e-3) + blur) * (
                ~is_same / np.float32(self.grid.step)
            )
            pixels += size * _LEVELS.take(np.minimum(half_width, HALF_WIDTHS[-1]).astype(np.intp))
        return Sight(seen.range, self._nearest.take(pixels), self._beams.take(pixels), is_same)


_SAME_VIEW = SAME_PLACE, SAME_PLACE, SAME_PLACE, SAME_HEADING
_LEVELS = np.abs(np.subtract.outer(np.arange(HALF_WIDTHS[-1] + 1), HALF_WIDTHS)).argmin(axis=1)


def has_neighbours(image: Singles, pixels: IntArray, ranges: Singles, gap: Singles) -> BoolArray:
    """Which returns have another within `gap` metres of their range in a pixel beside theirs."""
    flat, columns = image.ravel(), image.shape[1]
    steps = (-1, 1) if len(image) == 1 else (-1, 1, -columns, columns)
    found = np.zeros(len(pixels), bool)
    for step in steps:
        found |= np.abs(flat.take(pixels + step, mode="wrap") - ranges) < gap
    return found


def _wrapped(image: np.ndarray, width: int) -> np.ndarray:
    return np.concatenate([image[:, -width:], image, image[:, :width]], axis=1)


def _over_rows(image: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    padded = np.concatenate([image[:1], image, image[-1:]])
    return extreme(extreme(padded[:-2], padded[2:]), image)


def _closed(beams: np.ndarray) -> np.ndarray:
    """Morphological closing, by one pixel."""
    for extreme in (np.maximum, np.minimum):
        wide = _wrapped(beams, 1)
        beams = extreme(extreme(wide[:, :-2], wide[:, 2:]), beams)
        if len(beams) > 1:
            beams = _over_rows(beams, extreme)
    return beams


def _bundle(image: np.ndarray, bundles: np.ndarray) -> None:
    """Fill `bundles` with the least value within each of the HALF_WIDTHS."""
    widest = HALF_WIDTHS[-1]
    wide = _wrapped(image, widest)
    wide = np.minimum(np.minimum(wide[:, :-2], wide[:, 2:]), wide[:, 1:-1])
    for level, half_width in enumerate(HALF_WIDTHS):
        if level:
            wide = np.minimum(wide[:, :-half_width], wide[:, half_width:])
        bundles[level] = wide[:, widest - half_width :][:, : image.shape[1]]
