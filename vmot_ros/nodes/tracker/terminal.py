"""What a tracker tells `vmot run` of its tracks and its neighbours."""

from collections.abc import Iterable

import numpy as np
from rclpy.node import Node

from vmot_ros.deployment.status import is_shown, send_status
from vmot_ros.network.health import Health
from vmot_ros.nodes.runtime.timing import steady_timer
from vmot_ros.types import Estimate

PERIOD = 0.25  # s
MOST_ROWS = 100  # of tracks, and of neighbours
HEARD = "heard"


class TerminalFeed:
    """Does nothing unless this is the tracker that the terminal shows."""

    def __init__(self, node: Node, name: str, neighbours: Iterable[str], health: Health) -> None:
        self._node, self._name, self._health = node.get_fully_qualified_name(), name, health
        self._listed = tuple(neighbours)
        self.estimate: Estimate | None = None  # the newest
        if is_shown(name):
            steady_timer(node, PERIOD, self._send)

    def _send(self) -> None:
        last, rows = self.estimate, []
        if last is not None:
            means = np.round(last.means[:MOST_ROWS], 2).tolist()
            rows = list(zip(last.ids.tolist(), means, last.classes.tolist(), strict=False))
        states = neighbour_states(self._health, self._listed)
        send_status(
            self._node,
            shown=self._name,
            updates=self._health.updates,
            track_count=0 if last is None else len(last.ids),
            tracks=rows,
            neighbour_count=len(states),
            neighbours=sorted(states.items(), key=lambda each: each[1] == HEARD)[:MOST_ROWS],
        )


def neighbour_states(health: Health, listed: Iterable[str]) -> dict[str, str]:
    """A few words on each neighbour, and on any other sensor that is set aside."""
    states = dict.fromkeys(listed, "not heard yet")
    for names, state in (
        (health.neighbours_heard, HEARD),
        (health.unplaced, "no frame in common yet"),
        (health.neighbours_slow, "too slow"),
        (health.neighbours_silent, "silent"),
        (health.complaints, "ignored"),
    ):
        states |= dict.fromkeys(names, state)
    return states | {name: f"set aside: {each.cause}" for name, each in health.misfits.items()}
