"""mpu9250_node"""

import time

from sensor_msgs.msg import Imu, MagneticField, Temperature

from trident_nav.config import Mpu9250Config
from trident_nav.drivers import mpu9250
from trident_nav.drivers.mpu9250 import Mpu9250
from trident_nav.drivers.mpu9250_fifo import Loss
from trident_nav.messages import cdr
from trident_nav.ros.driver import DriverNode
from trident_nav.ros.runtime import Status

_FIELD_VARIANCE = 0.6e-6**2  # T²: four counts
_UNKNOWN_VARIANCE = 0.0
_LOSSES = {
    Loss.OVERFLOW: "the FIFO overflowed because this process stalled, so the data has a gap. "
    "Lower the CPU load, or `rate`",
    Loss.CORRUPTION: "the FIFO's data was corrupt or out of step, so it was dropped and the data "
    "has a gap. Shorten the wires, and check the power",
}
_CLIPPING = "the IMU is clipping. Widen accel_range and gyro_range, or damp its mount"


class Mpu9250Node(DriverNode[Mpu9250]):
    def __init__(self) -> None:
        super().__init__("mpu9250_node")
        self._config = self.configure(Mpu9250Config())
        mpu9250.divider(self._config)
        self._variances = mpu9250.variances(self._config)
        self._imu = self.create_publisher(Imu, "imu/data_raw", 100)
        self._mag = self.create_publisher(MagneticField, "imu/mag", 10)
        self._temperature = self.create_publisher(Temperature, "imu/temperature", 10)
        self._trouble, self._clipped = "", 0
        self.start(self._config.bus, "bus", self._config.poll_rate)

    def open_device(self) -> Mpu9250:
        chip, self._clipped = Mpu9250(self._config), 0
        self.complain(
            "info",
            f"found {chip.name} on {self._config.bus}, "
            f"{'with' if chip.compass else 'without'} a compass",
        )
        return chip

    def poll(self, device: Mpu9250) -> bool:
        batch, frame = device.poll(), self._config.frame_id
        for t, gx, gy, gz, ax, ay, az in batch.samples:
            rate, force = (gx, gy, gz), (ax, ay, az)
            self._imu.publish(cdr.imu(self.stamp(t), frame, rate, force, self._variances))
        if batch.field:
            self._mag.publish(
                cdr.vector(self.stamp(time.monotonic()), frame, batch.field, _FIELD_VARIANCE)
            )
        if batch.temperature is not None:
            self._temperature.publish(
                cdr.numbers(
                    self.stamp(time.monotonic()), frame, batch.temperature, _UNKNOWN_VARIANCE
                )
            )
        if batch.lost or device.counts["clipped"] > self._clipped:
            self._trouble, self._clipped = (
                _LOSSES[batch.lost] if batch.lost else _CLIPPING,
                device.counts["clipped"],
            )
            self.complain("warning", self._trouble)
        return bool(batch.samples)

    def describe(self, device: Mpu9250) -> Status:
        trouble, self._trouble = self._trouble, ""
        values = {
            "chip": device.name,
            "compass": device.compass is not None,
            "compass_overflows": device.compass.overflows if device.compass else 0,
            "clock_error_percent": 100.0 * (1.0 / device.clock.rate - 1.0),
            **{
                name: device.counts[name]
                for name in ("samples", "clipped", *(loss.value for loss in Loss), "compass_errors")
            },
        }
        return "warning" if trouble else "info", trouble or "ok", values
