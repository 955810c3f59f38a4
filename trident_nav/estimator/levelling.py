"""Finds the vertical for a start, from the specific force and the acceleration that fixes show."""

import math
from typing import NamedTuple

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, Vec
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.aiding.aid import Origin
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import FORCE, RATE, ImuBuffer, T

# These are by judgement.
TILT_SD = 0.2  # rad: the vehicle may be accelerating by 2 m/s² that nothing has shown
SPEED_SD = 15.0  # m/s, if no velocity is measured,
ANY_SPEED_SD = 100.0  # and when fixes return to an estimate that was lost
_CALM = 0.2  # m/s² by which the force of a standing vehicle may vary
LEVELLING_TIME = 0.5  # s over which the force is averaged, if no fixes set the span
_SPANS = (0.15, 1.5)  # s that velocities, and positions, must span to show an acceleration
LONGEST_SPAN = 3.0  # s; the gyro's unknown bias spoils a longer one
_STEP_SHARE = 0.03  # of a position's variance, that changes from fix to fix
_WEIGHT_N: Vec = (0.0, 0.0, earth.STANDARD_GRAVITY)


class Level(NamedTuple):
    """One specific force in two frames. A turn about it remains unknown."""

    force_b: Vec
    force_n: Vec = _WEIGHT_N
    tilt_sd: float = TILT_SD
    vel_n: Vec = vec.ZERO  # by the positions, for fixes that have no velocity
    speed_sd: float = SPEED_SD  # of that velocity
    is_guess: bool = False  # the vehicle moves, and the fixes have not shown how

    @property
    def accel_n(self) -> Vec:
        return vec.sub(self.force_n, _WEIGHT_N)

    @property
    def is_plausible(self) -> bool:
        """Whether the two are alike in size, and large enough to have a direction."""
        felt, seen = vec.norm(self.force_b), vec.norm(self.force_n)
        return abs(felt - seen) < 0.5 * seen and felt > 0.5 * earth.STANDARD_GRAVITY


def _forces(imu: ImuBuffer, start: float, t: float) -> tuple[Array, Array]:
    """The samples' times from t back to `start`, and their forces in the body axes of time t."""
    last = buffer.index_at(imu, t, imu.count - 1)
    rows = imu.rows[np.arange(last, buffer.index_at(imu, start, last) - 1, -1) % buffer.LENGTH]
    turn, forces_b = quat.IDENTITY, []
    for row, h in zip(rows.tolist(), np.diff(rows[:, T], prepend=rows[0, T]).tolist(), strict=True):
        turn = quat.product(turn, quat.exp(vec.scale(vec.load(row, RATE), h)))
        forces_b.append(quat.adjoint(turn, vec.load(row, FORCE)))
    return rows[:, T], np.array(forces_b)


def mean_force(imu: ImuBuffer, t: float) -> Vec:
    """Specific force over the moments up to t, in the body axes of that time."""
    _, forces_b = _forces(imu, t - LEVELLING_TIME, t)
    return vec.load(forces_b.mean(axis=0), 0)


def is_calm(imu: ImuBuffer, t: float) -> bool:
    row = imu.rows[buffer.place(buffer.index_at(imu, t, imu.count - 1))]
    return bool(row[buffer.FORCE_VIBRATION] + row[buffer.FORCE_ACTIVITY] < _CALM**2)


def _guess(force_b: Vec, vel_n: Vec) -> Level:
    """A force beyond the vehicle's weight may all be level, as in a banked turn."""
    bank = math.acos(earth.STANDARD_GRAVITY / max(vec.norm(force_b), earth.STANDARD_GRAVITY))
    return Level(force_b, _WEIGHT_N, math.hypot(TILT_SD, bank), vel_n, is_guess=True)


def _recent_fixes(scene: Scene, origin: Origin, delay: float, order: int) -> tuple[Array, Array]:
    """Their moments, and their velocities or with an `order` of 2 their positions, in ENU."""
    rows = fixes.history(scene.track, scene.fixes)
    t, seen_n = rows[:, fixes.STAMP] - delay, rows[:, fixes.VEL_N :]
    if order == 2:
        offsets_e = rows[:, fixes.POS_E : fixes.VEL_N] - origin.antenna_e
        seen_n = offsets_e @ np.transpose(earth.enu_axes(origin.antenna_e))
    start, end = max(scene.imu.first_t, origin.t - LONGEST_SPAN), origin.t + 0.5 * min(_SPANS)
    is_usable = (t > start) & (t < end) & np.isfinite(seen_n[:, EAST])
    return t[is_usable], np.nan_to_num(seen_n[is_usable])


def find(scene: Scene, origin: Origin, delay: float) -> Level:
    """At a fix, with the help of those before it. Their stamps are late by `delay`."""
    felt_b = mean_force(scene.imu, origin.t)
    if is_calm(scene.imu, origin.t) and vec.level_norm(vec.load(origin.vel_n, 0)) < 1.0:
        return Level(felt_b)
    order = 2 if math.isnan(origin.vel_n[EAST]) else 1  # of the derivative that is acceleration
    t, seen_n = _recent_fixes(scene, origin, delay, order)
    early = np.flatnonzero(t <= t.max(initial=-math.inf) - _SPANS[order - 1])
    if not len(early) or len(t) <= order:
        has_course = order == 2 and len(t) > 1
        vel_n = vec.load((seen_n[-1] - seen_n[0]) / np.ptp(t), 0) if has_course else vec.ZERO
        return _guess(felt_b, vel_n)

    # Two velocities, or three positions, give a mean acceleration. The force gets its weights.
    picked = np.linspace(min(early[-1], len(t) - 1 - order), len(t) - 1, order + 1).astype(int)
    t, fit = t[picked], np.linalg.inv(np.vander(t[picked] - origin.t))
    leading_n, second_n, *_ = fit @ seen_n[picked]
    moments, forces_b = _forces(scene.imu, t[0], origin.t)
    weights = np.interp(moments, t, [1.0, 1.0] if order == 1 else [0.0, 1.0, 0.0], 0.0, 0.0)
    force_b = vec.load(weights @ forces_b / weights.sum(), 0) if weights.any() else felt_b
    variance = origin.vel_var[EAST] if order == 1 else _STEP_SHARE * origin.pos_var[EAST]
    noise = order * math.sqrt(variance * fit[0] @ fit[0]) / earth.STANDARD_GRAVITY
    # An acceleration that is mostly noise is shrunk towards none.
    share = 1.0 / (1.0 + (noise / (2.0 * TILT_SD)) ** 2)
    force_n = vec.add_scaled(_WEIGHT_N, vec.load(leading_n, 0), order * share)
    vel_n = vec.load(second_n, 0) if order == 2 else vec.ZERO
    return Level(force_b, force_n, math.hypot(TILT_SD, noise * math.sqrt(share)), vel_n)
