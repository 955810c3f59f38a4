"""An estimate as Odometry, NavSatFix and TF, in the frames of REP 105."""

import functools
import math

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.config import Frames
from trident_nav.outputs import cdr
from trident_nav.samples import Estimate, Mode

Pose = tuple[Vec, Quat]  # the quaternion is scalar first, as everywhere inside
_POSE_BLOCK = np.ix_([6, 7, 8, 0, 1, 2], [6, 7, 8, 0, 1, 2])


def from_xyzw(q: Quat) -> Quat:
    return q[3], q[0], q[1], q[2]


def _for_ros(pose: Pose) -> cdr.Pose:
    return pose[0], (*pose[1][1:], pose[1][0])


def compose(a: Pose, b: Pose) -> Pose:
    return vec.add(a[0], quat.adjoint(a[1], b[0])), quat.product(a[1], b[1])


def inverse(a: Pose) -> Pose:
    return vec.scale(quat.inverse_adjoint(a[1], a[0]), -1.0), quat.conjugate(a[1])


class Pace:
    """Picks the samples to publish: by their stamps, so the rate holds at any playback speed."""

    def __init__(self, rate: float) -> None:
        self._period, self._next = 1.0 / rate, -math.inf

    def due(self, t: float) -> bool:
        if not (t >= self._next - 0.1 * self._period or t < self._next - 3.0 * self._period):
            return False
        on_time = abs(t - self._next) < self._period
        self._next = (self._next if on_time else t) + self._period
        return True


class MapFrame:
    """The frame names, and `earth` → `map` at a datum given in degrees and metres."""

    def __init__(self, frames: Frames, datum: Vec) -> None:
        lat, lon = math.radians(datum[0]), math.radians(datum[1])
        self.datum, self.earth = datum, frames.earth
        self.map, self.odom, self.base_link = (
            frames.prefix + name for name in (frames.map, frames.odom, frames.base_link)
        )
        self.pose_e: Pose = earth.to_ecef(lat, lon, datum[2]), earth.enu_rotation(lat, lon)

    def static_tf(self, t: float) -> bytes:
        return cdr.transforms(t, [(self.earth, self.map, _for_ros(self.pose_e))])

    def datum_fix(self, t: float) -> bytes:
        return cdr.nav_sat_fix(t, self.map, 0, self.datum, (0.0, 0.0, 0.0))


class Messages:
    """The messages of one estimate. Each is built only when asked for."""

    def __init__(self, frame: MapFrame, estimate: Estimate, stamp: float) -> None:
        self._frame, self._estimate, self._stamp = frame, estimate, stamp
        self._q_nb = from_xyzw(estimate.quat_enu)
        self._pose_e: Pose = estimate.pos_ecef, from_xyzw(estimate.quat_ecef)
        self.pose_o: Pose = estimate.pos_odom, from_xyzw(estimate.quat_odom)
        origin_e, q_em = frame.pose_e
        offset_m = quat.inverse_adjoint(q_em, vec.sub(estimate.pos_ecef, origin_e))
        self.pose_m: Pose = offset_m, quat.product(quat.conjugate(q_em), self._pose_e[1])

    @functools.cached_property
    def _twist_cov(self) -> Array:
        """Velocity in body axes is also as uncertain as the attitude that turns it."""
        east, north, up = self._estimate.vel_enu
        change = np.array(
            [[0, -up, north, 1, 0, 0], [up, 0, -east, 0, 1, 0], [-north, east, 0, 0, 0, 1]]
        )
        change = quat.matrix(self._q_nb).T @ change
        cov = np.zeros((6, 6))
        cov[:3, :3] = change @ self._estimate.cov_enu[:6, :6] @ change.T
        cov[3, 3] = cov[4, 4] = cov[5, 5] = self._estimate.rate_variance
        return cov

    def _odometry(self, frame: str, pose: Pose) -> bytes:
        turn = np.zeros((6, 6))
        turn[:3, :3] = turn[3:, 3:] = quat.matrix(quat.product(pose[1], quat.conjugate(self._q_nb)))
        estimate, frames = self._estimate, (frame, self._frame.base_link)
        cov = turn @ estimate.cov_enu[_POSE_BLOCK] @ turn.T
        twist = (*estimate.vel_body, *estimate.rate_body)
        return cdr.odometry(self._stamp, frames, _for_ros(pose), cov, twist, self._twist_cov)

    def ecef(self) -> bytes:
        return self._odometry(self._frame.earth, self._pose_e)

    def enu(self) -> bytes:
        return self._odometry(self._frame.map, self.pose_m)

    def local(self) -> bytes:
        return self._odometry(self._frame.odom, self.pose_o)

    def fix(self) -> bytes:
        estimate = self._estimate
        status = -1 if estimate.mode == Mode.LOST else 0
        place = estimate.lat, estimate.lon, estimate.alt
        return cdr.nav_sat_fix(
            self._stamp, self._frame.base_link, status, place, estimate.cov_enu[6:, 6:]
        )

    def imu(self) -> bytes:
        estimate = self._estimate
        orientation = (*estimate.quat_enu, *estimate.cov_enu[:3, :3].ravel())
        return cdr.imu(
            self._stamp,
            self._frame.base_link,
            estimate.rate_body,
            estimate.force_body,
            (estimate.rate_variance, 0.0),
            orientation,
        )

    def bias(self) -> bytes:
        estimate = self._estimate
        return cdr.imu(self._stamp, self._frame.base_link, estimate.gyro_bias, estimate.accel_bias)

    def tf(self, *, to_odom: bool = True, to_base_link: bool = True) -> bytes:
        frame, edges = self._frame, []
        if to_odom:
            edges.append(
                (frame.map, frame.odom, _for_ros(compose(self.pose_m, inverse(self.pose_o))))
            )
        if to_base_link:
            edges.append((frame.odom, frame.base_link, _for_ros(self.pose_o)))
        return cdr.transforms(self._stamp, edges)
