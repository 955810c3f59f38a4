"""Further sensors for a simulated flight, and their faults."""

import dataclasses

import numpy as np
from scipy.spatial.transform import Rotation

from support import flights
from trident_nav import Navigator, earth, load_config
from trident_nav.sim import flight as simulator
from trident_nav.sim import trackers
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

WHEELS = trackers.Tracker(rate=20.0, velocity_sd=0.03)


def _rng(seed):
    return np.random.default_rng([seed, 31])


def imu(flight, seed=0, rotation_deg=(0, 0, 0), **sensors):
    """With errors of its own, in axes that are turned so in base_link."""
    own = dataclasses.replace(flight.sensors, **sensors)
    table, _ = simulator._imu(flight.motion, own, _rng(seed), _rng(seed + 1))
    to_own = Rotation.from_euler("xyz", rotation_deg, degrees=True).inv()
    return np.c_[table[:, 0], to_own.apply(table[:, 1:4]), to_own.apply(table[:, 4:])]


def receiver(flight, seed=0, common=0.0, **sensors):
    """`common` is the share of its error's variance that is the first receiver's too."""
    own = dataclasses.replace(flight.sensors, **sensors)
    table = simulator._gnss(flight.motion, own, _rng(seed))
    t = table[:, 0] - own.delay
    first = _errors_enu(flight, flight.gnss, flight.sensors)
    first = np.column_stack(
        [np.interp(t, flight.gnss[:, 0] - flight.sensors.delay, e) for e in first.T]
    )
    change = np.sqrt(common) * first + (np.sqrt(1.0 - common) - 1.0) * _errors_enu(
        flight, table, own
    )
    return moved(table, change)


def _errors_enu(flight, table, sensors):
    truth = flight.truth(table[:, 0] - sensors.delay).beside(np.array(sensors.antenna))
    return truth.enu().inv().apply(earth.places_to_ecef(table[:, 1:4]) - truth.pos_e)


def moved(fixes, offset_enu):
    table = fixes.copy()
    offset_e = earth.enu_to_ecef(table[:, 1], table[:, 2]).apply(np.array(offset_enu, float))
    table[:, 1:4] = earth.ecef_to_places(earth.places_to_ecef(table[:, 1:4]) + offset_e)
    return table


def during(table, start, end=np.inf):
    return (table[:, 0] - EPOCH >= start) & (table[:, 0] - EPOCH < end)


def spoofed(fixes, start, length=20.0, accel=1.0, bearing=0.0):
    age = (fixes[:, :1] - EPOCH - start) * during(fixes, start, start + length)[:, None]
    accel_n = accel * np.array([np.cos(bearing), np.sin(bearing), 0.0])
    table = moved(fixes, 0.5 * age**2 * accel_n)
    table[:, 4:7] += age * accel_n
    return table


def tracked(flight, tracker, seed=0):
    t = np.arange(0.0275 + 0.01 * (seed % 3), flight.motion.plan.duration - 0.3, 1 / tracker.rate)
    table = trackers.poses(flight.truth(t + EPOCH), tracker, _rng(seed))
    table[:, 0] += EPOCH
    return table


@dataclasses.dataclass
class Run:
    flight: object
    rows: np.ndarray
    notices: list

    def warned(self):
        return {own.code for own in self.notices if own.level != "info"}

    def errors(self, start=0.0, end=np.inf):
        """Of position, velocity and attitude, and their sigmas."""
        t = self.rows["t"] - EPOCH
        rows = self.rows[(t >= start) & (t < end)][::10]
        return errors(self.flight, rows), columns(rows, *flights.SD)


def run(flight, values=(), **tables):
    navigator = Navigator(load_config(values={"gnss.delay": flight.sensors.delay, **dict(values)}))
    rows = navigator.process(**{"imu": flight.imu, "gnss": flight.gnss} | tables)
    return Run(flight, rows, navigator.notices())
