"""The coded values that a released tracker sent mean what they did, and are coded as they were."""

from dataclasses import replace

import decoding
import numpy as np
import pytest
from numpy.testing import assert_allclose
from rclpy.serialization import deserialize_message
from released import CROWD, TEAM, assert_same_fields, each, recorded, scenario_file, stored

import vmot_ros
from vmot_ros import msg

pytest.importorskip("rosbags")

COLUMNS = 18  # of a row, in the release's msg/ScanRows.msg
FINE_PLACE = [13, 14]
UNCODED = "scan", "x", "y", "radius", "origin", "part", "parts", "revision", "last", "hops", "reset"
each_relay_run = each("run", [TEAM, CROWD])


def assert_same_meaning(today, released, where):
    if isinstance(released, dict):
        assert today.keys() == released.keys(), where
        for key in released:
            assert_same_meaning(today[key], released[key], f"{where}/{key}")
    elif np.asarray(released).dtype.kind == "f":  # stored to nine digits
        assert_allclose(today, released, rtol=1e-7, atol=1e-12, err_msg=where)
    else:
        assert today == released, where


def integers(part):
    """A ScanRows' columns for each id and then each miss, as msg/ScanRows.msg lays them out."""
    shared, own = ([i for i in range(32) if mask >> i & 1] for mask in (part.shared, part.columns))
    hits = len(part.ids)
    common, table, absences = np.split(part.values, [len(shared), len(shared) + hits * len(own)])
    rows = np.zeros((hits + len(part.missed), 32), int)
    rows[:, shared] = common
    rows[:hits, own] = table.reshape(hits, len(own))
    rows[hits : hits + len(absences), 0] = absences
    rows[hits:, 1:] = 0
    return rows[:, :COLUMNS]


def by_id(part):
    """Its rows, in an order that does not depend on the sender's."""
    return integers(part)[np.argsort([*part.ids, *(-1 - int(each) for each in part.missed)])]


def births_of(part):
    return np.reshape(part.births, (-1, 15))[np.argsort(part.birth_ids)]


def assert_same_coding(new, old):
    for name in UNCODED:
        assert getattr(new, name) == getattr(old, name), name
    for name in "ids", "birth_ids", "missed":
        assert sorted(getattr(new, name)) == sorted(getattr(old, name)), name
    assert set(new.ids[: new.confirmed]) == set(old.ids[: old.confirmed])
    assert list(new.aliases) == list(old.aliases)
    assert_allclose(new.stance, old.stance, 1e-6, 1e-9)
    assert_allclose(births_of(new), births_of(old), 1e-5, 1e-7)
    if old.parts == 1:  # with more, the units depend on the other parts' rows too
        assert (new.step, new.lag) == pytest.approx((old.step, old.lag), rel=1e-6)
        today, released = by_id(new), by_id(old)
        assert_allclose(today[:, FINE_PLACE], released[:, FINE_PLACE], atol=1)
        today[:, FINE_PLACE] = released[:, FINE_PLACE]
        assert today.tolist() == released.tolist()


def test_the_messages_with_a_stored_meaning_use_every_column_and_field():
    parts = [
        part
        for run in (TEAM, CROWD)
        for place in stored(run / "meaning.json")["/b/relay"]
        for part in recorded(run, "/b/relay")[int(place)][1].parts
    ]
    assert np.vstack([integers(part) for part in parts]).any(axis=0).all()
    for name in "lag", "part", "revision", "hops", "reset", "births", "aliases", "missed":
        assert any(np.any(getattr(part, name)) for part in parts), name
    assert {len(part.stance) for part in parts} == {0, 3, 11}


@each_relay_run
def test_recorded_rows_births_and_stances_mean_what_they_did(run):
    scenario, messages = vmot_ros.load_scenario(scenario_file(run)), recorded(run, "/b/relay")
    for place, released in stored(run / "meaning.json")["/b/relay"].items():
        wire = deserialize_message(messages[int(place)][0], msg.RelayStatistics)
        for new, old in zip(decoding.relay_meaning(wire, scenario), released, strict=True):
            assert_same_meaning(new, old, f"message {place}")


@each_relay_run
def test_todays_encoder_codes_the_recorded_rows_to_the_same_integers(run):
    scenario = vmot_ros.load_scenario(scenario_file(run))
    for data, old in recorded(run, "/b/relay"):
        new = decoding.relay_coded_again(deserialize_message(data, msg.RelayStatistics), scenario)
        for pair in zip(new.parts, old.parts, strict=True):
            assert_same_coding(*pair)
        new.parts = []
        assert_same_fields(new, replace(old, parts=[]))


def test_recorded_descriptions_mean_what_they_did_and_are_coded_as_they_were():
    messages = recorded(TEAM, "/b/descriptions")
    for place, released in stored(TEAM / "meaning.json")["/b/descriptions"].items():
        data, old = messages[int(place)]
        wire = deserialize_message(data, msg.TrackDescriptions)
        assert_same_meaning(decoding.descriptions_meaning(wire), released, f"message {place}")
        assert_same_fields(decoding.descriptions_coded_again(wire), old)
