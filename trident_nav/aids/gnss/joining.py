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
from trident_nav.algebra.vector import UP
from trident_nav.estimator.aiding import fixes, inflation, status
from trident_nav.estimator.aiding.aid import Control
from trident_nav.estimator.filter.state import block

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
    """Put a steady miss down to its datum, so that the estimate keeps to the other receiver."""
    source = own.position
    offset_n = source.miss + inflation.best_of(control).value[block(own.datum)]
    control.trust_again()
    status.readmit(source)
    source.steady_t = source.agreed_t = source.t
    for axes in (slice(UP), slice(UP, UP + 1)):
        first, count, size = (
            own.datum + (axes.start or 0),
            len(offset_n[axes]),
            math.hypot(*offset_n[axes]),
        )
        if size**2 > DATUM_SIGMAS**2 * fix.pos_var[axes].sum():
            inflation.set_to(control, first, offset_n[axes])
            inflation.inflate(control, first, np.full(count, (DATUM_SIGMAS * size) ** 2))
        else:
            inflation.freeze(control, first, count)
    if (size := math.hypot(*offset_n)) ** 2 > DATUM_SIGMAS**2 * fix.pos_var.min():
        text = (
            f"GNSS {fixes.part_of(offset_n)} stays {size:.1f} m from the other receiver's, so only "
            "its changes are used. Check both for their base station, and their kind of height"
        )
        control.note("warning", "gnss_datum", text)
