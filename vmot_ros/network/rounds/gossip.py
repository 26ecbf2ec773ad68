"""Keeping neighbours' tables of tracks alike.

Every message lists its sender's ids. A node answers a difference: with the state of a track that
the neighbour lacks, or with word that a track has ended. It goes on answering until the lists
match, so the one rule covers births, lost messages, restarts and a network that was split.
The state of a known target that was found again is told in every round of that update.
"""

from collections.abc import Sequence

import numpy as np

from vmot_ros.network.rounds.links import Neighbour
from vmot_ros.network.rounds.message import Message
from vmot_ros.numerics.table import locate
from vmot_ros.tracking.multi_bernoulli import MultiBernoulliTracker
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.tracks import NO_IDS, STATE_WIDTH


def tell(message: Message, tracker: Tracker, neighbours: Sequence[Neighbour]) -> None:
    """Add to an outgoing message what these neighbours have yet to learn."""
    ids = tracker.tracks.ids
    lasts = [neighbour.last for neighbour in neighbours]
    wanted = any(last.wants_states for last in lasts if last and last.scan == message.scan)
    lacking = np.ones(len(ids), bool) if wanted else None
    if isinstance(tracker, MultiBernoulliTracker):
        if tracker.posterior.confirmed.any():
            message.confirmed = tracker.posterior.confirmed.astype(np.uint8)
        lists = {theirs.tobytes(): theirs for theirs in (m.ids if m else NO_IDS for m in lasts)}
        lists.pop(ids.tobytes(), None)
        for theirs in lists.values():
            absent = ~locate(theirs, ids)[1]
            lacking = absent if lacking is None else lacking | absent
        if lists:
            others = np.concatenate(list(lists.values()))
            others = np.unique(others[~locate(ids, others)[1]])
            message.deleted = others[tracker.has_ended(others)]
    elif lacking is None:
        lacking = tracker.found_again
    if lacking is not None and lacking.any():
        message.state_ids = ids[lacking]
        message.state_width = STATE_WIDTH
        message.states = tracker.tracks.to_rows()[lacking].ravel()


def hear(messages: Sequence[Message], tracker: Tracker, wants_states: bool) -> bool:
    """Take in the neighbours' news. Returns whether a prediction held here was replaced."""
    revised = False
    for message in messages:
        if len(message.deleted) and isinstance(tracker, MultiBernoulliTracker):
            tracker.end(message.deleted)
    for message in messages:
        offered = message.state_ids
        if len(offered) and not isinstance(tracker, MultiBernoulliTracker):
            # An average of two far-apart states would lie near neither.
            revised |= tracker.adopt_finds(message.offered, message.protocol.fusion != "average")
        if len(offered) and (wants_states or not locate(tracker.tracks.ids, offered)[1].all()):
            revised |= tracker.adopt(message.offered)
    if isinstance(tracker, MultiBernoulliTracker):
        flags = {(m.ids.tobytes(), m.confirmed.tobytes()): m for m in messages if len(m.confirmed)}
        for message in flags.values():
            tracker.confirm(message.ids[message.confirmed != 0])
    return revised
