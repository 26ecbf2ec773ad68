"""Predictions in which people give way, where a constant velocity would make them collide."""

import numpy as np

from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.types import FloatArray

KEPT_SHARE = 0.8  # of its personal space, which a target keeps even in a crowd


def social_force(predicted: Tracks, seconds: float, spaces: FloatArray) -> Tracks:
    """The tracks, just predicted by `seconds`, with those that would meet turned aside.

    `spaces` has each one's personal space, in m. One with none takes no part.
    """
    if len(shown := (spaces * (predicted.status == CONFIRMED)).nonzero()[0]) < 2:
        return predicted
    places = predicted.means[shown, :2]
    first, second = pairs_within(places, places, KEPT_SHARE * spaces[shown])
    if len(first) == len(shown):
        return predicted
    first, second = shown[first[first != second]], shown[second[first != second]]
    differences = predicted.means[first] - predicted.means[second]
    apart, relative = differences[:, :2], differences[:, 2:]
    # Each keeps the side on which it was when they were closest, so that passers-by go on.
    since = (apart * relative).sum(axis=1) / ((relative * relative).sum(axis=1) + 1e-12)
    away = apart - np.minimum(np.maximum(since, 0.0), seconds)[:, None] * relative
    away /= np.maximum(np.hypot(*away.T), 1e-9)[:, None]
    intrusion = KEPT_SHARE * spaces[first, None] - (apart * away).sum(axis=1, keepdims=True)
    closing = np.maximum(-(relative * away).sum(axis=1, keepdims=True), 0.0)
    means = predicted.means.copy()
    np.add.at(means, first, np.hstack([intrusion * away, closing * away]) / 2)
    return predicted.changed(means=means)
