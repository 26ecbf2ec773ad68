"""One node's whole protocol, as a state machine with no I/O, clock or thread."""

from collections.abc import Mapping

from vmot_ros.errors import InputError
from vmot_ros.network.descriptions import DescriptionMessage
from vmot_ros.network.lone import LonePeer
from vmot_ros.network.peer import AnyMessage, Output, Peer
from vmot_ros.network.record import Recorder
from vmot_ros.network.relay.peer import RelayPeer
from vmot_ros.network.rounds.peer import RoundsPeer
from vmot_ros.network.team import Team
from vmot_ros.network.timing.jumps import JumpGuard, stray_advice
from vmot_ros.network.timing.pacing import horizon
from vmot_ros.types import Scan


class Agent:
    """The tracker `name` of a scenario. `now` is always a steady clock's seconds, never a stamp.

    While no message is lost and no deadline missed, the results do not depend on timing.
    `speed` is the number of seconds of stamps to expect in one steady second. A `recorder` is given
    all that the node holds after each update.
    """

    def __init__(
        self, scenario: Team, name: str, *, speed: float = 1.0, recorder: Recorder | None = None
    ) -> None:
        if name not in scenario.nodes:
            raise InputError(f'"{name}" is none of the trackers: {", ".join(scenario.nodes)}')
        self.name = name
        self.doubts_jumps = True  # whether a scan whose stamp jumps waits for the next to agree
        self._guards = {
            sensor: JumpGuard[Scan](horizon(scenario.period), speed=speed)
            for sensor in scenario.sensors_of(name)
        }
        self._peer: Peer = _protocol(scenario, name)(scenario, name, speed)
        self._peer.recorder = recorder
        self.health = self._peer.health

    @property
    def wake_time(self) -> float:
        """The `now` at which `tick` is next needed; infinite while there is nothing to wait for."""
        return self._peer.wake_time

    @property
    def messages_awaited(self) -> int:
        """How many more it takes, at least, before `receive` can have anything to return."""
        return self._peer.messages_awaited

    @property
    def pace(self) -> float:
        """The steady seconds that a second of stamps has lately taken; at least 1."""
        return self._peer.pace

    @property
    def coast_time(self) -> float:
        """The seconds of stamps for which an unseen track is still reported."""
        return self._peer.coast_time

    @property
    def learned_offsets(self) -> Mapping[str, float]:
        """The seconds of each own sensor's clock offset that the targets have shown."""
        return self._peer.learned_offsets

    def add_scan(self, scan: Scan, now: float) -> Output:
        if scan.sensor not in self._guards:
            raise InputError(f'the tracker "{self.name}" was given a scan of "{scan.sensor}"')
        if not self.doubts_jumps:
            return self._peer.add_scan(scan, now)
        guard = self._guards[scan.sensor]
        outputs = [self._peer.add_scan(each, now) for each in guard.admit(scan, scan.time, now)]
        if guard.stray is not None:
            self.health.scans_received += 1
            self.health.scans_dropped += 1
            self.health.drop_cause = f"{scan.sensor}: {stray_advice(guard.stray)}"
        return Output(
            [message for output in outputs for message in output.messages],
            [estimate for output in outputs for estimate in output.estimates],
        )

    def receive(self, message: AnyMessage | DescriptionMessage, now: float) -> Output:
        return self._peer.receive(message, now)

    def tick(self, now: float) -> Output:
        return self._peer.tick(now)

    def expire(self, seconds: float) -> Output:
        """Say that `seconds` on the sensors' clock have passed since the last update.

        If a track has ended meanwhile, there is an estimate without it. The tracker is not changed.
        """
        return Output(estimates=self._peer.aged(seconds))

    def reset(self, now: float) -> Output:
        """End every track, here and then at all nodes. Known targets go back to their prior."""
        return self._peer.reset(now)


def _protocol(team: Team, name: str) -> type[Peer]:
    if team.fusion.method == "relay":
        has_company = team.is_open or team.neighbours(name)
        return RelayPeer if has_company or team.fusion.range is not None else LonePeer
    return RoundsPeer if team.neighbours(name) and team.rounds_per_scan else LonePeer
