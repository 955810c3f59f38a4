"""GNSS: position and velocity. It gives the fixes, so the filter starts from it.

`receiver` declares its states and sources, and `fusing` is what happens at each fix.
`joining` takes in a second receiver.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trident_nav._jit import Records, jitable
from trident_nav._schema import parameter
from trident_nav.aids.gnss import (
    fusing,
    grid,
    joining,
    measurements,
    modes,
    noise,
    staleness,
    window,
)
from trident_nav.aids.gnss.fix import (
    Fix,
    Gnss2Sample,
    GnssSample,
    convert,
    has_velocity,
    is_in_range,
)
from trident_nav.aids.gnss.intake import Pairing
from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.aids.gnss.settings import DELAYS, GnssSettings
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.quaternion import Quat
from trident_nav.algebra.vector import EAST, NORTH, Vec
from trident_nav.estimator.aiding import fixes, instances, resets, status
from trident_nav.estimator.aiding.aid import (
    Aid,
    Control,
    Feed,
    Mounted,
    Origin,
    Positioning,
    Source,
)
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.imu.mount import MOST_LEVER_ERROR
from trident_nav.estimator.thresholds import LONG_TIMEOUT, STAMP_STEP
from trident_nav.messages.gnss import FIX, FIX2, VELOCITY, VELOCITY2

# These are by judgement.
WORST_FIRST_FIX = 10.0  # m, one sigma; after a while, a poorer one is better than none
_NOTABLE_DELAY, _KNOWN_DELAY_SD = 0.03, 0.02  # s
_NOTABLE_NIS = 3.0  # per degree of freedom


@jitable
def _prepare(own: Receiver, scene: Scene, sample: GnssSample, fix: Fix) -> bool:
    at_zero = sample.lat == 0.0 and sample.lon == 0.0  # what drivers write before the first fix
    if at_zero or not is_in_range(sample.lat, sample.lon, sample.alt):
        return False
    checks = own.checks
    if not math.isnan(sample.alt):
        checks.height = sample.alt
    convert(own.settings, sample, checks.height, fix)
    grid.find(checks.grid, scene.findings, sample, fix.step_n)
    for i in (EAST, NORTH):
        fix.pos_var[i] += grid.variance(fix.step_n[i])
        fix.step_var[i] = grid.variance(fix.step_n[i]) * grid.lasting(checks.grid)
    staleness.judge(checks.staleness, scene, own.instance, fix)
    return True


@jitable
def _expect(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    fusing.expect(own, scene, bank, fix)
    return False


@jitable
def _grow(own: Receiver, scene: Scene, f: Filter, step: Step) -> None:
    if own.settings.correlation_time > 0.0 and own.position.started and own.noise.error_var[EAST]:
        gained_var = noise.wander(own.noise, own.settings.correlation_time, own.error, f, step)
        vec.store(scene.fixes.gained_vars[own.instance], 0, gained_var)
        if scene.fixes.has_joined[fixes.other(own.instance)]:
            noise.share(own.noise, scene.fixes, own.instance, f, step)
        noise.swell(own.noise, own.swell, f, step)


def _configure(own: Receiver, scene: Scene, config: Any) -> None:
    settings, shared = own.settings, scene.fixes
    own.poor_since, shared.periods[own.instance] = math.nan, fixes.FIRST_PERIOD
    shared.errors[own.instance] = own.error
    if own.instance:
        own.given_lag = (
            settings.delay - shared.given_delay if settings.delay >= min(DELAYS) else 0.0
        )
        shared.given_lags[own.instance], shared.apart_sd = own.given_lag, settings.antenna_sd
        shared.allows_reset &= settings.allow_reset
        return
    scene.mount.lever_sd = settings.antenna_sd
    shared.error, shared.delay, shared.lead = own.error, own.delay, own.lead
    shared.given_delay, shared.period = settings.delay, fixes.FIRST_PERIOD
    shared.allows_reset = settings.allow_reset
    learns = scene.imu.settings.adaptive_noise or settings.delay_sd > 0.0
    shared.wait = window.HALF_WIDTH if learns else window.STAMP_JITTER


def _mount(own: Receiver, scene: Scene, attitude: Quat, antenna_b: Vec) -> None:
    """The IMU is mounted before it, and so is the first antenna before the second."""
    mount = scene.mount
    if own.instance:
        own.apart_b[:] = antenna_b - mount.lever_b - mount.imu_b
    else:
        mount.lever_b[:] = antenna_b - mount.imu_b


def _latest_as_origin(own: Receiver, t: float) -> Origin:
    fix = own.latest
    own.noise.error_var[:] = fix.pos_var * (own.settings.correlation_time > 0.0)
    return Origin(
        t=t,
        lasting_var=own.noise.error_var.copy(),
        time_sd=own.settings.delay_sd,
        antenna_e=vec.load(fix.antenna_e, 0),
        pos_var=fix.pos_var + own.noise.error_var + own.apart_b @ own.apart_b,
        vel_n=np.where(has_velocity(fix), fix.vel_n, math.nan),
        vel_var=fix.vel_var,
    )


def _origin(own: Receiver, control: Control, fix: Fix, t: float) -> Origin | None:
    if not fix.has_position:
        return None
    sd = math.sqrt(fix.pos_var[EAST])
    if sd > WORST_FIRST_FIX and not t - own.poor_since > LONG_TIMEOUT:
        own.poor_since = t if math.isnan(own.poor_since) else own.poor_since
        control.note("info", "poor_fix", f"waiting for a better fix than {sd:.0f} m", always=False)
        return None
    own.latest, control.scene.fixes.followed = fix, own.instance
    return _latest_as_origin(own, t)


def _unlearn(own: Receiver) -> None:
    noise.forget(own.noise, own.settings.correlation_time > 0.0)


def _start(own: Receiver, scene: Scene, f: Filter) -> None:
    status.begin(own.position)
    status.begin(own.velocity)
    _unlearn(own)
    shared, own.noise.renewal_t, own.is_new = scene.fixes, math.nan, False
    is_origin = shared.has_joined[own.instance] = own.instance == shared.followed
    own.noise.error_var[:] *= is_origin
    shared.accepted_t[own.instance] = f.t if is_origin else -math.inf
    shared.error_vars[own.instance], shared.gained_vars[own.instance] = own.noise.error_var, 0.0
    if is_origin:
        shared.stamp = shared.stamps[own.instance] = own.latest.t
        shared.fused_t, shared.error, shared.has_velocity = f.t, own.error, has_velocity(own.latest)
        shared.force_b[:], shared.mean_vel_n[:] = 0.0, np.nan_to_num(own.latest.vel_n)


def _attend(own: Receiver, control: Control, fix: Fix) -> None:
    if own.reset == resets.POSITION:
        source = own.position
        if source.rejections:
            part = fixes.part_of(source.miss)
            text = (
                f"GNSS {part} is {math.hypot(*source.miss):.1f} m from the estimate, and has "
                "stayed there; following it (odom does not move)"
            )
            control.note("warning", "position_reset", text)
        control.reset_position(source)
    elif own.reset == resets.JOIN:
        joining.join(own, control)
    elif own.reset == resets.DATUM:
        joining.take_datum(own, control, fix)
    elif own.reset == resets.AFRESH:
        control.start_afresh()
    elif own.reset == resets.ALL:
        control.realign()
    else:
        control.level_again()


def _advise(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    found, given, learned = [], summary["parameters"]["gnss.delay"], summary["gnss_delay"]
    if abs(learned - given) > _NOTABLE_DELAY and summary["gnss_delay_sd"] < _KNOWN_DELAY_SD:
        found.append((f"Set gnss.delay to about {learned:.2f} s; it is {given:.2f} s.", ""))
    if FIX.name in summary["log"]["sources"] and VELOCITY.name not in summary["log"]["sources"]:
        text = "Record the receiver's velocity too: it makes yaw and tilt several times better."
        found.append((text, "no_velocity"))
    for name in (source.name for source in AID.declared(Source).values()):
        if (summary["aiding"].get(name, {}).get("mean_nis_per_dof") or 0.0) > _NOTABLE_NIS:
            text = f"Innovations of {name} are far larger than expected: run trident-nav tune."
            found.append((text, ""))
    return found


AID: Aid = Aid(
    name="gnss",
    settings=GnssSettings,
    memory=Receiver,
    measurements=(measurements.position, measurements.velocity),
    feed=Feed(
        streams=(FIX, VELOCITY),
        intake=Pairing,
        sample=GnssSample,
        reading=Fix,
        prepare=_prepare,
        expect=_expect,
        fuse=fusing.fuse,
        delay=lambda own, scene: own.delay,
        lag=lambda own, scene: (own.lag, own.given_lag),
        least_spacing=STAMP_STEP,  # every fix is used
        tolerated=0.15,  # s, about as far as its measurements can carry the state back
        late="fixes arrive too late to be fused, and are dropped. Check that their driver keeps up",
    ),
    positioning=Positioning(origin=_origin, latest=_latest_as_origin),
    mounted=Mounted(lambda settings: ("", quat.IDENTITY, settings.antenna), _mount),
    faults=modes.MODES,
    grow=_grow,
    configure=_configure,
    start=_start,
    unlearn=_unlearn,
    attend=_attend,
    advise=_advise,
)
SECOND = instances.another(
    AID,
    1,
    Gnss2Sample,
    streams=(FIX2, VELOCITY2),
    delay=parameter(
        -1.0, "Seconds by which its stamps are late; -1 is as `gnss.delay`.", (-1.0, max(DELAYS))
    ),
    allow_reset=parameter(True, "As `gnss.allow_reset`; either being false holds for both."),
    antenna_sd=parameter(
        0.5, "Doubt in its place relative to the first antenna, m.", (0.0, MOST_LEVER_ERROR)
    ),
)
