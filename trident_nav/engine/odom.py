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

# These two are by judgement.
_LEVELLING_TIME = 1.0  # s in which odom follows a correction of tilt
_HOLD_TIME = 20.0  # s of valid yaw after a restart, in which that has settled again
_LEVEL = 1e-14  # rad², a tilt that is too small to be worth easing


class Odom:
    started: bool
    q_oe: Array = array(4)
    up_e: Array = array(3)
    pos_o: Array = array(3)  # of the IMU
    imu_b: Array = array(3)  # the IMU's place in base_link that goes with it
    # After a restart: where `pos_o` was on the Earth, and how the frame lay there.
    is_pinned: bool
    pin_e: Array = array(3)
    pin_oe: Array = array(4)
    hold: float  # s for which the frame is still drawn back to that heading


def pin(odom: Odom, pos_e: Vec, *, holds_yaw: bool) -> None:
    """Have the frame start where it lay in an earlier run, whose pose it has been given.

    Yaw is found anew, and each correction of it would turn the frame for good. Hence `holds_yaw`.
    """
    odom.is_pinned, odom.pin_e[:], odom.pin_oe[:] = True, pos_e, odom.q_oe
    odom.hold = _HOLD_TIME * holds_yaw


@jitable
def step(odom: Odom, f: Filter, vel_before_e: Vec, h: float, yaw_valid: bool) -> None:
    """Odom integrates velocity alone, and is eased, never stepped, back to level."""
    _, vel_e, _ = state.navigation(f)
    q_oe = quat.load(odom.q_oe, 0)
    if odom.hold > 0.0:
        odom.hold -= h * yaw_valid
        along_oe = quat.load(odom.pin_oe, 0)
        off_o = quat.log(quat.product(along_oe, quat.conjugate(q_oe)))
    else:
        along_oe = q_oe
        off_o = vec.cross(quat.adjoint(q_oe, vec.load(odom.up_e, 0)), vec.AXES[UP])
    moved_o = quat.adjoint(along_oe, vec.scale(vec.add(vel_before_e, vel_e), 0.5 * h))
    vec.store(odom.pos_o, 0, vec.add(vec.load(odom.pos_o, 0), moved_o))
    if vec.dot(off_o, off_o) > _LEVEL:
        ease = quat.exp(vec.scale(off_o, h / (h + _LEVELLING_TIME)))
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
    elif odom.is_pinned:
        moved_o = quat.adjoint(quat.load(odom.q_oe, 0), vec.sub(pos_e, vec.load(odom.pin_e, 0)))
        vec.store(odom.pos_o, 0, vec.add(vec.load(odom.pos_o, 0), moved_o))
        odom.started, odom.is_pinned = True, False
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
