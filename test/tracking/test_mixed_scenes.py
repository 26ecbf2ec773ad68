"""People, cyclists and vehicles in one scene."""

import numpy as np
import pytest
from scenes import all_ids, at

from vmot_ros import InputError, Scan, load_scenario, parse_scenario, read_detections, track

PERSON, BICYCLE = [0.6, 0.6, 1.4, 0.0, 1.1], [1.7, 0.6, 1.1, 0.0, 0.55]
CAR = [4.5, 1.8, 1.5, 0.0, 0.75]


def scenario(preset="mixed", sensors="a: {}", more="", keys=""):
    shared = f"{{kind: detector, noise_sigma: 0.1, view: [-50, -50, 50, 50], {keys}}}"
    return parse_scenario(
        f"{{period: 0.1, preset: {preset}, fusion: relay, sensor_defaults: {shared},"
        f" sensors: {{{sensors}}}, {more}}}"
    )


def scans_of(objects_at, sensors="a", seen=1.0, count=40):
    """`objects_at(time)` lists (x, y, class, box)."""
    rng = np.random.default_rng(0)
    for time in np.arange(1, count + 1) / 10:
        for sensor in sensors:
            own = [each for each in objects_at(time) if rng.random() < seen]
            places = rng.normal(np.reshape([each[:2] for each in own], (-1, 2)), 0.1)
            details = {"classes": [each[2] for each in own], "boxes": [each[3] for each in own]}
            yield Scan(sensor, time, places, **details)


def street(time, names=("person", "car")):
    """Two people 0.8 m apart, and a car that brakes hard."""
    car = -40 + 20 * time - 2.5 * time**2
    return [(time, 0, names[0], PERSON), (time, 0.8, names[0], PERSON), (car, 9, names[1], CAR)]


@pytest.mark.parametrize("names", [("person", "car"), ("", "")], ids=["by class", "by size"])
def test_each_track_moves_as_its_sort_does(names):
    estimates = list(track(scenario(), scans_of(lambda time: street(time, names))))
    assert len(all_ids(estimates)) == 3
    last = estimates[-1]
    one, other, car = last.covariances[np.argsort(last.means[:, 1]), 2, 2]
    assert car > 5 * max(one, other)
    assert last.means[last.means[:, 1].argmax(), 0] == pytest.approx(0, abs=0.3)


def test_a_given_key_holds_for_every_sort():
    team = scenario(more="motion: {acceleration_sigma: 7}")
    assert [sort.acceleration_sigma for sort in team.targets.sorts] == [7, 7, 7]
    assert [sort.separation for sort in team.targets.sorts] == [0.1, 0.4, 1.5]


def test_all_nodes_of_a_mixed_scene_hold_the_same_tracks():
    team = scenario(sensors="a: {}, b: {}, c: {}", more="links: [[a, b], [b, c]]")
    first, *others = at(list(track(team, scans_of(street, "abc", seen=0.8))), 4.0)
    assert len(first.ids) == 3
    for other in others:
        assert other.ids.tolist() == first.ids.tolist()
        assert other.means == pytest.approx(first.means, abs=1e-3)


@pytest.mark.parametrize("sensors", ["a", "ab"])
def test_a_rider_and_the_bicycle_are_one_track_though_either_is_missed(sensors):
    def scene(time):
        return [(4 * time, 0, "person", PERSON), (4 * time + 0.1, 0, "bicycle", BICYCLE)]

    team = scenario(sensors=", ".join(f"{name}: {{}}" for name in sensors))
    estimates = list(track(team, scans_of(scene, sensors, seen=0.85)))
    assert len(all_ids(estimates)) == 1
    assert estimates[-1].classes.tolist() == ["cyclist"]
    assert estimates[-1].boxes[0, [0, 2]] == pytest.approx([1.7, 1.8], abs=0.4)


def test_one_who_walks_past_a_parked_bicycle_stays_a_person():
    def scene(time):
        return [(1.3 * (time - 2), 0.5, "person", PERSON), (0, 0, "bicycle", BICYCLE)]

    estimates = list(track(scenario(), scans_of(scene)))
    assert len(all_ids(estimates)) == 2
    assert sorted(estimates[-1].classes) == ["bicycle", "person"]


@pytest.mark.parametrize("names", ["{0: person, 2: car}", "[person, bicycle, car]"])
def test_numbers_are_named_before_classes_are_chosen(names):
    team = scenario(keys=f"class_names: {names}, classes: [car]")
    *_, last = track(team, scans_of(lambda time: street(time, ("0", "2")), count=10))
    assert last.classes.tolist() == ["car"]


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        ("{person: 0}", "write it first"),
        ("{0: 1}", "is a number, which is no name"),
        ("{Auto: car, car: truck}", "renamed too"),
        ("coco", "names by number"),
        (f"[{'x' * 65}]", "longer than the limit"),
    ],
)
def test_bad_class_names_are_refused(names, cause):
    with pytest.raises(InputError, match=f"class_names.*{cause}"):
        scenario(keys=f"class_names: {names}")


@pytest.mark.parametrize("keys", ["class_names: {Fußgänger: person}", "classes: [Fußgänger]"])
def test_a_class_in_a_legacy_code_page_draws_a_warning(tmp_path, caplog, keys):
    text = f"{{period: 1, sensors: {{a: {{noise_sigma: 1, {keys}}}}}}}"
    (path := tmp_path / "s.yaml").write_bytes(text.encode("cp1252"))
    load_scenario(path)
    assert "save the file as UTF-8" in caplog.text


@pytest.mark.parametrize(("step", "is_warned"), [(1e-5, True), (0.02, False), (0, False)])
def test_degrees_for_metres_draw_a_warning(tmp_path, caplog, step, is_warned):
    rows = [f"{k / 10},a,{9 + k * step},47.85\n" for k in range(20)]
    (path := tmp_path / "detections.csv").write_text("".join(["time,sensor,x,y\n", *rows]))
    read_detections(path, scenario())
    assert ("look like degrees" in caplog.text) == is_warned
