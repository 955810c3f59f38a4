"""Takes in a receiver beside the one from which the filter has started. Plain Python.

The two differ in delay and in where their antennas are, which is learned. They may also differ in
datum, as a base station or a geoid can make them. That is taken to be zero until they show
otherwise, for a receiver with an unknown datum could say nothing of where the vehicle is.
"""

import math

import numpy as np

from trident_nav.aids.gnss import noise
from trident_nav.aids.gnss.fix import Fix
from trident_nav.aids.gnss.receiver import LEAD_SHARE, Receiver
from trident_nav.algebra.vector import EAST, UP
from trident_nav.estimator.aiding import fixes, inflation, status
from trident_nav.estimator.aiding.aid import Control
from trident_nav.estimator.filter.state import block
from trident_nav.estimator.thresholds import GATE

DATUM_SIGMAS = 3.0  # beyond which a difference between two receivers is one of datum


def join(own: Receiver, control: Control) -> None:
    """Its lasting error begins with its next fix, as any new one does."""
    settings = own.settings
    control.scene.fixes.has_joined[own.instance], own.is_new = True, True
    noise.forget(own.noise, settings.correlation_time > 0.0)
    lag_var = 2.0 * settings.delay_sd**2  # of the difference of two delays
    inflation.inflate(control, own.lag, lag_var)
    inflation.inflate(control, own.more_lead, LEAD_SHARE**2 * lag_var)
    inflation.inflate(control, own.arm, np.full(3, control.scene.fixes.apart_sd**2))


def take_datum(own: Receiver, control: Control, fix: Fix) -> None:
    """Put a miss down to its datum, as far as the two receivers' stated errors do not explain it.

    The estimate then keeps to the other receiver.
    """
    source, shared = own.position, control.scene.fixes
    offset_n = source.miss + inflation.best_of(control).value[block(own.datum)]
    sd_n = np.sqrt(fix.pos_var + shared.error_vars[fixes.other(own.instance)])
    control.trust_again()
    status.readmit(source)
    source.steady_t = source.agreed_t = source.t
    own.noise.error_var[:] = 0.0  # so that its next fix brings a new lasting error
    for name, axes in (("position", slice(EAST, UP)), ("height", slice(UP, None))):
        first, part = own.datum + axes.start, offset_n[axes]
        size, sigmas = math.hypot(*part), math.hypot(*part / sd_n[axes])
        if sigmas <= DATUM_SIGMAS:
            inflation.freeze(control, first, len(part))
            continue
        inflation.set_to(control, first, part)
        inflation.inflate(control, first, np.full(len(part), (DATUM_SIGMAS * size) ** 2))
        text = (
            f"GNSS {name} is {size:.1f} m from the other receiver's, so only its changes are "
            "used. Check both for their base station, and their kind of height"
        )
        control.note("warning" if sigmas > GATE else "info", "gnss_datum", text)
