"""The nodes whose own tracker carries the tracks: those in rounds, and those that are alone."""

import math
from collections.abc import Iterator

from vmot_ros.network.peer import AnyMessage, M, Output, Peer
from vmot_ros.registration.observations import Observations, PoseEstimate
from vmot_ros.registration.strays import stray_rows
from vmot_ros.tracking.multi_bernoulli import MultiBernoulliTracker
from vmot_ros.tracking.update import omega


class IteratingPeer(Peer[M]):
    """Reports its tracker's tracks, once that has been through an update's iterations."""

    def _start_afresh(self) -> None:
        super()._start_afresh()
        team = self._team
        if team.exit_time < math.inf and team.fusion.method != "relay":  # rounds carry no poses
            for name in team.sensors.keys() - self._sensors.keys():
                self._team_poses.note(name, -math.inf, PoseEstimate(team.sensors[name].pose))

    def _end_all_tracks(self) -> None:
        assert isinstance(self._tracker, MultiBernoulliTracker)
        self._tracker.end(self._tracker.tracks.ids)

    def _finish(self, output: Output) -> None:
        tracker = self._tracker
        tracker.finish()
        assert tracker.time is not None
        has_company = len(self._sensors) > 1 or self._neighbours
        if has_company and tracker.batch.scans and self._aligner.wants(tracker.time):
            self._aligner.add(tracker.time, self._observations(tracker.time))
        output.estimates.append(self._estimate(tracker.tracks, tracker.time))

    def _observations(self, time: float) -> Iterator[Observations]:
        """Those of the update that has just ended. The other nodes' sensors count as one."""
        tracker, tuning, poses = self._tracker, self._tracker.tuning, self._aligner.poses
        strays = stray_rows(tracker.batch, tracker.weighing().unexplained, tuning.extent_sigma)
        rows, tracks = tracker.contributions_by_scan().join(strays), tracker.tracks
        last_scans = {scan.source.sensor: n for n, scan in enumerate(tracker.batch.scans)}
        for name, number in last_scans.items():
            own = rows.take(rows.origins == number)
            yield Observations.of(name, time, poses[name], own, tracks)
        if self._neighbours:
            step = tracker.step
            supports = step.posterior.sums[step.prior.ids.searchsorted(tracks.ids), omega.SUPPORT]
            yield Observations.of_the_rest(time, supports, rows, tracks, tuning.noise_variance)


class LonePeer(IteratingPeer[AnyMessage]):
    """A centre, or a sensor by itself under any fusion method. Its own statistics are the sums."""

    def _admit(self, message: AnyMessage, now: float) -> None:
        self.health.messages_rejected += 1

    def _work(self, now: float, output: Output) -> None:
        tracker = self._tracker
        tracker.is_unaided, self.health.live_sensors = len(self._sensors) == 1, len(self._sensors)
        while (plan := self._pacer.plan()) and plan[1] <= now:
            tracker.begin(plan[0], self._start_update(plan[0], now))
            # Relay counts all passes over a sensor's own points as its first iteration.
            more = tracker.own_passes - 1 if self._terms.fusion == "relay" else 0
            tracker.iterate_alone(self._terms.iterations + more)
            self._finish(output)
