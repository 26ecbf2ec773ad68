"""The picture and the bag of a run on raw scans."""

import numpy as np
import pytest
from PIL import Image

pytest.importorskip("rosbags")

from sensor_data import walk, write_bag
from written_bags import read_topics

from vmot_ros.cli.main import main
from vmot_ros.sensing.returns import KEPT, SCENERY, Returns
from vmot_ros.viewing import plot, scenery
from vmot_ros.viewing.plot_history import History


@pytest.fixture
def track(tmp_path, monkeypatch):
    """Tracks a walk along x = 2 in a room whose walls are at ±4 m."""
    monkeypatch.chdir(tmp_path)
    rows = [("/scan", 100 + step / 10, scan) for step, scan in enumerate(walk(seconds=2.6))]
    (tmp_path / "s.yaml").write_text(
        "period: 0.1\npreset: people\nsensors: {s: {position: [10, 0], input: {topic: /scan}}}"
    )
    bag = write_bag(tmp_path, rows)
    return lambda *words: main(["track", "s.yaml", str(bag), *words])


def is_wall(points):
    return np.abs(np.abs(points[:, :2] - (10, 0)).max(axis=1) - 4) < 0.01


def test_the_picture_has_the_walls_as_scenery_and_the_walker_as_kept_points(track, monkeypatch):
    histories = []
    monkeypatch.setattr(plot, "History", lambda *a: histories.append(History(*a)) or histories[0])
    monkeypatch.setattr(plot, "MAX_FRAMES", 3)
    assert track("--plot", "run.gif") == 0
    (history,) = histories
    assert is_wall(history.scenery(0, 200)[1]).mean() > 0.99
    assert np.abs(history.detections.points[:, 0] - 12).max() < 0.25
    assert np.abs(history.tracks.points[:, 0] - 12).max() < 0.25
    np.testing.assert_allclose(history.corners(0, 200), [[6, -4], [14, 4]], atol=0.2)
    with Image.open("run.gif") as animation:
        assert animation.n_frames == 3


def test_a_bag_carries_every_return_with_what_became_of_it(track, tmp_path):
    assert track("-o", "run.mcap", "--scans") == 0
    _, cloud = read_topics(tmp_path / "run.mcap")["/s/returns"][-1]
    assert [field.name for field in cloud.fields] == ["x", "y", "z", "label"]
    rows = np.frombuffer(cloud.data, "<f4").reshape(cloud.width, 4)
    assert set(rows[is_wall(rows), 3]) == {SCENERY}
    assert set(rows[~is_wall(rows), 3]) == {KEPT}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--plot", "run.doc"], "must end in"),
        (["--plot", "absent/run.png"], "folder does not exist"),
        (["--plot", "both.png", "-o", "both.png"], "is also"),
        (["--scans"], "ends in .mcap"),
    ],
)
def test_a_wrong_flag_is_refused_before_the_tracking(track, tmp_path, capsys, words, cause):
    assert track(*words) == 2
    assert cause in capsys.readouterr().err
    assert {path.name for path in tmp_path.iterdir()} == {"s.yaml", "run"}


def test_the_scenery_of_a_long_recording_is_an_even_sample_of_bounded_size(monkeypatch):
    monkeypatch.setattr(scenery, "MOST_IN_ALL", 100)
    sample = scenery.ScenerySample()
    for time in range(64):
        for sensor in "ab":
            sample.add(Returns(sensor, time, np.ones((5, 3)), np.full(5, SCENERY)))
    assert [(scan.time, scan.sensor) for scan in sample.scans] == [
        (time, sensor) for time in range(0, 64, 8) for sensor in "ab"
    ]
