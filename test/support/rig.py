"""A simulated flight that emulated devices read in real time, from a start on the shared clock."""

import functools
import time

import numpy as np

from support import chip_model, flights
from trident_nav.sim.flight import EPOCH

IMU_UNPLUGGED, GNSS_UNPLUGGED, END = (9.0, 9.6), (14.0, 15.0), 26.0


@functools.cache
def flight():
    return flights.fly(
        3,
        {"duration": END + 5, "takeoff": 3.0, "manoeuvre": 4.0},
        gnss_rate=200.0,
        delay=0.0,
        correlation_time=0.0,
        position_sd=(0.1, 0.1, 0.1),
    )


def _reading(table, t):
    return table[min(np.searchsorted(table[:, 0], EPOCH + t), len(table) - 1), 1:]


def fix_at(t):
    row = _reading(flight().gnss, t)
    return tuple(row[:3]), tuple(row[3:6])


def install_chip(start_file):
    """In the driver's process. Until the file gives the start, the vehicle waits on the ground."""
    imu, mag = (np.asfortranarray(table) for table in (flight().imu, flight().mag))
    start = []

    def since_start(now):
        if not start and start_file.exists():
            start.append(float(start_file.read_text()))
        return now - start[0] if start else 0.0

    def motion(now):
        t = since_start(now) - 0.0099  # the chip's filter delay
        reading = _reading(imu, t)
        return reading[:3], reading[3:], _reading(mag, t)

    class Unpluggable(chip_model.Chip):
        def on_i2c(self, address):
            self.plugged = not IMU_UNPLUGGED[0] < since_start(time.monotonic()) < IMU_UNPLUGGED[1]
            if not self.plugged:
                self.reset()
            return super().on_i2c(address)

    chip_model.install(Unpluggable(time.monotonic, motion, clock_error=0.01))
