"""How far a node runs ahead of its own sensor, to keep up with its neighbours.

A node whose sensor is late should, so that its tracks are on time. But a neighbour whose clock is
ahead looks just the same, and to follow that one would be to report nothing but predictions.
"""

import math
from collections import deque

LEAD_MEMORY = 3.0  # s for which a neighbour must have kept a greater lead, before it is believed
FREE_PERIODS = 1.5  # by which any neighbour is followed


class Leads:
    """The least lead that each neighbour's updates have lately had over this node's sensor."""

    def __init__(self, period: float) -> None:
        self._slack = FREE_PERIODS * period
        self._lows: dict[str, deque[tuple[float, float]]] = {}  # (time, lead), both ascending

    def follows(self, sender: str, lead: float, time: float, is_confirmed: bool) -> bool:
        """Whether to follow one that is `lead` seconds ahead at this `time` of the own sensor.

        It `is_confirmed` if its sightings pair up with the own ones, which shows its clock right.
        """
        if math.isnan(lead):
            return True
        lows = self._lows.setdefault(sender, deque())
        while lows and lows[-1][1] >= lead:
            lows.pop()
        lows.append((time, lead))
        while abs(time - lows[0][0]) > LEAD_MEMORY:
            lows.popleft()
        return lead <= self._slack + (max(lows[0][1], 0.0) + self._slack) * is_confirmed

    def forget(self, sender: str) -> None:
        self._lows.pop(sender, None)
