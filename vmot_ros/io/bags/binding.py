"""Which bag each sensor is read from."""

import logging
from collections.abc import Sequence
from typing import TYPE_CHECKING

from vmot_ros.errors import InputError
from vmot_ros.io.bags.finding import listed
from vmot_ros.io.bags.names import labels_of, namesake
from vmot_ros.io.bags.sources import data_topic, has_scans_of, topics_of
from vmot_ros.scenario.description import Scenario

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

_log = logging.getLogger(__name__)


def bind(bags: Sequence["BagFile"], scenario: Scenario) -> dict[int, list[str]]:
    """The sensors by the index of their bag, both in the scenario's order.

    A sensor's bag is the one that has its topic, and of several, the one that it is named after.
    """
    paths = [bag.path for bag in bags]
    named = {sensor: namesake(sensor, paths) for sensor in scenario.sensors}
    bound: dict[int, list[str]] = {}
    for sensor in scenario.sensors:
        bound.setdefault(_bag_of(sensor, named[sensor], bags, scenario), []).append(sensor)
    for index, sensors in bound.items():
        owners = {data_topic(scenario, name): name for name in sensors if named[name] == index}
        for sensor in sensors:
            topic = data_topic(scenario, sensor)
            if named[sensor] != index and topic in owners and topic in bags[index].types:
                raise InputError(
                    f'{paths[index]}: its {topic} is that of sensor "{owners[topic]}", and no '
                    f'other bag has {topic} for "{sensor}"; give that bag too, or remove the sensor'
                )
    for index in sorted(set(range(len(bags))) - set(bound)):
        _log.warning("%s: is not used, since no sensor of the scenario reads it", paths[index])
    return bound


def _bag_of(sensor: str, named: int | None, bags: Sequence["BagFile"], scenario: Scenario) -> int:
    holders = [index for index, bag in enumerate(bags) if has_scans_of(bag, scenario, sensor)]
    if len(holders) == 1 or len(bags) == 1:
        return holders[0] if holders else 0
    if named is not None and (named in holders or not holders):
        return named
    topic, paths = data_topic(scenario, sensor), [bag.path for bag in bags]
    if not holders:
        contents = "; ".join(f"{bag.path} has {topics_of(bag)}" for bag in bags)
        raise InputError(
            f'sensor "{sensor}" reads {topic}, on which no bag has a message. {contents}'
        )
    labels = [labels_of(paths)[index] for index in holders]
    advice = f"begin the sensor's name with that of its bag: {' or '.join(labels)}"
    if len(set(labels)) < len(labels):
        advice = "give the bags names that differ in their letters or digits, and the sensors those"
    raise InputError(
        f'sensor "{sensor}" reads {topic}, which is in each of '
        f"{listed([paths[index] for index in holders])}; {advice}"
    )
