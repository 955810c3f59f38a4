"""Makes a feed's velocity add up to its position.

An autopilot takes the errors of a velocity for white, though ours last for seconds, so it follows
them away from our position. Each correction of position is therefore also sent as velocity.
"""

import math

from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.outputs import jumps

_SPREAD = 2.0  # s over which a correction is sent, by judgement


class CatchUp:
    def __init__(self) -> None:
        self._owed = ZERO  # m of corrections that the velocity has yet to carry

    @property
    def velocity(self) -> Vec:
        """What to add to the estimate's, in the frame of the messages that were followed."""
        return vec.scale(self._owed, 1.0 / _SPREAD)

    def follow(self, last: jumps.Sent, now: jumps.Sent) -> None:
        left = math.exp((last.t - now.t) / _SPREAD)
        self._owed = vec.add_scaled(jumps.shift(last, now), self._owed, left)

    def clear(self) -> None:
        self._owed = ZERO
