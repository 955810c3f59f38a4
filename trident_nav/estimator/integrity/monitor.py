"""Watches one source's innovations for a change, with no model of any fault.

It is Crosier's multivariate CUSUM. Normalised innovations are summed, and the sum is shortened by
a slack at each one. So a large error shows at once and a small one if it lasts, and the last time
at which the sum was zero says when the error began.
"""

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.thresholds import CUSUM_LIMIT

# In sigmas. They are set by the false alarms on the healthy recordings.
WHITE_SLACK, COLOURED_SLACK = 1.0, 2.5


class Monitor:
    total: Array = array(3)
    calm_t: float
    evidence: float  # the surprise since then, which is the most that a hypothesis could gain
    alarmed: bool  # until the hypotheses have been started


@jitable
def watch(own: Monitor, t: float, sigmas: Vec, slack: float, surprise: float) -> None:
    """Take a normalised innovation. No single one raises the alarm, as the gate deals with that."""
    size = vec.norm(sigmas)
    if not size > 0.0:
        return
    total = vec.add_scaled(
        vec.load(own.total, 0), sigmas, min(1.0, (CUSUM_LIMIT + WHITE_SLACK) / size)
    )
    length, own.evidence = vec.norm(total), own.evidence + surprise
    if length <= slack and not own.alarmed:
        own.calm_t, own.evidence = t, 0.0
    if length - slack > CUSUM_LIMIT:
        length, own.alarmed = 0.0, True
    vec.store(own.total, 0, vec.scale(total, 1.0 - slack / max(length, slack)))
