"""Airspeed: a differential sensor_msgs/FluidPressure, or the x of a geometry_msgs/TwistStamped."""

from typing import Any, NamedTuple

from trident_nav.messages import cdr
from trident_nav.messages.streams import Stream

_SEA_LEVEL_DENSITY = 1.225  # kg/m³, by which indicated airspeed is defined


class AirspeedFields(NamedTuple):
    speed: float


def indicated(pressure: Any) -> Any:
    """In m/s, from pascals or an array of them. Swapped hoses only change the pressure's sign."""
    return (2.0 * abs(pressure) / _SEA_LEVEL_DENSITY) ** 0.5


def _decode(message: Any) -> AirspeedFields:
    if hasattr(message, "fluid_pressure"):
        return AirspeedFields(indicated(float(message.fluid_pressure)))
    return AirspeedFields(float(message.twist.linear.x))


AIRSPEED = Stream(
    "airspeed",
    "airspeed",
    ("sensor_msgs/msg/FluidPressure", "geometry_msgs/msg/TwistStamped"),
    AirspeedFields,
    _decode,
    lambda stamp, fields: cdr.twist(stamp, "base_link", (fields.speed, 0.0, 0.0)),
    parameter="airspeed.topic",
    switch="airspeed.enabled",
    by_name_only=True,
    offered_idle=True,
)
