"""The prediction of a node's tracks: their motion, their survival, and the social force."""

import numpy as np
from scipy.special import expit, logit

from vmot_ros.tracking.management.confirmation import expired
from vmot_ros.tracking.motion.constant_velocity import predict
from vmot_ros.tracking.motion.social_force import social_force
from vmot_ros.tracking.motion.survival import SurvivalMap
from vmot_ros.tracking.tracks import Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.types import FloatArray

SURVIVAL = 0.995  # per period, unless there is a map of it


def predicted(tracks: Tracks, seconds: float, tuning: Tuning, exits: SurvivalMap | None) -> Tracks:
    """The tracks that are still held `seconds` later, as they are expected to be then."""
    if not len(tracks):
        return tracks
    sigmas = acceleration_sigmas(tracks, tuning)
    means, covariances = predict(tracks.means, tracks.covariances, seconds, sigmas)
    tracks, before = tracks.changed(means=means, covariances=covariances), tracks
    if tuning.are_known:
        return tracks
    survival = exits.survival(before, seconds) if exits else SURVIVAL ** (seconds / tuning.period)
    tracks.log_odds = logit(np.maximum(expit(tracks.log_odds) * survival, 1e-12))
    tracks.unseen = tracks.unseen + seconds
    if np.count_nonzero(ended := expired(tracks, tuning)):
        tracks = tracks.take(~ended)
    return social_force(tracks, seconds, tuning.of_sorts("personal_space", tracks.sort))


def acceleration_sigmas(tracks: Tracks, tuning: Tuning) -> FloatArray:
    """The σ with which each track is predicted, in m/s^1.5."""
    if tuning.sorts:
        return tuning.of_sorts("acceleration_sigma", tracks.sort) * np.exp(tracks.noise_scale)
    return tuning.acceleration_sigmas * np.exp(tracks.noise_scale)
