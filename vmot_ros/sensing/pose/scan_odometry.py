"""A sensor's pose among its scenery: the given poses predict it, and scan matching corrects it.

That takes out drift, late stamps and jumps. Where no pose is given, the last motion predicts the
next, as in KISS-ICP. How wrong a prediction is apt to be is measured from the corrections, and
poses that prove good are followed for a few scans between two matches.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.places import Planar
from vmot_ros.sensing.pose.icp import LEAST_MATCHES, SETTLED, Match, Sample

FIRST_SIGMAS, LEAST_SIGMAS = (0.05, 0.05), (0.015, 0.005)  # m and rad, of one prediction
UNPOSED_SIGMAS = 0.03, 0.04  # the least of one that only continues the last motion
WIDE_SIGMAS = 0.4, 0.25  # of one that has failed
WIDE_SHARE = 0.07  # of a scan's mean range, if that is more metres: outdoors, sensors go faster
PRIOR_WIDTH = 1.5  # in the usual corrections, which the prior itself keeps small
GAIN = 0.1  # of one scan, in the running means
POOR_FIT = 0.75  # of the usual share, below which a prediction has failed
TARGET_POINTS = 6.0  # of a sample; so few must not overrule the given poses
CLEAR_GAIN = 0.15  # the share of a scan by which another pose must fit better to be believed
LONGEST_COAST = 0.5  # s for which a speed is taken to last
VELOCITY_TIME = 0.3  # s over which a velocity is averaged
LONGEST_SWEEP = 0.2  # s
DAMPING = 0.1  # of the speed in each step, so that a motion that no wall shows dies away
STANDING = 0.01, 0.003  # m and rad in one step
JUMP = 0.1, 0.05  # m and rad between one step and the next, from which a scan is surely matched
STRAYED = 0.3, 0.1  # m and rad in all
REST_TIME = 2.0  # s of standing after which a sensor with no poses is left where it is
CHECK_INTERVAL = 0.5  # s between two checks that a sensor stands or goes as it is said to
REFERENCE_TIME = 10.0  # s for which they use one earlier scan
LOSS_WEIGHT = 6.0  # of a point that a motion takes off the scenery, in those that it puts on
BODY_RANGE = 3.0  # m, within which a return may be of the sensor's own vehicle
MOVED_POINTS = 6.0  # of a sample, by which a motion must fit better

Scene = Callable[[], tuple[Sample, cKDTree]]  # a scan and the scenery; they take time to make


class ScanOdometry:
    """Follows one sensor. One that `is_unposed` may move though its given pose stands."""

    def __init__(self, is_unposed: bool) -> None:
        self.pose = Planar()  # in the frame that stands still, which at first is the poses'
        self.step = Planar()  # from the scan before
        self.velocity = 0j  # m/s, in the frame that stands still
        self.is_adrift = is_unposed  # whether the scans show a motion that the poses do not
        self._is_unposed = is_unposed
        self._given: Planar | None = None
        self._anchor = Planar()  # its pose when that last changed
        self._time = self._checked = self._moved = -math.inf
        self._reference: cKDTree | None = None
        self._reference_time = -math.inf
        self._seconds = math.inf  # that the step took
        self._variances = [sigma**2 for sigma in (WIDE_SIGMAS if is_unposed else FIRST_SIGMAS)]
        self._usual_fit, self._matches = 0.0, 0
        self._range = math.inf  # m, the mean of the last scan that was matched and fitted well
        self._steps = 0  # given since the last match

    @property
    def is_standing(self) -> bool:
        return _is_within(self.step, STANDING)

    @property
    def has_strayed(self) -> bool:
        """Whether it moves, and has gone well away from where its given pose stands."""
        is_far = not _is_within(self._anchor.step_to(self.pose), STRAYED)
        return self.is_adrift and is_far and not self.is_standing

    def blur(self, is_deskewed: bool) -> float:
        """The rad by which this scan's beams may be off, as the sensor turned in its sweep."""
        if self.is_standing:
            return 0.0
        unknown = math.sqrt(self._variances[1])  # of the turn, which the poses did not show
        if is_deskewed and not self.is_adrift:
            return unknown / 2
        return max(unknown, abs(self.step.yaw) * min(LONGEST_SWEEP / self._seconds, 1)) / 2

    def follow(self, time: float, given: Planar, scene: Scene | None, is_doubted: bool) -> None:
        """Take the next scan. A standing sensor that `is_doubted` is checked at once."""
        seconds, self._time = time - self._time, time
        if self._given is None:
            self.pose = self._anchor = self._given = given
        step = self._given.step_to(given)
        if is_posed := not _is_within(step, STANDING):  # small steps add up
            self._given, self._moved, self.is_adrift = given, time, self._is_unposed
        share = seconds / self._seconds if seconds <= LONGEST_COAST else 0.0
        coasted = self.pose.then(
            Planar(self.step.shift * share * (1 - DAMPING), self.step.yaw * share)
        )
        pose = self.pose.then(step) if is_posed else coasted if self.is_adrift else self.pose
        if scene is not None and math.isfinite(seconds):
            if is_posed or self.is_adrift:
                self._steps += 1
                if not self._is_trusted(pose, coasted):
                    pose = self._matched(pose, coasted if is_posed else self.pose, *scene())
            elif is_doubted or time - self._checked >= CHECK_INTERVAL:
                pose, self._checked = self._checked_stand(*scene()), time
        if seconds > 0:
            velocity = (pose.shift - self.pose.shift) / seconds
            self.velocity -= math.expm1(-seconds / VELOCITY_TIME) * (velocity - self.velocity)
        self.pose, self.step, self._seconds = pose, self.pose.step_to(pose), seconds
        self._anchor = pose if is_posed else self._anchor
        if not self.is_standing:
            self._moved, self._reference = time, None
        elif time - self._moved > REST_TIME and not self._is_unposed:
            self.is_adrift = False

    def distrust(self) -> None:
        """The last scan did not fit its pose, so the next is to be matched."""
        self._range = math.inf

    def _is_trusted(self, pose: Planar, coasted: Planar) -> bool:
        """Whether a match would hardly move the scan from this given `pose`.

        The poses' errors add up as a random walk. A step that is unlike the last may be a jump.
        """
        if self.is_adrift or self._time - self._checked >= CHECK_INTERVAL:
            return False
        variance = self._steps * (self._variances[0] + self._range**2 * self._variances[1])
        return variance < SETTLED**2 and _is_within(coasted.step_to(pose), JUMP)

    def _matched(self, start: Planar, other: Planar, sample: Sample, scenery: cKDTree) -> Planar:
        """The pose near `start`. If that fits poorly, it is also sought far, and near `other`."""
        least = UNPOSED_SIGMAS if self.is_adrift else LEAST_SIGMAS
        sigma, yaw_sigma = np.maximum(PRIOR_WIDTH * np.sqrt(self._variances), least).tolist()
        support = 0.0 if self.is_adrift else TARGET_POINTS
        match = sample.aligned(start, scenery, sigma, yaw_sigma, support)
        is_poor = match.fit < POOR_FIT * self._usual_fit * len(sample)
        self._steps, self._checked = 0, self._time
        self._range = sample.mean_range if match.fit and not is_poor else math.inf
        if is_poor:
            for each in (
                sample.aligned(other, scenery, sigma, yaw_sigma, support),
                sample.aligned(start, scenery, *_wide_sigmas(sample), support),
            ):
                match = each if _is_clearly_better(each, match.fit, sample) else match
        if match.fit:
            self._matches += 1
            gain = max(GAIN, 1 / (1 + self._matches))
            self._usual_fit += gain * (match.fit / len(sample) - self._usual_fit)
            error = start.step_to(match.pose)
            for index, size in enumerate((abs(error.shift), abs(error.yaw))):
                square = min(size, WIDE_SIGMAS[index]) ** 2
                self._variances[index] += gain * (square - self._variances[index])
        return match.pose

    def _checked_stand(self, sample: Sample, scenery: cKDTree) -> Planar:
        """The pose of a sensor that is said to stand. The map would follow a slow motion, so the
        scan is compared with one of some seconds ago."""
        reference, here = self._reference, Planar()
        if reference is None or self._time - self._reference_time > REFERENCE_TIME:
            self._reference, self._reference_time = sample.tree, self._time
        if reference is None or min(reference.n, len(sample)) < 2 * LEAST_MATCHES:
            self._reference = sample.tree
            return self.pose
        standing = sample.fits(here, reference)
        if standing.sum() > len(sample) - MOVED_POINTS:
            return self.pose
        match = sample.aligned(here, reference, *_wide_sigmas(sample), TARGET_POINTS)
        # A motion that follows a crowd takes other points off the walls. The sensor's own takes
        # only those of its vehicle.
        change = sample.fits(match.pose, reference) - standing
        weights = np.where((change < 0) & (np.abs(sample.places) > BODY_RANGE), LOSS_WEIGHT, 1.0)
        gain = (weights * change)[np.abs(change) > 0.5].sum()
        if match.fit < len(sample) / 2:  # it may have gone too far for the two to be matched
            self._reference, self._reference_time = sample.tree, self._time
            return self.pose
        if gain < MOVED_POINTS:
            return self.pose
        self.is_adrift, self._usual_fit = True, match.fit / len(sample)
        found = self._matched(self.pose.then(match.pose), self.pose, sample, scenery)
        self._anchor = found.then(match.pose.step_to(here))
        return found


def _wide_sigmas(sample: Sample) -> tuple[float, float]:
    return max(WIDE_SIGMAS[0], WIDE_SHARE * sample.mean_range), WIDE_SIGMAS[1]


def _is_within(step: Planar, bounds: tuple[float, float]) -> bool:
    return abs(step.shift) < bounds[0] and abs(step.yaw) < bounds[1]


def _is_clearly_better(match: Match, fit: float, sample: Sample) -> bool:
    return match.fit > fit + max(CLEAR_GAIN * len(sample), LEAST_MATCHES / 2)
