"""A tracker's advice on its place in the team."""

from collections.abc import Collection, Container

from vmot_ros.limits import MAX_NAME_LENGTH, MAX_SENSORS
from vmot_ros.network.health import SKEW_ADVICE
from vmot_ros.network.settings import ALIGNING, Fusion
from vmot_ros.text import shortened

MOST_NAMED = 16  # sensors that the scenario does not list, in one sentence or for one kind of fault


def named(sensors: Collection[str], listed: Container[str]) -> list[str]:
    """Those of `sensors` that are told of one by one. Others may come in any number."""
    unlisted = set(sorted(name for name in sensors if name not in listed)[:MOST_NAMED])
    return [name for name in sensors if name in listed or name in unlisted]


def enumeration(sensors: Collection[str], listed: Container[str] = ()) -> str:
    shown = named(sensors, listed)
    rest = f" and {len(sensors) - len(shown)} more" if len(shown) < len(sensors) else ""
    return ", ".join(shortened(name, MAX_NAME_LENGTH) for name in shown) + rest


def unheard_advice(name: str) -> str:
    return (
        f"{name} hears its neighbours, but none of them hears it: list {name} under sensors and "
        'links in the others\' files, or give every file "links: open"'
    )


def full_team_advice(refused: Collection[str]) -> str:
    return f"the team is at its limit of {MAX_SENSORS} sensors, and ignores {enumeration(refused)}"


def clock_advice(method: Fusion) -> str:
    if method in ALIGNING:
        return (
            "the offset between two clocks is learned, once both trackers hear each other and are "
            "of a release that does so. Scans are used if they are up to fusion.lag late"
        )
    return (
        f'under "{method}" the clocks must agree, whereas "fusion: relay" learns their offsets; '
        f"{SKEW_ADVICE}"
    )
