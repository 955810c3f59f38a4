"""IMU and compass tables of a recording made on the bench, with no GNSS needed."""

import array
from collections.abc import Iterable

import numpy as np

from trident_nav._jit import Array
from trident_nav.config import Config
from trident_nav.intake import records
from trident_nav.intake.clocks import ImuClock
from trident_nav.intake.records import Record
from trident_nav.journal import Journal
from trident_nav.logs.log import LogError


def load(source: Iterable[Record], config: Config) -> tuple[Array, Array]:
    """Time, rate and force in SI, uncalibrated; and the magnetic field as recorded."""
    imu, mag, clock = array.array("d"), array.array("d"), ImuClock(Journal())
    for stream, arrival, stamp, fields in source:
        if stream == records.IMU and (t := clock.time(arrival, stamp)) is not None:
            imu.extend((t, *fields[:6]))
        elif stream == records.MAG:
            mag.extend(fields)
    scales = np.r_[1.0, np.repeat([config.imu.gyro_scale, config.imu.accel_scale], 3)]
    tables = np.reshape(imu, (-1, 7)) * scales, np.reshape(mag, (-1, 3))
    samples, field = (table[np.isfinite(table).all(axis=1)] for table in tables)
    if len(samples) < 100:
        raise LogError(f"the recording has only {len(samples)} valid IMU samples")
    return samples, field


def windows(imu: Array, seconds: float) -> Array:
    """The readings in blocks of that length, shaped (blocks, samples, 6)."""
    size = max(2, round(seconds * (len(imu) - 1) / np.abs(np.diff(imu[:, 0])).clip(max=0.2).sum()))
    return imu[: len(imu) // size * size, 1:].reshape(-1, size, 6)
