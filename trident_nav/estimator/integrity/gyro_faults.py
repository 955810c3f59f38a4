"""The ways in which a gyro's gain is commonly wrong, and what the user is told of each."""

import math

import numpy as np

from trident_nav.algebra.vector import Vec
from trident_nav.estimator.imu.settings import ImuSettings


def on_one_axis(gain: float, others: float = 1.0) -> list[Vec]:
    return [(gain, others, others), (others, gain, others), (others, others, gain)]


SOUND: Vec = (1.0, 1.0, 1.0)
_IN_DEGREES: Vec = (math.radians(1.0),) * 3
# The gains that would mend each fault, the likeliest first. Ranges differ by factors of two.
MENDS: list[Vec] = [
    SOUND,
    *((gain, gain, gain) for gain in (0.5, 2.0, -1.0, 0.25, 4.0)),
    _IN_DEGREES,
    *(gains for gain in (-1.0, 0.5, 2.0) for gains in on_one_axis(gain)),
    *on_one_axis(1.0, others=-1.0),
]


def describe(settings: ImuSettings, mend: Vec, witness: str) -> tuple[str, str]:
    """A notice's code and text. `witness` is the sensor whose motion has shown the fault."""
    if mend == _IN_DEGREES:
        return "imu_in_degrees", (
            "the gyro seems to report deg/s, not rad/s: only so does it fit the motion of "
            f"{witness}. Set imu.gyro_scale: {settings.gyro_scale * max(mend):g}"
        )
    wrong = {axis: gain for axis, gain in zip("xyz", mend, strict=True) if gain != 1.0}
    gains = ", ".join(str(float(gain)) for gain in np.multiply(settings.gyro_gain, mend))
    where = "every axis" if len(wrong) == len(mend) else " and ".join(wrong)
    rest = f"on {where}, by the motion of {witness}. Set imu.gyro_gain: [{gains}]"
    if (gain := min(wrong.values())) < 0.0:
        return "gyro_sign", f"the gyro's sign is reversed {rest}"
    return "gyro_scale", f"the gyro's scale is wrong: it reads {1.0 / gain:g} times the rate {rest}"
