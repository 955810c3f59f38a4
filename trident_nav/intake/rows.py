"""The filter's input rows, packed as they come, so that a batch of them is already an array."""

import struct

import numpy as np

from trident_nav._jit import Array
from trident_nav.estimator.layout import INPUT_WIDTH

# Each takes the kind, and then the fields of that kind's sample.
pack_imu, pack_gnss, pack_baro, pack_mag = (
    struct.Struct(f"{count}d{8 * (INPUT_WIDTH - count)}x").pack for count in (8, 14, 3, 5)
)


def as_array(rows: list[bytes]) -> Array:
    return np.frombuffer(bytearray().join(rows)).reshape(-1, INPUT_WIDTH)
