"""How a multirotor, a fixed wing and a wheeled vehicle move.

The sizes and times of their manoeuvres are by judgement.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import make_interp_spline
from scipy.spatial.transform import Rotation

from trident_nav._jit import Array
from trident_nav.algebra.vector import EAST, UP, X, Y
from trident_nav.sim.motion import PLACE, WEIGHT, Motion, composed, ramp, wander


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _turn_about(axis: int, angles: Array) -> Rotation:
    return Rotation.from_rotvec(np.outer(angles, np.eye(3)[axis]))


def _integral(rate: Array, t: Array) -> Array:
    """Zero at the start of the flight."""
    total = cumulative_trapezoid(rate, t, initial=0.0)
    return np.asarray(total - np.interp(0.0, t, total))


class Rotor(Motion):
    def _rates(self, t: Array, rng: np.random.Generator) -> Array:
        plan, rates = self.plan, np.zeros((len(t), 4))
        active = ramp(t, plan.manoeuvre, 4.0)
        for axis, size in enumerate((plan.speed, plan.speed, 0.2 * plan.speed, 0.4)):
            for low, high in ((0.2, 0.35), (0.45, 0.7)):
                angle = plan.pace * rng.uniform(low, high) * t
                rates[:, axis] += 0.6 * size * active * np.sin(angle + rng.uniform(0, 2 * np.pi))
        rates[:, EAST] += plan.cruise
        rates[:, UP] += 2.0 * (ramp(t, plan.takeoff, 2.0) - ramp(t, plan.takeoff + 5.0, 2.0))
        return rates

    def _airframe(self, t: Array) -> Rotation:
        """Body z lies along the thrust, which must also overcome the rotor drag."""
        plan = self.plan
        if plan.level:
            return self._heading(t)
        air = self._path(t, 1)[:, PLACE] - self._wind(t)
        drag = plan.drag + plan.quadratic_drag * np.linalg.norm(air, axis=1)
        up = _unit(self._path(t, 2)[:, PLACE] + WEIGHT + (drag * self.stir(t))[:, None] * air)
        tilt = Rotation.from_quat(np.column_stack([-up[:, 1], up[:, 0], 0.0 * t, 1.0 + up[:, 2]]))
        return composed(tilt, self._heading(t))


class Wing(Motion):
    """Thrown at `takeoff`, it climbs out, then flies turns and straight legs at about `speed`.

    One that is too fast to be thrown gathers its speed along a straight line.
    """

    KNOT = 0.1
    _THROW_TIME, _THROW_SHARE = 0.7, 0.6  # s, and of the cruising speed
    _FASTEST_THROWN, _THRUST = 25.0, 2.5  # m/s, and the mean m/s² of a faster one
    _ATTACK = 0.07  # rad in level flight at cruising speed
    _LATERAL = 5.0  # m/s² in a full turn
    _WEATHERCOCK = 0.5  # share of a gust that the nose has not yet turned into

    @classmethod
    def run_time(cls, speed: float) -> float:
        """The seconds that it needs beyond a throw."""
        return max(0.0, speed - cls._FASTEST_THROWN) / cls._THRUST

    def _rates(self, t: Array, rng: np.random.Generator) -> Array:
        plan = self.plan
        run = self.run_time(plan.speed)
        thrown = ramp(t, plan.takeoff, self._THROW_TIME + run)
        away = ramp(t, plan.takeoff, 8.0 + run)
        turns, pull, throttle = wander(t, 3.0 / plan.pace, 3, rng).T
        turn = np.tanh(turns**3) * self._LATERAL / plan.speed * ramp(t, plan.manoeuvre, 2.0)
        heading = plan.yaw + _integral(turn, t)
        slope = 0.2 * (1.0 - ramp(t, plan.takeoff + 8.0, 6.0)) + 0.06 * pull * away
        nose = _unit(np.column_stack([np.cos(heading), np.sin(heading), slope]))
        self._nose = make_interp_spline(t, nose, k=5)
        airspeed = plan.speed * (1.0 + 0.08 * throttle)
        airspeed *= self._THROW_SHARE * thrown + (1.0 - self._THROW_SHARE) * away
        carried = (*plan.wind, 0.0) + plan.gust * wander(t, 3.0, 3, rng) * (1.0, 1.0, 0.3)
        self._carried = make_interp_spline(t, carried, k=5)
        return np.column_stack([airspeed[:, None] * nose + away[:, None] * carried, turn])

    def wind(self, t: Array) -> Array:
        """The slow gusts carry it along, and the quick ones pass it by."""
        return np.asarray(
            self._carried(t) + self._WEATHERCOCK * (self._wind(t) - (*self.plan.wind, 0.0))
        )

    def _airframe(self, t: Array) -> Rotation:
        """It banks so that lift supplies the force across its path."""
        plan, flying = self.plan, ramp(t, self.plan.takeoff, 3.0)[:, None]
        gust = self._wind(t) - (*plan.wind, 0.0)
        nose = _unit(self._nose(t) - flying * self._WEATHERCOCK * gust / plan.speed)
        force = flying * self._path(t, 2)[:, PLACE] + WEIGHT
        left = _unit(np.cross(force, nose))
        up = np.cross(nose, left)
        load = np.sum(force * up, axis=1) / WEIGHT[UP]
        axes = Rotation.from_matrix(np.stack([nose, left, up], axis=2))
        return axes * _turn_about(Y, -self._ATTACK * load)


class Wheels(Motion):
    """It pulls away at `takeoff`, and drives over hills with bends and stops at about `speed`."""

    KNOT = 0.1
    _LATERAL, _FASTEST_TURN = 3.0, 0.6  # m/s² and rad/s in a full bend
    _SLIP, _LEAN = 0.006, 0.008  # rad per m/s²: tyres and springs give
    _AHEAD_OF_AXLE = 0.1  # m per m/s of `speed`, as faster vehicles are longer

    def _rates(self, t: Array, rng: np.random.Generator) -> Array:
        plan = self.plan
        pedal = wander(t, (2.0 + 0.4 * plan.speed) / plan.pace, 1, rng)[:, 0]
        going = ramp(pedal, -1.8, 3.0) * ramp(t, plan.takeoff, 2.0 + 0.6 * plan.speed)
        speed = 1.3 * plan.speed * going
        steering = np.tanh(wander(t, 2.0 / plan.pace, 1, rng)[:, 0] ** 3)
        turn = steering * going * min(self._FASTEST_TURN, self._LATERAL / plan.speed)
        turn *= ramp(t, plan.manoeuvre, 2.0)
        heading = plan.yaw + _integral(turn, t)
        slope = 0.05 * np.sin(_integral(going, t) * rng.uniform(0.1, 0.4))
        self._slope, self._going = (make_interp_spline(t, own, k=5) for own in (slope, going))
        across = turn * (self._AHEAD_OF_AXLE * plan.speed - self._SLIP * speed**2)
        level = (speed * np.cos(slope) + 1j * across) * np.exp(1j * heading)
        rates = np.column_stack([level.real, level.imag, speed * np.sin(slope)])
        return np.column_stack([-rates if plan.reverse else rates, turn])

    def stir(self, t: Array) -> Array:
        return np.asarray(np.tanh(4.0 * self._going(t)))

    def _airframe(self, t: Array) -> Rotation:
        heading = self._heading(t)
        forward, left, _ = heading.inv().apply(self._path(t, 2)[:, PLACE]).T
        pitch = self._slope(t) + self._LEAN * forward
        return heading * _turn_about(Y, -pitch) * _turn_about(X, self._LEAN * left)


VEHICLES: dict[str, type[Motion]] = {"rotor": Rotor, "wing": Wing, "wheels": Wheels}
