"""An autopilot's parameters, as PARAM_VALUE gives them."""

import struct
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from trident_nav import _text

MESSAGE = "PARAM_VALUE"


def decode(message: Any, *, is_px4: bool) -> tuple[str, float]:
    """The name and the value. PX4 sends an integer's bytes in the place of a float's."""
    value = float(message["param_value"])
    if is_px4 and message["param_type"] == mavlink.MAV_PARAM_TYPE_INT32:
        (value,) = struct.unpack("<i", struct.pack("<f", value))
    return _text.until_nul(message["param_id"]), value
