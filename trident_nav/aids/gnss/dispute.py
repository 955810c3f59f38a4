"""The doubt that is published for positions which nothing else bears out.

Positions that have jumped or slid must be followed in the end, as nothing else gives position.
But nobody knows whether they were right before or are right now, so the sigma allows for both.
"""

import math

from trident_nav import earth
from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.aids.gnss import slip
from trident_nav.aids.gnss.fix import Fix
from trident_nav.aids.gnss.slip import HEIGHT, LEVEL, Slip
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP, Vec
from trident_nav.estimator import findings
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.integrity import guard

# These are by judgement.
_SLIP_TIME = 60.0  # s
_HOLD = 300.0  # s after which nobody expects the positions to come back, so the dispute fades
_FLIP_SHARE, _ERRATIC = 0.05, 0.2  # of some twenty fixes, that fare otherwise than the one before
_LEAP_SHARE = 0.2  # the leap is a mean over some five rejections
_ALLOWED = "The published sigma allows for it"

_LEVEL_DISPUTED = findings.declare(
    "warning",
    "gnss_position_disputed",
    "GNSS positions have moved {value:.1f} m that neither their velocity nor the IMU bears out "
    f"(multipath, spoofing, or a new base). {_ALLOWED}",
)
_HEIGHT_DISPUTED = findings.declare(
    "warning",
    "gnss_height_disputed",
    "GNSS height has moved {value:.1f} m that neither its velocity nor the IMU bears out "
    f"(multipath, or a change of datum). {_ALLOWED}",
)
_LEAPING = findings.declare(
    "warning",
    "gnss_erratic",
    "GNSS positions leap to and fro by {value:.1f} m: jamming, or two solutions on one topic. "
    f"{_ALLOWED}",
)


class Dispute:
    slip: Slip
    jumped_n: Array = array(3)  # the sum of the resets of position
    began_t: float  # NaN outside a dispute
    taught_n: Array = array(3)  # the disputed distance, as of the last fix that was fused
    # Positions that are fused and rejected by turns.
    was_fused: bool
    flips: float
    leap_n: Array = array(3)


def begin(own: Dispute) -> None:
    own.slip.time, own.began_t, own.was_fused = _SLIP_TIME, math.nan, True


@jitable
def add(own: Dispute, step_n: Vec, fix: Fix, h: float) -> None:
    """Nothing fades in a dispute, so that it ends as soon as the positions come back."""
    fading = not fix.t - own.began_t < _HOLD
    slip.add(own.slip, step_n, fix, h, fading)
    keep = math.exp(-h / _SLIP_TIME) if fading else 1.0
    vec.store(own.jumped_n, 0, vec.scale(vec.load(own.jumped_n, 0), keep))


@jitable
def _measure(own: Dispute, scene: Scene, fix: Fix, part: tuple[int, int], fused: bool) -> float:
    """The metres in dispute in one part. A fix that is fused passes them on to the estimate."""
    (first, end), size = part, slip.length(own.jumped_n, part)
    if size < slip.LEAST + slip.SIGMAS * math.sqrt(fix.pos_var[first]):
        size = 0.0
    if slip.is_excessive(own.slip, fix, 1.0, part):
        size = max(size, slip.length(own.slip.sum_n, part))
    if fused:
        for i in range(first, end):
            own.taught_n[i] = size
        if size:
            finding = _HEIGHT_DISPUTED if first == UP else _LEVEL_DISPUTED
            findings.report(scene.findings, finding, fix.t, size)
    return size


@jitable
def judge(own: Dispute, scene: Scene, fix: Fix, miss_n: Vec, level: bool, whole: bool) -> None:
    """Take a position's residual, and whether its level part and the whole of it were fused."""
    if _measure(own, scene, fix, LEVEL, level) + _measure(own, scene, fix, HEIGHT, whole) == 0.0:
        own.began_t = math.nan
    elif math.isnan(own.began_t):
        own.began_t = fix.t
    own.flips += _FLIP_SHARE * ((whole != own.was_fused) - own.flips)
    own.was_fused = whole
    if not whole and vec.norm(miss_n) < earth.RADIUS:  # or else the filter has failed
        leap_n = vec.level_norm(miss_n), vec.level_norm(miss_n), abs(miss_n[UP])
        vec.store(own.leap_n, 0, vec.blend(vec.load(own.leap_n, 0), leap_n, _LEAP_SHARE))
    if own.flips > _ERRATIC:
        leap = max(vec.load(own.leap_n, 0))
        findings.report(scene.findings, _LEAPING, fix.t, leap)


@jitable
def publish(own: Dispute, scene: Scene, least: float) -> None:
    """`least` is a distance that is in doubt for another reason."""
    for i in range(3):
        distance = max(own.taught_n[i], (own.flips > _ERRATIC) * own.leap_n[i], least)
        scene.guard.disputed_pos_var[i] = (distance / guard.DISPUTED_SIGMAS) ** 2
