"""What PX4's parameters say of its receivers and its IMU, for a ULog and a telemetry log alike."""

from collections.abc import Mapping
from typing import NamedTuple

from trident_nav.autopilots.px4_messages import USUAL_DELAY
from trident_nav.logs import log

Parameters = Mapping[str, float]
_SLOTS = (("SENS_GPS0_", "SENS_GPS1_"), ("SENS_GNSS0_", "SENS_GNSS1_"))  # older and newer names


class Receiver(NamedTuple):
    delay: float
    antenna: tuple[float, ...] | None


def _slot(parameters: Parameters, device: int, instance: int) -> dict[str, float]:
    """A receiver's own parameters, less their prefix. PX4 goes by instance if no slot has an id."""
    for prefixes in _SLOTS:
        slots = [
            {name.removeprefix(own): v for name, v in parameters.items() if name.startswith(own)}
            for own in prefixes
        ]
        ids = [slot.get("ID", 0) for slot in slots]
        if any(ids):
            return slots[ids.index(device)] if device and device in ids else {}
        if any(slots):
            return slots[instance] if instance < len(slots) else {}
    return {}


def receiver(parameters: Parameters, device: int = 0, instance: int = 0) -> Receiver:
    """A device id of 0 stands for one that is not known."""
    slot = _slot(parameters, device, instance)
    delay = 1e-3 * slot.get("DELAY", parameters.get("EKF2_GPS_DELAY", 1e3 * USUAL_DELAY))
    return Receiver(delay, log.offset_setting({**parameters, **slot}, "OFF", "EKF2_GPS_POS_"))


def imu_positions(parameters: Parameters) -> dict[str, object]:
    """PX4 has one place for all of them."""
    return dict.fromkeys(
        ("imu.position", "imu2.position"), log.offset_setting(parameters, "EKF2_IMU_POS_")
    )
