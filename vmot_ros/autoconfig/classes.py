"""The preset that suits the classes which the detectors report."""

from collections import Counter
from collections.abc import Iterable

from vmot_ros.tracking.measurement.classes import (
    PERSON,
    RIDER,
    TWO_WHEELER,
    VEHICLE,
    families_of,
    family_of,
    may_be_one,
)

DEFAULT_PRESET = "people"
# Of a detector's boxes, what a sort needs so as not to be taken for a slip.
LEAST_SHARE, LEAST_COUNT = 0.02, 3
_PRESETS = {PERSON: "people", VEHICLE: "vehicles", TWO_WHEELER: "mixed", RIDER: "mixed"}
_LISTED_CLASSES = 5


def preset_for(detectors: Iterable[Counter[str]]) -> tuple[str, str]:
    """The preset and the reason for it, from each detector's count of boxes by class."""
    seen: Counter[str] = Counter()
    for counts in detectors:
        seen.update(_usual(counts))
    presets = {_PRESETS[family_of(name)] for name in seen}
    if not presets:
        return DEFAULT_PRESET, "people, vehicles or mixed"
    names = ", ".join(name for name, _ in seen.most_common(_LISTED_CLASSES))
    return presets.pop() if len(presets) == 1 else "mixed", f"for the classes seen: {names}"


def lacked_classes(own: Counter[str], others: Iterable[Counter[str]]) -> list[str]:
    """Those that other detectors report, and that are like none of one detector's own."""
    families = families_of(own or [""])
    usual = {name for counts in others for name in _usual(counts)}
    return sorted(name for name in usual if not may_be_one(families_of([name]), families).any())


def _usual(counts: Counter[str]) -> dict[str, int]:
    least = max(LEAST_SHARE * counts.total(), LEAST_COUNT)
    return {n: c for n, c in counts.items() if c >= least and family_of(n) in _PRESETS}


def naming_advice(counts: Counter[str]) -> str | None:
    """A line to fill in, if a detector's classes are numbers."""
    numbers = [name for name, _ in counts.most_common() if name.isdecimal()][:_LISTED_CLASSES]
    if not numbers:
        return None
    blanks = ", ".join(f"{number}: NAME" for number in sorted(numbers, key=int))
    return f"class_names: {{{blanks}}}  # its classes are numbers; name them, as person or car"
