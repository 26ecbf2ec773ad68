"""One node's links: what each neighbour has sent, and whether to wait for it."""

import math
from collections.abc import Sequence

from vmot_ros.network.graph import key_of, shared_draw
from vmot_ros.network.rounds.message import Message

REMEMBERED_UPDATES = 2  # for which a silent neighbour is still waited for
LOSS_MEMORY, RECENT_MEMORY = 300, 20  # messages over which loss is averaged
QUEUED_SCANS = 4  # scans' worth of one neighbour's messages that may wait
# A link is of use only if a word goes there and back within an update. One way alone, a node would
# take over tracks that it cannot weigh in on, and lose its own points in the others' average.
ANSWER_SHARE = 0.6  # of the rounds, by which a neighbour must show that it has heard this node
TRIAL_SHARE = 0.45  # the same, for a link that was set aside to be used again
FEWEST_ROUNDS = 4  # of a scan, for a link to be judged by that
UNANSWERED_UPDATES = 2  # after which it is set aside
ANSWER_CREDIT = 0.2  # of an unanswered update, which each answered one makes up for
TRIALS = 3  # in a row that it must pass
TRIAL_SCANS = 4  # both ends try it in one scan of so many
LATE_UPDATES = 5  # in a row that end with its messages late, after which it counts as slow


class Neighbour:
    """One neighbour's waiting messages, and how well its link has served."""

    def __init__(self, name: str, rounds_per_scan: int) -> None:
        self.name = name
        self.silent_updates = REMEMBERED_UPDATES - 1  # so that the first update waits for it
        self.heard = False  # since the update under way began
        self.late = False  # whether its last message missed its round
        self.overdue = False  # whether one has missed its whole update, since this one began
        self.late_updates = 0  # in a row
        self.has_answered = False  # in time, in the update under way
        self.unanswered = 0.0  # recent updates in which it spoke, but did not
        self.trials_left = 0  # until it is used again
        self.last: Message | None = None  # the newest that was read
        self.newest = (-math.inf, 0)  # (scan, round) received
        self._queue: dict[tuple[int, int], Message] = {}
        self._capacity = QUEUED_SCANS * rounds_per_scan

    @property
    def is_remembered(self) -> bool:
        return self.silent_updates < REMEMBERED_UPDATES

    @property
    def is_set_aside(self) -> bool:
        return self.trials_left > 0

    @property
    def is_slow(self) -> bool:
        return self.late_updates >= LATE_UPDATES or (self.is_set_aside and self.is_remembered)

    def judge(self, is_trial: bool) -> None:
        """Set the link aside, or take it back, by whether it answered in this update."""
        if self.is_set_aside:
            if is_trial:
                self.trials_left = self.trials_left - 1 if self.has_answered else TRIALS
        elif self.has_answered:
            self.unanswered = max(self.unanswered - ANSWER_CREDIT, 0.0)
        elif self.unanswered + 1 < UNANSWERED_UPDATES:
            self.unanswered += 1
        else:
            self.trials_left = TRIALS

    def put(self, message: Message) -> None:
        key = (message.scan, message.round)
        if self.last is None or key > (self.last.scan, self.last.round):
            self._queue[key] = message
            self.newest = max(self.newest, key)
            if len(self._queue) > self._capacity:
                del self._queue[min(self._queue)]

    def take(self, scan: int, round_: int) -> Message | None:
        """Its newest unread message of this scan, up to this round. Older ones are superseded."""
        now = (scan, round_)
        message = self._queue.pop(now, None)
        if self._queue:
            older = [self._queue.pop(key) for key in sorted(self._queue) if key < now]
            message = message or (older[-1] if older else None)
        if message is None or message.scan != scan:
            return None
        self.last, self.late = message, message.round < round_
        return message


class Links:
    """A node's neighbours, and the loss on their links."""

    def __init__(
        self, node: str, names: Sequence[str], rounds_per_scan: int, uptime: float
    ) -> None:
        self._node = node
        self._uptime = uptime
        self.neighbours = {name: Neighbour(name, rounds_per_scan) for name in names}
        self.loss = self.recent_loss = 0.0  # of live neighbours' messages that missed their round
        self.is_slow = False  # whether the last word of some neighbour came after its round
        self._clean_rounds = self.rounds_per_scan = rounds_per_scan  # since one was missed
        self._expected = 0  # messages so far
        self._key = key_of(node)
        self._is_judging = uptime >= 1 and rounds_per_scan >= FEWEST_ROUNDS
        self._has_begun = False

    @property
    def is_clean(self) -> bool:
        """Whether a whole scan's rounds have passed with no message missing."""
        return self._clean_rounds >= self.rounds_per_scan

    def begin(self, scan: int) -> None:
        for neighbour in self.neighbours.values():
            if self._has_begun:
                neighbour.silent_updates = 0 if neighbour.heard else neighbour.silent_updates + 1
            neighbour.heard = neighbour.newest >= (scan, 0)
        self._has_begun = True

    def finish(self, scan: int) -> None:
        """Judge each link by the update that has ended."""
        for each in self.neighbours.values():
            if each.heard and self._is_judging:
                each.judge(is_trial=scan % TRIAL_SCANS == 0)
            is_late = each.late if each.heard else each.overdue
            each.late_updates = (each.late_updates + 1) * is_late
            each.has_answered = each.overdue = False

    def in_use(self, scan: int, round_: int) -> list[Neighbour]:
        """The neighbours with whom this round is to be shared."""
        live = [each for each in self.neighbours.values() if each.heard or each.is_remembered]
        if scan % TRIAL_SCANS:
            live = [each for each in live if not each.is_set_aside]
        if self._uptime >= 1:
            return live
        return [each for each in live if is_up(self._node, each.name, scan, round_, self._uptime)]

    def collect(self, scan: int, round_: int) -> list[Message]:
        """What each neighbour has for this round."""
        messages, expected, missed = [], 0, 0
        self.is_slow = False
        partners = self.in_use(scan, round_)
        for neighbour in partners:
            if message := neighbour.take(scan, round_):
                messages.append(message)
                if not neighbour.has_answered:
                    share = TRIAL_SHARE if neighbour.is_set_aside else ANSWER_SHARE
                    in_time = round_ <= share * self.rounds_per_scan
                    neighbour.has_answered = in_time and self._key in message.members
            # One that has not spoken in this scan may be dead, which is no sign of a lossy link.
            if neighbour.heard and not neighbour.is_set_aside:
                expected += 1
                missed += message is None or neighbour.late
                self.is_slow |= neighbour.late
        if missed or self.loss:
            memory = min(self._expected + RECENT_MEMORY, LOSS_MEMORY) + expected
            self.loss += (missed - expected * self.loss) / memory
            self.recent_loss += (missed - expected * self.recent_loss) / (RECENT_MEMORY + expected)
        self._expected += expected
        self._clean_rounds = 0 if missed or expected < len(partners) else self._clean_rounds + 1
        return messages


def is_up(one: str, other: str, scan: int, round_: int, uptime: float) -> bool:
    """Whether a link is used in a round. Both ends draw alike, without a word."""
    return shared_draw(f"{min(one, other)} {max(one, other)} {scan} {round_}") < uptime
