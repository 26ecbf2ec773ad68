"""What a tracker says about itself on /diagnostics."""

import math
import time

from vmot_ros.network.health import Health, slow_link_advice
from vmot_ros.network.settings import ALIGNING
from vmot_ros.nodes.runtime.base import BYTES_SENT, LOSS, NEIGHBOURS_HEARD, SCANS_DROPPED, UPDATES
from vmot_ros.nodes.runtime.timing import RateMeter
from vmot_ros.nodes.tracker.wording import clock_advice, enumeration, named, unheard_advice
from vmot_ros.registration.check.advice import learned
from vmot_ros.scenario.description import Scenario
from vmot_ros.text import shortened
from vmot_ros.tracking.models import UNKNOWN

WARNING_LIFE = 5.0  # s for which an event stays a warning
SILENT_PERIODS = 5  # without a scan, before the input counts as silent
HIGH_LOSS = 0.2
LARGEST_GAP = 2**16  # in sequence numbers; a larger jump is a sensor that started again
LONGEST_LINE = 500  # characters of a sentence that may quote what came over the network


class TrackerDiagnostics:
    """Adds what only the node can count to the Agent's Health, and words the problems."""

    def __init__(self, scenario: Scenario, name: str, speed: float = 1.0) -> None:
        self._name, self._listed, self._method = name, scenario.sensors, scenario.fusion.method
        self._silence = max(SILENT_PERIODS * scenario.period / speed, WARNING_LIFE)
        self._tolerated_skew = math.inf if self._method in ALIGNING else scenario.period
        self._set_aside: set[str] = set()  # when `taken_back` was last asked
        self._learned: list[str] = []
        self._rate = RateMeter()
        self._sequences: dict[str, int] = {}
        self._last_scan = -math.inf
        self._missing = 0  # scans that never came, or that were refused
        self._refusal = (-math.inf, "")  # when, and why
        self._drops = (-math.inf, 0)  # when the total last rose, and to what

    def count_scan(self, sensor: str, sequence: int) -> None:
        self._rate.count()
        self._last_scan = time.monotonic()
        gap = (sequence - self._sequences.get(sensor, sequence) - 1) % 2**32
        self._sequences[sensor] = sequence
        if gap <= LARGEST_GAP:
            self._missing += gap

    def refuse_scan(self, cause: str) -> None:
        self._missing += 1
        self._refusal = (time.monotonic(), cause)

    def describe(self, health: Health) -> tuple[list[str], dict[str, object]]:
        dropped = health.scans_dropped + self._missing
        if dropped > self._drops[1]:
            self._drops = (time.monotonic(), dropped)
        return self._problems(health), {
            "input rate (Hz)": self._rate.rate,
            "scans received": health.scans_received,
            SCANS_DROPPED: dropped,
            UPDATES: health.updates,
            "resets": health.resets,
            "live sensors": health.live_sensors,
            NEIGHBOURS_HEARD: health.neighbours_heard,
            "neighbours silent": health.neighbours_silent,
            LOSS: float(health.loss),
            "momentum": float(health.momentum),
            "disagreement": float(health.disagreement),
            "latency (s)": float(health.latency),
            "clock skew (s)": float(max(health.clock_skew.values(), key=abs, default=0.0)),
            "messages sent": health.messages_sent,
            BYTES_SENT: health.bytes_sent,
            "messages rejected": health.messages_rejected,
            "sensors set aside": enumeration(health.misfits, self._listed),
            "no common frame with": enumeration(health.unplaced, self._listed),
            **_corrections(health),
        }

    def advice(self, health: Health) -> list[str]:
        """What follows the problems in the status."""
        is_skewed = any(abs(skew) > self._tolerated_skew for skew in health.clock_skew.values())
        return [clock_advice(self._method)] if is_skewed else []

    def warnings(self, health: Health) -> dict[str, str]:
        """The lines to log, by matter."""
        lines = self._standing(health)
        if health.drop_cause and time.monotonic() - self._drops[0] < WARNING_LIFE:
            lines["stamps"] = f"dropped a scan: {health.drop_cause}"
        if health.neighbours_slow:
            lines["slow links"] = slow_link_advice(health.neighbours_slow)
        lines |= health.unwanted
        for name, line in self._complaints(health).items():
            is_untimely = health.complaints[name].startswith("its scans are")
            advice = f"; {clock_advice(self._method)}" if is_untimely else ""
            lines[f"neighbour {name}"] = line + advice
        return lines

    def taken_back(self, health: Health) -> list[str]:
        """The sensors that were set aside at the last call, and are so no longer."""
        before, self._set_aside = self._set_aside, set(health.misfits)
        return sorted(before - self._set_aside)

    def newly_learned(self, health: Health) -> list[str]:
        """The lines on the own sensors' clocks, scales and origins that the last call lacked."""
        lines: list[str] = []
        for name, each in health.calibrations.items():
            lines += learned(name, each, "the team's time")
            if each.origin is not None and self._listed[name].origin == UNKNOWN:
                lines.append(
                    "{}: its origin is [{:.2f}, {:.2f}, {:.3f}]".format(name, *each.origin)
                )
        before, self._learned = self._learned, lines
        return [line for line in lines if line not in before]

    def _complaints(self, health: Health) -> dict[str, str]:
        return {
            name: shortened(f"ignoring {name}: {health.complaints[name]}", LONGEST_LINE)
            for name in named(health.complaints, self._listed)
        }

    def _standing(self, health: Health) -> dict[str, str]:
        """By matter, what keeps this node or another sensor out of the team."""
        lines = {
            f"misfit {name}": shortened(health.misfits[name].text, LONGEST_LINE)
            for name in named(health.misfits, self._listed)
        }
        if health.is_unheard:
            lines["unheard"] = unheard_advice(self._name)
        return lines

    def _problems(self, health: Health) -> list[str]:
        now = time.monotonic()
        problems = [*self._complaints(health).values(), *self._standing(health).values()]
        if health.unplaced:
            others = enumeration(health.unplaced, self._listed)
            problems.append(f"no frame in common yet with {others}")
        if now - self._last_scan > self._silence:
            problems.append("no detections")
        if now - self._refusal[0] < WARNING_LIFE:
            problems.append(self._refusal[1])
        elif now - self._drops[0] < WARNING_LIFE:
            problems.append(": ".join(filter(None, ["scans are being dropped", health.drop_cause])))
        if health.neighbours_silent:
            problems.append(f"silent: {enumeration(health.neighbours_silent, self._listed)}")
        if health.neighbours_slow:
            problems.append(slow_link_advice(health.neighbours_slow))
        problems += health.unwanted.values()
        if health.loss > HIGH_LOSS:
            problems.append(f"{health.loss:.0%} of the neighbours' messages are lost or late")
        for name, skew in health.clock_skew.items():
            if abs(skew) > self._tolerated_skew:
                side = "ahead" if skew > 0 else "behind"
                problems.append(f"the clock of {name} is {abs(skew):.3g} s {side}")
        return problems


def _corrections(health: Health) -> dict[str, str]:
    values = {}
    for name, each in health.corrections.items():
        values[f"correction of {name} (m, m, rad)"] = "{:.3f}, {:.3f}, {:.4f}".format(*each.offset)
        values[f"sigma of {name} (m, rad)"] = "{:.3f}, {:.4f}".format(*each.sigmas)
    for name, calibration in health.calibrations.items():
        values[f"clock offset of {name} (s)"] = f"{calibration.clock:.3f}"
        values[f"range scale of {name}"] = f"{calibration.scale:.4f}"
    return values
