"""The paper's experiment."""

import csv

import pytest
from PIL import Image
from scenes import at, of, small_paper

from vmot_ros import track
from vmot_ros.cli import reproduce
from vmot_ros.cli.main import main
from vmot_ros.sim.lockstep import track_in_lockstep
from vmot_ros.sim.scene import paper_scenario


@pytest.mark.parametrize("method", ["consensus", "average"])
def test_lockstep_gives_the_tracks_of_the_agents(method):
    scenario, scene = small_paper(scans=3)
    scenario = scenario.with_fusion(method, 3, 2)
    expected = list(track(scenario, scene.scans))
    estimates = list(track_in_lockstep(scenario, scene.scans))
    assert len(estimates) == len(expected) == 18
    for estimate in estimates:
        (other,) = at(of(expected, estimate.node), estimate.time)
        assert estimate.means == pytest.approx(other.means, abs=1e-7)
        assert estimate.covariances == pytest.approx(other.covariances, abs=1e-7)


def test_the_quick_form_draws_five_figures_and_bears_out_the_papers_ranking(tmp_path, monkeypatch):
    def shorter(*arguments, **keys):
        return paper_scenario(*arguments, **keys | {"scans": 6})

    monkeypatch.setattr(reproduce, "paper_scenario", shorter)
    assert main(["reproduce", "--quick", "-o", str(tmp_path / "new")]) == 0
    pictures = list(tmp_path.glob("new/*.png"))
    assert len(pictures) == 5
    for path in pictures:
        with Image.open(path) as picture:
            assert picture.convert("L").getextrema()[0] < 128
    with (tmp_path / "new" / "summary.csv").open() as stream:
        rows = {(row["fusion"], row["rounds"]): row for row in csv.DictReader(stream)}
    ospa = {key: float(row["ospa"]) for key, row in rows.items()}
    assert ospa["consensus", "20"] < ospa["consensus", "2"]
    assert ospa["consensus", "20"] < 0.6 * ospa["average", "20"]
    assert ospa["accelerated", "5"] == pytest.approx(ospa["centralised", "0"], rel=0.02)
    assert ospa["accelerated", "2"] < ospa["consensus", "2"]  # too much momentum would swing
    # 20 rounds of 50 ids and 50 × 5 values, and a small header.
    assert 48_000 < int(rows["accelerated", "5"]["bytes_per_scan"]) < 53_000
    assert ospa["relay", "0"] == pytest.approx(ospa["centralised", "0"], rel=0.05)
    assert int(rows["relay", "0"]["most_bytes_per_scan"]) < int(
        rows["centralised", "0"]["bytes_per_scan"]
    )
    with (tmp_path / "new" / "unknown_targets.csv").open() as stream:
        central, relay = (float(row["ospa"]) for row in csv.DictReader(stream))
    assert relay < 1.2 * central


def test_an_impossible_number_of_links_is_refused(tmp_path, capsys):
    assert main(["reproduce", "--links", "3", "-o", str(tmp_path)]) == 2
    assert "--links must be from 25 to 190" in capsys.readouterr().err
