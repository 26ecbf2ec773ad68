"""The files that each release wrote. test/released/README.md describes them."""

import dataclasses
import json
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from shared_data import ROOT

import vmot_ros

FORMAT_1, FORMAT_2 = RELEASES = ROOT / "test/released/format1", ROOT / "test/released/format2"
ROBOTS = FORMAT_1 / "robots"
TEAM, CROWD, ROUNDS = FORMAT_2 / "team", FORMAT_2 / "crowd", FORMAT_2 / "rounds"


@cache
def stored(path):
    return json.loads(path.read_text("utf-8"))


def interface(release):
    return stored(release / "interface.json")


def results(release):
    return stored(release / "results.json")


def scenario_file(run):
    """Of the run in this folder."""
    return run.parent / "scenarios" / f"{run.name}.yaml"


def each(argument, folders):
    """Parametrises a test over folders of the releases."""
    ids = [str(folder.relative_to(FORMAT_1.parent)) for folder in folders]
    return pytest.mark.parametrize(argument, folders, ids=ids)


def each_entry(read, section):
    """Parametrises a test over the `release`, and each `name` in a section of its file."""
    pairs = [(release, name) for release in RELEASES for name in read(release)[section]]
    ids = [f"{release.name}-{name}" for release, name in pairs]
    return pytest.mark.parametrize(("release", "name"), pairs, ids=ids)


def each_version_of(*names):
    """Parametrises a test over the `release`, but for one whose files are the same as a later's."""
    versions = {tuple((one / name).read_bytes() for name in names): one for one in RELEASES}
    return each("release", list(versions.values()))


each_release = each("release", RELEASES)
each_pair = each("pair", [release / "pair" for release in RELEASES])
each_run_with_unknown_targets = each("run", [ROBOTS, TEAM])


def recorded(run, topic):
    """Each message of the released nodes: its bytes, and its fields by the bag's own definition."""
    messages = [(data, old) for name, data, old in _messages(run) if name == topic]
    assert messages, f"{run} has no {topic}"
    return messages


@cache
def _messages(run):
    from rosbags.highlevel import AnyReader

    with AnyReader([run / "mcap"]) as bag:
        rows = bag.messages()
        return [(c.topic, bytes(data), bag.deserialize(data, c.msgtype)) for c, _, data in rows]


def assert_same_fields(new, old):
    """`old` was decoded by the definition that is stored in the bag."""
    if dataclasses.is_dataclass(old):
        for name in (field.name for field in dataclasses.fields(old)):
            if not name.startswith("__"):
                assert_same_fields(getattr(new, name), getattr(old, name))
    elif isinstance(old, list):
        for pair in zip(new, old, strict=True):
            assert_same_fields(*pair)
    else:
        np.testing.assert_array_equal(new, old)


def assert_same_tracks(estimates, path, metres=1e-5, share=1e-4):
    """They are those of the released tracks file, by default but for its rounding."""
    released = vmot_ros.read_tracks(path)
    estimates = sorted(estimates, key=lambda each: (each.time, each.node))
    assert [(e.time, e.node, e.ids.tolist()) for e in estimates] == [
        (e.time, e.node, e.ids.tolist()) for e in released
    ]
    for new, old in zip(estimates, released, strict=True):
        assert_allclose(new.means, old.means, atol=metres)
        spreads = np.asarray(new.covariances)[:, :2, :2]
        assert_allclose(spreads, old.covariances[:, :2, :2], share, share * 1e-5)
