"""The nodes whose own tracker carries the tracks: those in rounds, and those that are alone."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vmot_ros.network.looks import LookMaker
from vmot_ros.network.peer import M, Peer
from vmot_ros.registration.calibration import Calibration, composed
from vmot_ros.registration.check.advice import THE_REST
from vmot_ros.registration.check.history import Look
from vmot_ros.registration.observations import (
    LANDMARK_SUPPORT,
    Observations,
    PoseEstimate,
    to_complex,
)
from vmot_ros.registration.strays import stray_rows
from vmot_ros.tracking.multi_bernoulli import MultiBernoulliTracker
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import CONFIRMED
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.types import Pose

LOOK_INTERVAL = 0.19  # s between two of a sensor's scans that the check gets, at least


class IteratingPeer(Peer[M]):
    """Reports its tracker's tracks, once that has been through an update's iterations."""

    def _start_afresh(self, tuning: Tuning | None = None) -> None:
        super()._start_afresh(tuning)
        team = self._team
        self._looked: dict[str, float] = {}  # by own sensor: the time of its last look
        self._strays = 0  # so far, each of which gets an id of its own
        if team.exit_time < math.inf and team.fusion.method != "relay":  # rounds carry no poses
            for name in team.sensors.keys() - self._sensors.keys():
                pose, origin = team.sensors[name].pose, team.sensors[name].origin
                pose = composed(origin, pose) if isinstance(origin, Pose) else pose
                self._team_poses.note(name, -math.inf, PoseEstimate(pose))

    def _end_all_tracks(self) -> None:
        assert isinstance(self._tracker, MultiBernoulliTracker)
        self._tracker.end(self._tracker.tracks.ids)

    def _finish(self) -> None:
        tracker = self._tracker
        tracker.finish()
        assert tracker.time is not None
        if len(self._sensors) > 1 or self._neighbours:
            rows = self._inspect(tracker)
            if tracker.batch.scans and self._aligner.wants(tracker.time):
                rows = _rows_by_scan(tracker) if rows is None else rows
                self._aligner.add(tracker.time, self._observations(tracker.time, rows))
            if self._calibrator.is_due:
                self._calibrator.run()
        self._conclude(tracker.tracks, tracker.time)

    def _observations(self, time: float, rows: Contributions) -> Iterator[Observations]:
        tracker, poses = self._tracker, self._aligner.poses
        for name, number in _last_scans(tracker).items():
            own = rows.take(rows.origins == number)
            yield Observations.of(name, time, poses[name], own, tracker.tracks)

    def _inspect(self, tracker: Tracker) -> Contributions | None:
        """Give the check the looks of an update that has just ended, if due. Returns their rows."""
        calibrator, scans, time = self._calibrator, _last_scans(tracker), tracker.time
        assert time is not None
        waits = (time - self._looked.get(name, -math.inf) for name in scans)
        if not (calibrator.is_checking and any(wait >= LOOK_INTERVAL for wait in waits)):
            return None
        rows = _rows_by_scan(tracker)
        self._strays += len(rows)
        ids = np.where(rows.ids < 0, -self._strays + np.arange(len(rows)), rows.ids)
        order = np.argsort(rows.origins, kind="stable")
        maker = LookMaker(rows.changed(ids=ids).take(order), tracker.tuning.extent_sigma)
        for name, number in scans.items():
            self._looked[name] = time
            start, end = rows.origins[order].searchsorted([number, number + 1]).tolist()
            state = self._aligner.poses[name], replace(calibrator.applied[name], origin=None)
            look = maker.look((start, end), time, self._sensors[name], state)
            calibrator.add(name, look._replace(time=tracker.batch.scans[number].source.time))
        if self._neighbours:
            model = replace(self._sensors[self._name], view=None, area=None, mask=())
            calibrator.add(THE_REST, self._look_of_the_rest(time, rows), model)
        return rows

    def _look_of_the_rest(self, time: float, rows: Contributions) -> Look:
        """Sums do not tell the other sensors apart. They saw what this one does not explain."""
        step, tracks = self._tracker.step, self._tracker.tracks
        supports = step.posterior.sums[step.prior.ids.searchsorted(tracks.ids), omega.SUPPORT]
        own = (tracks.ids[:, None] == rows.ids) @ rows.supports
        seen = tracks.take(supports - own >= LANDMARK_SUPPORT)
        variances = np.full(len(seen), self._tracker.tuning.noise_variance)
        sightings = seen.ids, to_complex(seen.means[:, :2]), variances, seen.status == CONFIRMED
        return Look(time, self._aligner.poses[self._name], Calibration(), *sightings)


def _last_scans(tracker: Tracker) -> dict[str, int]:
    return {scan.source.sensor: number for number, scan in enumerate(tracker.batch.scans)}


def _rows_by_scan(tracker: Tracker) -> Contributions:
    strays = stray_rows(tracker.batch, tracker.weighing().unexplained, tracker.tuning.extent_sigma)
    return tracker.contributions_by_scan().join(strays)
