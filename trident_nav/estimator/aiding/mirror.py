"""Finds a heading that turns against the gyro. Rates count less their means, so no bias does."""

import math

from trident_nav._jit import Array, jitable
from trident_nav._structs import array
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.thresholds import GATE, LONG_MEMORY_TIME, SILENCE

# These are by judgement.
_MEAN_TIME = 5.0  # s
LEAP = 0.03  # rad beyond twice the gyro's turn, at which a sensor's step is a jump and no turn
_CLEAR_SLOPE = 0.6  # of the heading's turns on the gyro's, which is 1 or −1
_LEAST_SQUARE = 1e-3  # rad²/s; a gyro at rest gathers far less


class Mirror:
    t: float
    heading: float
    angle_b: Array = array(3)  # the gyro's running total
    steps: float
    heading_rate: float  # means
    gyro_rate: float
    product: float  # sums of the turns
    square: float
    chance_var: float  # that noise gives the product
    found: bool


@jitable
def watch(own: Mirror, f: Filter, heading: float, sd: float) -> bool:
    """Take a heading, anticlockwise, at a filter's anchor. True while it is mirrored."""
    h, angle_b = f.anchor_t - own.t, vec.load(f.anchor_totals.angle, 0)
    turn = quat.wrap(heading - own.heading)
    felt = vec.dot(vec.sub(angle_b, vec.load(own.angle_b, 0)), state.up_in_body(f))
    own.t, own.heading = f.anchor_t, heading
    vec.store(own.angle_b, 0, angle_b)
    if not (0.0 < h < SILENCE and abs(turn) < 2.0 * abs(felt) + LEAP + GATE * sd):
        return own.found
    own.steps += 1.0
    share, keep = max(h / _MEAN_TIME, 1.0 / own.steps), math.exp(-h / LONG_MEMORY_TIME)
    own.heading_rate += share * (turn / h - own.heading_rate)
    own.gyro_rate += share * (felt / h - own.gyro_rate)
    turn, felt = turn / h - own.heading_rate, felt / h - own.gyro_rate
    own.product = keep * own.product + turn * felt * h
    own.square = keep * own.square + felt * felt * h
    own.chance_var = keep * keep * own.chance_var + 2.0 * (sd * felt) ** 2
    least = max(_CLEAR_SLOPE * own.square, GATE * math.sqrt(own.chance_var), _LEAST_SQUARE)
    if abs(own.product) > least:
        own.found = own.product < 0.0
    return own.found
