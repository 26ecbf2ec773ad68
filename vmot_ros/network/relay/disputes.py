"""Rows that lie far from their track. Nodes that were cut apart may use one id for two targets."""

import numpy as np

from vmot_ros.numerics.linalg import inverse
from vmot_ros.tracking.management.initiator import PROPOSAL_ODDS, initial_states
from vmot_ros.tracking.tracks import CONFIRMED, Tracks
from vmot_ros.tracking.tuning import Tuning
from vmot_ros.tracking.update.contributions import Contributions
from vmot_ros.tracking.update.posterior import LEAST_SUPPORT, VALIDATION_GATE
from vmot_ros.types import BoolArray, IntArray

CASTING_VOTE = 1.5  # the weight of the lowest origin's vote, which breaks a tie
DISPUTED_SCANS = 3  # for which most sensors must see a track elsewhere, before it is moved there


def is_wild(rows: Contributions, prior: Tracks, track: IntArray) -> BoolArray:
    """Which rows are about another place than their `track`'s."""
    states = prior.means.take(track, 0), prior.covariances.take(track, 0)
    return rows.distances(*states) > VALIDATION_GATE**2


def settled(
    prior: Tracks,
    rows: Contributions,
    track: IntArray,
    wild: BoolArray,
    tuning: Tuning,
) -> Tracks:
    """The tracks, each moved to where most sensors see it or, in a tie, the lowest origin does."""
    # A track that nobody reports is not worth moving: it would collect each node's clutter.
    sure = (rows.supports >= LEAST_SUPPORT) & (rows.confirmed | ~wild | tuning.are_known)
    order = np.flatnonzero(sure)[np.argsort(rows.origins[sure], kind="stable")]
    votes = np.where(wild[order], 1.0, -1.0)
    votes[np.unique(track[order], return_index=True)[1]] *= CASTING_VOTE
    margin = np.bincount(track[order], votes, len(prior))
    disputed = np.where(margin > 0, prior.disputed + 1, prior.disputed * (margin == 0))
    moves = (margin > 0) & ((disputed >= DISPUTED_SCANS) | (prior.status != CONFIRMED))
    prior = prior.changed(disputed=disputed * ~moves)
    order = order[wild[order] & moves[track[order]]]
    losers, first = np.unique(track[order], return_index=True)
    return moved(prior, losers, sighted(rows.take(order[first]), tuning)) if len(losers) else prior


def sighted(rows: Contributions, tuning: Tuning) -> Tracks:
    """Tracks of which nothing is known but these rows."""
    noise = inverse(rows.matrices) * np.maximum(rows.supports, 1.0)[:, None]
    state = initial_states(rows.places, noise, rows.lags, tuning)
    return Tracks.new(rows.ids, *state, np.log(PROPOSAL_ODDS), tuning.extent_sigma)


def moved(tracks: Tracks, rows: IntArray, states: Tracks) -> Tracks:
    """The tracks, with these rows at the means and covariances of `states`."""
    means, covariances = tracks.means.copy(), tracks.covariances.copy()
    means[rows], covariances[rows] = states.means, states.covariances
    return tracks.changed(means=means, covariances=covariances)
