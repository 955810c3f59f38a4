"""Kills the pipeline in flight and starts another, beside one that runs on."""

import json
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from trident_nav import Mode, load_config
from trident_nav.engine import saving
from trident_nav.intake.pipeline import Pipeline
from trident_nav.messages.imu import IMU
from trident_nav.outputs.navigation import Pace, local_covariance

GAP = 3.0  # s: one until the restart, and two for the start of Python
WATCHED = 25.0  # s after it


def estimates(pipeline, source):
    found, pace = {}, Pace(20.0)
    for record in source:
        pipeline.add(*record)
        if record.stream is IMU and pace.due(pipeline.clock.t):
            pipeline.flush()
            if estimate := pipeline.engine.estimate():
                found[estimate.t] = estimate
    pipeline.flush()
    return list(found.values())


def saved_by(pipeline):
    """As it comes back from a file."""
    return json.loads(json.dumps(saving.capture(pipeline.engine, pipeline.clock.t, None).as_dict()))


def resumed(saved, *, is_recent=True, **values):
    pipeline = Pipeline(load_config(values=values))
    pipeline.request("start", saved=saved, is_recent=is_recent)
    return pipeline


@dataclass
class Restart:
    """The rows are of the second run. Each difference is from the run that was never killed."""

    first: Pipeline
    second: Pipeline
    was_ready: bool  # at the kill
    after: list
    seconds: np.ndarray  # since its first sample
    in_map: np.ndarray
    in_odom: np.ndarray
    yaw: np.ndarray
    odom_yaw: np.ndarray

    @property
    def is_navigating(self):
        return np.array([own.mode == Mode.NAVIGATING for own in self.after])

    @property
    def wait(self):
        return self.seconds[self.is_navigating].min(initial=np.inf)

    @property
    def yaw_sigmas(self):
        return np.abs(self.yaw) / np.sqrt([local_covariance(own)[2, 2] for own in self.after])


def _between(run, name, t):
    values, times = np.array([getattr(own, name) for own in run]), [own.t for own in run]
    if name.startswith("quat"):
        x, y, _ = Rotation.from_quat(values).apply([1.0, 0.0, 0.0]).T
        return np.interp(t, times, np.unwrap(np.arctan2(y, x)))
    return np.column_stack([np.interp(t, times, axis) for axis in values.T])


def restart(source, kill, gap=GAP, watched=WATCHED, *, cold=False, **values):
    source = [record for record in source if record.arrival < kill + gap + watched]
    first = Pipeline(load_config(values=values))
    *_, last = estimates(first, (record for record in source if record.arrival < kill))
    second = resumed(None if cold else saved_by(first), **values)
    whole = estimates(first, (record for record in source if record.arrival >= kill))
    after = estimates(second, (record for record in source if record.arrival >= kill + gap))
    t = np.array([own.t for own in after])
    in_map, in_odom, *yaws = (
        _between(after, name, t) - _between(whole, name, t)
        for name in ("pos_map", "pos_odom", "quat_enu", "quat_odom")
    )
    distances = np.linalg.norm([in_map, in_odom], axis=2)
    yaws = np.angle(np.exp(1j * np.array(yaws)))
    was_ready = last.mode == Mode.NAVIGATING
    return Restart(first, second, was_ready, after, t - kill - gap, *distances, *yaws)
