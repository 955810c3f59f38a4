"""Where the IMU and the antenna sit on the vehicle."""

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter.state import LEVER, Filter

OFFSETS = (-100.0, 100.0)  # m from base_link that a sensor may lie; no vehicle is larger
ANGLES = (-360.0, 360.0)  # degrees by which it may be turned
MOST_LEVER_ERROR = 2.0  # m
SAME_TURN = 1.0 - 1e-8  # the dot product of two quaternions that are 0.016° apart


class Mount:
    q_bi: Array = array(4)
    imu_b: Array = array(3)  # where the IMU is in base_link
    lever_b: Array = array(3)  # from the IMU to the antenna
    lever_sd: float  # m


@jitable
def lever(mount: Mount, f: Filter) -> vec.Vec:
    """From the IMU to the antenna, in body axes, with what the filter has learned of it."""
    return vec.add(vec.load(mount.lever_b, 0), vec.load(f.value, LEVER))


@jitable
def imu_place(mount: Mount, f: Filter) -> vec.Vec:
    """In base_link. The fixes say where the antenna is, so a wrong lever is put down to the IMU."""
    return vec.sub(vec.load(mount.imu_b, 0), vec.load(f.value, LEVER))
