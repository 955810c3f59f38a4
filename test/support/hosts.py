"""Healthy flights to inject faults into, each with a reference to judge the estimate by."""

import copy
import functools
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from support import corpus, flights, shared
from support.streams import BARO, FIX, IMU, MAG
from trident_nav import earth
from trident_nav.messages.tables import to_records
from trident_nav.sim.errors import errors
from trident_nav.sim.fleet import draw
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

POSE = ("t", "lat", "lon", "alt", "qx", "qy", "qz", "qw")
LONGEST = 130.0  # s of a recording that are used


@dataclass
class Host:
    name: str
    imu: np.ndarray
    gnss: np.ndarray
    baro: np.ndarray
    mag: np.ndarray
    delay: float
    window: tuple  # the stamps between which it is under way, and is judged
    errors: object  # gives the nine errors of some rows
    codes: frozenset = frozenset()  # of a recording's notices, before any fault

    def run(self):
        tables = {IMU: self.imu, FIX: self.gnss, BARO: self.baro, MAG: self.mag}
        return flights.run(to_records(tables), **{"gnss.delay": self.delay})

    def bare(self):
        self.baro, self.mag = self.baro[:0], self.mag[:0]
        return self

    @property
    def has_velocity(self):
        return not np.isnan(self.gnss[:, 4]).all()


def against(poses):
    """Errors from a table of POSE. Those of velocity are left at zero."""

    def errors_of(rows):
        near = poses[np.searchsorted(poses[:, 0], rows["t"] - 1e-4).clip(max=len(poses) - 1)]
        ours = columns(rows, *POSE)
        moved_e = earth.places_to_ecef(ours[:, 1:4]) - earth.places_to_ecef(near[:, 1:4])
        moved_n = earth.enu_to_ecef(rows["lat"], rows["lon"]).inv().apply(moved_e)
        turn = Rotation.from_quat(ours[:, 4:]) * Rotation.from_quat(near[:, 4:]).inv()
        return np.hstack([moved_n, 0.0 * moved_n, turn.as_rotvec()])

    return errors_of


def simulated(seed, seconds=100.0):
    """One of the random vehicles. The filter is not told its delay."""
    flight = draw(seed, seconds)
    tables = flight.imu, flight.gnss, flight.baro, flight.mag
    window = EPOCH + flight.motion.plan.manoeuvre + 5.0, flight.imu[-1, 0]
    return Host(f"vehicle {seed}", *tables, 0.0, window, functools.partial(errors, flight))


@functools.cache
def _recorded(name, aided):
    recording = corpus.recordings()[name]
    start, end = recording.window
    end = min(end, start + LONGEST)
    tables = (table[table[:, 0] < end] for table in shared.tables(recording.flight, aided))
    host = Host(name, *tables, float(recording.flight.delay), (start, end), None)
    clean = host.run()
    host.errors, host.codes = against(columns(clean.rows, *POSE)), clean.codes
    return host


def recorded(name, aided):
    """It is judged against its own clean replay."""
    return copy.deepcopy(_recorded(name, aided))


def rig():
    corpus.tool()
    return shared.tool("field_rig")


def from_rig(name, flight, truth, judged_from=0.0):
    """A flight of the field cases' simulator, which can land, spin and fall."""
    window = truth[0, 0] + judged_from, truth[-1, 0]
    return Host(name, *shared.tables(flight), 0.0, window, against(truth))
