"""Consistency of the filter over many simulated flights."""

import numpy as np
from scipy.stats import chi2

from support import flights
from trident_nav import load_config
from trident_nav.engine import inputs, roster
from trident_nav.engine.engine import Engine
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH, Sensors

FLIGHTS = 50
PLAN = {"duration": 45.0}
# The simulator and the filter agree on every error.
WHITE = {"correlation_time": 0.0, "vibration": (0.0, 0.0), "scale_error": 0.0}
MATCHED = {
    **{
        f"imu.{name}": getattr(Sensors, name)
        for name in ("gyro_noise", "accel_noise", "gyro_bias_walk", "accel_bias_walk")
    },
    "imu.gyro_bias_sd": Sensors.gyro_bias,
    "imu.accel_bias_sd": Sensors.accel_bias,
    "imu.gyro_scale_sd": 0.0,
    "imu.adaptive_noise": False,
    "gnss.antenna_sd": 0.0,
    "gnss.delay_sd": 0.0,
    "gnss.correlation_time": 0.0,
    "gnss.min_velocity_sd": 0.01,
    "standstill.enabled": False,
}


def band(dof):
    """Of the mean over the flights, per degree of freedom."""
    return tuple(chi2.ppf([0.025, 0.975], FLIGHTS * dof) / (FLIGHTS * dof))


def campaign(sensors, values, first_seed=0):
    """From 10 s after the first manoeuvre: the worst yaw error, and mean NEES and NIS per dof."""
    yaw, nees, position, nis = [], [], [], []
    for seed in range(first_seed, first_seed + FLIGHTS):
        flight = flights.fly(seed, PLAN, **sensors)
        engine = Engine(load_config(values={"gnss.delay": flight.sensors.delay, **values}))
        start = EPOCH + flight.motion.plan.manoeuvre + 10.0
        engine.on_innovations.append(
            lambda t, start=start: nis.extend(
                (t["nis"] / t["rows"])[(t["t"] > start) & np.isin(t["source"], roster.FIX_SOURCES)]
            )
        )
        given = inputs.from_tables([flight.imu, flight.gnss])
        ends, covariances = [], []
        for piece in np.split(
            given, np.searchsorted(given[:, inputs.T], start + np.arange(0.0, 19.0, 0.53))
        ):
            ends.append(engine.feed(piece, record=True)[-1:])
            covariances.append(engine.estimate().cov_enu)
        error = errors(flight, np.concatenate(ends))[:, [6, 7, 8, 3, 4, 5, 0, 1, 2]]
        yaw.append(np.degrees(np.abs(error[:, 2]).max()))
        for e, cov in zip(error, covariances, strict=True):
            nees.append(e @ np.linalg.solve(cov, e) / 9)
            position.append(e[6:] @ np.linalg.solve(cov[6:, 6:], e[6:]) / 3)
    return {
        "yaw": max(yaw),
        "nees": np.mean(nees),
        "position_nees": np.mean(position),
        "nis": np.mean(nis),
    }
