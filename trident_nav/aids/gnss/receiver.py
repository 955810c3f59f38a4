"""The memory of the GNSS aid. The modules beside this one each keep a part of it."""

from trident_nav._jit import Array
from trident_nav._structs import array
from trident_nav.aids.gnss.fix import Fix
from trident_nav.aids.gnss.grid import Grid
from trident_nav.aids.gnss.noise import Noise
from trident_nav.aids.gnss.settings import DELAYS, GnssSettings
from trident_nav.aids.gnss.staleness import Staleness
from trident_nav.aids.gnss.window import Window
from trident_nav.estimator.aiding.aid import source, states
from trident_nav.estimator.aiding.bounds import IN_MANOEUVRES
from trident_nav.estimator.aiding.status import Status
from trident_nav.messages.gnss import FIX, VELOCITY

_DELAY_WALK = 0.002  # s/√s; the delay of the corpus's car falls by 0.09 s in nine minutes
LEAD_SHARE = 0.6  # of the delay's sigma; the corpus has leads of up to 0.18 s, and delays of 0.25
_LEADS = (-0.5, 0.5)  # s; no receiver smooths over more than a second


class Checks:
    """Of the fixes as they come in."""

    height: float  # of the last fix that had one
    grid: Grid
    staleness: Staleness


class Receiver:
    settings: GnssSettings
    instance: int
    error: int = states(3, in_ecef=True)  # the slowly wandering part of the fixes' error
    swell: int = states()  # a quicker part of it, in height
    # Outside manoeuvres the acceleration is mostly error, which would pass for these two. They are
    # those of the receiver that came first.
    delay: int = states(
        sd=lambda settings: settings.delay_sd,
        walk=lambda settings: _DELAY_WALK if settings.delay_sd > 0.0 else 0.0,
        observable=IN_MANOEUVRES,
        limits=DELAYS,
        shared="delay of the fixes",
        lasting=True,
    )
    # Of position over velocity, as receivers smooth their velocity.
    lead: int = states(
        sd=lambda settings: LEAD_SHARE * settings.delay_sd,
        observable=IN_MANOEUVRES,
        limits=_LEADS,
        shared="lead of the fixes",
        lasting=True,
    )
    # By these a receiver differs from the one that came before it. See `joining`.
    lag: int = states(limits=_LEADS, rare=True)  # beyond the delay
    more_lead: int = states(limits=_LEADS, rare=True)
    arm: int = states(3, rare=True)  # of its antenna, in body axes
    datum: int = states(3, rare=True)  # in ENU
    position: Status = source(
        "gnss_position",
        FIX,
        called="GNSS position",
        rejected="GNSS position rejected: {miss:.1f} m from the estimate (a glitch or a jump)",
    )
    velocity: Status = source(
        "gnss_velocity",
        VELOCITY,
        called="GNSS velocity",
        rejected="GNSS velocity rejected: {miss:.1f} m/s from the estimate",
    )

    apart_b: Array = array(3)  # its antenna from the first receiver's
    given_lag: float  # its delay less the first receiver's, by the parameters
    is_new: bool  # its next position is to be held against the other receiver's
    checks: Checks
    latest: Fix
    poor_since: float  # when the first fix came that was too poor to start from
    window: Window
    noise: Noise
    reset: int  # what Python is asked for
