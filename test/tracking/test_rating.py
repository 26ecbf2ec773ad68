"""A track's score."""

import numpy as np
import pytest

from vmot_ros import Scan, TrackWriter, parse_scenario, read_tracks, track

SCENARIO = """
{period: 0.1, preset: people, sensors: {a: {kind: detector, noise_sigma: 0.1, even_score: 0.5}}}
"""


def last_of(scans):
    *_, last = track(parse_scenario(SCENARIO), scans)
    return last


def test_scores_rank_by_the_detector_where_existence_cannot():
    places, scores = [[0, 0], [3, 0], [6, 0]], [0.7, 0.99, 0.85]
    last = last_of(Scan("a", k / 10, places, scores=scores) for k in range(1, 30))
    assert last.existence.min() > 0.999
    assert last.means[np.argsort(last.scores), 0].round().tolist() == [0, 6, 3]
    assert np.diff(np.sort(last.scores)).min() > 0.01


def test_with_no_scores_a_track_that_has_flickered_ranks_lower():
    def places(k):
        return [[0, 0], [3, 0]][: 1 + (k % 3 > 0 or k > 30)]

    last = last_of(Scan("a", k / 10, places(k)) for k in range(1, 40))
    steady, flickering = last.scores[np.argsort(last.means[:, 0])]
    assert 1 > steady > flickering + 0.01 > 0.5


def test_the_tracks_file_ends_with_the_score_and_may_lack_it(tmp_path):
    last = last_of(Scan("a", k / 10, [[0, 0]]) for k in range(1, 9))
    with TrackWriter(path := tmp_path / "tracks.csv") as writer:
        writer.write(last)
    assert read_tracks(path)[0].scores == pytest.approx(last.scores, abs=1e-6)
    header, row = (line.rpartition(",") for line in path.read_text().splitlines())
    assert header[2] == "score"
    path.write_text(f"{header[0]}\n{row[0]}\n")
    assert np.isnan(read_tracks(path)[0].scores).all()
