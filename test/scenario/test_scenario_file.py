import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from shared_data import ROOT, shared

from vmot_ros.errors import InputError
from vmot_ros.io.resources import config_path, msg_path
from vmot_ros.network.faults import Crash, Split
from vmot_ros.scenario.reader import load_scenario, parse_scenario
from vmot_ros.tracking.measurement.views import Sector

BASE = "period: 1\nsensor_defaults: {noise_sigma: 2}\n"
PAIR = BASE + "sensors: {s19: {}, s20: {}}\n"
PRIOR = "known_targets: {position_sigma: 1, velocity_sigma: 1, targets: [%s]}\n"


def sensor(keys):
    return f"period: 1\nsensors:\n  a: {{{keys}}}\n"


def test_the_shared_scenario_loads_as_it_is():
    scenario = load_scenario(shared("paper", "scenario.yaml"))
    model, known = scenario.sensors["s01"], scenario.known_targets
    assert (len(scenario.sensors), len(scenario.links), len(known.ids)) == (20, 60, 50)
    assert (model.pose, model.target_rate, model.clutter_rate) == ((603, 164, 0), 1, 100)
    assert model.area.area == 4900 * 5200
    assert model.noise.tolist() == [[100, 0], [0, 100]]
    assert known.means[0].tolist() == [-626.59, -375.9, 11.9, 7.8]
    assert known.covariances[0].tolist() == np.diag([100, 100, 25, 25]).tolist()
    assert set(known.acceleration_sigmas) == {5}


@pytest.mark.parametrize("path", sorted(ROOT.glob("config/*.yaml")), ids=lambda path: path.name)
def test_every_shipped_scenario_loads_without_a_warning(path, caplog):
    assert load_scenario(config_path(path.name)).sensors
    assert not caplog.records


def test_shipped_files_are_found_and_a_missing_one_is_named():
    assert msg_path("Track.msg").read_text() == (ROOT / "msg/Track.msg").read_text()
    with pytest.raises(InputError, match=r"config/none\.yaml"):
        config_path("none.yaml")


def test_a_short_scenario_links_all_pairs_learns_its_rates_and_warns_of_its_noise(caplog):
    scenario = parse_scenario("period: 0.1\nsensors:\n  a:\n  b:\n  c: {input: {topic: /scan}}")
    model = scenario.sensors["a"]
    assert scenario.links == (("a", "b"), ("a", "c"), ("b", "c"))
    assert (model.target_rate, model.clutter_rate, model.detection_probability) == (None,) * 3
    assert model.noise == pytest.approx(0.01 * np.eye(2))
    assert caplog.messages == ["scenario: no noise_sigma is given for a, b; 0.1 m is assumed"]


@pytest.mark.parametrize("text", ["100", "1e2", "1E+2", "100.", "1_00", "'100'", "0100"])
def test_a_number_is_a_float_however_it_is_written(text):
    model = parse_scenario(sensor(f"clutter_rate: {text}, position: [0, 0]")).sensors["a"]
    assert model.clutter_rate == 100
    assert {type(model.clutter_rate), *map(type, model.pose)} == {float}


def test_words_that_yaml_takes_for_booleans_can_name_sensors():
    scenario = parse_scenario(BASE + "sensors: {no: {}, on: {}}\nlinks: [[no, on], [on, no]]")
    assert scenario.links == (("no", "on"),)


def test_a_sensor_overrides_the_defaults_key_by_key():
    scenario = parse_scenario("""
        period: 1
        sensor_defaults:
          range_sigma: 0.2
          bearing_sigma: 0.01
          clutter_rate: 5
          target_rate: 3
          input: {topic: scan, max_range: 8}
        sensors:
          a: {bearing_sigma: 0.02, input: {max_range: 4, min_height: -1}}
          b: {noise_covariance: [[4, 1], [1, 9]], clutter_rate: null, input: null}
          c: {input: {type: PoseArray}}
    """)
    a, b, c = scenario.sensors.values()
    assert (a.polar_noise, a.clutter_rate, a.kind) == ((0.2, 0.02), 5, "points")
    assert (b.polar_noise, b.clutter_rate, b.noise.tolist()) == (None, None, [[4, 1], [1, 9]])
    assert (c.kind, c.target_rate) == ("detector", None)
    own = scenario.inputs["a"]
    assert (own.topic, own.max_range, own.min_height) == ("scan", 4, -1)
    assert list(scenario.inputs) == ["a", "c"]


def test_anchors_and_merges_yield_to_a_mappings_own_keys():
    text = BASE + "sensors:\n  a: &a {yaw: 1, position: [1, 2]}\n  b: {yaw: 2, <<: *a}"
    assert parse_scenario(text).sensors["b"].pose == (1, 2, 2)


def test_views_are_rectangles_polygons_or_sectors():
    def view(text):
        return parse_scenario(sensor(f"view: {text}")).sensors["a"].view

    assert view("[0, 0, 4, 2]").area == 8
    assert view("[[0, 0], [4, 0], [1, 1], [0, 4], [0, 0]]").area == 4
    assert view("{max_range: 7, half_angle: 3.1416}") == Sector(7, math.pi)


def test_a_targets_own_values_hold_at_every_sensor_unless_that_has_its_own():
    targets = (
        "{id: 9, position: [0, 0], target_rate: 4, noise_sigma: 3, acceleration_sigma: 7},"
        "{id: 2, position: [5, 6], position_sigma: 2}"
    )
    text = BASE + "sensors: {a: {}, b: {responses: {9: {target_rate: 0}}}}\n" + PRIOR % targets
    scenario = parse_scenario(text)
    a, b = (model.responses for model in scenario.sensors.values())
    assert (a[9].target_rate, b[9].target_rate, b[9].noise[0, 0], list(a)) == (4, 0, 9, [9])
    known = scenario.known_targets
    assert (known.ids.tolist(), known.acceleration_sigmas.tolist()) == ([2, 9], [1, 7])
    assert known.covariances[:, 0, 0].tolist() == [4, 1]


def test_faults_and_the_scene_are_read():
    scenario = parse_scenario(
        PAIR + "faults: {crashes: [{sensor: s19, end: 4}], splits: [{sensors: [s20], start: 2}]}\n"
        "scene: {duration: .inf, sensor_defaults: {speed: 3}, sensors: {s19: {scores: yes}}}"
    )
    assert scenario.faults.crashes == (Crash("s19", end=4),)
    assert scenario.faults.splits == (Split(("s20",), start=2),)
    assert scenario.scene.duration == math.inf
    assert [(s.speed, s.scores) for s in scenario.scene.sensors.values()] == [(3, True), (3, False)]


def test_a_disconnected_graph_is_reported_with_its_parts(caplog):
    parse_scenario(BASE + "sensors: {a: {}, b: {}, c: {}}\nlinks: [[a, c]]")
    assert "disconnected" in caplog.text
    assert "a, c | b" in caplog.text


def test_fusion_overrides_keep_the_rest_and_are_checked():
    scenario = parse_scenario(PAIR + "fusion: {method: consensus, rounds: 3, link_uptime: 0.5}")
    assert scenario.with_fusion(iterations=2).schedule == (2, 3)
    assert scenario.with_fusion("centralised").nodes == ("centre",)
    for wrong in ({"method": "average"}, {"method": "best"}, {"iterations": 0}, {"rounds": -1}):
        with pytest.raises(InputError, match="fusion"):
            scenario.with_fusion(**wrong)


def nested_aliases(levels):
    """A few lines of YAML that expand tenfold with each level."""
    lines = [f"k{i}: &k{i} [{', '.join([f'*k{i - 1}'] * 10)}]" for i in range(1, levels)]
    return "\n".join(["k0: &k0 [x]", *lines])


MISTAKES = [
    ("", "is empty"),
    ("- 1", "must be a mapping"),
    ("period: 1", 'lacks the key "sensors"'),
    ("period: 1\nsensors: {}", "at least one sensor"),
    (PAIR.replace("period: 1", "period: 0"), "line 1: period must be at least 0.0001, not 0"),
    (PAIR.replace("period: 1", "period: 0,5"), "write a decimal point"),
    (PAIR.replace("period: 1", "period: .nan"), "period must be a number"),
    (PAIR.replace("period: 1", "period: true"), "period must be a number"),
    (PAIR + "link: []", 'line 4: link is not a known key (did you mean "links"?)'),
    (PAIR + "period: 2", 'line 4: the key "period" repeats line 1'),
    (
        PAIR + "links:\n- [s19, s20]\n- [s19, s2O]",
        'line 6: links[1] names sensor "s2O", which is not under sensors (did you mean "s20"?)',
    ),
    (PAIR + "links: [[s19, s19]]", "to itself"),
    (PAIR + "links: [s19, s20]", "links[0] must be a pair"),
    (PAIR + "frame: my map", "frame must be"),
    (PAIR + "fusion: centralized", 'did you mean "centralised"'),
    (PAIR + "fusion: average", "needs known_targets"),
    (PAIR + "fusion: {link_uptime: 0.5}", "line 4: fusion.link_uptime below 1 needs"),
    (PAIR + "fusion: {iterations: 2.5}", "fusion.iterations must be a whole number"),
    (PAIR + "fusion: {rounds: 1e6}", "fusion.rounds must be from 0 to 2000"),
    (PAIR + "targets: {acceleration_sigma: 1}", "belongs under motion"),
    (PAIR + "faults: {loss: 20}", "faults.loss must be at most 1"),
    (PAIR + "faults: {crashes: [{sensor: s1}]}", 'faults.crashes[0] names sensor "s1"'),
    (PAIR + "faults: {crashes: [{start: 1}]}", 'lacks the key "sensor"'),
    (PAIR + "faults: {splits: [{sensors: [s19], start: 2, end: 1}]}", "end after its start"),
    (PAIR + "scene: {sensors: {x: {}}}", 'names sensor "x"'),
    (PAIR + "scene: {area: [0, 0, 0, 1]}", "scene.area must be [xmin"),
    (PAIR + PRIOR % ("{id: 1, position: [0, 0]}," * 2), "targets[1].id repeats the id 1"),
    (PAIR + PRIOR % "{id: 9007199254740992, position: [0, 0]}", "id must be at most"),
    (PAIR + "known_targets: {targets: [{id: 1, position: [0, 0]}]}", '"position_sigma"'),
    (BASE + "sensors: {centre: {}}", "centralised tracker"),
    *((BASE + f"sensors: {{{n}: {{}}}}", "ROS forbids") for n in ("1a", "a-b", "a/b", "a__b", "é")),
    (sensor("cluter_rate: 1"), 'sensors.a.cluter_rate is not a known key (did you mean "clutter'),
    (sensor("clutter_rate: -1"), "line 3: sensors.a.clutter_rate must be 0 or more, not -1"),
    (sensor("noise_sigma: 0"), "noise_sigma must be at least"),
    (sensor("position: [1, 2, 3]"), "position must be [x, y], not a list of 3"),
    (sensor("position: [1, .inf]"), "position[1] must be at most"),
    (sensor("yaw: 90"), "radians"),
    (sensor("range_sigma: 1"), "both range_sigma and bearing_sigma"),
    (sensor("range_sigma: 1, noise_sigma: 1"), "cannot stand beside"),
    (sensor("noise_covariance: [[1, 2], [2, 1]]"), "positive definite"),
    (sensor("noise_covariance: [[1, 0.1], [0, 1]]"), "symmetric"),
    (sensor("kind: detector, target_rate: 1"), "detection_probability"),
    (sensor("view: [[0, 0], [1, 1], [1, 0], [0, 2]]"), "edges that cross"),
    (sensor("view: [[0, 0], [1, 1], [2, 2]]"), "no area"),
    (sensor("view: {max_range: 5, half_angle: 45}"), "radians"),
    (sensor("view: {max_range: 5, min_range: 6}"), "max_range above its min_range"),
    (sensor("responses: {3: {}}"), "not under known_targets"),
    (sensor("input: {topic: /scan, thinning: -1}"), "line 3: sensors.a.input: thinning"),
    (sensor("input: {}"), 'sensors.a.input lacks the key "topic"'),
    ("sensors:\n\ta: 1", "line 2: is not valid YAML: it is indented with a tab"),
    ("a: [1,\nb: 2", "is not valid YAML"),
    ("a: \x07", "is not valid YAML"),
    (PAIR + "---\na: 1", "second YAML document"),
    ("a: !!python/object:os.system x", "not supported"),
    ("a: &a [*a]", "no anchor"),
    (nested_aliases(30), "expands beyond the limit"),
    ("a: " + "[" * 40 + "]" * 40, "nested deeper"),
    ("a: " + "[" * 100_000, "nest"),
    (BASE + "sensors:\n" + "".join(f"  s{i}:\n" for i in range(1001)), "limit of 1000"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause[:40] for _, cause in MISTAKES])
def test_a_mistake_is_named_in_one_line(text, cause):
    with pytest.raises(InputError) as caught:
        parse_scenario(text, "my.yaml")
    message = str(caught.value)
    assert message.startswith("my.yaml")
    assert cause in message
    assert "\n" not in message


def test_an_oversized_or_missing_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_scenario(tmp_path / "big.yaml")
    with (tmp_path / "big.yaml").open("wb") as stream:
        stream.truncate(9 * 2**20)
    with pytest.raises(InputError, match="more than the limit"):
        load_scenario(tmp_path / "big.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_scenario_reads_the_same_in_any_encoding(tmp_path, encoding):
    (tmp_path / "s.yaml").write_text("# Büro, 20 m²\n" + PAIR, encoding, newline="\r\n")
    assert load_scenario(tmp_path / "s.yaml").links == (("s19", "s20"),)


def test_spaces_pasted_from_a_web_page_are_spaces():
    assert parse_scenario(PAIR.replace(" ", "\xa0")).links == (("s19", "s20"),)


WORDS = config_path("robots.yaml").read_text().split(" ")
JUNK = ["", "[]", "{}", "null", "-1", "1e999", "x", "[[1]]", "{a: 1}", "*robot", ":", "\n", "'"]


@settings(max_examples=200, deadline=None, derandomize=True, database=None)
@given(st.sampled_from(range(60, len(WORDS))), st.sampled_from(JUNK))
def test_a_damaged_scenario_loads_or_raises_an_input_error(place, junk):
    ending = WORDS[place].lstrip("abcdefghijklmnopqrstuvwxyz_0123456789.")
    text = " ".join([*WORDS[:place], junk + ending, *WORDS[place + 1 :]])
    try:
        outcome = parse_scenario(text, "my.yaml").frame
    except InputError as error:
        outcome = str(error)[:13]
    assert outcome in ("map", "my.yaml, line")
