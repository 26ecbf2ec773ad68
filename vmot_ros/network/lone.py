"""A node that needs no messages: a centre, or a sensor by itself under any fusion method."""

from vmot_ros.network.iterating import IteratingPeer
from vmot_ros.network.peer import AnyMessage, Output
from vmot_ros.network.timing.clocks import lead_over_most
from vmot_ros.network.timing.pacing import horizon
from vmot_ros.tracking.multi_bernoulli import MultiBernoulliTracker
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import Scan


class LonePeer(IteratingPeer[AnyMessage]):
    """Its own statistics are the sums."""

    def add_scan(self, scan: Scan, now: float) -> Output:
        if len(self._sensors) == 1 or self._is_timely(scan, now):
            return super().add_scan(scan, now)
        self.health.scans_received += 1
        self.health.scans_dropped += 1
        self.health.drop_cause = f"the clock of {scan.sensor} is far from the others'"
        return self.tick(now)

    def _start_afresh(self, tuning: Tuning | None = None) -> None:
        super()._start_afresh(tuning)
        self._apart: dict[str, MultiBernoulliTracker] = {}  # for each sensor that is not fused
        self._arrivals: dict[str, tuple[float, float]] = {}  # by sensor: its last stamp, and when

    def _admit(self, message: AnyMessage, now: float) -> None:
        self.health.messages_rejected += 1

    def _is_timely(self, scan: Scan, now: float) -> bool:
        """Whether a scan is about on the team's time. If it lastingly is not, its clock is set."""
        name, reach = scan.sensor, horizon(self._terms.period)
        offset = self._calibrator.applied[name].clock
        self._arrivals[name] = scan.time + offset, now
        clocks = {
            other: stamp + (now - at) / self._pacer.pace
            for other, (stamp, at) in self._arrivals.items()
            if now - at <= reach
        }
        if max(clocks.values()) - min(clocks.values()) <= reach:
            self._far_clocks.forget(name)
            return True
        if not (lead := lead_over_most(clocks, name, reach)):
            self._far_clocks.forget(name)
            if clocks[name] < self._pacer.present - 2 * reach:  # a wrong clock has come first
                arrivals = self._arrivals
                self._rewind()
                self._arrivals = arrivals
            return True
        lasting = self._far_clocks.lasting(name, lead, now)
        if lasting is not None and self._set_clock(name, offset - lasting):
            self._pacer.forget(name)
            return True
        return -2 * reach < lead < 0  # the pacer knows what to say of a late scan

    def _work(self, now: float, output: Output) -> None:
        while (plan := self._pacer.plan()) and plan[1] <= now:
            tracker, calibrator = self._tracker, self._calibrator
            scans = self._start_update(plan[0], now)
            apart = [n for n, c in calibrator.applied.items() if not calibrator.fuses(n, c.frame)]
            self.health.live_sensors = len(self._sensors) - len(apart)
            tracker.is_unaided = self.health.live_sensors == 1
            tracker.begin(plan[0], [scan for scan in scans if scan.sensor not in apart])
            # Relay counts all passes over a sensor's own points as its first iteration.
            more = tracker.own_passes - 1 if self._terms.fusion == "relay" else 0
            tracker.iterate_alone(self._terms.iterations + more)
            self._follow_apart(apart, plan[0], scans)
            self._finish()
            if len(self._sensors) > 1:  # one alone has nothing to be checked against
                self._recalibrate()

    def _follow_apart(self, names: list[str], index: int, scans: list[Scan]) -> None:
        """Each sensor that is not fused is tracked by itself, so that it can still be compared."""
        tuning = self._tracker.tuning
        self._apart = {
            name: self._apart.get(name)
            or MultiBernoulliTracker(name, {name: self._sensors[name]}, tuning)
            for name in names
        }
        for name, tracker in self._apart.items():
            self._team_poses.forget(name)
            tracker.is_unaided = True
            tracker.begin(index, [scan for scan in scans if scan.sensor == name])
            tracker.iterate_alone(tracker.own_passes)
            tracker.finish()
            self._inspect(tracker)
