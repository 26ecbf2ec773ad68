"""Surveys a bag."""

from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from vmot_ros.autoconfig.places import place_of
from vmot_ros.autoconfig.sensors import choose_sensors
from vmot_ros.autoconfig.survey import Survey
from vmot_ros.errors import InputError
from vmot_ros.sensing.readers.messages import stamp_of

if TYPE_CHECKING:
    from vmot_ros.io.bags.file import BagFile

WATCHED_MESSAGES = 20_000


def survey_of(bag: "BagFile") -> Survey:
    survey = Survey()
    for topic, types in bag.types.items():
        survey.offer(topic, min(types))
    left = Counter(bag.counts)
    for topic, type_name, arrival, message in bag.messages(survey.wanted):
        survey.add(topic, type_name, arrival, message)
        left[topic] -= 1
        if not any(left[each] for each in survey.wanted):
            break
    _watch_for_motion(bag, survey)
    return survey


def _watch_for_motion(bag: "BagFile", survey: Survey) -> None:
    """Read on in the topics of the sensors that have no pose, since a robot may set off late."""
    watched = {
        sensor.topic: sensor
        for sensor in choose_sensors(survey)[0]
        if sensor.lies_on_beams
        and not sensor.stillness.moves
        and not place_of(sensor, survey).is_posed
    }
    if not watched:
        return
    for topic, _, arrival, message in islice(bag.messages(watched), WATCHED_MESSAGES):
        sensor = watched[topic]
        if arrival > sensor.timing.arrivals[-1] and sensor.stillness.is_due(
            stamp_of(message) or arrival
        ):
            with suppress(InputError):
                sensor.watch(message, arrival)
        if all(each.stillness.moves for each in watched.values()):
            break
