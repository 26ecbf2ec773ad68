"""Who hears whom."""

import zlib
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from vmot_ros.errors import InputError
from vmot_ros.limits import MAX_SENSORS
from vmot_ros.numerics.proximity import group_labels
from vmot_ros.types import FloatArray

Link = tuple[str, str]
PLACEMENT_TRIES = 10_000


def metropolis_weight(own_degree: int, neighbour_degree: int) -> float:
    """Weight of one link. Both ends compute the same value, so averaging keeps the sum."""
    return 1.0 / (1 + max(own_degree, neighbour_degree))


@lru_cache(maxsize=4 * MAX_SENSORS)
def key_of(name: str) -> int:
    """The 32 bits that stand for a sensor's name in a message."""
    return zlib.crc32(name.encode())


def shared_draw(text: str) -> float:
    """A number from 0 to 1 that looks random, and that every node draws alike from this text."""
    # CRC is linear, so the lots of similar texts would move together without this scrambling.
    return zlib.crc32(text.encode()) * 2654435761 % 2**32 / 2**32


def adjacency(links: Iterable[Link]) -> dict[str, tuple[str, ...]]:
    """The sorted neighbours of each sensor that has any."""
    others: dict[str, set[str]] = {}
    for a, b in links:
        others.setdefault(a, set()).add(b)
        others.setdefault(b, set()).add(a)
    return {name: tuple(sorted(theirs - {name})) for name, theirs in others.items()}


def components(names: Sequence[str], links: Iterable[Link]) -> list[list[str]]:
    """The groups of sensors that can reach each other, largest first."""
    index = {name: i for i, name in enumerate(names)}
    ends = np.array([(index[a], index[b]) for a, b in links], dtype=int).reshape(-1, 2)
    groups: dict[int, list[str]] = {}
    for name, label in zip(names, group_labels(len(names), *ends.T).tolist(), strict=True):
        groups.setdefault(label, []).append(name)
    return sorted(groups.values(), key=len, reverse=True)


def random_geometric_graph(
    names: Sequence[str], link_count: int, rng: np.random.Generator
) -> tuple[FloatArray, tuple[Link, ...]]:
    """Places (n, 2) in [−1, 1]², and the `link_count` shortest links, drawn until connected."""
    first, second = np.triu_indices(len(names), 1)
    for _ in range(PLACEMENT_TRIES):
        places = rng.uniform(-1.0, 1.0, (len(names), 2))
        shortest = np.argsort(np.hypot(*(places[first] - places[second]).T))[:link_count]
        links = tuple((names[first[i]], names[second[i]]) for i in np.sort(shortest))
        if len(components(names, links)) == 1:
            return places, links
    raise InputError(f"{link_count} links are too few to connect {len(names)} random sensors")
