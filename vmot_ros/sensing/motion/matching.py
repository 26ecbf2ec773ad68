"""What of a scan is matched against what of the voxel map, and whether the two agree."""

import numpy as np
from scipy.spatial import cKDTree

from vmot_ros.sensing.motion.sensor_model import Visibility
from vmot_ros.sensing.motion.voxel_map import GONE_TIME, VoxelMap
from vmot_ros.sensing.places import Places, Planar, as_places, as_rows
from vmot_ros.sensing.pose.icp import Sample, outline_of_cloud
from vmot_ros.sensing.preprocessing.neighbours import quick_tree, within
from vmot_ros.sensing.preprocessing.polar import Singles
from vmot_ros.sensing.preprocessing.voxels import at_most

MOST_POINTS, MOST_CLOUD_POINTS, MOST_VOXELS = 1_200, 5_000, 3_000
LASTING_TIME = 0.5  # s of returns, from which a voxel is preferred
LOST_SHARE, LOST_VOXELS = 0.4, 15  # of the scenery in view; if more has gone, the pose is wrong


def scene_of(
    points: Singles, is_flat: bool, expected: Planar, movers: Places, gap: float, voxels: VoxelMap
) -> tuple[Sample, cKDTree]:
    """A scan's (3, n) points but for those near `movers`, and the voxels that have lasted."""
    if not is_flat:
        points = outline_of_cloud(at_most(points, MOST_CLOUD_POINTS))
    outline = at_most(points[:2], MOST_POINTS).astype(np.float64)
    if len(movers):
        placed = expected.apply(as_places(outline))
        is_still = ~within(as_rows(placed).T, as_rows(movers).T, gap)
        if 2 * np.count_nonzero(is_still) > len(placed):  # or else it is the sensor that moves
            outline = outline.compress(is_still, 1)
    usable = voxels.missed < GONE_TIME
    lasting = usable & (voxels.last_hit - voxels.first_hit >= LASTING_TIME)
    usable = lasting if 3 * np.count_nonzero(lasting) > np.count_nonzero(usable) else usable
    return Sample(outline), quick_tree(at_most(voxels.places[:2].compress(usable, 1), MOST_VOXELS))


def contradicts(voxels: VoxelMap, seen: Visibility) -> bool:
    """Whether a scan has `seen` through much of the scenery all at once."""
    steady = voxels.is_scenery & (voxels.missed == 0)
    if (gone := np.count_nonzero(seen.proven[0] & steady)) < LOST_VOXELS:
        return False
    return bool(gone > LOST_SHARE * (gone + np.count_nonzero(seen.occupied[0] & steady)))
