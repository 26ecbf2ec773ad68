"""Classes and boxes, from a detector to every node."""

import math

import numpy as np
import pytest
from scenes import all_ids, assert_valid, at, of, with_faults

from vmot_ros import Agent, InputError, Scan, parse_scenario, track
from vmot_ros.limits import MAX_CLASS_LENGTH
from vmot_ros.network.descriptions import DescriptionMessage, DescriptionSender
from vmot_ros.tracking.measurement.catalogue import Catalogue, Description

CAR, PERSON = [4.5, 1.8, 1.5, 0.3, 0.75], [0.5, 0.5, 1.8, math.nan, 0.9]
METHODS = ["relay", "accelerated", "centralised"]
MODELS = ["preset: vehicles", "targets: {separation: 2}"]


def chain(method="relay", model="preset: vehicles", own=""):
    """a and c hear each other only through b."""
    return parse_scenario(f"""
period: 0.1
{model}
fusion: {method}
sensor_defaults: {{kind: detector, noise_sigma: 0.3, detection_probability: 0.5, {own}}}
sensors: {{a: {{}}, b: {{}}, c: {{}}}}
links: [[a, b], [b, c]]
""")


def scans_of(objects_at, count=30):
    """`objects_at(k)` lists (sensor, x, y, class, box)."""
    rng = np.random.default_rng(0)
    for k in range(1, count + 1):
        for sensor in "abc":
            own = [each for each in objects_at(k) if each[0] == sensor]
            places = np.reshape([each[1:3] for each in own], (-1, 2))
            places = places + rng.normal(0, 0.05, places.shape)
            details = {"classes": [each[3] for each in own], "boxes": [each[4] for each in own]}
            yield Scan(sensor, k / 10, places, **details)


def seen_by_all(x, name, box):
    return [(sensor, x, 0, name, box) for sensor in "abc"]


@pytest.mark.parametrize("method", METHODS)
def test_every_node_has_the_class_and_the_box_of_what_one_sensor_describes(method):
    def scene(k):
        return [("a", k / 10, 0, "car", CAR), *((s, k / 10, 0, "", [math.nan] * 5) for s in "bc")]

    scenario = with_faults(chain(method), loss=0.1 * (method == "relay"))
    last = at(list(track(scenario, scans_of(scene))), 3.0)
    assert len(last) == len(scenario.nodes)
    for estimate in last:
        assert estimate.classes.tolist() == ["car"]
        assert estimate.boxes[0] == pytest.approx(CAR)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", MODELS)
def test_a_person_who_walks_through_a_car_s_place_never_merges_with_it(method, model):
    def scene(k):
        return seen_by_all(0, "car", CAR) + seen_by_all((k - 20) / 10, "person", PERSON) * (k > 10)

    estimates = list(track(chain(method, model), scans_of(scene)))
    assert_valid(estimates)
    named = {pair for e in estimates for pair in zip(e.ids, e.classes, strict=True) if pair[1]}
    assert sorted(name for _, name in named) == ["car", "person"]
    assert all(len(each.ids) == 2 for each in estimates if each.time > 1.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_person_and_a_car_that_two_far_sensors_each_see_alone_stay_two(method):
    def scene(k):
        return [("a", 0, 0, "car", CAR)] + [("c", 0.4, 0, "person", PERSON)] * (k > 10)

    scenario = chain(method)
    last = at(list(track(scenario, scans_of(scene))), 3.0)
    assert [each.classes.tolist() for each in last] == [["car", "person"]] * len(scenario.nodes)


@pytest.mark.parametrize("model", MODELS)
def test_names_of_one_family_are_one_track_with_the_most_frequent_name(model):
    estimates = list(
        track(
            chain("relay", model),
            scans_of(lambda k: seen_by_all(0, ["Truck", "car"][k % 4 > 0], CAR)),
        )
    )
    assert len(all_ids(estimates)) == 1
    assert of(estimates, "c")[-3].classes.tolist() == ["car"]


@pytest.mark.parametrize("method", METHODS)
def test_other_classes_than_the_wanted_ones_are_ignored(method):
    scans = scans_of(lambda k: seen_by_all(0, "car", CAR) + seen_by_all(9, "Person", PERSON), 10)
    last = list(track(chain(method, own="classes: [person]"), scans))[-1]
    assert last.classes.tolist() == ["Person"]
    assert last.means[0, 0] == pytest.approx(9, abs=0.3)


@pytest.mark.parametrize(("wanted", "warnings"), [("person", 3), ("Pedestrian", 0)])
def test_a_filter_that_matches_nothing_is_named_with_the_classes_that_came(
    caplog, wanted, warnings
):
    scans = scans_of(lambda k: seen_by_all(0, "7", CAR) + seen_by_all(9, "pedestrian", PERSON))
    list(track(chain(own=f"classes: [{wanted}]"), scans))
    assert caplog.text.count("its classes are person, but it reports 7, pedestrian") == warnings
    assert len(caplog.records) == warnings


def test_a_turning_box_has_its_newest_heading_and_its_mean_size():
    def scene(k):
        return [("a", 0, 0, "car", [4 + (-1) ** k / 2, 2, 1.5, k / 10, 0.7])]

    last = list(track(chain("centralised"), scans_of(scene)))[-1]
    assert last.boxes[0] == pytest.approx([4, 2, 1.5, 3.0, 0.7], abs=0.1)


@pytest.mark.parametrize("name", ["x" * (MAX_CLASS_LENGTH + 1), "two\nlines"])
def test_an_impossible_class_is_refused_from_a_scan_and_from_a_neighbour(name):
    with pytest.raises(InputError, match="class"):
        Scan("a", 0.0, [[0, 0]], classes=[name])
    agent = Agent(chain(), "a")
    agent.receive(DescriptionMessage("b", 1, {7: Description(1, name, 1)}), 0.0)
    assert agent.health.messages_rejected == 1
    assert "class" in agent.health.complaints["b"]


def test_descriptions_fit_a_datagram_and_are_repeated_only_once_a_second():
    catalogue = Catalogue()
    catalogue.entries = {
        k: Description(1, "語" * MAX_CLASS_LENGTH, 1, tuple(CAR)) for k in range(99)
    }
    sender = DescriptionSender(chain(), "a", catalogue)
    sent = [list(sender.routine(index, range(99))) for index in range(1, 13)]
    assert [sum(len(m.entries) for m in each) for each in sent] == [99, *[0] * 9, 99, 0]
    assert max(message.size for message in sent[0]) <= 1200


def test_descriptions_of_ended_tracks_are_forgotten():
    agent = Agent(chain(), "a")
    for k in range(1, 200):
        agent.add_scan(Scan("a", k / 10, [[50.0 * k, 0]], classes=["car"]), k / 10)
        agent.tick(k / 10 + 0.09)
    assert 0 < len(agent._peer._tracker.catalogue.entries) < 30


@pytest.mark.parametrize("method", ["relay", "accelerated"])
def test_a_box_and_a_class_each_follow_the_sensor_that_gives_them(method):
    def scene(k):
        box, name = [4.5, 1.8, 1.5, 3 - k / 10, 0.75], "van" if k < 6 else "car"
        return [("a", k / 10, 0, "", box), ("c", k / 10, 0, name, [math.nan] * 5)]

    for estimate in at(list(track(chain(method), scans_of(scene))), 3.0):
        assert estimate.classes.tolist() == ["car"]
        assert estimate.boxes[0] == pytest.approx([4.5, 1.8, 1.5, 0, 0.75], abs=0.25)
