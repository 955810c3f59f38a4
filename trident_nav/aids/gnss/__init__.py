"""GNSS: position and velocity. It is the aid that gives the fixes, so the filter starts from it.

`receiver` declares its states and sources, and `fusing` is what happens at each fix.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from trident_nav import earth
from trident_nav._jit import Records, jitable
from trident_nav._structs import clear
from trident_nav.aids.gnss import (
    dispute,
    fusing,
    grid,
    measurements,
    noise,
    receiver,
    window,
    witness,
)
from trident_nav.aids.gnss.fix import Fix, GnssSample, convert, has_velocity, is_in_range
from trident_nav.aids.gnss.intake import Pairing
from trident_nav.aids.gnss.receiver import Receiver
from trident_nav.aids.gnss.settings import GnssSettings
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import EAST, NORTH
from trident_nav.estimator.aiding import life
from trident_nav.estimator.aiding.aid import Aid, Control, Feed, Origin, Positioning, Source
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.error_model import Step
from trident_nav.estimator.filter.state import POS, Filter, block
from trident_nav.messages.gnss import FIX, VELOCITY

# These are by judgement.
WORST_FIRST_FIX = 10.0  # m, one sigma
_FIRST_FIX_PATIENCE = 10.0  # s, after which a poor fix is better than none
_FIRST_PERIOD = 0.5  # s, until the fixes have shown theirs
_JUMP_FACTOR = 3.0  # the sigma that position is given after a jump, over the jump's size
_NOTABLE_DELAY, _KNOWN_DELAY_SD = 0.03, 0.02  # s
_NOTABLE_NIS = 3.0  # per degree of freedom


@jitable
def _prepare(own: Receiver, scene: Scene, sample: GnssSample, fix: Fix) -> bool:
    at_zero = sample.lat == 0.0 and sample.lon == 0.0  # what drivers write before the first fix
    if at_zero or not is_in_range(sample.lat, sample.lon, sample.alt):
        return False
    if not math.isnan(sample.alt):
        own.height = sample.alt
    convert(own.settings, sample, own.height, fix)
    grid.find(own.grid, scene.findings, sample, fix.step_n)
    for i in (EAST, NORTH):
        fix.pos_var[i] += grid.variance(fix.step_n[i])
        fix.step_var[i] = grid.variance(fix.step_n[i]) * grid.lasting(own.grid)
    return True


@jitable
def _expect(own: Receiver, scene: Scene, bank: Records, fix: Fix) -> bool:
    if own.settings.correlation_time > 0.0 and own.position.started:
        noise.expect(own.noise, fix.pos_var, bank[scene.ranking.best].anchor_t)
    return False


@jitable
def _grow(own: Receiver, scene: Scene, f: Filter, step: Step) -> None:
    if own.settings.correlation_time > 0.0 and own.position.started:
        noise.wander(own.noise, own.settings.correlation_time, own.error, f, step)


def _configure(own: Receiver, scene: Scene, config: Any) -> None:
    settings, fixes = own.settings, scene.fixes
    own.poor_since, scene.mount.lever_sd = math.nan, settings.antenna_sd
    fixes.error, fixes.delay, fixes.lead = own.error, own.delay, own.lead
    fixes.given_delay, fixes.period = settings.delay, _FIRST_PERIOD
    learns = scene.imu.settings.adaptive_noise or settings.delay_sd > 0.0
    fixes.wait = window.HALF_WIDTH if learns else window.INSTANT


def _latest_as_origin(own: Receiver, t: float) -> Origin:
    fix = own.latest
    own.noise.error_var[:] = fix.pos_var * (own.settings.correlation_time > 0.0)
    return Origin(
        t=t,
        time_sd=own.settings.delay_sd,
        antenna_e=vec.load(fix.antenna_e, 0),
        pos_var=fix.pos_var + own.noise.error_var,
        vel_n=np.where(has_velocity(fix), fix.vel_n, math.nan),
        vel_var=fix.vel_var,
    )


def _origin(own: Receiver, control: Control, fix: Fix, t: float) -> Origin | None:
    sd = math.sqrt(fix.pos_var[EAST])
    if sd > WORST_FIRST_FIX and not t - own.poor_since > _FIRST_FIX_PATIENCE:
        own.poor_since = t if math.isnan(own.poor_since) else own.poor_since
        control.note("info", "poor_fix", f"waiting for a better fix than {sd:.0f} m", always=False)
        return None
    own.latest = fix
    return _latest_as_origin(own, t)


def _unlearn(own: Receiver) -> None:
    noise.forget(own.noise, own.settings.correlation_time > 0.0)


def _start(own: Receiver, scene: Scene, f: Filter) -> None:
    """The filter's position is that of the latest fix, so it has that fix's wandering error."""
    lat, lon, _ = earth.to_geodetic(vec.load(own.latest.antenna_e, 0))
    q_en, wander_var = earth.enu_rotation(lat, lon), own.noise.error_var
    to_body = quat.matrix(quat.product(quat.conjugate(state.attitude(f)), q_en))
    to_ecef, pos, error = quat.matrix(q_en), block(POS), block(own.error)
    f.cov[error, error] = to_ecef * wander_var @ to_ecef.T
    f.cov[pos, error] = -to_body * wander_var @ to_ecef.T
    f.cov[error, pos] = f.cov[pos, error].T

    life.begin(own.position)
    life.begin(own.velocity)
    life.begin(own.whole_life)
    if not scene.fixes.count:  # a new timeline; a mere realignment settles no dispute
        clear(own.witness)
        clear(own.dispute)
        witness.begin(own.witness)
        dispute.begin(own.dispute)
        own.compared, scene.guard.disputed_pos_var[:] = own.latest, 0.0
    clear(own.yaw_check)
    _unlearn(own)
    own.track.agreeing, own.noise.renewal_t, own.accepted_t = 0, math.nan, f.t
    fixes = scene.fixes
    fixes.fused_t, fixes.has_velocity = f.t, has_velocity(own.latest)
    fixes.vel_miss_n[:] = fixes.pos_miss_n[:] = 0.0
    fixes.force_b[:], fixes.mean_vel_n[:] = 0.0, np.nan_to_num(own.latest.vel_n)


def _attend(own: Receiver, control: Control, fix: Fix) -> None:
    ranking = control.scene.ranking
    if own.trouble == receiver.WRONG_YAW:
        text = (
            "the IMU and GNSS keep disagreeing in manoeuvres, as they do when yaw is wrong; "
            "solving for yaw again"
        )
        control.note("warning", "wrong_yaw", text)
        control.solve_yaw_again()
    elif own.trouble == receiver.JUMPED:
        size = vec.norm(vec.load(own.miss_n, 0))
        own.dispute.jumped_n[:] += own.miss_n
        part = "height" if own.level_only else "position"
        text = (
            f"GNSS {part} jumped by {size:.1f} m and stayed there; following it "
            "(odom does not move)"
        )
        control.note("warning", "position_reset", text)
        for f in control.bank[: ranking.count]:
            f.extra_noise[block(POS)] += (_JUMP_FACTOR * size) ** 2
    else:
        text = (
            "the filter diverged from GNSS; aligning again. Check the IMU's units, range and "
            "vibration, and gnss.delay"
        )
        control.note("error", "diverged", text)
        control.restart(_latest_as_origin(own, control.bank[ranking.best].t))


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
        least_spacing=1e-3,  # s; every fix is used
        tolerated=0.15,  # s, about as far as its measurements can carry the state back
        late="fixes arrive too late to be fused; waiting longer for them. Check gnss.delay",
    ),
    positioning=Positioning(origin=_origin, antenna=lambda settings: settings.antenna),
    grow=_grow,
    configure=_configure,
    start=_start,
    unlearn=_unlearn,
    attend=_attend,
    advise=_advise,
)
