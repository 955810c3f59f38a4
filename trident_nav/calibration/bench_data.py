"""The tables of a recording that was made on the bench, where there need be no GNSS."""

import array
from collections.abc import Collection, Iterable

import numpy as np

from trident_nav._jit import Array
from trident_nav.config import Config
from trident_nav.intake.clocks import ImuClock
from trident_nav.journal import Journal
from trident_nav.logs.log import LogError
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Record, Stream
from trident_nav.messages.tables import T
from trident_nav.samples import ImuSample

READINGS = slice(T + 1, None)  # the columns of the IMU's table after its time
GYRO, ACCEL = slice(0, 3), slice(3, 6)  # among the readings
_LEAST_SAMPLES = 100
_LONGEST_STEP = 0.2  # s; a longer one is a gap, which must not lower the rate that is measured


def load(
    source: Iterable[Record], config: Config, others: Collection[Stream] = ()
) -> dict[Stream, Array]:
    """The IMU's samples in SI, uncalibrated; and the fields of other streams, as recorded."""
    cells, clock = {stream: array.array("d") for stream in (IMU, *others)}, ImuClock(Journal())
    for stream, arrival, stamp, fields in source:
        if stream is IMU:
            *readings, _frame, _clipped = fields
            if (t := clock.time(arrival, stamp)) is not None:
                cells[IMU].extend((t, *readings))
        elif stream in cells:
            cells[stream].extend(fields)
    tables = {}
    for stream, own in cells.items():
        table = np.reshape(own, (-1, len((ImuSample if stream is IMU else stream.fields)._fields)))
        tables[stream] = table[np.isfinite(table).all(axis=1)]
    gyro_scales = np.multiply(config.imu.gyro_scale, config.imu.gyro_gain)
    tables[IMU][:, READINGS] *= [*gyro_scales, *[config.imu.accel_scale] * 3]
    if len(tables[IMU]) < _LEAST_SAMPLES:
        raise LogError(f"the recording has only {len(tables[IMU])} valid IMU samples")
    return tables


def windows(imu: Array, seconds: float) -> Array:
    """The readings in blocks of that length, shaped (blocks, samples, 6)."""
    duration = np.abs(np.diff(imu[:, T])).clip(max=_LONGEST_STEP).sum()
    size = max(2, round(seconds * (len(imu) - 1) / duration))
    return imu[: len(imu) // size * size, READINGS].reshape(-1, size, 6)
