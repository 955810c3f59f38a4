"""An estimate as Odometry, NavSatFix and TF, in the frames of REP 105."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.config import Frames
from trident_nav.estimator.aiding.air import WIND_SD
from trident_nav.messages import cdr
from trident_nav.messages.gnss import HAS_FIX, NO_FIX
from trident_nav.messages.layouts import RANGE, Body
from trident_nav.samples import ATTITUDE, POSITION, VELOCITY, Estimate, Mode

Pose = tuple[Vec, Quat]  # the quaternion is scalar first, as everywhere inside
Mark = Callable[[float], float]
_LINEAR, _ANGULAR = slice(0, 3), slice(3, 6)  # the blocks of a ROS covariance
_POSE_BLOCK = np.ix_(np.r_[POSITION, ATTITUDE], np.r_[POSITION, ATTITUDE])
_MOTION = slice(ATTITUDE.start, VELOCITY.stop)
_RANGE = Body(RANGE, ["range", "min_range", "max_range", "variance"])
_FURTHEST = 1e5  # m; limits that no height above the ground reaches
_VAGUE_SD, _VAGUE_SHARE = 1.0, 0.1  # m, and of the height; by judgement
_EARLY, _REWOUND = 0.1, 3.0  # periods before its turn at which a sample is on time, or starts over


def from_xyzw(q: Quat) -> Quat:
    x, y, z, w = q
    return w, x, y, z


def for_ros(pose: Pose) -> cdr.Pose:
    place, (w, x, y, z) = pose
    return place, (x, y, z, w)


def compose(a: Pose, b: Pose) -> Pose:
    (place_a, q_a), (place_b, q_b) = a, b
    return vec.add(place_a, quat.adjoint(q_a, place_b)), quat.product(q_a, q_b)


def inverse(a: Pose) -> Pose:
    place, q = a
    return vec.scale(quat.inverse_adjoint(q, place), -1.0), quat.conjugate(q)


def local_covariance(estimate: Estimate) -> Array:
    """In the map's own axes, whichever way those point."""
    return estimate.cov_enu if estimate.cov_local is None else estimate.cov_local


def is_clear(agl: Any, sd: Any) -> Any:
    """Whether a height above the ground is known well enough to be shown. It takes columns too."""
    return (sd < _VAGUE_SD) | (sd < _VAGUE_SHARE * agl)


class Pace:
    """Picks the samples to publish: by their stamps, so the rate holds at any playback speed."""

    def __init__(self, rate: float) -> None:
        self._period, self._next = 1.0 / rate, -math.inf

    def due(self, t: float) -> bool:
        if not (
            t >= self._next - _EARLY * self._period or t < self._next - _REWOUND * self._period
        ):
            return False
        on_time = abs(t - self._next) < self._period
        self._next = (self._next if on_time else t) + self._period
        return True


class MapFrame:
    """The frame names, and `earth` → `map` at a datum given in degrees and metres."""

    def __init__(self, frames: Frames, datum: Vec | None) -> None:
        """With no datum, it serves for the names alone."""
        lat_deg, lon_deg, alt = self.datum = datum or vec.ZERO
        lat, lon = math.radians(lat_deg), math.radians(lon_deg)
        self.has_datum, self.earth = datum is not None, frames.earth
        self.map, self.odom, self.base_link = (
            frames.prefix + name for name in (frames.map, frames.odom, frames.base_link)
        )
        self.pose_e: Pose = earth.to_ecef(lat, lon, alt), earth.enu_rotation(lat, lon)

    def static_tf(self, t: float) -> bytes:
        return cdr.transforms(t, [(self.earth, self.map, for_ros(self.pose_e))])

    def datum_fix(self, t: float) -> bytes:
        return cdr.nav_sat_fix(t, self.map, HAS_FIX, self.datum, (0.0, 0.0, 0.0))


class Messages:
    """The messages of one estimate. Each is built only when asked for."""

    def __init__(self, frame: MapFrame, estimate: Estimate, stamp: float) -> None:
        self._frame, self._estimate, self._stamp = frame, estimate, stamp
        self._q_nb = from_xyzw(estimate.quat_enu)
        q_eb = from_xyzw(estimate.quat_ecef)
        self._pose_e: Pose = estimate.pos_ecef, q_eb
        self.pose_o: Pose = estimate.pos_odom, from_xyzw(estimate.quat_odom)
        origin_e, q_em = frame.pose_e
        offset_m = quat.inverse_adjoint(q_em, vec.sub(estimate.pos_ecef, origin_e))
        self.pose_m: Pose = offset_m, quat.product(quat.conjugate(q_em), q_eb)
        self._has_place = not math.isnan(estimate.lat)
        if not self._has_place:
            self.pose_m = estimate.pos_map, self._q_nb
        self._cov_local = local_covariance(estimate)

    def can(self, build: Callable[["Messages"], bytes]) -> bool:
        """Nothing is said of the Earth while the estimate has no place on it.

        Nor of a height above the ground that is vague, as Humble's Range has no variance to say so.
        """
        if build is Messages.height_above_ground:
            return bool(is_clear(self._estimate.agl, self._estimate.sd_agl))
        return self._has_place or build not in (Messages.ecef, Messages.enu, Messages.fix)

    @functools.cached_property
    def _twist_cov(self) -> Array:
        """Velocity in body axes is also as uncertain as the attitude that turns it."""
        east, north, up = self._estimate.vel_enu
        change = np.array(
            [[0, -up, north, 1, 0, 0], [up, 0, -east, 0, 1, 0], [-north, east, 0, 0, 0, 1]]
        )
        change = quat.matrix(self._q_nb).T @ change
        cov = np.zeros((6, 6))
        cov[_LINEAR, _LINEAR] = change @ self._cov_local[_MOTION, _MOTION] @ change.T
        np.fill_diagonal(cov[_ANGULAR, _ANGULAR], self._estimate.rate_variance)
        return cov

    def _odometry(self, frame: str, pose: Pose, cov_enu: Array, mark: Mark = float) -> bytes:
        turn, (_, q) = np.zeros((6, 6)), pose
        from_enu = quat.matrix(quat.product(q, quat.conjugate(self._q_nb)))
        turn[_LINEAR, _LINEAR] = turn[_ANGULAR, _ANGULAR] = from_enu
        estimate, frames = self._estimate, (frame, self._frame.base_link)
        cov = turn @ cov_enu[_POSE_BLOCK] @ turn.T
        cov[UP, UP] = mark(cov[UP, UP])
        twist = (*estimate.vel_body, *estimate.rate_body)
        return cdr.odometry(self._stamp, frames, for_ros(pose), cov, twist, self._twist_cov)

    def ecef(self) -> bytes:
        return self._odometry(self._frame.earth, self._pose_e, self._estimate.cov_enu)

    def enu(self) -> bytes:
        return self._odometry(self._frame.map, self.pose_m, self._estimate.cov_enu)

    def local(self) -> bytes:
        return self._odometry(self._frame.odom, self.pose_o, self._cov_local)

    def for_feed(self, mark: Mark, *, in_map: bool) -> bytes:
        """In map, whichever way that points, or in odom. `mark` changes the height's variance."""
        frame, pose = (self._frame.map, self.pose_m) if in_map else (self._frame.odom, self.pose_o)
        return self._odometry(frame, pose, self._cov_local, mark)

    def fix(self) -> bytes:
        estimate = self._estimate
        status = NO_FIX if estimate.mode == Mode.LOST else HAS_FIX
        place = estimate.lat, estimate.lon, estimate.alt
        return cdr.nav_sat_fix(
            self._stamp, self._frame.base_link, status, place, estimate.cov_enu[POSITION, POSITION]
        )

    def imu(self) -> bytes:
        estimate = self._estimate
        orientation = (*estimate.quat_enu, *estimate.cov_enu[ATTITUDE, ATTITUDE].ravel())
        return cdr.imu(
            self._stamp,
            self._frame.base_link,
            estimate.rate_body,
            estimate.force_body,
            (estimate.rate_variance, 0.0),
            orientation,
        )

    def acceleration(self) -> bytes:
        """Over the Earth, in base_link's axes. An error of tilt leaves some of gravity in it."""
        estimate, to_body = self._estimate, quat.matrix(self._q_nb).T
        pos_e, q_eb = self._pose_e
        if self._has_place:
            coriolis_e = vec.cross(earth.RATE_E, quat.adjoint(q_eb, estimate.vel_body))
            pull_b = quat.inverse_adjoint(
                q_eb, vec.add_scaled(earth.gravity(pos_e), coriolis_e, -2.0)
            )
        else:
            pull_b = quat.inverse_adjoint(self._q_nb, (0.0, 0.0, -earth.STANDARD_GRAVITY))
        slope = to_body @ np.cross(np.eye(3), (0.0, 0.0, earth.STANDARD_GRAVITY))
        cov = slope @ self._cov_local[ATTITUDE, ATTITUDE] @ slope.T
        cov += estimate.force_variance * np.eye(3)
        accel_b = vec.add(estimate.force_body, pull_b)
        return cdr.linear_motion(self._stamp, self._frame.base_link, accel_b, cov)

    def wind(self) -> bytes:
        """The velocity of the air. Its vertical part is not estimated."""
        estimate = self._estimate
        cov = np.diag(np.square([*estimate.sd_wind, WIND_SD]))
        cov[EAST, NORTH] = cov[NORTH, EAST] = estimate.wind_cov_en
        return cdr.linear_motion(self._stamp, self._frame.map, (*estimate.wind_enu, 0.0), cov)

    def height_above_ground(self) -> bytes:
        values = self._estimate.agl, -_FURTHEST, _FURTHEST, self._estimate.sd_agl**2
        return _RANGE.pack(cdr.header(self._stamp, self._frame.base_link), values)

    def bias(self) -> bytes:
        estimate = self._estimate
        return cdr.imu(self._stamp, self._frame.base_link, estimate.gyro_bias, estimate.accel_bias)

    def tf(self, *, to_odom: bool = True, to_base_link: bool = True) -> bytes:
        frame, edges = self._frame, []
        if to_odom:
            edges.append(
                (frame.map, frame.odom, for_ros(compose(self.pose_m, inverse(self.pose_o))))
            )
        if to_base_link:
            edges.append((frame.odom, frame.base_link, for_ros(self.pose_o)))
        return cdr.transforms(self._stamp, edges)
