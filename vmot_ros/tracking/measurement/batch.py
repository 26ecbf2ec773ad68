"""The measurement batch: the scans that one node has for one update, as flat arrays of points."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from vmot_ros.numerics.linalg import largest_variance, position_sigmas
from vmot_ros.tracking.measurement.classes import families_of
from vmot_ros.tracking.measurement.occlusion import cover
from vmot_ros.tracking.measurement.scans import PreparedScan
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.types import BoolArray, FloatArray, IntArray


class MeasurementBatch:
    """The points of one update's scans, joined into flat arrays.

    Fields that start with `scan_` have a row for each scan; the others, for each point.
    """

    def __init__(self, scans: Sequence[PreparedScan]) -> None:
        self.scans = scans
        rows = [(s.lag, s.target_rate, s.hit_chance, s.clutter, len(s.noise)) for s in scans]
        columns = np.array(rows).reshape(-1, 5).T
        self.scan_lag, self.scan_rate, self.scan_chance, clutter, sizes = columns
        self.scan_detector = np.array(kinds := [scan.is_detector for scan in scans], bool)

        self.scan = np.arange(len(scans)).repeat(sizes.astype(np.int64))
        self.points = _joined([scan.source.points for scan in scans], 2)
        self.noise = _joined([scan.noise for scan in scans], 3)
        self.scores = _joined([scan.scores for scan in scans])
        # Densities, in 1/m², of false points and of the first points of new targets. The latter is
        # zero unless a point may start a track by itself.
        self.clutter = clutter[self.scan] * np.exp(-self.scores)
        self.crowding: FloatArray | float = 1.0  # the factor on its scan's densities at each point
        self.has_cameras = any(scan.is_camera for scan in scans)
        if self.has_cameras:
            factors = [np.ones(len(s.noise)) if s.crowding is None else s.crowding for s in scans]
            self.crowding = _joined(factors)
            self.clutter *= self.crowding
        self.births = np.zeros(len(self.scan))
        self.is_vague: BoolArray | None = None  # whether a far sharper sensor looks there

        self.has_detectors, self.has_clouds = any(kinds), not all(kinds)
        self.has_lags = self.has_dopplers = self.has_classes = False
        self._caution = 0.0
        for scan in scans:
            self.has_lags |= scan.lag > 0
            self.has_dopplers |= scan.source.dopplers is not None
            self.has_classes |= scan.source.classes is not None
            self._caution = max(self._caution, scan.rates.border_caution)

    @cached_property
    def scan_births(self) -> FloatArray:
        """The density of new targets, in 1/m²."""
        return np.array([scan.births for scan in self.scans])

    @cached_property
    def families(self) -> IntArray:
        """Of each point's class."""
        classes = [(scan.source.classes, len(scan.noise)) for scan in self.scans]
        return np.concatenate([families_of([""] * n if c is None else c) for c, n in classes])

    @cached_property
    def dopplers(self) -> FloatArray:
        """m/s; NaN for a point that has none."""
        speeds = [(scan.source.dopplers, len(scan.noise)) for scan in self.scans]
        return _joined([np.full(count, np.nan) if each is None else each for each, count in speeds])

    @cached_property
    def doppler_noise(self) -> FloatArray:
        """m²/s²."""
        return np.square([scan.rates.model.doppler_sigma for scan in self.scans])[self.scan]

    @cached_property
    def rays(self) -> FloatArray:
        """The unit vector (points, 2) from its sensor to each point."""
        rays = _joined([scan.source.points - scan.pose[:2] for scan in self.scans], 2)
        return rays / np.maximum(np.hypot(*rays.T), 1e-9)[:, None]

    @cached_property
    def largest_noise(self) -> float:
        """The largest variance of any point in any direction, m²."""
        variances = [
            float(np.trace(response.noise))
            for scan in self.scans
            for response in scan.rates.model.responses.values()
            if response.noise is not None
        ]
        return max([np.maximum.reduce(largest_variance(self.noise), initial=0.0), *variances])

    def margins(self, means: FloatArray, covariances: FloatArray) -> FloatArray:
        """How far (scans, n) each of (n, 4) states was inside each scan's view, in its own σ."""
        depths = np.empty((len(self.scans), len(means)))
        for row, scan in enumerate(self.scans):
            places = means[:, :2] - scan.lag * means[:, 2:] if scan.lag else means[:, :2]
            depths[row] = scan.depth(places)
        return depths / position_sigmas(covariances)

    def covers(self, tracks: Tracks, sizes: FloatArray) -> FloatArray | None:
        """The chance (scans, tracks) of standing in a shadow; None if none counts."""
        opacities = (scan.rates.opacity for scan in self.scans)
        if len(tracks) < 2 or not any(each and each.is_due for each in opacities):
            return None
        return np.array([cover(tracks, sizes, scan.pose, scan.lag) for scan in self.scans])

    def absence(
        self,
        margins: FloatArray,
        is_careful: BoolArray | bool = True,
        chances: FloatArray | None = None,
    ) -> FloatArray:
        """The log-likelihood (n,) that a target at these `margins` gives no point in any scan.

        A target near a border may be just outside it for every scan alike, so there a miss counts
        for little against the states of which it `is_careful`. `chances` replace the scans' own.
        """
        if self._caution:
            margins = margins - self._caution * is_careful
        chances = self.scan_chance[:, None] if chances is None else chances
        return np.add.reduce(np.log1p(-chances * ndtr(margins)))


def _joined(arrays: list[FloatArray], *shape: int) -> FloatArray:
    return arrays[0] if len(arrays) == 1 else np.concatenate([np.empty((0, *shape)), *arrays])
