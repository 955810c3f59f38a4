"""pyins as a runner for the scoring script. It is given the initial attitude."""

from typing import Any

import numpy as np
import pandas as pd
import pyins
from scipy.spatial.transform import Rotation

_SWAP = Rotation.from_matrix([[0, 1, 0], [1, 0, 0], [0, 0, -1]])  # NED and ENU
_FLIP = Rotation.from_euler("x", np.pi)  # FRD and FLU
_UNSTATED_SD, _LEAST_SD = (2.5, 0.2), (0.5, 0.15)  # m and m/s, as paper.yaml has them
_NAMES = "t,lat,lon,vel_e,vel_n,vel_u,qx,qy,qz,qw"


def run(flight: Any) -> Any:
    epoch = flight.imu[0, 0]
    gnss = flight.gnss[flight.gnss[:, 0] - flight.delay > max(epoch, flight.attitude[0, 0])]
    times = gnss[:, 0] - flight.delay - epoch  # shifted ahead of time, which no live filter can do
    imu = flight.imu[flight.imu[:, 0] - epoch >= times[0]]
    columns = [f"{sensor}_{axis}" for sensor in ("gyro", "accel") for axis in "xyz"]
    readings = pd.DataFrame(imu[:, 1:] * np.tile([1, -1, -1], 2), imu[:, 0] - epoch, columns)
    fixes = pd.DataFrame(
        np.c_[gnss[:, 1:4], _SWAP.apply(gnss[:, 4:7])],
        times,
        ["lat", "lon", "alt", "VN", "VE", "VD"],
    )
    q = flight.attitude[np.searchsorted(flight.attitude[:, 0], imu[0, 0]), 1:]
    angles = (_SWAP * Rotation.from_quat(q) * _FLIP).as_euler("xyz", degrees=True)
    start = pd.Series(
        [*fixes.iloc[0].fillna(0.0), *angles],
        [*fixes.columns, "roll", "pitch", "heading"],
        name=readings.index[0],
    )
    stated = np.nan_to_num(np.median(gnss[:, [7, 9]], axis=0), nan=_UNSTATED_SD)
    sd_position, sd_velocity = np.maximum(stated, _LEAST_SD)
    measurements = [pyins.measurements.Position(fixes[1:], sd_position)]
    if len(velocities := fixes[1:].dropna()):
        measurements.append(pyins.measurements.NedVelocity(velocities, sd_velocity))
    model = pyins.inertial_sensor.EstimationModel
    path = pyins.filters.run_feedback_filter(
        start,
        sd_position,
        sd_velocity,
        2.0,
        5.0,
        pyins.strapdown.compute_increments_from_imu(readings, "rate"),
        model(bias_sd=0.01, noise=2e-3, bias_walk=5e-5),
        model(bias_sd=0.2, noise=4e-2, bias_walk=1e-3),
        measurements,
    ).trajectory
    attitude = (
        _SWAP
        * Rotation.from_euler("xyz", np.array(path[["roll", "pitch", "heading"]]), degrees=True)
        * _FLIP
    )
    table = (
        path.index + epoch,
        path.lat,
        path.lon,
        path.VE,
        path.VN,
        -path.VD,
        *attitude.as_quat().T,
    )
    return np.rec.fromarrays([np.asarray(column) for column in table], names=_NAMES)
