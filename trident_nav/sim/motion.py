"""True motion of a vehicle, and the error-free IMU readings that go with it.

Position is a smooth spline in a tangent frame that turns with the Earth. Attitude follows from
the forces that the path needs, so nothing here shares code with the strapdown it tests.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import vector as vec

MARGIN = 20.0  # s of path before the start and after the end
WEIGHT = (0.0, 0.0, 9.81)  # the force that holds a vehicle up, ENU
PLACE, HEADING = slice(0, 3), 3  # the columns of a path: east, north and up, and then heading
_GUST_TIME = 1.5  # s
_DIFFERENCE = 1e-3  # s, for the rate of the attitude


@dataclass(frozen=True)
class Plan:
    """Stand, take off, hover, then manoeuvre until `duration`. Times are seconds from the start."""

    duration: float = 60.0
    takeoff: float = 5.0  # negative: already in the air
    manoeuvre: float = 15.0
    speed: float = 6.0  # m/s, typical
    origin: tuple[float, float, float] = (47.4, 8.5, 450.0)  # degrees and metres
    yaw: float = 1.0  # rad
    drag: float = 0.2  # 1/s
    wind: tuple[float, float] = (2.0, -1.0)  # m/s, east and north
    level: bool = False  # a car or a boat: it accelerates without tilting
    cruise: float = 0.0  # m/s east, added throughout
    vehicle: str = "rotor"  # or "wing" or "wheels"
    pace: float = 1.0  # how quickly manoeuvres follow each other
    gust: float = 0.0  # m/s, one sigma
    quadratic_drag: float = 0.0  # 1/m
    wobble: float = 0.0  # rad of attitude that the path does not explain
    mounting: tuple[float, float, float] = (0.0, 0.0, 0.0)  # base_link in the airframe, a rotvec
    reverse: bool = False  # a wheeled vehicle drives backwards


@dataclass(frozen=True)
class Truth:
    t: Array
    pos_e: Array
    vel_e: Array
    attitude_e: Rotation  # base_link to ECEF
    rate_b: Array  # relative to the stars, as a gyro reads it
    force_b: Array

    def beside(self, offset_b: Array) -> "Truth":
        """With the position and velocity of another point of the body."""
        pos_e = self.pos_e + self.attitude_e.apply(offset_b)
        vel_e = self.vel_e + self.attitude_e.apply(np.cross(self.rate_b, offset_b))
        return replace(self, pos_e=pos_e, vel_e=vel_e)

    def geodetic(self) -> Array:
        """Degrees and metres."""
        return earth.ecef_to_places(self.pos_e)

    def enu(self) -> Rotation:
        """ENU at the vehicle to ECEF."""
        return earth.enu_to_ecef(*self.geodetic()[:, :2].T)


def ramp(t: Array, start: float, length: float) -> Array:
    """From 0 to 1, with three continuous derivatives."""
    x = np.clip((t - start) / length, 0.0, 1.0)
    return np.asarray(x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))


def composed(first: Rotation, second: Rotation) -> Rotation:
    """`first * second`, which takes scipy 1.17 five times as long for many rotations."""
    (px, py, pz, pw), (qx, qy, qz, qw) = first.as_quat().T, second.as_quat().T
    x = pw * qx + qw * px + (py * qz - pz * qy)
    y = pw * qy + qw * py + (pz * qx - px * qz)
    z = pw * qz + qw * pz + (px * qy - py * qx)
    return Rotation.from_quat(np.stack([x, y, z, pw * qw - px * qx - py * qy - pz * qz], axis=-1))


def wander(t: Array, seconds: float, columns: int, rng: np.random.Generator) -> Array:
    """Smooth random signals of unit variance, which keep their value for about `seconds`."""
    width = seconds / (t[1] - t[0])
    noise = gaussian_filter1d(rng.normal(size=(len(t), columns)), width, axis=0, truncate=6.0)
    return np.asarray(noise * math.sqrt(2.0 * math.sqrt(math.pi) * width))


def lasting(noise: Array, h: float, correlation_time: float) -> Array:
    """White noise made into a Gauss-Markov process of the same variance."""
    if not correlation_time:
        return noise
    decay = math.exp(-h / correlation_time)
    noise[1:] *= math.sqrt(1.0 - decay**2)
    return np.asarray(lfilter([1.0], [1.0, -decay], noise, axis=0))


class Motion(ABC):
    """A kind of vehicle lays out its path, and says which attitude goes with it."""

    KNOT = 0.25  # s

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.plan = plan
        lat, lon, alt = plan.origin
        self._origin_e = np.array(earth.to_ecef(math.radians(lat), math.radians(lon), alt))
        self._frame = earth.enu_to_ecef(lat, lon)
        t = np.arange(-MARGIN, plan.duration + MARGIN, self.KNOT)
        self._path = make_interp_spline(t, self._rates(t, rng), k=5).antiderivative()
        self._start = self._path(0.0)
        self._wind = self._disturbance(t, plan.gust, _GUST_TIME, rng, (*plan.wind, 0.0))
        self._wobble = self._disturbance(t, plan.wobble, self.KNOT, rng, vec.ZERO)

    @staticmethod
    def _disturbance(
        t: Array, size: float, seconds: float, rng: np.random.Generator, mean: vec.Vec
    ) -> BSpline:
        values = size * wander(t, seconds, 3, rng) if size else np.zeros((len(t), 3))
        return make_interp_spline(t, values + mean, k=5)

    @abstractmethod
    def _rates(self, t: Array, rng: np.random.Generator) -> Array:
        """Of east, north, up and heading."""

    @abstractmethod
    def _airframe(self, t: Array) -> Rotation:
        """From the airframe's axes to the tangent frame."""

    def stir(self, t: Array) -> Array:
        """From 0 at rest to 1 under way: what shakes the IMU and rocks the airframe."""
        return ramp(t, self.plan.takeoff, 2.0)

    def wind(self, t: Array) -> Array:
        """With its gusts, in the tangent frame."""
        return np.asarray(self._wind(t))

    def to_tangent(self, truth: Truth) -> tuple[Array, Array, Rotation]:
        """Position from the start, velocity and attitude."""
        back = self._frame.inv()
        pos, vel = back.apply(truth.pos_e - self._origin_e), back.apply(truth.vel_e)
        return pos, vel, composed(back, truth.attitude_e)

    def _heading(self, t: Array) -> Rotation:
        yaw = self.plan.yaw + self._path(t)[:, HEADING] - self._start[HEADING]
        return Rotation.from_rotvec(np.outer(yaw, vec.AXES[vec.UP]))

    def _rocked(self, t: Array) -> Rotation:
        """The airframe, with its wobble."""
        if not self.plan.wobble:
            return self._airframe(t)
        return composed(
            self._airframe(t), Rotation.from_rotvec(self._wobble(t) * self.stir(t)[:, None])
        )

    def at(self, t: Array) -> Truth:
        pos_e = self._origin_e + self._frame.apply(self._path(t)[:, PLACE] - self._start[PLACE])
        vel_e, accel_e = (self._frame.apply(self._path(t, order)[:, PLACE]) for order in (1, 2))
        mounting = Rotation.from_rotvec(self.plan.mounting)
        attitude = composed(composed(self._frame, self._rocked(t)), mounting)
        turn = composed(self._rocked(t - _DIFFERENCE).inv(), self._rocked(t + _DIFFERENCE))
        rate_b = mounting.inv().apply(turn.as_rotvec()) / (2.0 * _DIFFERENCE)
        rate_b += attitude.inv().apply(earth.RATE_E)
        gravity_e = np.array([earth.gravity(vec.load(p, 0)) for p in pos_e.tolist()])
        force_e = accel_e + 2.0 * np.cross(earth.RATE_E, vel_e) - gravity_e
        return Truth(t, pos_e, vel_e, attitude, rate_b, attitude.inv().apply(force_e))
