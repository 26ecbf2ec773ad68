"""The settings on which all nodes of a network must agree."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

Fusion = Literal["centralised", "consensus", "average", "accelerated", "relay"]
FUSIONS: tuple[Fusion, ...] = get_args(Fusion)

ALIGNING: tuple[Fusion, ...] = ("relay", "centralised")  # whose nodes have each sensor's own word

PAPER_ITERATIONS = PAPER_ROUNDS = 20
ITERATIONS = 5
FEWEST_ROUNDS, MOST_ROUNDS = 3, 8  # in an iteration, by default
ROUND_TIME = 0.005  # s that a round may take: about one trip over Wi-Fi
LAG, FEWEST_LAG_SCANS = 1.0, 3  # s, and periods: the default lag is the longer
MOST_LAG_SCANS = 200  # since a late row has all the scans after it filtered again


class Terms(NamedTuple):
    """The settings that two nodes must share before they can mix their statistics."""

    period: float
    fusion: str
    iterations: int
    rounds: int
    known_targets: bool


@dataclass(frozen=True)
class FusionSettings:
    """How the nodes combine their statistics. None stands for the method's default."""

    method: Fusion = "accelerated"
    iterations: int | None = None
    rounds: int | None = None  # per iteration; `average` runs them once a scan
    deadline: float | None = None  # s from a scan's first round to its last
    scan_wait: float | None = None  # s that a node waits for its own sensor's scan
    link_uptime: float = 1.0  # consensus and average: the share of rounds in which a link is used
    lag: float | None = None  # relay: s for which late rows and scans are used
    range: float | None = None  # relay: m beyond its view within which a node holds tracks

    def lag_scans(self, period: float) -> int:
        """The lag in whole periods."""
        seconds = max(LAG, FEWEST_LAG_SCANS * period) if self.lag is None else self.lag
        return min(max(math.ceil(seconds / period - 1e-6), 1), MOST_LAG_SCANS)

    def schedule(self, period: float) -> tuple[int, int]:
        """(iterations, rounds per iteration), with the defaults filled in.

        A default may depend on nothing but the period, which is all that every node knows alike.
        """
        if self.method == "relay":
            return self.iterations or 1, 0
        if self.method in ("consensus", "average"):
            rounds = PAPER_ROUNDS if self.rounds is None else self.rounds
            return self.iterations or PAPER_ITERATIONS, rounds
        rounds = min(max(round(period / (ITERATIONS * ROUND_TIME)), FEWEST_ROUNDS), MOST_ROUNDS)
        if self.rounds is not None:
            rounds = self.rounds
        return self.iterations or ITERATIONS, 0 if self.method == "centralised" else rounds
