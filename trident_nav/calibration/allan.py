"""Noise densities from the overlapping Allan deviation of a recording at rest."""

from dataclasses import dataclass

import numpy as np

from trident_nav._jit import Array
from trident_nav.calibration import bench_data
from trident_nav.logs.log import LogError
from trident_nav.messages.tables import T

# IEEE Std 952: the floor of the curve is this share of the bias instability.
_FLOOR_SHARE = 0.664
# The rest are by judgement.
_SHORTEST = 30.0  # s
_MOST_SPREAD = (0.02, 0.3)  # rad/s and m/s² between one-second means
_WHITE_FROM, _WHITE_TO = 0.2, 2.0  # s: past the chip's low-pass filter, and short of the drift
_TAIL = 0.2  # of the longest averaging time, beyond which the walk is read
_TURNED_UP = 1.5  # the curve's end over its floor
_POINTS = 60


@dataclass(frozen=True)
class Noise:
    """Each holds six values: gyro xyz, then accelerometer xyz."""

    density: Array  # per √Hz
    instability: Array
    walk: Array  # per √s
    walk_seen: Array  # false where the curve never turns up, so that `walk` is only a bound


def deviation(readings: Array, period: float) -> tuple[Array, Array]:
    """Averaging times up to a tenth of the record, and the deviation of each column at each."""
    total = np.cumsum(readings - readings.mean(axis=0), axis=0)
    sizes = np.unique(np.geomspace(1, len(total) // 10, _POINTS).astype(int))
    second = ((total[2 * m :] - 2.0 * total[m:-m] + total[: -2 * m]) / m for m in sizes)
    return sizes * period, np.array([np.sqrt(0.5 * np.mean(d**2, axis=0)) for d in second])


def analyse(imu: Array) -> Noise:
    span = imu[-1, T] - imu[0, T]
    if span < _SHORTEST:
        raise LogError(
            f"the recording lasts {span:.0f} s; it needs {_SHORTEST:.0f} s at the least, "
            "and an hour to show the bias drift"
        )
    means = bench_data.windows(imu, 1.0).mean(axis=1)
    if np.any(np.ptp(means, axis=0) > np.repeat(_MOST_SPREAD, 3)):
        raise LogError("the IMU moved during the recording; it must lie still throughout")
    tau, sd = deviation(imu[:, bench_data.READINGS], span / (len(imu) - 1))
    white = (tau >= _WHITE_FROM) & (tau <= _WHITE_TO)
    density = np.median(sd[white] * np.sqrt(tau[white, None]), axis=0)
    floor, long = sd[tau >= _WHITE_FROM].min(axis=0), tau > _TAIL * tau[-1]
    walk = np.median(sd[long] * np.sqrt(3.0 / tau[long, None]), axis=0)
    return Noise(density, floor / _FLOOR_SHARE, walk, sd[-1] > _TURNED_UP * floor)
