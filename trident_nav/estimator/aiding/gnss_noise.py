"""What the fixes and their innovations say of the noise of the receiver and of the IMU."""

import math

from trident_nav._jit import Array, Records, jitable
from trident_nav.algebra import vector as vec
from trident_nav.estimator import layout as at
from trident_nav.estimator.aiding import gnss
from trident_nav.estimator.layout import Core, Innovation

# All of these are factors on a variance. The floors are the least that the corpus bears out.
_FIRST_WHITE_SHARE, _LEAST_WHITE_SHARE, _MOST_WHITE_SHARE = 0.3, 1e-3, 4.0
_LEAST_VELOCITY_SCALE, _MOST_SCALE = 0.12, 100.0
_RATE = 0.05  # per fix, of the logarithm of a scale
_PERSISTENCE_WEIGHT = 3.0  # against that of size; tried from 0 to 4 on the corpus
_MOST_SQUARE, _MOST_PRODUCT = 5.0, 3.0  # of normalised innovations: one outlier teaches little


def forget(core: Core) -> None:
    wanders = core.config.gnss.correlation_time > 0.0
    core.gnss.white_share = _FIRST_WHITE_SHARE if wanders else 1.0
    core.gnss.velocity_scale = core.noise_scale = 1.0
    core.gnss.last_residual[:] = 0.0


@jitable
def expect(core: Core, bank: Records, fix: Array) -> None:
    """A marked change of stated accuracy, as when RTK locks or is lost, brings a new error."""
    old, keep, marked = core.gnss.error_var, 1.0, False
    if core.config.gnss.correlation_time == 0.0:
        return
    for i in range(3):
        ratio = fix[at.FIX_POS_VAR + i] / old[i]
        keep, marked = min(keep, ratio), marked or not 0.5 < ratio < 2.0
    if marked:
        for i in range(3):
            for k in range(core.hypotheses):
                bank[k].error_lost = 1.0 - keep
                bank[k].error_fresh[i] = fix[at.FIX_POS_VAR + i] - keep * keep * old[i]
            old[i] = fix[at.FIX_POS_VAR + i]


@jitable
def _excess(seen: Innovation) -> float:
    return min(seen.nis / seen.rows, _MOST_SQUARE) - 1.0


@jitable
def _learn_imu_noise(core: Core, seen: Innovation) -> None:
    """Innovations that keep their sign from fix to fix show that the IMU is trusted too much."""
    now = (
        seen.residual[0] / math.sqrt(seen.spread[0, 0]),
        seen.residual[1] / math.sqrt(seen.spread[1, 1]),
        seen.residual[2] / math.sqrt(seen.spread[2, 2]),
    )
    persistence = vec.dot(now, vec.load(core.gnss.last_residual, 0)) / seen.rows
    persistence = min(max(persistence, -_MOST_PRODUCT), _MOST_PRODUCT)
    vec.store(core.gnss.last_residual, 0, now)
    step = _RATE * (_excess(seen) + _PERSISTENCE_WEIGHT * persistence)
    core.noise_scale = min(max(core.noise_scale * math.exp(step), 1.0), _MOST_SCALE)


@jitable
def learn_from_position(core: Core, fix: Array, seen: Innovation) -> None:
    """Split the reported variance into a white part and a part that wanders.

    A receiver's sigma is mostly wander, and its steps from fix to fix are far smaller.
    """
    if core.config.imu.adaptive_noise and not gnss.has_velocity(fix):
        _learn_imu_noise(core, seen)
    if core.config.gnss.correlation_time > 0.0:
        share = core.gnss.white_share * math.exp(2.0 * _RATE * _excess(seen))
        core.gnss.white_share = min(max(share, _LEAST_WHITE_SHARE), _MOST_WHITE_SHARE)


@jitable
def learn_from_velocity(core: Core, seen: Innovation) -> None:
    if core.config.imu.adaptive_noise:
        _learn_imu_noise(core, seen)
        scale = core.gnss.velocity_scale * math.exp(_RATE * _excess(seen))
        core.gnss.velocity_scale = min(max(scale, _LEAST_VELOCITY_SCALE), _MOST_SCALE)
