"""Predictions in which people give way, where a constant velocity would make them collide."""

import numpy as np

from vmot_ros.numerics.proximity import pairs_within
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.types import FloatArray

# Share of the intrusion, and of the closing speed, that a pair gives up in one scan.
YIELDED_SHARE = 0.7


def social_force(predicted: Tracks, seconds: float, spaces: FloatArray) -> Tracks:
    """The tracks, just predicted by `seconds`, with those that would meet turned aside.

    `spaces` has each one's personal space, in m. One with none takes no part.
    """
    if len(shown := (spaces * (predicted.status == CONFIRMED)).nonzero()[0]) < 2:
        return predicted
    places = predicted.means[shown, :2]
    first, second = pairs_within(places, places, spaces[shown])
    if len(first) == len(shown):
        return predicted
    first, second = shown[first[first != second]], shown[second[first != second]]
    differences = predicted.means[first] - predicted.means[second]
    apart, relative = differences[:, :2], differences[:, 2:]
    # Each keeps the side on which it was when they were closest, so that passers-by go on.
    since = (apart * relative).sum(axis=1) / ((relative * relative).sum(axis=1) + 1e-12)
    away = apart - np.minimum(np.maximum(since, 0.0), seconds)[:, None] * relative
    away /= np.maximum(np.hypot(*away.T), 1e-9)[:, None]
    intrusion = spaces[first, None] - (apart * away).sum(axis=1, keepdims=True)
    closing = np.maximum(-(relative * away).sum(axis=1, keepdims=True), 0.0)
    means = predicted.means.copy()
    np.add.at(means, first, YIELDED_SHARE / 2 * np.hstack([intrusion * away, closing * away]))
    return predicted.changed(means=means)
