"""Finds the parts of a fix that are no news: frozen, or sent again under a new stamp.

A receiver at rest may well repeat itself, and some pin their position on purpose. So a repeat is
stale only if the vehicle has moved, or if it includes the noise of a Doppler velocity.
"""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, fill
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH
from trident_nav.estimator import findings, repeats
from trident_nav.estimator.aiding import fixes
from trident_nav.estimator.aiding.fixes import Track
from trident_nav.estimator.aiding.scene import UNDER_WAY, Scene
from trident_nav.estimator.thresholds import MEMORY_TIME
from trident_nav.messages.gnss import FIX, VELOCITY

# These are by judgement.
_STEPS = 2.0  # of the coordinates' rounding, that a vehicle may move while they stay the same
_LEAST_MOVE = 0.15  # m, which is more than the step of any coordinates that pass for exact
_STOPPING = 3.0  # m in which a vehicle comes to rest, after its receiver has pinned the position
_WHOLE_RUN = 3.0  # repeats of a whole fix; healthy receivers give one now and then
_LEAST_LEAP = 1.0  # m by which one step of position must differ from the last to be a leap
_ADVICE = "It is treated as missing. Check the receiver, and any bridge that passes its fixes on"

FROZEN = findings.declare(
    "warning",
    "gnss_frozen",
    f"the GNSS receiver is frozen: it repeats an old fix under new stamps. {_ADVICE}",
    dropped=(FIX.name, "frozen"),
)
VELOCITY_FROZEN = findings.declare(
    "warning",
    "gnss_velocity_frozen",
    f"the GNSS velocity is frozen: it repeats one reading under new stamps. {_ADVICE}",
    dropped=(VELOCITY.name, "frozen"),
)


class Staleness:
    velocity_cells: Array = array(repeats.WIDTH)
    antenna_e: Array = array(3)  # of the last fix, stale or not,
    t: float
    moved: float  # and how far the vehicle has gone since it first came
    pace_e: Array = array(3)  # m/s from the fix before that one
    lag: float  # s by which the last fix that was sent again was old; 0 once they are new again
    resent_t: float
    # The verdict on the fix in hand.
    position: bool
    velocity: bool


@jitable
def _age(track: Track, receiver: int, fix: Fix) -> float:
    """Seconds since it was sent before, to the last bit and in every part; or 0."""
    antenna_e = vec.load(fix.antenna_e, 0)
    for i in range(min(track.count, fixes.KEPT)):
        row = track.history[i]
        if vec.load(row, fixes.POS_E) == antenna_e and row[fixes.RECEIVER] == receiver:
            east, north = row[fixes.VEL_N + EAST], row[fixes.VEL_N + NORTH]
            # A velocity that is missing or was ignored is NaN, and so differs from nothing.
            if not abs(east - fix.vel_n[EAST]) + abs(north - fix.vel_n[NORTH]) > 0.0:
                return float(fix.t - row[fixes.STAMP])
    return 0.0


@jitable
def _follow_lag(own: Staleness, fix: Fix) -> None:
    """After old fixes come those that they held up: unseen, and as old. A leap ends the lag.

    So does time, or else one that never leaps back would be left out for good.
    """
    h, step_e = fix.t - own.t, vec.sub(vec.load(fix.antenna_e, 0), vec.load(own.antenna_e, 0))
    pace_e = vec.load(own.pace_e, 0)
    behind, last_step = own.lag * vec.norm(pace_e), h * vec.norm(pace_e)
    leap = vec.norm(vec.add_scaled(step_e, pace_e, -h))
    follows_on = leap < min(0.5 * behind, max(_LEAST_LEAP, last_step))
    if not (follows_on and behind > _LEAST_LEAP and fix.t - own.resent_t < MEMORY_TIME):
        own.lag = 0.0
    vec.store(own.pace_e, 0, vec.scale(step_e, 1.0 / h) if h > 0.0 else vec.ZERO)


@jitable
def judge(own: Staleness, scene: Scene, receiver: int, fix: Fix) -> None:
    """Blank the parts of a fix that are stale."""
    t = fix.t
    doppler, antenna_e = has_velocity(fix), vec.load(fix.antenna_e, 0)
    said = vec.level_norm(vec.load(fix.vel_n, 0)) if doppler else 0.0
    speed, step = max(said, scene.motion.speed), max(fix.step_n[EAST], fix.step_n[NORTH])
    same_place = antenna_e == vec.load(own.antenna_e, 0)
    own.moved = own.moved + speed * (speed > UNDER_WAY) * (fix.t - own.t) if same_place else 0.0
    _follow_lag(own, fix)
    vec.store(own.antenna_e, 0, antenna_e)
    own.t, cells = fix.t, own.velocity_cells

    if doppler:
        east, north, up = vec.load(fix.vel_n, 0)
        digest = east + math.pi * north + (0.0 if math.isnan(up) else math.e * up)
        improbable = repeats.is_improbable(cells, t, digest)
        improbable = improbable and (speed > UNDER_WAY or not repeats.can_rest(cells))
        # A velocity that is not zero, and yet never moves the position, is no measurement.
        whole = same_place and said > 0.0 and not step and cells[repeats.RUN] >= _WHOLE_RUN
        cells[repeats.FROZEN] += improbable or whole
    was_stale, own.velocity = own.position, doppler and cells[repeats.FROZEN] != 0.0
    left_behind = own.moved > _STEPS * step + (_LEAST_MOVE if speed > UNDER_WAY else _STOPPING)
    own.position = left_behind or (same_place and own.velocity)
    # Where a vehicle stands, it comes upon its old fixes again by chance.
    telling = (speed > UNDER_WAY or was_stale) and not step and not same_place
    age = _age(scene.track, receiver, fix) if telling or (said > UNDER_WAY and not step) else 0.0
    if age > 0.0 and was_stale:  # one alone may be chance
        own.lag, own.resent_t = age, fix.t
    if age + own.lag > 0.0:
        own.position = own.velocity = True
    elif own.position and cells[repeats.RUN] > 0.0:
        own.velocity = True
    if own.position:
        findings.report(scene.findings, FROZEN, t, 0.0)
    elif own.velocity:
        findings.report(scene.findings, VELOCITY_FROZEN, t, 0.0)
    fix.has_position = not own.position
    if own.velocity:
        fill(fix.vel_n, math.nan)
    if fix.has_position:
        fixes.keep(scene.track, receiver, t, antenna_e, vec.load(fix.vel_n, 0))
