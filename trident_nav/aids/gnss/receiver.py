"""The memory of the GNSS aid. The modules beside this one each keep a part of it."""

from trident_nav._jit import Array
from trident_nav._structs import array
from trident_nav.aids.gnss.dispute import Dispute
from trident_nav.aids.gnss.fix import Fix
from trident_nav.aids.gnss.grid import Grid
from trident_nav.aids.gnss.noise import Noise
from trident_nav.aids.gnss.settings import DELAYS, GnssSettings
from trident_nav.aids.gnss.staleness import Staleness
from trident_nav.aids.gnss.window import Window
from trident_nav.aids.gnss.witness import Witness
from trident_nav.estimator.aiding.aid import source, states
from trident_nav.estimator.aiding.bounds import IN_MANOEUVRES
from trident_nav.estimator.aiding.life import Life
from trident_nav.estimator.integrity.yaw_check import YawCheck
from trident_nav.messages.gnss import FIX, VELOCITY

_DELAY_WALK = 0.002  # s/√s; the delay of the corpus's car falls by 0.09 s in nine minutes
_LEADS = (-0.5, 0.5)  # s; no receiver smooths over more than a second
# What `Receiver.trouble` may be.
SOUND, JUMPED, DIVERGED, WRONG_YAW = range(4)


class Track:
    """How the fixes move, judged by themselves alone."""

    agreeing: int  # fixes in a row that moved as their velocity said, or at least plausibly
    slip: float  # m/s by which the last step of position differed from the velocity
    slip_n: Array = array(3)  # the sum of such differences, m, since a velocity was last fused


class Receiver:
    settings: GnssSettings
    error: int = states(3, in_ecef=True)  # the slowly wandering part of the fixes' error
    # Outside manoeuvres the acceleration is mostly error, which would pass for these two.
    delay: int = states(
        sd=lambda settings: settings.delay_sd,
        walk=lambda settings: _DELAY_WALK if settings.delay_sd > 0.0 else 0.0,
        observable=IN_MANOEUVRES,
        limits=DELAYS,
    )
    # Of position over velocity, as receivers smooth their velocity.
    lead: int = states(
        sd=lambda settings: settings.delay_sd, observable=IN_MANOEUVRES, limits=_LEADS
    )
    position: Life = source(
        "gnss_position",
        FIX,
        called="GNSS position",
        rejected="GNSS position rejected: {miss:.1f} m from the estimate (a glitch or a jump)",
    )
    velocity: Life = source(
        "gnss_velocity",
        VELOCITY,
        called="GNSS velocity",
        rejected="GNSS velocity rejected: {miss:.1f} m/s from the estimate",
    )
    whole_life: Life  # of the position with its height, so it counts a rejection of either part

    latest: Fix
    height: float  # of the last fix that had one
    poor_since: float  # when the first fix came that was too poor to start from
    grid: Grid
    staleness: Staleness
    compared: Fix  # the last that was not stale, with its velocity even if that is ignored
    witness: Witness
    dispute: Dispute
    level_only: bool  # the position in hand is fused without its height
    window: Window
    noise: Noise
    track: Track
    yaw_check: YawCheck
    miss_n: Array = array(3)  # the last residual of position
    first_miss_n: Array = array(3)  # and the one that began the run of rejections
    accepted_t: float  # when a whole position was last fused
    trouble: int
