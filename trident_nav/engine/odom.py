"""The odom frame, in which the vehicle never jumps. It takes up every correction by turning."""

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import UP, Vec
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter

_LEVELLING_TIME = 1.0  # s in which odom follows a correction of tilt; by judgement
_LEVEL = 1e-14  # rad², a tilt that is too small to be worth easing


class Odom:
    started: bool
    q_oe: Array = array(4)
    up_e: Array = array(3)
    pos_o: Array = array(3)  # of the IMU
    imu_b: Array = array(3)  # the IMU's place in base_link that goes with it


@jitable
def step(odom: Odom, f: Filter, vel_before_e: Vec, h: float) -> None:
    """Odom integrates velocity alone, and is eased, never stepped, back to level."""
    _, vel_e, _ = state.navigation(f)
    q_oe = quat.load(odom.q_oe, 0)
    moved_o = quat.adjoint(q_oe, vec.scale(vec.add(vel_before_e, vel_e), 0.5 * h))
    vec.store(odom.pos_o, 0, vec.add(vec.load(odom.pos_o, 0), moved_o))
    tilt_o = vec.cross(quat.adjoint(q_oe, vec.load(odom.up_e, 0)), vec.AXES[UP])
    if vec.dot(tilt_o, tilt_o) > _LEVEL:
        ease = quat.exp(vec.scale(tilt_o, h / (h + _LEVELLING_TIME)))
        quat.store(odom.q_oe, 0, quat.product(ease, q_oe))


@jitable
def keep(odom: Odom, q_before: Quat, f: Filter, imu_b: Vec) -> None:
    """After a correction, turn the frame so that base_link has not moved in it."""
    q_eb, _, pos_e = state.navigation(f)
    vec.store(odom.up_e, 0, earth.up(pos_e))
    if odom.started:
        q_ob = quat.product(quat.load(odom.q_oe, 0), q_before)
        quat.store(odom.q_oe, 0, quat.normalise(quat.product(q_ob, quat.conjugate(q_eb))))
        moved_o = quat.adjoint(q_ob, vec.sub(imu_b, vec.load(odom.imu_b, 0)))
        vec.store(odom.pos_o, 0, vec.add(vec.load(odom.pos_o, 0), moved_o))
    else:
        lat, lon, _ = earth.to_geodetic(pos_e)
        q_oe = quat.conjugate(earth.enu_rotation(lat, lon))
        quat.store(odom.q_oe, 0, q_oe)
        vec.store(odom.pos_o, 0, quat.adjoint(quat.product(q_oe, q_eb), imu_b))
        odom.started = True
    vec.store(odom.imu_b, 0, imu_b)


@jitable
def base_link(odom: Odom, q_eb: Quat) -> Vec:
    """Its position in odom."""
    imu_o = quat.adjoint(quat.load(odom.q_oe, 0), quat.adjoint(q_eb, vec.load(odom.imu_b, 0)))
    return vec.sub(vec.load(odom.pos_o, 0), imu_o)
