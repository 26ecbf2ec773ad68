"""Boxes in pixels become places on the ground."""

from types import SimpleNamespace

import numpy as np
import pytest
from camera_data import FOCAL, SIZE, Camera
from numpy.testing import assert_allclose
from sensor_data import Rig, boxes, link, pose_array, tf_message, type_of, write_bag

from vmot_ros import InputError, parse_scenario, read_bag, track
from vmot_ros.autoconfig.drafting import draft, draft_for_bag
from vmot_ros.autoconfig.survey import Survey
from vmot_ros.sensing.camera.lens import Lens
from vmot_ros.sensing.readers.image_boxes import read_image_boxes
from vmot_ros.sensing.settings import InputSettings
from vmot_ros.tracking.measurement.views import Sector, depth_in_camera

BARREL = (-0.3, 0.1, 0.002, -0.003, -0.01)
LENSES = [
    ("plumb_bob", BARREL),
    ("rational_polynomial", (0.5, 0.05, 0.001, 0.001, 0.0, 0.8, 0.1, 0.0)),
    ("equidistant", (-0.02, 0.01, -0.005, 0.001)),
]


def rig_of(camera, info=None, **keys):
    rig = Rig(camera_info_topic="/info", **({"mount": camera.mount} | keys))
    rig.send(info or camera.info(), "calibration")
    return rig


def placed(camera, *corners, **keys):
    rig = Rig(camera_info_topic="/info", tf=True)
    rig.send(camera.info(), "calibration")
    rig.send(camera.tf(), "tf_static")
    (scan,) = rig.send(camera.boxes(1.0, corners, **keys))
    return scan


def sigmas_off(scan, place):
    offset = scan.points[0] - place
    return np.sqrt(offset @ np.linalg.solve(scan.covariances[0], offset))


@pytest.mark.parametrize(("model", "d"), LENSES)
def test_distorted_pixel_gives_back_its_ray(model, d):
    camera = Camera(model=model, d=d)
    points = np.array([[4.0, 2.5, 0.0], [3.0, -2.0, 1.7], [9.0, 0.5, 1.0]])
    rays = camera.turn.apply(Lens.of(camera.info(), rectified=False).rays(camera.pixels(points)))
    true = points - camera.place
    assert_allclose(rays, true / np.linalg.norm(true, axis=1, keepdims=True), atol=1e-4)


@pytest.mark.parametrize(
    ("camera", "place"),
    [
        (Camera(), (5.0, 1.5)),
        (Camera(d=BARREL), (4.0, -3.0)),
        (Camera(model="equidistant", d=LENSES[2][1]), (4.0, 3.5)),
        (Camera((2, 1, 0.4), (0, 0, 1.0)), (4.5, 6.0)),  # level, and low
        (Camera(rpy=(np.pi, 0.3, 0)), (5.0, -1.0)),  # upside down
        (Camera(rpy=(np.pi / 2, 0.3, 0)), (5.0, 1.0)),  # on its side
        (Camera((0, 0, 6), (0, np.pi / 2 - 1e-3, 0)), (-1.0, 2.0)),  # on the ceiling
    ],
)
def test_person_is_placed_where_they_stand(camera, place):
    scan = placed(camera, camera.box(*place))
    assert np.linalg.norm(scan.points[0] - place) < 0.25
    assert sigmas_off(scan, place) < 2
    assert depth_in_camera(scan.view, np.array([place]), scan.pose) > 0


def test_noise_is_long_along_the_ray_and_grows_with_range():
    camera = Camera()
    near, far = placed(camera, camera.box(4, 0), camera.box(20, 0)).covariances
    assert far[0, 0] > 10 * near[0, 0]
    assert far[0, 0] > 20 * far[1, 1]


@pytest.mark.parametrize(
    ("place", "edge"), [((1.8, 0.0), (1, 1)), ((4.0, 3.7), (0, 0)), ((4.0, -3.7), (1, 0))]
)
def test_box_that_the_border_cuts_is_placed_as_the_whole_person(place, edge):
    camera = Camera((0, 0, 1.5), (0, 0, 0))
    corners = camera.box(*place)
    assert corners[edge] in (0, *SIZE)
    scan = placed(camera, corners)
    assert np.linalg.norm(scan.points[0] - place) < 0.5
    assert sigmas_off(scan, place) < 2


def test_box_above_the_horizon_is_ranged_by_its_size():
    camera = Camera((0, 0, 1.0), (0, 0, 0))
    corners = camera.box(15, 1, floor=1.3)
    assert corners[1, 1] < SIZE[1] / 2
    assert_allclose(placed(camera, corners).points, [[15, 1]], atol=1.5)


def test_unknown_class_is_placed_by_its_foot_or_else_named():
    camera = Camera()
    rig = rig_of(camera)
    corners = [camera.box(5, 1, height=0.9), camera.box(15, 1, floor=3.0)]
    (scan,) = rig.send(camera.boxes(1.0, corners, name="17"))
    assert_allclose(scan.points, [[5, 1]], atol=0.2)
    (warning,) = rig.warnings
    assert 'class "17"' in warning
    assert "height of that class is unknown" in warning


def test_camera_with_no_height_says_so_and_goes_by_size():
    camera = Camera((0, 0, 1.4), (0, 0, 0))
    rig = rig_of(camera, mount=(0.0,) * 6)
    (scan,) = rig.send(camera.boxes(1.0, [camera.box(6, 1)]))
    assert_allclose(scan.points, [[6, 1]], atol=0.5)
    assert "the camera's height is unknown" in rig.warnings[0]


def test_wrong_height_is_found_out():
    camera = Camera((0, 0, 1.0), (0, 0, 0))
    rig = rig_of(camera, mount=(0, 0, 2.5, *camera.mount[3:]))
    corners = [camera.box(6, y) for y in (-2, 0, 2)]
    scans = [rig.send(camera.boxes(0.1 * k, corners))[0] for k in range(1, 30)]
    assert_allclose(scans[-1].points[:, 0], 6, atol=0.6)
    assert "do not fit the camera's height of 2.50 m" in rig.warnings[0]


def test_ground_goes_with_a_robot_that_has_climbed():
    on_robot, in_world = Camera((0.2, 0, 1.2), (0, 0, 0)), Camera((10, 0.2, 8.2), (0, 0, np.pi / 2))
    rig = Rig(camera_info_topic="/info", tf=True)
    rig.send(on_robot.info(), "calibration")
    rig.send(on_robot.tf(parent="base_link"), "tf_static")
    rig.send(tf_message(link(1.0, "map", "base_link", (10, 0, 7), (0, 0, np.pi / 2))), "tf")
    (scan,) = rig.send(on_robot.boxes(1.0, [in_world.box(9, 6, floor=7)], name="17"))
    assert_allclose(scan.points, [[9, 6]], atol=0.25)
    inside = depth_in_camera(scan.view, np.array([[10.0, 6], [10, -3], [17, 3]]), scan.pose) > 0
    assert inside.tolist() == [True, False, False]


def test_binned_cropped_and_rectified_images_give_the_same_place():
    camera = Camera()
    corners, info = camera.box(5, 1), Camera(d=BARREL).info()
    info.binning_x = info.binning_y = 2
    info.roi.x_offset, info.roi.y_offset, info.roi.width, info.roi.height = 100, 40, 1000, 640
    info.p[3] = -FOCAL * 0.5  # the right eye
    rig = rig_of(camera, info, rectified=True)
    (scan,) = rig.send(camera.boxes(1.0, [(corners - (100, 40)) / 2]))
    assert_allclose(scan.points, placed(camera, corners).points - (0, 0.5), atol=0.03)


@pytest.mark.parametrize(("unset", "rectified"), [("k", False), ("p", True)])
def test_either_matrix_serves_an_image_with_no_distortion(unset, rectified):
    camera = Camera()
    getattr(info := camera.info(), unset)[:] = 0
    (scan,) = rig_of(camera, info, rectified=rectified).send(camera.boxes(1.0, [camera.box(5, 1)]))
    assert_allclose(scan.points, [[5, 1]], atol=0.1)


@pytest.mark.parametrize("name", ["0", "", "Fußgänger"])
def test_a_class_gets_its_size_by_the_key_that_the_warning_gives(tmp_path, caplog, name):
    camera = Camera((0, 0, 0.2), (0, 0, 0))
    seen = camera.boxes(1.0, [camera.box(9, 1)], name=name)
    bag = write_bag(tmp_path, [("/info", 1.0, camera.info()), ("/boxes", 1.0, seen)])
    source = f"input: {{topic: /boxes, camera_info_topic: /info, mount: {list(camera.mount)}}}"

    def points(keys):
        (scan,) = read_bag(bag, parse_scenario(f"{{period: 1, sensors: {{s: {{{keys}}}}}}}"))
        return scan.points

    assert not len(points(source))
    assert_allclose(points(f"{source}, {caplog.text.split('`')[1]}"), [[9, 1]], atol=0.5)


def test_scores_may_be_percentages():
    camera = Camera()
    assert_allclose(placed(camera, camera.box(5, 1), score=87.0).scores, [0.87])


def test_boxes_wait_for_their_calibration():
    camera = Camera()
    rig = Rig(camera_info_topic="/info", mount=camera.mount)
    assert not rig.send(camera.boxes(1.0, [camera.box(5, 1)]))
    assert len(rig.send(camera.info(), "calibration", now=0.1)) == 1
    assert not rig.warnings


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (None, "calibration on /info has not come"),
        ({"k": [0.0] * 9, "p": [0.0] * 12}, "the calibration is empty"),
        ({"k": [0.0] * 9, "d": [0.1]}, "its K has no focal length"),
        ({"k": [1.0, 0.0, 640.0, 0.0, 1.0, 360.0, 0.0, 0.0, 1.0]}, "the calibration is empty"),
        ({"width": 0}, "no width or height"),
        ({"distortion_model": "omni", "d": [1.0]}, 'distortion_model "omni"'),
        ({"d": [np.nan] * 5}, "not a number"),
    ],
)
def test_missing_or_unusable_calibration_is_named(changes, cause):
    camera = Camera()
    rig, info = Rig(camera_info_topic="/info", mount=camera.mount), camera.info()
    for name, value in (changes or {}).items():
        setattr(info, name, value)
    if changes:
        rig.send(info, "calibration")
    rig.send(camera.boxes(1.0, [camera.box(5, 1)]))
    assert not rig.pipeline.tick(5.0)
    assert "scan dropped" in rig.warnings[-1]
    assert cause in rig.warnings[-1]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda corners: corners / SIZE, "shares of the image"),
        (lambda corners: corners * 4, "outside the calibrated image of 1280 × 720"),
        (lambda corners: corners * np.nan, "not a number"),
        (lambda corners: corners * 0, "no size"),
    ],
)
def test_boxes_that_are_not_in_its_pixels_are_named_and_left_out(change, cause):
    camera = Camera()
    rig = rig_of(camera)
    (scan,) = rig.send(camera.boxes(1.0, [change(camera.box(5, 1))]))
    assert not len(scan.points)
    assert cause in rig.warnings[0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"type": "Detection2DArray"}, "name its CameraInfo in camera_info_topic"),
        ({"type": "LaserScan", "camera_info_topic": "/info"}, "is for the type Detection2DArray"),
        ({"rectified": True}, "rectified needs a camera_info_topic"),
    ],
)
def test_camera_keys_that_cannot_work_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        InputSettings("/boxes", **keys)


def test_older_layout_has_x_and_y_in_its_centre():
    box = SimpleNamespace(center=SimpleNamespace(x=5, y=6, theta=np.pi / 2), size_x=2, size_y=4)
    old = SimpleNamespace(bbox=box, results=[SimpleNamespace(id=3, score=0.5)])
    reading = read_image_boxes(SimpleNamespace(detections=[old]))
    assert_allclose(reading.image_boxes, [[5, 6, 4, 2]])
    assert (reading.classes.tolist(), reading.scores.tolist()) == (["3"], [0.5])


def walks(time):
    return np.array([[3.0 + 0.8 * time, -1.0], [6.0 - 0.8 * time, 1.0]])


def bag_of(folder, kind="mcap", info=Camera.info):
    cameras = {
        "north": Camera((0, 0, 2.4), frame="north_optical", d=BARREL),
        "south": Camera((9, 0, 2.4), (0, 0.3, np.pi), frame="south_optical"),
    }
    rng, rows = np.random.default_rng(0), []
    for name, camera in cameras.items():
        rows.append(("/tf_static", 100.0, camera.tf()))
        rows += [(f"/{name}/camera_info", 100.0, info(camera))] if info else []
        for time in np.arange(1, 16) / 5:
            corners = [camera.box(*each) + rng.normal(0, 2, (2, 2)) for each in walks(time)]
            rows.append((f"/{name}/boxes", 100 + time, camera.boxes(100 + time, corners)))
    return write_bag(folder, rows, kind)


@pytest.mark.parametrize("kind", ["mcap", "db3"])
def test_bag_of_cameras_is_tracked_with_no_scenario(tmp_path, kind):
    bag = bag_of(tmp_path, kind)
    scenario = parse_scenario(draft_for_bag(bag, "people"))
    assert scenario.inputs["south"].camera_info_topic == "/south/camera_info"
    estimates = list(track(scenario, read_bag(bag, scenario)))
    assert len({each for estimate in estimates for each in estimate.ids.tolist()}) == 2
    one, other = estimates[-2:]
    assert_allclose(one.means, other.means, atol=1e-9)
    assert_allclose(one.means[np.argsort(one.means[:, 1]), :2], walks(3.0), atol=0.15)


def test_init_names_a_missing_or_empty_calibration(tmp_path):
    def empty(camera):
        info = camera.info()
        info.k, info.p = [0.0] * 9, [0.0] * 12
        return info

    with pytest.raises(InputError, match="no CameraInfo gives the calibration"):
        draft_for_bag(bag_of(tmp_path, info=None), "people")
    (tmp_path / "other").mkdir()
    with pytest.raises(InputError, match="on /north/camera_info, the calibration is empty"):
        draft_for_bag(bag_of(tmp_path / "other", info=empty), "people")


def test_init_places_boxes_whose_frame_is_not_in_tf_by_their_calibration(tmp_path):
    camera, detector = Camera(), Camera(frame="yolo")
    rows = [("/tf_static", 1.0, camera.tf()), ("/camera_info", 1.0, camera.info())]
    rows += [("/boxes", time, detector.boxes(time, [camera.box(5, 1)])) for time in (1.1, 1.2)]
    bag = write_bag(tmp_path, rows)
    scan, _ = read_bag(bag, parse_scenario(draft_for_bag(bag)))
    assert_allclose(scan.points, [[5, 1]], atol=0.1)


@pytest.mark.parametrize(("step", "view"), [(0.2, Sector(17, 0.87)), (0.01, None), (-0.2, None)])
def test_init_gives_a_detector_beside_a_camera_the_view_that_its_objects_show(step, view):
    camera, survey = Camera(), Survey()
    rows = [("/tf_static", 0.0, camera.tf()), ("/camera_info", 0.0, camera.info())]
    rows += [("/tf_static", 0.0, tf_message(link(0.0, "map", "lidar", (0, 0, 1), (0, 0, 2))))]
    for k in range(1, 51):  # out to 15 m ahead and 45° aside; or in one spot; or behind it
        places = [(step * (k + 25), 0, 0), (step * k, step * k, 0)]
        rows += [("/people", k / 10, pose_array(k / 10, places, "lidar"))]
        rows += [("/boxes", k / 10, camera.boxes(k / 10, []))] * (k < 3)
    for topic, time, message in rows:
        survey.offer(topic, type_of(message))
        survey.add(topic, type_of(message), time, message)
    text = draft(survey, None, "a test")
    assert parse_scenario(text).sensors["people"].view == view
    assert ("# view:" in text) == (view is None)


def test_a_camera_still_tracks_the_class_that_the_detector_beside_it_does_not_know(tmp_path):
    camera = Camera()
    rows = [("/tf_static", 0.0, camera.tf()), ("/camera_info", 0.0, camera.info())]
    rows += [("/tf_static", 0.0, tf_message(link(0.0, "map", "laser", (0, 0, 1))))]
    for k in range(1, 17):
        cars = [((5 + k, y, 0), 2.0, [(0.9, (0, 0, 0), 0.0)]) for y in (-4, 4)]
        rows += [("/cars", k / 10, boxes(*cars, time=k / 10, names=["car"]))]
        rows += [("/people", k / 10, camera.boxes(k / 10, [camera.box(6, 0)]))]
    bag = write_bag(tmp_path, rows)
    scenario = parse_scenario(draft_for_bag(bag))
    assert scenario.sensors["cars"].view
    assert "person" in list(track(scenario, read_bag(bag, scenario)))[-1].classes
