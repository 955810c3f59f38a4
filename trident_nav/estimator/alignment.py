"""Starts the bank from a fix and the IMU alone, and spreads it round the circle of yaw."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from trident_nav import earth
from trident_nav._jit import Array, Records
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import trident
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import Vec
from trident_nav.estimator import hypotheses, levelling, rigid
from trident_nav.estimator.aiding import local, status, timing
from trident_nav.estimator.aiding.aid import Origin
from trident_nav.estimator.aiding.member import Member
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import error_model, state
from trident_nav.estimator.filter.state import (
    ACCEL_BIAS,
    ATT,
    GYRO_BIAS,
    INERTIAL,
    LEVER,
    POS,
    VEL,
    Filter,
    block,
)
from trident_nav.estimator.imu import buffer, mount
from trident_nav.estimator.integrity import imu_noise, observability
from trident_nav.estimator.levelling import Level
from trident_nav.estimator.thresholds import KNOWN_GYRO_BIAS_SD, MISLED_GYRO_SD, VIBRATION_TIME

SHARE_SD = math.radians(20.0)  # of each hypothesis's yaw: nearly half the way to its neighbours
# The rest are by judgement.
LEAST_HISTORY = VIBRATION_TIME  # s of IMU data before the first fix that is used
_CLIMB_SD = 3.0  # m/s, if it is not measured
_WRONG_YAW_SD = math.radians(60.0)
# What a wrong yaw may have done to attitude, velocity, position and the gyro's bias.
_SHAKEN_SD = (0.1, 1.0, 2.0, MISLED_GYRO_SD)
_LEAST_LOG_WEIGHT = -9.0  # so that motion can still overrule a sensor that gave a wrong heading


class YawPrior(NamedTuple):
    q_eb: Quat  # the likeliest attitude, which agrees with the levelling
    sd: float  # of its yaw
    weights: Sequence[float]  # of the hypotheses, from that one on anticlockwise


class Prior(NamedTuple):
    """What an earlier run has left for a start."""

    states: Mapping[int, tuple[float, float]] = {}  # the value and the sigma of each
    share: float = 0.0  # of a state's first sigma, by which that one is inflated
    fix_error_e: Vec = vec.ZERO
    yaw: YawPrior | None = None
    up_b: Vec | None = None  # by a local source's known frame, which no acceleration deceives


NO_PRIOR = Prior()


def _unmeasured_var(level: Level) -> Array:
    """Of a velocity in ENU."""
    return np.square((level.speed_sd, level.speed_sd, _CLIMB_SD))


def velocity_at(origin: Origin, level: Level) -> tuple[Vec, Array]:
    """In ENU, with its variances."""
    known = ~np.isnan(origin.vel_n)
    vel_n = vec.load(np.where(known, origin.vel_n, level.vel_n), 0)
    return vel_n, np.where(known, origin.vel_var, _unmeasured_var(level))


def _tip(level: Level, pos_e: Vec) -> Quat:
    """From the vertical to the specific force."""
    return quat.between(earth.up(pos_e), quat.adjoint(rigid.enu_at(pos_e), level.force_n))


class Alignment:
    def __init__(self, scene: Scene, bank: Records, members: Sequence[Member]) -> None:
        self._scene, self._bank, self._members = scene, bank, members

    @property
    def _aids_sd(self) -> dict[int, float]:
        return {i: sd for member in self._members for i, sd in member.prior_sd.items()}

    def _prior_sd(self) -> Array:
        """Of the states that a first fix says nothing about."""
        sd, imu = np.zeros_like(self._bank[0].value), self._scene.imu.settings
        sd[block(LEVER)] = self._scene.mount.lever_sd
        sd[GYRO_BIAS:LEVER] = np.repeat([imu.gyro_bias_sd, imu.accel_bias_sd, imu.gyro_scale_sd], 3)
        sd[list(self._aids_sd)] = list(self._aids_sd.values())
        return sd

    def position_covariance(self, origin: Origin, q_eb: Quat, vel_e: Vec) -> Array:
        """What a fix leaves in doubt, in body axes."""
        to_body = quat.matrix(quat.product(quat.conjugate(q_eb), rigid.enu_at(origin.antenna_e)))
        lever_b = vec.load(self._scene.mount.lever_b, 0)
        # The lever may point anywhere, and the vehicle has moved in the time that is in doubt.
        blur = vec.dot(lever_b, lever_b) + vec.dot(vel_e, vel_e) * origin.time_sd**2
        return np.asarray(to_body * (origin.pos_var + blur) @ to_body.T)

    def _first_filter(self, origin: Origin, level: Level, guess_eb: Quat | None) -> Filter:
        """It lies at the origin, levelled as if the specific force pointed up."""
        scene, bank = self._scene, self._bank
        q_en = rigid.enu_at(origin.antenna_e)
        guess_eb = guess_eb or q_en
        force_e = quat.adjoint(guess_eb, level.force_b)
        q_eb = quat.product(quat.between(force_e, quat.adjoint(q_en, vec.AXES[vec.UP])), guess_eb)
        vel_n, vel_var = velocity_at(origin, level)
        vel_e = quat.adjoint(q_en, vel_n)
        lever_b = vec.load(scene.mount.lever_b, 0)
        pos_e = vec.sub(origin.antenna_e, quat.adjoint(q_eb, lever_b))

        delay = bank[scene.ranking.best].value[scene.fixes.delay]  # what was learned still holds
        bank[:1].view(np.uint8)[:] = 0
        f: Filter = bank[0]
        f.t, f.index = origin.t, buffer.index_at(scene.imu, origin.t, scene.imu.count - 1)
        trident.store(f.trident, trident.compose(q_eb, vel_e, pos_e))
        f.value[scene.fixes.delay], f.slow_vel_e[:], f.excited_until = delay, vel_e, -math.inf

        cov, vel, pos, lever = f.cov, block(VEL), block(POS), block(LEVER)
        to_body = quat.matrix(quat.product(quat.conjugate(q_eb), q_en))
        cov[:] = np.diag(self._prior_sd() ** 2)
        cov[block(ATT), block(ATT)] = level.tilt_sd**2 * np.eye(3)
        cov[vel, vel] = to_body * vel_var @ to_body.T
        cov[pos, pos] = self.position_covariance(origin, q_eb, vec.ZERO) + cov[lever, lever]
        cov[pos, lever] = cov[lever, pos] = -cov[lever, lever]
        return f

    def _share_error(self, f: Filter, origin: Origin) -> None:
        """The filter's position is that of a fix, so it has that fix's lasting error."""
        q_en, pos, error = (
            rigid.enu_at(origin.antenna_e),
            block(POS),
            block(self._scene.fixes.error),
        )
        to_body = quat.matrix(quat.product(quat.conjugate(state.attitude(f)), q_en))
        to_ecef = quat.matrix(q_en)
        f.cov[error, error] = to_ecef * origin.lasting_var @ to_ecef.T
        f.cov[pos, error] = -to_body * origin.lasting_var @ to_ecef.T
        f.cov[error, pos] = f.cov[pos, error].T

    def start_aids(self, f: Filter, members: Sequence[Member], fix: Origin | None = None) -> None:
        """Their states begin afresh, but for the delay that has been learned."""
        scene, prior_sd = self._scene, self._prior_sd()
        delay, own = f.value[scene.fixes.delay], [i for member in members for i in member.states]
        f.cov[own] = f.cov[:, own] = f.value[own] = f.extra_noise[own] = f.extra_value[own] = 0.0
        f.cov[own, own], f.value[scene.fixes.delay] = prior_sd[own] ** 2, delay
        for member in members:
            for own_status in member.statuses:
                status.stop(own_status)
            if member.aid.start and (scene.local.tied or not member.aid.positioning):
                member.aid.start(member.own, scene, f)
        if fix:
            self._share_error(f, fix)
        f.cov[:] = 0.5 * (f.cov + f.cov.T)

    def _begin(self, f: Filter, fix: Origin | None = None) -> None:
        scene, ranking = self._scene, self._scene.ranking
        scene.motion.t, scene.motion.at_rest = f.t, False
        scene.local.anchored[:] = False
        scene.local.heard_t[:] = scene.local.accepted_t[:] = -math.inf
        scene.local.fused_t = scene.fixes.fused_t = scene.fixes.guessed_until = -math.inf
        buffer.totals_at(scene.imu, f, scene.motion.totals)
        error_model.set_anchor(f, scene.motion.totals)
        imu_noise.forget(scene.imu_noise, scene.imu.settings)
        self.start_aids(f, self._members, fix)
        ranking.count, ranking.best, ranking.changed = 1, 0, True
        ranking.yaw_spread = ranking.tilt_spread = ranking.vel_spread = ranking.pos_spread = 0.0

    def _take_states(self, f: Filter, prior: Prior) -> None:
        """The fix still holds, so position changes along with its errors and with the lever."""
        first_sd, change = self._prior_sd(), np.eye(len(f.cov))
        for i, (value, sd) in prior.states.items():
            if first_sd[i] > 0.0:
                f.value[i] = value
                change[i, i] = min(math.hypot(sd / first_sd[i], prior.share), 1.0)
        change[block(POS), block(LEVER)] = np.eye(3) - change[block(LEVER), block(LEVER)]
        rigid.change_covariance(f, change)
        (q_eb, vel_e, pos_e), fixes = state.navigation(f), self._scene.fixes
        f.value[block(fixes.error)] = prior.fix_error_e
        shift_e = vec.add(prior.fix_error_e, quat.adjoint(q_eb, vec.load(f.value, LEVER)))
        shift_e = vec.add_scaled(shift_e, vel_e, f.value[fixes.lead] * fixes.has_velocity)
        rigid.move(self._scene.local, f, quat.IDENTITY, pos_e, vec.sub(pos_e, shift_e))

    def level_at(self, origin: Origin) -> Level:
        scene = self._scene
        return levelling.find(
            scene, origin, self._bank[scene.ranking.best].value[scene.fixes.delay]
        )

    def start(
        self, origin: Origin, level: Level, guess_eb: Quat | None, keeps_bias: bool, prior: Prior
    ) -> None:
        """Begin at a fix. Without a guess of attitude, begin at every yaw.

        With `keeps_bias`, a bias of the gyro that has been learned still holds. An unknown one
        would pass for a turn, and a slow manoeuvre may then pick the wrong yaw.
        """
        ranking, gyro = self._scene.ranking, block(GYRO_BIAS)
        last = self._bank[ranking.best]
        bias_b, bias_cov = last.value[gyro].copy(), last.cov[gyro, gyro].copy()
        untip = quat.conjugate(_tip(level, origin.antenna_e))
        upright_eb = quat.product(untip, prior.yaw.q_eb) if prior.yaw else guess_eb
        first = self._first_filter(origin, level, upright_eb)
        if keeps_bias and bias_cov.diagonal().mean() < KNOWN_GYRO_BIAS_SD**2:
            first.value[gyro], first.cov[gyro, gyro] = bias_b, bias_cov
        self._begin(first, origin)
        if prior != NO_PRIOR:
            self._take_states(first, prior)
        _, vel_e, _ = state.navigation(first)
        timing.note_motion(first, vec.ZERO, vec.ZERO)
        timing.follow_noise(self._scene.fixes, first, vel_e, vec.ZERO, 1.0)
        ranking.yaw_given = guess_eb is not None
        if level.is_guess:
            self._scene.fixes.guessed_until = origin.t + levelling.LONGEST_SPAN
        if guess_eb is None:
            self.spread(math.inf)
        if prior.yaw:
            self.doubt_yaw(first, prior.yaw.sd)
            least = math.exp(_LEAST_LOG_WEIGHT)
            self._bank["log_weight"][: ranking.count] = np.log(np.maximum(prior.yaw.weights, least))
        for f in self._bank[: ranking.count]:
            self._lean(f, level)
        hypotheses.measure_spread(ranking, self._bank)

    def _lean(self, f: Filter, level: Level) -> None:
        """Tip a filter into the acceleration. Its unknown turn is then about the force."""
        (q_eb, vel_e, pos_e), change = state.navigation(f), np.eye(len(f.cov))
        q_en, tip = rigid.enu_at(pos_e), _tip(level, pos_e)
        lever_e = quat.adjoint(q_eb, mount.lever(self._scene.mount, f))
        pos_e = vec.add(pos_e, vec.sub(lever_e, quat.adjoint(tip, lever_e)))
        trident.store(f.trident, trident.compose(quat.product(tip, q_eb), vel_e, pos_e))
        f.anchor[:] = f.trident
        for own in map(block, (VEL, POS)):
            change[own, own] = quat.matrix(quat.product(quat.conjugate(state.attitude(f)), q_eb))
        rigid.change_covariance(f, change)
        accel_e = quat.adjoint(q_en, level.accel_n)
        timing.follow_noise(self._scene.fixes, f, vel_e, accel_e, 1.0)
        for own_e in state.acceleration_vectors(f):
            own_e[:] = accel_e
        if vec.level_norm(level.accel_n) > level.tilt_sd * earth.STANDARD_GRAVITY:
            observability.note_excitation(f)

    def start_locally(
        self,
        t: float,
        q_eb: Quat,
        vel_b: Vec,
        at_e: Vec,
        pos_var: float,
        yaw_sd: float,
        prior: Prior,
    ) -> None:
        """Begin without fixes, with base_link at `at_e`. One filter will do, as yaw is a choice.

        The velocity is a mere guess.
        """
        own, pos, lever = self._scene.mount, block(POS), block(LEVER)
        antenna_b = vec.add(vec.load(own.imu_b, 0), vec.load(own.lever_b, 0))
        antenna_e = vec.add(at_e, quat.adjoint(q_eb, antenna_b))
        vel_n = np.array(earth.in_enu(at_e, quat.adjoint(q_eb, vel_b)))
        exact, level = np.zeros(3), Level(prior.up_b or levelling.mean_force(self._scene.imu, t))
        origin = Origin(t, 0.0, antenna_e, exact, vel_n, _unmeasured_var(level), exact)
        f = self._first_filter(origin, level, q_eb)
        f.cov[pos, pos] = pos_var * np.eye(3) + f.cov[lever, lever]
        self._scene.fixes.has_velocity, self._scene.ranking.yaw_given = False, True
        self._begin(f)
        if prior != NO_PRIOR:
            self._take_states(f, prior)
        self._scene.local.fused_t = t
        rigid.doubt_heading(self._scene.local, f, yaw_sd)

    def turn(self, f: Filter, angle: float) -> None:
        """Turn a filter about the vertical through the antenna. Its body-axis errors go along.

        So does its velocity, if a local source is what knows that best.
        """
        own, (q_eb, vel_e, pos_e) = self._scene.local, state.navigation(f)
        turn = quat.exp(vec.scale(earth.up(pos_e), angle))
        lever_e = quat.adjoint(q_eb, mount.lever(self._scene.mount, f))
        if local.carries(own, f.t):
            rigid.move(own, f, turn, vec.add(pos_e, lever_e), vec.add(pos_e, lever_e))
            f.value[own.yaw.astype(int)] += angle * own.anchored
        else:
            pos_e = vec.add(pos_e, vec.sub(lever_e, quat.adjoint(turn, lever_e)))
            trident.store(f.trident, trident.compose(quat.product(turn, q_eb), vel_e, pos_e))
            f.anchor[:] = f.trident
            for accel_e in state.acceleration_vectors(f):
                accel_e[:] = quat.adjoint(turn, vec.load(accel_e, 0))
            # But a delay still shifts it along its velocity, which has not turned.
            vel_b = quat.inverse_adjoint(state.attitude(f), vel_e)
            change_b = vec.sub(vel_b, quat.inverse_adjoint(q_eb, vel_e))
            timing.follow_velocity(self._scene.fixes, f, change_b)
        change = np.eye(len(f.cov))
        for member in self._members:
            for vector in map(block, member.ecef_vectors):
                change[vector, vector] = quat.matrix(turn)
            if member.aid.turn:
                member.aid.turn(member.own, f, angle)
        rigid.change_covariance(f, change)

    def doubt_yaw(self, f: Filter, sd: float) -> None:
        """What was known of yaw gives way to a sigma."""
        if local.carries(self._scene.local, f.t):
            rigid.doubt_heading(self._scene.local, f, sd)
        else:
            att, up_b, change = block(ATT), np.array(state.up_in_body(f)), np.eye(len(f.cov))
            change[att, att] -= np.outer(up_b, up_b)
            rigid.change_covariance(f, change)
            f.cov[att, att] += sd**2 * np.outer(up_b, up_b)

    def spread(self, sd: float, turn: float = 0.0) -> None:
        """Replace the bank by copies of its best filter, all round the circle.

        The first is turned by `turn`. They are weighted as a normal distribution of sigma `sd`
        about it.
        """
        bank, ranking = self._bank, self._scene.ranking
        bank[0] = bank[ranking.best]
        first: Filter = bank[0]
        for member in self._members:
            if member.aid.spread:
                member.aid.spread(member.own, self._scene, first)
        self.doubt_yaw(first, SHARE_SD)
        self.turn(first, turn)
        first.log_weight = 0.0
        for i in range(1, hypotheses.MOST):
            angle = quat.wrap(2.0 * math.pi * i / hypotheses.MOST)
            bank[i] = bank[0]
            self.turn(bank[i], angle)
            bank[i].log_weight = max(-0.5 * (angle / sd) ** 2, _LEAST_LOG_WEIGHT)
        ranking.count, ranking.best, ranking.changed = hypotheses.MOST, 0, True
        hypotheses.measure_spread(ranking, bank)

    def solve_yaw_again(self) -> None:
        """Spread the bank, and unlearn what the filter made up to explain a wrong yaw."""
        best = self._bank[self._scene.ranking.best]
        made_up = [*range(ACCEL_BIAS, INERTIAL), *self._aids_sd]
        best.cov[made_up] = best.cov[:, made_up] = 0.0
        best.cov[made_up, made_up] = self._prior_sd()[made_up] ** 2
        best.value[ACCEL_BIAS:INERTIAL] = 0.0
        best.extra_noise[:ACCEL_BIAS] += np.repeat(_SHAKEN_SD, 3) ** 2
        self._scene.imu_noise.noise_scale = 1.0
        for member in self._members:
            if member.aid.unlearn:
                member.aid.unlearn(member.own)
        self.spread(_WRONG_YAW_SD)
