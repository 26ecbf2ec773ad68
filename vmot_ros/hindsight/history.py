"""A node's tracks over a stretch of updates, as one table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vmot_ros.network.record import Record
from vmot_ros.numerics.table import Table
from vmot_ros.tracking.management.rating import MERIT, MISSES, SIGHTINGS, scores_of
from vmot_ros.types import BoolArray, FloatArray, IntArray, TextArray

MEAN_BOX_WEIGHT = 0.05  # of the team's running mean, against a detection of the node's own
SCORE_POWER = 0.3  # a box weighs as its detection's odds to this power
MOST_MERIT = 4.0  # log-odds that count towards that, either way


@dataclass(eq=False)
class History(Table):
    """A row for each track and update, in the order of the ids and then of time."""

    ids: IntArray
    updates: IntArray  # its place among the records
    times: FloatArray  # s
    means: FloatArray  # (rows, 4)
    covariances: FloatArray  # (rows, 4, 4)
    sigmas: FloatArray  # of its acceleration from then on, m/s^1.5
    extents: FloatArray  # (rows, 3), packed
    log_odds: FloatArray
    scores: FloatArray
    unseen: FloatArray  # s
    sorts: IntArray
    is_reported: BoolArray  # by the tracker, at the time
    is_in_view: BoolArray
    is_seen: BoolArray  # whether word of a sighting came in this update
    is_missed: BoolArray
    merits: FloatArray  # the log-odds that its detections' scores gave in this update
    classes: TextArray
    boxes: FloatArray  # (rows, 5)
    box_weights: FloatArray  # (rows, 5)

    @classmethod
    def of(cls, records: Sequence[Record]) -> "History":
        """Of the tracks that were reported at some time."""
        ids = np.concatenate([record.tracks.ids for record in records])
        is_reported = np.concatenate([record.is_reported for record in records])
        rows = np.isin(ids, ids[is_reported]).nonzero()[0]
        rows = rows[np.argsort(ids[rows], kind="stable")]

        def of_tracks(name: str) -> np.ndarray:
            return np.concatenate([getattr(record.tracks, name) for record in records])[rows]

        def of_records(name: str) -> np.ndarray:
            return np.concatenate([getattr(record, name) for record in records])[rows]

        updates = np.arange(len(records)).repeat([len(record.tracks) for record in records])[rows]
        ids, log_odds, tallies = ids[rows], of_tracks("log_odds"), of_tracks("tallies")
        gains = tallies - np.roll(tallies, 1, 0) * (np.diff(ids, prepend=-1) == 0)[:, None]
        # A first row's tallies may be of updates before these.
        gains /= np.maximum(gains[:, SIGHTINGS, None], 1.0)
        is_seen, detected = gains[:, SIGHTINGS] > 0, of_records("detected")
        weights = is_seen * np.exp(SCORE_POWER * gains[:, MERIT].clip(-MOST_MERIT, MOST_MERIT))
        return cls(
            ids=ids,
            updates=updates,
            times=np.array([record.time for record in records])[updates],
            means=of_tracks("means"),
            covariances=of_tracks("covariances"),
            sigmas=of_records("sigmas"),
            extents=of_tracks("extents"),
            log_odds=log_odds,
            scores=scores_of(log_odds, of_tracks("quality"), tallies),
            unseen=of_tracks("unseen"),
            sorts=of_tracks("sort"),
            is_reported=is_reported[rows],
            is_in_view=of_records("is_in_view"),
            is_seen=is_seen,
            is_missed=gains[:, MISSES] > 0,
            merits=gains[:, MERIT],
            classes=of_records("classes"),
            boxes=np.where(np.isnan(detected), of_records("boxes"), detected),
            box_weights=weights[:, None] * np.where(np.isnan(detected), MEAN_BOX_WEIGHT, 1.0),
        )

    def states(self, rows: IntArray) -> tuple[FloatArray, FloatArray]:
        return self.means[rows], self.covariances[rows]

    def __len__(self) -> int:
        return len(self.ids)
