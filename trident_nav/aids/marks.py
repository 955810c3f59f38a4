"""Absolute positions that come now and then, as from map matching or a pilot's mark.

They are fused like any measurement, so they also correct the velocity and the wind that have led
the estimate astray. `engine/requests.py` makes them out of `set_pose`.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._structs import copy
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP
from trident_nav.estimator.aiding import fusion, kinds
from trident_nav.estimator.aiding.aid import Aid, Feed, source
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.aiding.status import Status
from trident_nav.estimator.filter import kalman, state
from trident_nav.estimator.filter.kalman import Innovation
from trident_nav.estimator.filter.state import ATT, LEVER, POS, VEL, Filter
from trident_nav.estimator.imu import mount
from trident_nav.estimator.thresholds import GATE


class MarkSample(NamedTuple):
    """A mark of base_link, carried on to time t by the estimate's own motion. All is in ECEF."""

    t: float
    x: float
    y: float
    z: float
    level_sd: float
    height_sd: float  # NaN if it gives no height
    age: float  # s for which it has been carried,
    vel_x: float  # and the IMU's velocity at t, as that estimate had it
    vel_y: float
    vel_z: float


@dataclass(frozen=True)
class MarkSettings:
    """It has none."""


class Marks:
    status: Status = source("set_pose")


@jitable
def _prepare(own: Marks, scene: Scene, sample: Any, reading: Any) -> bool:
    copy(sample.cells, reading.cells, len(reading.cells))
    return True


@jitable
def place(own: Marks, scene: Scene, f: Filter, mark: MarkSample, out: Innovation) -> None:
    """The error of velocity is taken to have been the same all the while, give or take a half."""
    (q_eb, vel_e, pos_e), imu_b = state.navigation(f), mount.imu_place(scene.mount, f)
    faster_e = vec.sub(vel_e, (mark.vel_x, mark.vel_y, mark.vel_z))
    miss_e = vec.sub(vec.add_scaled((mark.x, mark.y, mark.z), faster_e, mark.age), pos_e)
    miss_e, axes_e = vec.add(miss_e, quat.adjoint(q_eb, imu_b)), earth.enu_axes(pos_e)
    kalman.clear(out, 2 if math.isnan(mark.height_sd) else 3)
    for i in range(out.rows):
        axis_b, row = quat.inverse_adjoint(q_eb, axes_e[i]), out.jacobian[i]
        carried_var = (0.5 * mark.age) ** 2 * kalman.variance_along(f.cov, VEL, axis_b)
        out.residual[i] = vec.dot(axes_e[i], miss_e)
        out.noise[i] = (mark.height_sd if i == UP else mark.level_sd) ** 2 + carried_var
        vec.store(row, ATT, vec.cross(axis_b, imu_b))
        vec.store(row, VEL, vec.scale(axis_b, -mark.age))
        vec.store(row, POS, axis_b)
        vec.store(row, LEVER, axis_b)


@jitable
def _restrict(own: Marks, scene: Scene, f: Filter, seen: Innovation) -> None:
    """A mark that gives no height leaves it alone."""
    if seen.rows <= UP:
        kalman.exclude(seen, POS, state.up_in_body(f))


_fuse = fusion.fuser(place, _restrict)


@jitable
def _meet(own: Marks, scene: Scene, bank: Records, mark: MarkSample) -> bool:
    _fuse(own, scene, bank, mark, own.status, GATE, kinds.PASSIVE)
    return False


AID = Aid(
    name="marks",
    settings=MarkSettings,
    memory=Marks,
    measurements=(place,),
    feed=Feed(
        streams=(),
        sample=MarkSample,
        reading=MarkSample,
        prepare=_prepare,
        fuse=_meet,
        least_spacing=0.0,
        is_urgent=True,
    ),
)
