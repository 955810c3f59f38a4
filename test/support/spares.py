"""Further sensors for a simulated flight, and their faults."""

import dataclasses
from unittest import mock

import numpy as np
from scipy.spatial.transform import Rotation

from support import flights, shared
from trident_nav import Navigator, earth, load_config
from trident_nav.sim import flight as simulator
from trident_nav.sim import trackers
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

WHEELS = trackers.Tracker(rate=20.0, velocity_sd=0.03)


def _rng(seed):
    return np.random.default_rng([seed, 31])


def imu(flight, seed=0, **sensors):
    """With errors of its own."""
    own = dataclasses.replace(flight.sensors, **sensors)
    table, _ = simulator._imu(flight.motion, own, _rng(seed), _rng(seed + 1))
    return table


def turned(table, rotation_deg):
    """An IMU's samples in axes that are turned so in base_link."""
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


def drive(seed):
    """A robot's run with no fixes, with its visual odometry and its wheels' speed."""
    plan = {"duration": 70.0, "vehicle": "wheels", "speed": 1.0 + seed % 2}
    flight = flights.fly(seed, plan, vibration=(0.01, 0.2))
    wheels = tracked(flight, WHEELS, seed + 1)[:, [0, 8]]
    return flight, tracked(flight, trackers.Tracker(), seed), wheels


def busiest(wheels, length=10.0):
    """When the robot begins the fastest of its stretches, so that a fault of scale shows."""
    starts = np.arange(25.0, wheels[-1, 0] - EPOCH - length - 10.0)
    return max(starts, key=lambda t: wheels[during(wheels, t, t + length), 1].mean())


def with_wheel_fault(wheels, how, start, length=10.0):
    table, inside = wheels.copy(), during(wheels, start, start + length)
    t, speed = table[inside].T
    table[inside, 1] = {
        "slip": 1.5 * speed,
        "step": speed + 0.5,
        "ramp": speed + 0.1 * (t - t[0]),
        "stuck at zero": 0.0,
        "frozen": speed[0],
        "noise": speed + _rng(0).normal(0.0, 1.0, len(t)),
    }[how]
    return table


def with_pose_fault(poses, how, start, length=10.0):
    table, inside = poses.copy(), during(poses, start, start + length)
    age = np.clip(table[:, :1] - EPOCH - start, 0.0, length)
    steps = np.diff(table[:, 1:4], axis=0, prepend=table[:1, 1:4])
    if how == "frozen":
        table[inside, 1:] = table[inside][0, 1:]
        return table
    table[:, 1:4] += {
        "jump": (age > 0.0) * [3.0, 0.0, 0.0],
        "slide": age * [0.5, 0.0, 0.0],
        "runaway": age**2 * [0.0, 0.25, 0.0],
        "creep": age**2 * [0.0, 0.05, 0.0],
        "scale": 0.5 * np.cumsum(steps * inside[:, None], axis=0),
    }[how]
    return table


WHEEL_FAULTS = ("slip", "step", "ramp", "stuck at zero", "frozen", "noise")
POSE_FAULTS = ("jump", "frozen", "slide", "runaway", "creep", "scale")


def odometry_fault(seed, source, how):
    """The metres that it leaves 10 s after its end, and the sources that warnings name."""
    flight, poses, wheels = drive(seed)
    start = busiest(wheels)
    if source == "vision":
        poses = with_pose_fault(poses, how, start)
    elif how:
        wheels = with_wheel_fault(wheels, how, start)
    own = run(flight, gnss=(), vision=poses, vision2=wheels)
    named = {code.partition("_")[0] for code in own.warned()} - {"unresolved"}
    return own.drift(start - 1.0, start + 20.0)[-1], named


def two_receivers(seed, duration=100.0, **second):
    """A flight of a multirotor, a wing or a car, and a second receiver of another make."""
    vehicle, rng = ("rotor", "wing", "wheels")[seed % 3], _rng(seed + 2)
    plan = {"duration": duration, "vehicle": vehicle, "speed": 18.0 if vehicle == "wing" else 6.0}
    flight = flights.fly(seed, plan, imu_rate=100.0)
    own = {"delay": rng.uniform(0.03, 0.25), "antenna": tuple(rng.normal(0.0, 0.3, 3))}
    return flight, receiver(flight, seed, **own | {"gnss_rate": rng.choice([1, 5, 10])} | second)


def spoof(seed, name):
    """The greatest level error under a spoof of that receiver, and the warnings."""
    flight, second = two_receivers(seed)
    tables = {"gnss": flight.gnss, "gnss2": second}
    own = run(flight, **tables | {name: spoofed(tables[name], 60.0, bearing=seed)})
    error, _ = own.errors(60.0)
    return np.hypot(*error[:, :2].T).max(), own.warned()


def nees(seed, common):
    """Of position, and of velocity."""
    flight, second = two_receivers(seed, common=common)
    error, sd = run(flight, gnss2=second).errors(30.0)
    return np.mean((error / sd) ** 2, axis=0).reshape(3, 3).mean(axis=1)[:2]


def recordings_with_two_imus(swapped=False):
    missions = shared.tool("score_missions")
    found = [missions.read(path) for path in sorted(shared.DATA.glob("missions/*two_imus*"))]
    return [with_imus_swapped(own) for own in found] if swapped else found


def with_imus_swapped(mission):
    swapped = {"imu": mission.tables["imu2"], "imu2": mission.tables["imu"]}
    return dataclasses.replace(mission, tables=mission.tables | swapped)


def imu_lottery(first, count, case):
    """The scorer's own, with the fault in the `first` IMU, the `swapped` first or the `second`."""
    lottery = shared.tool("fault_lottery")
    spoil = lottery.spoil

    def spoil_second(mission, *how):
        tables, what = spoil(with_imus_swapped(mission), *how)
        return mission.tables | {"imu2": tables["imu"]}, what

    seeds = [s for s in range(first, first + count) if lottery.signal_of(s) in ("gyro", "accel")]
    with mock.patch.object(lottery, "spoil", spoil_second if case == "second" else spoil):
        return lottery.report(recordings_with_two_imus(case == "swapped"), seeds, {}, True)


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

    def drift(self, start, end):
        """Metres by which the motion since the start is off, in the body's axes of then."""
        t = self.rows["t"] - EPOCH
        rows = self.rows[(t >= start) & (t < end)][::10]
        truth, ours = self.flight.truth(rows["t"]), columns(rows, "map_x", "map_y", "map_z")
        to_body = Rotation.from_quat(columns(rows, "qx", "qy", "qz", "qw")[0]).inv()
        true_b = truth.attitude_e[0].inv().apply(truth.pos_e - truth.pos_e[0])
        return np.linalg.norm(to_body.apply(ours - ours[0]) - true_b, axis=1)


def run(flight, values=(), **tables):
    navigator = Navigator(load_config(values={"gnss.delay": flight.sensors.delay, **dict(values)}))
    rows = navigator.process(**{"imu": flight.imu, "gnss": flight.gnss} | tables)
    return Run(flight, rows, navigator.notices())
