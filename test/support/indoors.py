"""Flights that begin indoors on an external pose, go out under GNSS, and come back in."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from support import flights
from trident_nav import Mode, earth, load_config
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU
from trident_nav.outputs.navigation import Pace
from trident_nav.sim import fleet
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH, simulate
from trident_nav.sim.trackers import Tracker
from trident_nav.trajectory import columns

DURATION = 120.0
SETTLE = 3.0  # s after the start that are not judged
YAW = 8  # its column among the errors
PRESETS = [
    ("openvins", "/ov_msckf/poseimu"),
    ("openvins", "/poseimu"),
    ("isaac_ros", "/visual_slam/tracking/vo_pose_covariance"),
    ("vrpn", "/vrpn_mocap/uav/pose"),
]


def standing():
    """A few seconds on an external pose alone."""
    return flights.fly(0, {"duration": 5.0}, tracker=Tracker(), outages=((0.0, np.inf),))


def draw(seed, duration=DURATION):
    """A multirotor of the random fleet at up to 4 m/s, with a random odometry."""
    rng = np.random.default_rng([seed, 3])
    plan, sensors = fleet._plan("rotor", duration, rng), fleet._sensors(rng)
    takeoff = rng.uniform(3.0, 8.0)
    plan = replace(plan, speed=rng.uniform(1.0, 4.0), takeoff=takeoff, manoeuvre=takeoff + 3.0)
    out, back = duration * rng.uniform(0.25, 0.4), duration * rng.uniform(0.6, 0.75)
    gap = rng.uniform(0.15, 0.95) * duration
    tracker = Tracker(
        rate=float(rng.choice([5, 10, 20, 30, 60, 200])),
        latency=rng.uniform(0.01, 0.4),
        delay=rng.uniform(0.0, 0.05),
        position_sd=rng.uniform(0.001, 0.01),
        attitude_sd=rng.uniform(0.0005, 0.005),
        drift=rng.uniform(0.01, 0.04),
        yaw_drift=rng.uniform(0.0003, 0.002),
        scale=1.0 + rng.normal(0.0, 0.01),
        origin=tuple(rng.normal(0.0, 20.0, 3)),
        frame=(rng.uniform(-np.pi, np.pi), *rng.normal(0.0, 0.01, 2)),
        mounting=tuple(rng.normal(0.0, 0.015, 3)),
        restarts=tuple(rng.uniform(0.15, 0.95, 2) * duration),
        jumps=(rng.uniform(0.15, 0.95) * duration,),
        dropouts=((gap, gap + rng.uniform(0.3, 2.0)),),
    )
    outages = ((0.0, out), (back, np.inf))
    imu_rate = max(sensors.imu_rate, 100.0)
    return simulate(
        plan, replace(sensors, imu_rate=imu_rate, tracker=tracker, outages=outages), seed
    )


def fly(flight, records=None, **values):
    """The run, and the estimates that a node would publish at 50 Hz."""
    pipeline = Pipeline(load_config(values={"gnss.delay": flight.sensors.delay, **values}))
    rows, innovations, estimates, pace = [], [], [], Pace(50.0)
    pipeline.on_rows.append(rows.append)
    pipeline.engine.on_innovations.append(innovations.append)
    for record in flight.records(aided=False) if records is None else records:
        pipeline.add(*record)
        if record.stream is IMU and pace.due(pipeline.clock.t):
            pipeline.flush()
            estimates.append(pipeline.engine.estimate())
    pipeline.finish()
    run = flights.Run(pipeline, np.concatenate(rows), np.concatenate(innovations))
    return run, [estimate for estimate in estimates if estimate]


def odom_steps(flight, t, pos_o, xyzw):
    """Metres by which each step in odom differs from the true one, both in the body's axes."""
    truth = flight.truth(np.asarray(t))
    ours = Rotation.from_quat(xyzw)[1:].inv().apply(np.diff(pos_o, axis=0))
    return np.linalg.norm(
        ours - truth.attitude_e[1:].inv().apply(np.diff(truth.pos_e, axis=0)), axis=1
    )


def steps_of(flight, estimates):
    return odom_steps(
        flight, *zip(*((e.t, e.pos_odom, e.quat_odom) for e in estimates), strict=True)
    )


def local_errors(flight, rows, start_t=None):
    """As `errors`, in a map that has the source's first yaw and the vehicle's place at `start_t`.

    Without that time, the map has the source's own origin.
    """
    tracker, truth = flight.sensors.tracker, flight.truth(rows["t"])
    first = flight.truth([start_t or EPOCH])
    lat, lon, _ = first.geodetic()[0]
    to_map = (earth.enu_to_ecef(lat, lon) * Rotation.from_euler("z", tracker.frame[0])).inv()
    pos_m = to_map.apply(truth.pos_e - first.pos_e) + (0.0 if start_t else np.array(tracker.origin))
    turn = (
        Rotation.from_quat(columns(rows, "qx", "qy", "qz", "qw"))
        * (to_map * truth.attitude_e).inv()
    )
    velocity = columns(rows, "vel_e", "vel_n", "vel_u") - to_map.apply(truth.vel_e)
    return np.hstack([columns(rows, "map_x", "map_y", "map_z") - pos_m, velocity, turn.as_rotvec()])


def misses(flight, rows):
    """Rows at 10 Hz with their errors: in the map before the first fix, and on the Earth after.

    A yaw that is not valid is given as NaN.
    """
    start_t = rows["t"][0]
    rows = rows[rows["t"] > start_t + SETTLE][:: round(0.1 * flight.sensors.imu_rate)]
    local, found = np.isnan(rows["lat"]), np.empty((len(rows), 9))
    if local.any():
        found[local] = local_errors(flight, rows[local], start_t)
    if not local.all():
        found[~local] = errors(flight, rows[~local])
    found[rows["yaw_valid"] == 0, YAW] = np.nan
    return rows, found


@dataclass
class Score:
    nees: np.ndarray  # of position, velocity and attitude, per degree of freedom
    step: float  # the largest, m
    modes: list
    codes: set


def score(flight, **values):
    run, estimates = fly(flight, **values)
    rows, found = misses(flight, run.rows)
    squares = np.nanmean(
        np.square(found / columns(rows, *flights.SD)).reshape(-1, 3, 3), axis=(0, 2)
    )
    changes = rows["mode"][np.diff(rows["mode"], prepend=-1) != 0]
    return Score(
        squares, steps_of(flight, estimates).max(), [Mode(int(m)) for m in changes], run.codes
    )
