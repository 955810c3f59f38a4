"""The settings that commonly mend a disagreement with the IMU, and how each is advised."""

import math
from typing import NamedTuple

import numpy as np

from trident_nav.algebra.vector import ZERO, Vec
from trident_nav.estimator.imu.settings import ImuSettings

LONGEST_DELAY = 2.0  # s that `gnss.delay` can be
_LEAP_SECONDS = 18.0  # by which GPS time has been ahead of UTC since 2017


def on_one_axis(gain: float, others: float = 1.0) -> list[Vec]:
    return [(gain, others, others), (others, gain, others), (others, others, gain)]


SOUND: Vec = (1.0, 1.0, 1.0)
_IN_DEGREES: Vec = (math.radians(1.0),) * 3
# The gains that would mend a gyro, the likeliest first. Ranges differ by factors of two.
GAINS: list[Vec] = [
    SOUND,
    *((gain, gain, gain) for gain in (0.5, 2.0, -1.0, 0.25, 4.0)),
    _IN_DEGREES,
    *(gains for gain in (-1.0, 0.5, 2.0) for gains in on_one_axis(gain)),
    *on_one_axis(1.0, others=-1.0),
]


class Remedy(NamedTuple):
    gains: Vec = SOUND  # of the gyro
    force_sign: float = 1.0
    delay: float = 0.0  # s by which the fixes are later than they are taken to be


NOTHING = Remedy()
# The likeliest first. On a multirotor, a negated force fits as well as two reversed gyro axes.
REMEDIES = [
    NOTHING,
    Remedy(force_sign=-1.0),
    *(Remedy(delay=0.5 * halves) for halves in range(1, round(2.0 * LONGEST_DELAY) + 1)),
    *(Remedy(delay=sign * _LEAP_SECONDS) for sign in (1.0, -1.0)),
    *map(Remedy, GAINS[1:]),
]
# Any smaller gain fits better if an axis reads mostly noise, but then these fit best of all.
DECOYS = [*map(Remedy, on_one_axis(0.0)), Remedy(ZERO)]
# And by chance some delay fits a little better, but then so do delays that nobody has.
DECOYS += [Remedy(delay=share * _LEAP_SECONDS) for share in (0.25, 0.5, 0.75)]


def describe(
    settings: ImuSettings, remedy: Remedy, delay: float, force_z: float
) -> tuple[str, str]:
    """A notice's code and text. `delay` is as it is set, and `force_z` a mean in base_link."""
    if abs(remedy.delay) == _LEAP_SECONDS:
        return "gnss_fix_clock", (
            f"the fixes fit the IMU only if their stamps are {remedy.delay:+.0f} s off, which is "
            "the leap seconds between GPS time and UTC. Stamp all sensors from one clock"
        )
    if remedy.delay:
        return "gnss_timing", (
            f"the fixes fit the IMU only if they are {remedy.delay:.1f} s later than gnss.delay "
            f"says. Set gnss.delay: {min(delay + remedy.delay, LONGEST_DELAY):.1f}"
        )
    if remedy.force_sign > 0.0:
        return describe_gains(settings, remedy.gains, "the fixes")
    # Motion cannot tell a negated force from a mirrored track, but only the first looks inverted.
    if force_z < 0.0:
        return "accel_sign", (
            "the accelerometer's sign is reversed on every axis, by the motion of the fixes. "
            f"Set imu.accel_scale: {-settings.accel_scale:g}"
        )
    return "mirrored", (
        "the motion of the fixes is a mirror image of the IMU's. Check that latitude and longitude "
        "are not swapped or negated, and that the IMU's axes are right-handed"
    )


def describe_gains(settings: ImuSettings, mend: Vec, reference: str) -> tuple[str, str]:
    """A notice's code and text. `reference` is the sensor whose motion has shown the fault."""
    if mend == _IN_DEGREES:
        return "imu_in_degrees", (
            "the gyro seems to report deg/s, not rad/s: only so does it fit the motion of "
            f"{reference}. Set imu.gyro_scale: {settings.gyro_scale * max(mend):g}"
        )
    wrong = {axis: gain for axis, gain in zip("xyz", mend, strict=True) if gain != 1.0}
    gains = ", ".join(str(float(gain)) for gain in np.multiply(settings.gyro_gain, mend))
    where = "every axis" if len(wrong) == len(mend) else " and ".join(wrong)
    rest = f"on {where}, by the motion of {reference}. Set imu.gyro_gain: [{gains}]"
    if (gain := min(wrong.values())) < 0.0:
        return "gyro_sign", f"the gyro's sign is reversed {rest}"
    return "gyro_scale", f"the gyro's scale is wrong: it reads {1.0 / gain:g} times the rate {rest}"
