"""ublox_node"""

from geometry_msgs.msg import TwistWithCovarianceStamped
from sensor_msgs.msg import Imu, NavSatFix

from trident_nav.algebra.vector import EAST
from trident_nav.config import UbloxConfig
from trident_nav.drivers.ublox import Ublox
from trident_nav.drivers.ubx_fixes import FIX_TYPES, Fix
from trident_nav.messages import cdr, heading
from trident_nav.messages.gnss import HAS_FIX
from trident_nav.ros.corrections import CorrectionsInput
from trident_nav.ros.driver import DriverNode
from trident_nav.ros.runtime import Status

_POLL_RATE = 100.0  # Hz; it bounds how late a fix is seen


class UbloxNode(DriverNode[Ublox]):
    def __init__(self) -> None:
        super().__init__("ublox_node")
        self._config = self.configure(UbloxConfig())
        self._position = self.create_publisher(NavSatFix, "gnss/fix", 100)
        self._velocity = self.create_publisher(TwistWithCovarianceStamped, "gnss/vel", 100)
        self._heading = self.create_publisher(Imu, heading.HEADING.topic, 100)
        self._fix: Fix | None = None
        topic = self._config.rtcm_topic
        self._rtcm = CorrectionsInput(self, topic) if topic else None
        self.start(self._config.port, "port", _POLL_RATE)

    def open_device(self) -> Ublox:
        self._fix = None
        return Ublox(self._config)

    def poll(self, device: Ublox) -> bool:
        fixes, frame = device.poll(), self._config.frame_id
        for t, fix in fixes:
            if self._fix is None:
                self.complain(
                    "info", f"hearing a receiver on {self._config.port} at {device.baud} baud"
                )
            self._fix, stamp = fix, self.stamp(t)
            self._position.publish(
                cdr.nav_sat_fix(stamp, frame, fix.status, fix.place, [s * s for s in fix.sd])
            )
            if fix.status >= HAS_FIX:
                self._velocity.publish(cdr.velocity(stamp, frame, fix.vel_enu, [fix.sd_vel**2] * 3))
        if self._rtcm:
            device.correct(self._rtcm.corrections)
        for t, own in device.headings:
            fields = heading.HeadingFields(own.yaw, own.sd)
            self._heading.publish(heading.serialise(self.stamp(t), fields, frame))
        while device.warnings:
            self.complain("warning", device.warnings.pop(0))
        for text in device.interference if fixes else ():
            self.complain("warning", text)
        if device.problem:
            self.complain("error", device.problem)
        return bool(fixes)

    def other_statuses(self, device: Ublox | None) -> dict[str, Status]:
        if self._rtcm is None:
            return {}
        level, text, _ = status = self._rtcm.review(has_receiver=bool(device and device.is_found))
        if level != "info":
            self.complain(level, text)
        return {"corrections": status}

    def describe(self, device: Ublox) -> Status:
        fix = self._fix
        values: dict[str, object] = {
            "receiver": device.name,
            "receiver_port": device.port_name,
            "baud": device.baud,
            "bad_checksums": device.framer.bad_checksums,
        }
        if device.problem or fix is None:
            return (
                "error" if device.problem else "warning",
                device.problem or "looking for the receiver",
                values,
            )
        values["fix_type"] = FIX_TYPES[fix.fix_type] if fix.fix_type < len(FIX_TYPES) else "unknown"
        values |= {
            "rtk": ("none", "float", "fixed", "unknown")[fix.rtk],
            "satellites": fix.satellites,
            "accuracy_m": fix.sd[EAST],
        }
        if device.interference:
            return "warning", "; ".join(device.interference), values
        if fix.status < HAS_FIX:
            return "warning", "no fix yet. Give the antenna a clear view of the sky", values
        if device.pair.state not in ("", "ok"):
            return "warning", f"heading is {device.pair.state}", values
        return "info", "ok", values
