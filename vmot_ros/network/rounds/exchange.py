"""One update at one node: its iterations, and the rounds of messages within them."""

import numpy as np

from vmot_ros.limits import MAX_SENSORS
from vmot_ros.network.graph import key_of
from vmot_ros.network.rounds import gossip
from vmot_ros.network.rounds.accelerated import Accelerated, link_weight
from vmot_ros.network.rounds.links import Links, Neighbour
from vmot_ros.network.rounds.message import Message
from vmot_ros.network.rounds.mixing import Consensus, Mixer, MomentAverage, from_moments, to_moments
from vmot_ros.network.rounds.steering import Reach, Steering
from vmot_ros.network.settings import Terms
from vmot_ros.tracking.tracker import Tracker
from vmot_ros.tracking.update import omega
from vmot_ros.types import FloatArray


class Exchange:
    """The rounds of an update that the tracker has begun. Each is `speak`, then `listen`."""

    def __init__(
        self,
        tracker: Tracker,
        links: Links,
        protocol: Terms,
        scan: int,
        before: Reach,
        is_stale: bool,
    ) -> None:
        self._tracker = tracker
        self._links = links
        self._protocol = protocol
        self.scan = scan
        self.round = 0
        self._length = links.rounds_per_scan
        self.members = np.array([key_of(tracker.node)], np.uint32)
        self.steering = Steering(links, before, protocol.rounds)
        self.disagreement = 0.0
        self.partners: list[Neighbour] = []  # of the round under way
        self._awaited: list[Neighbour] = []
        self._tried: list[np.uint32] = []  # keys of the neighbours on trial that were heard
        self._before = before
        self._has_updated = self._has_decided = False
        self.hops = 0  # rounds in which news of a member came
        self._wants_states_until = protocol.rounds if is_stale else 0
        self._strangers = {n.name for n in links.neighbours.values() if not n.is_remembered}
        self._mixer = self._new_mixer()

    def speak(self, clock: float) -> Message:
        self._awaited = self._links.in_use(self.scan, self.round)
        self.partners = [each for each in self._awaited if not each.is_set_aside]
        if isinstance(self._mixer, Accelerated):
            self.steering.steer(self.round, self.partners, self.hops)
            # The first step has nothing to carry on, and momentum would only overshoot.
            self._mixer.beta = self.steering.beta if self.round else 0.0
            self._mixer.gain = self.steering.gain
        rows = self._mixer.offer()
        message = Message(
            self._tracker.node,
            self.scan,
            self.round,
            self._protocol,
            len(self.partners),
            np.union1d(self.members, self._tried)[:MAX_SENSORS] if self._tried else self.members,
            self._mixer.ids,
            rows.shape[1],
            rows.ravel(),
            self._mixer.weight,
            clock,
            self.round < self._wants_states_until,
        )
        gossip.tell(message, self._tracker, self.partners)
        return message

    def count_awaited(self) -> int:
        """The partners whose message of this round may still come."""
        now = (self.scan, self.round)
        self._awaited = [partner for partner in self._awaited if partner.newest < now]
        return len(self._awaited)

    def listen(self) -> bool:
        """Close the round with what has come. Says whether it was the update's last."""
        tracker, mixer = self._tracker, self._mixer
        messages = self._without_trials(self._links.collect(self.scan, self.round))
        if self._strangers and self._strangers.intersection(m.sender for m in messages):
            self._strangers.difference_update(message.sender for message in messages)
            self._wants_states_until = self.round + 1 + self._protocol.rounds
        revised = gossip.hear(messages, tracker, self.round < self._wants_states_until)

        heard = [message for message in messages if mixer.accepts(message, self.round)]
        self._follow_tracks(max((message.width for message in heard), default=0))
        if revised and isinstance(mixer, Accelerated):
            mixer.restart(tracker.statistics())
        self._count_members(heard)
        before = mixer.result() if self.round + 1 == self._length else None
        mixer.mix(heard, max(len(self.partners), len(heard)), self.round)
        if before is not None and (after := mixer.result()) is not None:
            self.disagreement = _relative_change(before, after)
        self.round += 1
        return self.round % self._protocol.rounds == 0 and self._end_iteration()

    def _without_trials(self, messages: list[Message]) -> list[Message]:
        """The messages to use. A neighbour on trial is only told that it was heard."""
        used = []
        for message in messages:
            if not self._links.neighbours[message.sender].is_set_aside:
                used.append(message)
            elif (key := np.uint32(key_of(message.sender))) not in self._tried:
                self._tried.append(key)
        return used

    def _new_mixer(self) -> Mixer:
        tracker = self._tracker
        if self._protocol.fusion == "average":
            tracker.iterate_alone(self._protocol.iterations)
            moments = to_moments(tracker.posterior.means, tracker.posterior.covariances)
            return MomentAverage(tracker.tracks.ids, moments)
        if self._protocol.fusion == "consensus":
            return Consensus(tracker.tracks.ids, tracker.statistics())
        mixer = Accelerated(tracker.tracks.ids, tracker.statistics())
        partners = [each for each in self._links.in_use(self.scan, 0) if not each.is_set_aside]
        for partner in partners:
            if partner.late and partner.last:
                strength = link_weight(len(partners), partner.last.degree)
                mixer.expect_late(partner.name, strength)
        return mixer

    def _follow_tracks(self, width: int) -> None:
        mixer, ids = self._mixer, self._tracker.tracks.ids
        own = mixer.local.shape[1]
        width = own if isinstance(mixer, MomentAverage) else max(own, min(width, omega.FULL_WIDTH))
        if width > own or ids is not mixer.ids:
            mixer.reshape(ids, width)

    def _count_members(self, heard: list[Message]) -> None:
        known = self.members.tobytes()
        if others := [message.members for message in heard if message.members.tobytes() != known]:
            members = np.unique(np.concatenate([self.members, *others]))
            if len(members) > len(self.members):
                self.members = members[:MAX_SENSORS]
                self.hops += 1

    def _end_iteration(self) -> bool:
        """Update the tracks. Says whether that was the last iteration."""
        tracker, mixer, protocol = self._tracker, self._mixer, self._protocol
        average, iteration = mixer.result(), self.round // protocol.rounds
        if isinstance(mixer, MomentAverage):
            tracker.posterior.means, tracker.posterior.covariances = from_moments(mixer.average)
            # Some nodes' part in the average is from before they heard of the find.
            tracker.posterior.distrust(tracker.tracks, tracker.found_again)
            return True
        if len(self.members) == 1 and not protocol.known_targets:  # nobody has been heard
            if iteration == protocol.iterations:
                tracker.iterate_alone(iteration)
            return iteration == protocol.iterations
        if protocol.iterations == 1:  # no later one could weigh the others' proposals
            tracker.posterior.counted[:] = True
        if average is not None:
            # The paper's consensus scales by N from the first iteration on, however few its rounds.
            least = self._before.size if isinstance(mixer, Consensus) else 1
            tracker.update(max(len(self.members), least) * average, self._links.is_clean)
            self._has_updated = True
        elif not self._has_updated:
            tracker.update(mixer.local)
        # Deciding one iteration early leaves the last one's rounds to spread the decisions.
        is_early = protocol.iterations > 2 and len(self.members) > 1
        if not self._has_decided:
            self._has_decided = iteration >= protocol.iterations - is_early
            tracker.settle(self._has_decided)
        if iteration == protocol.iterations:
            return True
        self._follow_tracks(0)
        mixer.restart(tracker.statistics())
        return False


def _relative_change(before: FloatArray, after: FloatArray) -> float:
    """How far one round still moved the first columns; none once all neighbours agree."""
    before, after = before[:, omega.MATRIX], after[:, omega.MATRIX]
    return float(np.abs(after - before).sum() / max(np.abs(after).sum(), 1e-300))
