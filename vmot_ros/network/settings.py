"""The settings on which all nodes of a network must agree."""

from dataclasses import dataclass
from typing import Literal, get_args

Fusion = Literal["centralised", "consensus", "average", "accelerated"]
FUSIONS: tuple[Fusion, ...] = get_args(Fusion)

# (iterations, rounds per iteration). The paper's two schemes take the paper's values.
DEFAULT_SCHEDULES: dict[Fusion, tuple[int, int]] = {
    "centralised": (5, 0),
    "consensus": (20, 20),
    "average": (20, 20),
    "accelerated": (5, 8),
}


@dataclass(frozen=True)
class FusionSettings:
    """How the nodes combine their statistics. None stands for the method's default."""

    method: Fusion = "accelerated"
    iterations: int | None = None
    rounds: int | None = None  # per iteration; `average` runs them once a scan
    deadline: float | None = None  # s from a scan's first round to its last
    scan_wait: float | None = None  # s that a node waits for its own sensor's scan
    link_uptime: float = 1.0  # consensus and average: the share of rounds in which a link is used

    @property
    def schedule(self) -> tuple[int, int]:
        """(iterations, rounds per iteration), with the defaults filled in."""
        iterations, rounds = DEFAULT_SCHEDULES[self.method]
        if self.rounds is not None and self.method != "centralised":
            rounds = self.rounds
        return self.iterations or iterations, rounds

    @property
    def rounds_per_scan(self) -> int:
        iterations, rounds = self.schedule
        return rounds if self.method == "average" else iterations * rounds
