"""True motion of a multirotor, and the error-free IMU readings that go with it.

Position is a smooth spline in a tangent frame that turns with the Earth. Attitude follows from
the thrust that the path needs, so nothing here shares code with the strapdown it tests.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import vector as vec
from trident_nav.geodesy import enu_rotation, to_geodetic

_KNOT = 1.0  # s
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


@dataclass(frozen=True)
class Truth:
    t: Array
    pos_e: Array
    vel_e: Array
    attitude_e: Rotation  # base_link to ECEF
    rate_b: Array  # relative to the stars, as a gyro reads it
    force_b: Array

    def geodetic(self) -> Array:
        """Degrees and metres."""
        return to_geodetic(self.pos_e)

    def enu(self) -> Rotation:
        """ENU at the vehicle to ECEF."""
        return enu_rotation(*self.geodetic()[:, :2].T)


def _ramp(t: Array, start: float, length: float) -> Array:
    """From 0 to 1, with three continuous derivatives."""
    x = np.clip((t - start) / length, 0.0, 1.0)
    return np.asarray(x**4 * (35 - 84 * x + 70 * x**2 - 20 * x**3))


class Motion:
    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.plan = plan
        lat, lon, alt = plan.origin
        self._origin_e = np.array(earth.to_ecef(math.radians(lat), math.radians(lon), alt))
        self._frame = enu_rotation(lat, lon)
        t = np.arange(-20.0, plan.duration + 20.0, _KNOT / 4)
        active = _ramp(t, plan.manoeuvre, 4.0)
        rates = np.zeros((len(t), 4))  # of east, north, up and yaw
        for axis, size in enumerate((plan.speed, plan.speed, 0.2 * plan.speed, 0.4)):
            for low, high in ((0.2, 0.35), (0.45, 0.7)):
                wave = np.sin(rng.uniform(low, high) * t + rng.uniform(0.0, 2.0 * np.pi))
                rates[:, axis] += 0.6 * size * active * wave
        rates[:, 0] += plan.cruise
        rates[:, 2] += 2.0 * (_ramp(t, plan.takeoff, 2.0) - _ramp(t, plan.takeoff + 5.0, 2.0))
        path = make_interp_spline(t, rates, k=5).antiderivative()
        self._path, self._start = path, path(0.0)

    def _attitude(self, t: Array) -> Rotation:
        """Body z lies along the thrust, which must also overcome the rotor drag."""
        plan = self.plan
        flying = _ramp(t, plan.takeoff, 2.0)[:, None]
        air = self._path(t, 1)[:, :3] - (*plan.wind, 0.0)
        up = self._path(t, 2)[:, :3] + (0.0, 0.0, 9.81) + plan.drag * flying * air
        up = np.tile((0.0, 0.0, 1.0), (len(t), 1)) if plan.level else up
        up /= np.linalg.norm(up, axis=1, keepdims=True)
        tilt = Rotation.from_quat(np.column_stack([-up[:, 1], up[:, 0], 0.0 * t, 1.0 + up[:, 2]]))
        yaw = plan.yaw + self._path(t)[:, 3] - self._start[3]
        return self._frame * tilt * Rotation.from_rotvec(np.outer(yaw, (0.0, 0.0, 1.0)))

    def at(self, t: Array) -> Truth:
        pos_e = self._origin_e + self._frame.apply(self._path(t)[:, :3] - self._start[:3])
        vel_e, accel_e = (self._frame.apply(self._path(t, order)[:, :3]) for order in (1, 2))
        attitude = self._attitude(t)
        turn = self._attitude(t - _DIFFERENCE).inv() * self._attitude(t + _DIFFERENCE)
        rate_b = turn.as_rotvec() / (2.0 * _DIFFERENCE) + attitude.inv().apply(earth.RATE_E)
        gravity_e = np.array([earth.gravity(vec.load(p, 0)) for p in pos_e.tolist()])
        force_e = accel_e + 2.0 * np.cross(earth.RATE_E, vel_e) - gravity_e
        return Truth(t, pos_e, vel_e, attitude, rate_b, attitude.inv().apply(force_e))
