"""The keys that suit a surveyed sensor."""

import math

import numpy as np

from vmot_ros.autoconfig import measures
from vmot_ros.autoconfig.cameras import calibration_of, sector_of
from vmot_ros.autoconfig.places import Keys, Place, map_for, pose_gap
from vmot_ros.autoconfig.sensors import NEARLY_ALL, share_near
from vmot_ros.autoconfig.survey import SensorSample, Survey
from vmot_ros.scenario.presets import PRESETS
from vmot_ros.sensing.geometry import to_pose, transform
from vmot_ros.sensing.pose.naming import is_fixed_frame
from vmot_ros.sensing.preprocessing.ground import find_floor
from vmot_ros.sensing.readers.objects import LARGEST_LOGIT
from vmot_ros.sensing.settings import LASER_SCAN, InputSettings
from vmot_ros.types import rotation

_LIDAR_NOISE, _OTHER_NOISE = 0.05, 0.1  # m at least, for errors of pose and those that last
_MAP_MARGIN = 0.25  # m, more than the usual error of localisation
_WIDEST_OBJECT = 1.2  # m across
_COARSE_BEAMS = math.radians(0.75)  # at which a leg that is 5 m away has only one return
_SAME_PLACE = 0.3  # m, at two times
_ELONGATED = 2.0  # the noise along a ray over that across it, from which each gets its own key


def sensor_keys(sensor: SensorSample, place: Place, survey: Survey) -> Keys:
    keys = _camera_keys(sensor, place, survey) if sensor.is_camera else _noise_keys(sensor, place)
    if 0 < sensor.reach < math.inf:
        view = {"max_range": float(f"{sensor.reach:.3g}")}
        if sensor.half_angle < 0.98 * math.pi and len(sensor.frames) == 1:
            view["half_angle"] = max(round(sensor.half_angle, 2), 0.01)
        keys["view"] = (view, "m and rad, as its scans state")
    scores = [score for score in sensor.scores if math.isfinite(score)]
    if scores and (min(scores) < 0 or 1 < max(scores) <= LARGEST_LOGIT) and set(scores) != {-1}:
        keys["logit_scores"] = (True, f"its scores run from {min(scores):.2g} to {max(scores):.2g}")
    return keys


def _camera_keys(sensor: SensorSample, place: Place, survey: Survey) -> Keys:
    camera = calibration_of(sensor, survey)
    frame = place.keys["frame"][0] if "frame" in place.keys else sensor.frame or camera.frame
    view = sector_of(camera, frame, place.to_world)
    if view and len(sensor.frames) > 1:  # its cameras look in several directions
        view.pop("half_angle", None)
    return {"view": (view, "m and rad, by its calibration and pose")} if view else {}


def detector_view(sensor: SensorSample, place: Place) -> Keys:
    """Where a detector has shown that it looks; nothing, if its objects do not tell."""
    if len(sensor.frames) > 1 or is_fixed_frame(sensor.frame):
        return {}
    yaw = to_pose(place.to_world, 2 if "optical" in sensor.frame else 0).yaw
    view = measures.sector_around(
        rotation(-yaw) @ place.to_world[:2, :3] @ np.hstack(sensor.objects)
    )
    return {"view": (view, "m and rad, by its objects; widen it if it sees more")} if view else {}


def _noise_keys(sensor: SensorSample, place: Place) -> Keys:
    least = _LIDAR_NOISE if sensor.lies_on_beams else _OTHER_NOISE
    sigma = measures.range_noise(sensor.range_errors) if sensor.lies_on_beams else None
    if sensor.has_objects and len(sensor.frames) == 1:
        turn = place.to_world[:2, :3]
        if noise := measures.detector_noise([turn @ each for each in sensor.points]):
            sigma = math.sqrt((noise.along**2 + noise.across**2) / 2)
            if noise.along > max(least, _ELONGATED * noise.across) and not is_fixed_frame(
                sensor.frame
            ):
                bearing = noise.bearing * max(least / max(noise.across, 1e-3), 1.0)
                return {
                    "range_sigma": (_rounded(noise.along), "m, as measured"),
                    "bearing_sigma": (
                        max(_rounded(bearing), 0.005),
                        f"rad; {noise.bearing:.2g} was measured",
                    ),
                }
    if sigma is None:
        return {"noise_sigma": (least, "m, a usual value")}
    note = (
        "m, as measured" if sigma > least else f"m, the least that serves; {sigma:.3f} was measured"
    )
    return {"noise_sigma": (max(_rounded(sigma), least), note)}


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")


def input_keys(sensor: SensorSample, place: Place, survey: Survey, preset: str) -> Keys:
    """The keys of a sensor's `input`, but for `stamps`, which depends on the other sensors."""
    short = sensor.type_name.rpartition("/")[2]
    kind = sensor.type_name if short == "CustomMsg" else short  # two packages have that name
    keys: Keys = {"topic": (sensor.topic, ""), "type": (kind, ""), **place.keys}
    if sensor.is_camera:
        camera = calibration_of(sensor, survey)
        note = (
            "of the raw image; if not, add `rectified: true`" if any(camera.lens.distortion) else ""
        )
        keys["camera_info_topic"] = (camera.topic, note)
        if camera.rectified:
            keys["rectified"] = (True, "by the name of its topic")
    if (gap := pose_gap(place)) > 0.75 * InputSettings.pose_wait:
        keys["pose_wait"] = (float(f"{min(1.5 * gap, 3):.2g}"), f"s; poses come {gap:.2g} s apart")
    if sensor.doppler_field:
        keys["doppler_field"] = (sensor.doppler_field, "taken to be m/s, positive away")
    if sensor.has_objects:
        return keys
    map_topic = map_for(sensor, place, survey)
    if map_topic and sensor.lies_on_beams and not sensor.is_planar:
        levelled = place.to_world[:3, :3] @ np.hstack(sensor.points)
        map_topic = map_topic if find_floor(levelled) else None  # it would let the floor through
    keys |= _limit_keys(sensor, preset)
    if map_topic:
        keys["map_topic"] = (map_topic, "only what lies in its free space is tracked")
        keys["background_margin"] = (_MAP_MARGIN, "m, more than the error of localisation")
    elif place.poses and sensor.is_radar and not sensor.has_doppler:
        keys["background"] = ("none", "a radar that moves cannot learn one without Doppler")
    elif not (place.poses or sensor.stillness.moves) and _lacks_scenery(sensor, place):
        keys["background"] = ("none", "its clouds seem to hold no scenery")
    return keys


def _limit_keys(sensor: SensorSample, preset: str) -> Keys:
    keys: Keys = {}
    usual = PRESETS[preset].inputs.get("points", {})
    share = measures.share_in_company(
        [each[:2] for each in sensor.moving_points], usual.get("min_points", 1)
    )
    if share is not None and share < 0.5:
        keys["min_points"] = (1, "most of what moves gives only a return or two")
    elif sensor.beam_step > _COARSE_BEAMS and usual.get("min_points", 1) > 2:
        keys["min_points"] = (2, f"its beams are {math.degrees(sensor.beam_step):.2g}° apart")
    # A small robot is not in its own view, and may well keep its distance from a wall.
    is_on_vehicle = preset != "people" and sensor.stillness.moves
    if is_on_vehicle and (riding := measures.riding_range(sensor.near_points)):
        keys["min_range"] = (round(riding + 0.1, 1), "m; nearer returns ride with the sensor")
    return keys


def _lacks_scenery(sensor: SensorSample, place: Place) -> bool:
    """Whether a standing sensor's clouds have been filtered: nothing stays, or just one thing."""
    if sensor.type_name == LASER_SCAN or sensor.has_doppler or len(sensor.frames) > 1:
        return False
    clouds = [transform(place.to_world, each) for each in sensor.points if each.size]
    if not clouds:
        return False
    if max(np.ptp(each[:2], axis=1).max() for each in clouds) < _WIDEST_OBJECT:
        return True
    third = 1 + len(clouds) // 3
    early, late = np.hstack(clouds[:third]), np.hstack(clouds[-third:])
    return share_near(early, late, _SAME_PLACE) < 1 - NEARLY_ALL
