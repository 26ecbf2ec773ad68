"""Surveys a bag."""

from collections import Counter
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING

from vmot_ros.autoconfig.places import place_of
from vmot_ros.autoconfig.sensors import choose_sensors, needs_view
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
    _watch(bag, survey)
    return survey


def _watch(bag: "BagFile", survey: Survey) -> None:
    """Read on in the topics whose first messages may not tell enough.

    A scanner with no pose may set off late, and a detector's objects show its view only in time.
    """
    sensors = choose_sensors(survey)[0]
    has_helpers = any(needs_view(each, sensors) for each in sensors)
    watched = {
        sensor.topic: sensor
        for sensor in sensors
        if (sensor.has_objects and has_helpers)
        or (
            sensor.lies_on_beams
            and not (sensor.stillness.moves or place_of(sensor, survey).is_posed)
        )
    }
    if not watched:
        return
    for topic, _, arrival, message in islice(bag.messages(watched), WATCHED_MESSAGES):
        sensor = watched[topic]
        is_due = sensor.has_objects or sensor.stillness.is_due(stamp_of(message) or arrival)
        if is_due and arrival > sensor.timing.arrivals[-1]:
            with suppress(InputError):
                sensor.watch(message, arrival)
        if all(each.stillness.moves for each in watched.values()):
            break
