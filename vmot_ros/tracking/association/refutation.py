"""Refutation: a camera that plainly sees nothing at a track says so, as a low score would.

A lidar's detector repeats its false boxes in the same place, and its sharp hits outweigh any miss
in a track's existence. So a camera's miss counts against the track's quality too, by log(1 − its
recall). A camera that is blind, or is blind to a class or at a range, thus refutes nothing there.
"""

import numpy as np
from scipy.special import expit

from vmot_ros.numerics.linalg import PACKED_IDENTITY
from vmot_ros.tracking.association.association import Weighing
from vmot_ros.tracking.measurement.batch import MeasurementBatch
from vmot_ros.tracking.measurement.recall import Cell, cells_of
from vmot_ros.tracking.measurement.scans import PreparedScan
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.tracking.update import omega
from vmot_ros.tracking.update.contributions import LEAST_WEIGHT
from vmot_ros.types import FloatArray, IntArray

LEAST_SCORE = 0.2  # log-odds; a refutation that says less is not sent
FAINT_INFORMATION = 0.01  # 1/m²


def refute(weighing: Weighing, batch: MeasurementBatch, families: IntArray) -> None:
    """Add the cameras' misses to the statistics of a weighing, whose tracks have these families.

    Only a hit carries a score to other nodes, so each becomes the faintest hit at the prediction.
    """
    prior, statistics = weighing.prior, weighing.statistics
    scores = np.zeros(len(prior))
    for number, scan in enumerate(batch.scans):
        if recall := scan.rates.recall:
            chances = recall.of(_cells(prior, scan, families)) * _openness(weighing, number)
            # One image is much like the last, so those of one update count as one.
            repeats = sum(other.rates is scan.rates for other in batch.scans)
            scores += np.log1p(-chances) * np.maximum(1 - weighing.supports[number], 0.0) / repeats
    scores *= prior.quality != 0  # a track that has had no scores needs no quality
    statistics[:, omega.SCORE] += scores
    faint = ((scores < -LEAST_SCORE) & (statistics[:, omega.SUPPORT] < LEAST_WEIGHT)).nonzero()[0]
    statistics[faint, omega.MATRIX] = FAINT_INFORMATION * PACKED_IDENTITY
    statistics[faint, omega.VECTOR] = FAINT_INFORMATION * prior.means[faint, :2]
    statistics[faint, omega.LAG_COLUMNS] = 0.0
    statistics[faint, omega.SUPPORT] = LEAST_WEIGHT


def learn_recall(weighing: Weighing, batch: MeasurementBatch, families: IntArray) -> None:
    """Count which of the reported tracks each camera has shown, of those open to it."""
    prior = weighing.prior
    is_true = (prior.status == CONFIRMED) * expit(prior.quality)
    for number, scan in enumerate(batch.scans):
        if recall := scan.rates.recall:
            tries = _openness(weighing, number) * is_true
            recall.learn(_cells(prior, scan, families), weighing.supports[number], tries)


def _openness(weighing: Weighing, scan: int) -> FloatArray:
    """The chance that each track was in view, and in no shadow."""
    covers = 0.0 if weighing.covers is None else weighing.covers[scan]
    return weighing.visibility[scan] * (1 - covers)


def _cells(tracks: Tracks, scan: PreparedScan, families: IntArray) -> list[Cell]:
    return cells_of(families, np.hypot(*(tracks.means[:, :2] - scan.pose[:2]).T))
