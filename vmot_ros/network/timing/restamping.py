"""A node's estimates, from the team's time to its own sensor's clock."""

from dataclasses import replace

from vmot_ros.tracking.motion.constant_velocity import predict
from vmot_ros.types import Estimate, scan_time

LONGEST_GAP = 5.0  # s of reports that are made up for, after the clock's offset has changed


class Restamper:
    """Keeps a node's reports on the multiples of the period, each once, whatever its offset."""

    def __init__(self, period: float) -> None:
        self._period = period
        self._last: int | None = None  # the own multiple that was reported last
        self._clock = 0.0  # the offset then
        self._is_settling = False

    def restart(self) -> None:
        """The sensor's own stamps have started again."""
        self._last, self._is_settling = None, False

    def reports(self, estimate: Estimate, clock: float) -> list[Estimate]:
        """Those that follow from an update, where `clock` is added to the sensor's stamps."""
        first = index = self._index(estimate, clock)
        self._is_settling |= clock != self._clock
        self._clock = clock
        if self._is_settling and self._last is not None:
            if abs(index - self._last) * self._period <= LONGEST_GAP:
                first = self._last + 1
            if first > index:
                return []
        self._last, self._is_settling = index, False
        return [self._at(estimate, clock, each) for each in range(first, index + 1)]

    def nearest(self, estimate: Estimate, clock: float) -> Estimate:
        return self._at(estimate, clock, self._index(estimate, clock))

    def _index(self, estimate: Estimate, clock: float) -> int:
        return round(estimate.time / self._period) - round(clock / self._period)

    def _at(self, estimate: Estimate, clock: float, index: int) -> Estimate:
        time = scan_time(index, self._period)
        if not clock and time == estimate.time:
            return estimate
        seconds = round(time + clock - estimate.time, 4)
        means, covariances = predict(estimate.means, estimate.covariances, seconds, 0.0)
        return replace(estimate, time=time, means=means, covariances=covariances)
