"""Holds a receiver's positions against its velocity, with the IMU as the witness between them.

Slip is how far the positions have moved beyond what the velocity says. When it is more than the
stated errors allow, one of the two is wrong: the one that the filter, which goes by the IMU, found
fault with first. A wrong velocity is ignored. Wrong positions may have to be followed in the end,
as nothing else gives position, so their slip is published as doubt.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.gnss.fix import Fix, has_velocity
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH, UP, Vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.scene import Scene

# These are by judgement.
_QUICK_TIME, _SLOW_TIME = 2.0, 60.0  # s over which the two sums of slip fade
_LONGEST_STEP = 2.5  # s between two fixes that are compared
_SIGMAS = 4.0  # of the stated errors
_DRIFT = 0.05  # m/s by which a sound velocity may be off for good
_TIMING = 0.25  # s by which position and velocity may differ in their delay
_LEAST_SLIP = 1.0  # m
_HOLD = 300.0  # s after which nobody would expect the positions to come back
_DISPUTED_SIGMAS = 2.0  # a disputed distance is published as so many sigmas
_EPISODE = 3.0  # s without a rejection, after which the next one is a first again
_LEAST_PAROLE, _MOST_PAROLE = 4.0, 30.0  # s for which an ignored velocity must agree again
_FLIP_SHARE, _ERRATIC = 0.05, 0.2  # of fixes that fare otherwise than the one before

VELOCITY_IGNORED = findings.declare(
    "warning",
    "gnss_velocity_ignored",
    "GNSS velocity is ignored: both the IMU and the motion of the fixes contradict it. "
    "Check the receiver's driver",
)
DISPUTED = findings.declare(
    "warning",
    "gnss_position_disputed",
    "GNSS positions have moved {value:.1f} m that neither their velocity nor the IMU bears out "
    "(multipath, spoofing, or a new base). The published sigma allows for it",
)
HEIGHT_DISPUTED = findings.declare(
    "warning",
    "gnss_height_disputed",
    "GNSS height has moved {value:.1f} m that neither its velocity nor the IMU bears out "
    "(multipath, or a change of datum). The published sigma allows for it",
)
ERRATIC = findings.declare(
    "warning",
    "gnss_erratic",
    "GNSS positions leap to and fro by {value:.1f} m: jamming, or two solutions on one topic. "
    "The published sigma allows for it",
)


class Slip:
    """A fading sum, in ENU, and what it may come to by the stated errors."""

    sum_n: Array = array(3)
    mean_vel_n: Array = array(3)  # over the same time
    pos_var: Array = array(3)  # the largest of late


class Witness:
    previous: Fix
    quick: Slip
    slow: Slip
    jumped_n: Array = array(3)  # the sum of the resets of position
    disputed_t: float  # when the dispute began; NaN outside one
    taught_n: Array = array(3)  # the disputed distance, as of the last fix that was fused
    # Which part the filter rejected first.
    rejected_t: float
    blames_velocity: bool
    # The velocity is ignored from the first of these times, and last disagreed at the second.
    ignored_t: float
    conflict_t: float
    # Positions that are fused and rejected by turns.
    was_fused: bool
    flips: float
    leap_n: Array = array(3)


def forget(own: Witness) -> None:
    own.previous.t = own.rejected_t = -math.inf
    own.disputed_t = own.ignored_t = math.nan


@jitable
def ignores_velocity(own: Witness) -> bool:
    return not math.isnan(own.ignored_t)


@jitable
def _add(slip: Slip, step_n: Vec, fix: Fix, keep: float, fade: float) -> None:
    for i in range(3):
        slip.sum_n[i] = keep * slip.sum_n[i] + step_n[i]
        slip.pos_var[i] = max(fade * slip.pos_var[i], fix.pos_var[i])
        if not math.isnan(fix.vel_n[i]):
            slip.mean_vel_n[i] += (1.0 - fade) * (fix.vel_n[i] - slip.mean_vel_n[i])


@jitable
def _excess(slip: Slip, fix: Fix, time: float, share: float, first: int, end: int) -> float:
    """Metres by which it is beyond its bound, on some axes. `share` is of the stated variance."""
    square = swing = 0.0
    for i in range(first, end):
        square += slip.sum_n[i] ** 2
        swing += 0.0 if math.isnan(fix.vel_n[i]) else (fix.vel_n[i] - slip.mean_vel_n[i]) ** 2
    variance = share * slip.pos_var[first] + 0.25 * time * fix.vel_var[first]
    bound = _SIGMAS * math.sqrt(variance) + _DRIFT * time + _TIMING * math.sqrt(swing)
    return math.sqrt(square) - bound - _LEAST_SLIP


@jitable
def _slipped(previous: Fix, fix: Fix) -> Vec:
    """In the step between two fixes. It is zero on an axis whose velocity is not measured."""
    h, antenna_e = fix.t - previous.t, vec.load(fix.antenna_e, 0)
    moved_e = vec.sub(antenna_e, vec.load(previous.antenna_e, 0))
    east_e, north_e, up_e = earth.enu_axes(antenna_e)
    moved_n = vec.dot(east_e, moved_e), vec.dot(north_e, moved_e), vec.dot(up_e, moved_e)
    vel_n = vec.blend(vec.load(previous.vel_n, 0), vec.load(fix.vel_n, 0), 0.5)
    east, north, up = vec.add_scaled(moved_n, vel_n, -h)
    if not h < _LONGEST_STEP or math.isnan(east + north):
        return vec.ZERO
    return east, north, 0.0 if math.isnan(up) else up


@jitable
def compare(own: Witness, scene: Scene, fix: Fix, white_share: float) -> bool:
    """Take a fix before it is fused. True if its velocity has just been found to be wrong."""
    t, h, step_n = fix.t, min(fix.t - own.previous.t, _LONGEST_STEP), _slipped(own.previous, fix)
    own.previous, h = fix, max(h, 0.0)
    quick, slow = math.exp(-h / _QUICK_TIME), math.exp(-h / _SLOW_TIME)
    keep = 1.0 if t - own.disputed_t < _HOLD else slow
    _add(own.quick, step_n, fix, quick, quick)
    _add(own.slow, vec.ZERO if ignores_velocity(own) else step_n, fix, keep, slow)
    vec.store(own.jumped_n, 0, vec.scale(vec.load(own.jumped_n, 0), keep))
    if not has_velocity(fix):
        return False

    share = min(1.0, 2.0 * white_share + 0.05)
    level = _excess(own.quick, fix, _QUICK_TIME, share, EAST, UP)
    conflict = max(level, _excess(own.quick, fix, _QUICK_TIME, share, UP, UP + 1)) > 0.0
    convicted = conflict and own.blames_velocity and t - own.rejected_t < _EPISODE
    convicted = convicted and not ignores_velocity(own)
    if convicted:
        own.ignored_t = t
        for i in range(3):
            own.slow.sum_n[i] -= own.quick.sum_n[i]
    own.conflict_t = t if conflict else own.conflict_t
    if ignores_velocity(own):
        findings.report(scene.findings, VELOCITY_IGNORED, t, 0.0)
        # The longer it has been wrong, the longer it must be right.
        parole = min(max(own.conflict_t - own.ignored_t, _LEAST_PAROLE), _MOST_PAROLE)
        if t - own.conflict_t > parole:
            own.ignored_t, own.blames_velocity = math.nan, False
    return convicted


@jitable
def hear(own: Witness, t: float, velocity_rejected: bool, position_rejected: bool) -> None:
    """Take what the filter made of a fix."""
    if velocity_rejected or position_rejected:
        if t - own.rejected_t > _EPISODE:
            own.blames_velocity = velocity_rejected
        own.rejected_t = t


@jitable
def _dispute(own: Witness, fix: Fix, first: int, end: int, fused: bool) -> float:
    """The metres that are in dispute on some axes. A fused fix passes them on to the estimate."""
    slipping = _excess(own.slow, fix, _SLOW_TIME, 1.0, first, end) > 0.0
    jumped = slipped = 0.0
    for i in range(first, end):
        jumped, slipped = jumped + own.jumped_n[i] ** 2, slipped + slipping * own.slow.sum_n[i] ** 2
    jumped *= jumped > _LEAST_SLIP**2 + _SIGMAS**2 * fix.pos_var[first]
    size = math.sqrt(max(jumped, slipped))
    for i in range(first, end):
        own.taught_n[i] = size if fused else own.taught_n[i]
    return size


@jitable
def publish(own: Witness, scene: Scene, fix: Fix, miss_n: Vec, level: bool, height: bool) -> None:
    """After a position, with its residual and whether each part of it was fused."""
    t, fused = fix.t, level and height
    in_level = _dispute(own, fix, EAST, UP, level)
    in_height = _dispute(own, fix, UP, UP + 1, height)
    if in_level + in_height == 0.0:
        own.disputed_t = math.nan
    elif math.isnan(own.disputed_t):
        own.disputed_t = t
    if in_level and level:
        findings.report(scene.findings, DISPUTED, t, in_level)
    if in_height and height:
        findings.report(scene.findings, HEIGHT_DISPUTED, t, in_height)

    own.flips += _FLIP_SHARE * ((fused != own.was_fused) - own.flips)
    own.was_fused = fused
    if not fused:
        across = vec.level_norm(miss_n)
        leap_n = vec.blend(vec.load(own.leap_n, 0), (across, across, abs(miss_n[UP])), _ERRATIC)
        vec.store(own.leap_n, 0, leap_n)
    erratic = own.flips > _ERRATIC
    if erratic:
        findings.report(scene.findings, ERRATIC, t, max(own.leap_n[NORTH], own.leap_n[UP]))
    # While rejections go on without the velocity, that may not have been the only part at fault.
    unsettled = ignores_velocity(own) and t - own.rejected_t < _EPISODE
    recent = unsettled * vec.norm(vec.load(own.quick.sum_n, 0))
    for i in range(3):
        distance = max(own.taught_n[i], erratic * own.leap_n[i], recent)
        scene.guard.disputed_pos_var[i] = (distance / _DISPUTED_SIGMAS) ** 2
