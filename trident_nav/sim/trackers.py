"""Simulated external poses and dual-antenna headings."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.algebra import vector as vec
from trident_nav.sim.motion import Truth, lasting, wander

Spans = tuple[tuple[float, float], ...]
_SLIP_TIME = 0.15  # s for which an odometry's error of velocity lasts
_MULTIPATH_TIME = 10.0  # s
_WHITE_SHARE = 0.3  # of a heading's variance
_RESTART_GAP = 0.5  # s of silence before a restart


@dataclass(frozen=True)
class Tracker:
    """A visual odometry. With no drift of any kind it is motion capture. Errors are one sigma."""

    rate: float = 20.0
    latency: float = 0.06  # s by which a pose arrives after its stamp
    delay: float = 0.0  # s by which that stamp is late
    position_sd: float = 0.003
    attitude_sd: float = 0.002
    drift: float = 0.025  # m per √m travelled
    yaw_drift: float = 0.001  # rad/√s
    scale: float = 1.0
    origin: vec.Vec = vec.ZERO  # its reading at the start
    frame: vec.Vec = vec.ZERO  # yaw, pitch and roll of its frame in ENU
    mounting: vec.Vec = vec.ZERO  # of its sensor in base_link, a rotation vector
    lever: vec.Vec = vec.ZERO
    restarts: tuple[float, ...] = ()  # times, after which it has a new origin and yaw
    jumps: tuple[float, ...] = ()  # times of loop closures
    jump_sd: float = 0.5
    dropouts: Spans = ()
    freezes: Spans = ()
    velocity_sd: float = 0.0  # above 0, it gives velocity in its own axes and no pose


def within(t: Array, spans: Spans) -> NDArray[np.bool_]:
    inside = [(t >= start) & (t < end) for start, end in spans]
    return np.asarray(np.any([np.zeros(len(t), bool), *inside], axis=0))


def _about_z(angles: Array) -> Rotation:
    return Rotation.from_rotvec(np.multiply.outer(angles, vec.AXES[vec.UP]))


def poses(truth: Truth, own: Tracker, rng: np.random.Generator) -> Array:
    """Flight time, position, quaternion and, if that is what it measures, velocity."""
    sensor, t, h = truth.beside(np.array(own.lever)), truth.t, 1.0 / own.rate
    attitude_e = truth.attitude_e * Rotation.from_rotvec(own.mounting)
    kept = ~within(t, own.dropouts + tuple((at - _RESTART_GAP, at) for at in own.restarts))
    if own.velocity_sd:
        vel_c = own.scale * attitude_e.inv().apply(sensor.vel_e)
        vel_c += rng.normal(0.0, own.velocity_sd, vel_c.shape)
        return np.column_stack([t + own.delay, np.full((len(t), 7), math.nan), vel_c])[kept]

    lat, lon, _ = earth.ecef_to_places(truth.pos_e[:1])[0]
    to_source = (earth.enu_to_ecef(lat, lon) * Rotation.from_euler("ZYX", own.frame)).inv()
    yaw = np.cumsum(rng.normal(0.0, own.yaw_drift * math.sqrt(h), len(t)))
    for at in own.restarts:
        yaw[t >= at] += rng.uniform(-math.pi, math.pi)
    to_source = _about_z(yaw) * to_source
    steps = to_source.apply(np.diff(sensor.pos_e, axis=0, prepend=sensor.pos_e[:1]))
    # Smooth errors of velocity, which add up to the stated walk.
    slip = wander(t, _SLIP_TIME, 3, rng) / math.sqrt(2.0 * math.sqrt(math.pi) * _SLIP_TIME / h)
    steps += own.drift * np.sqrt(np.linalg.norm(steps, axis=1, keepdims=True)) * slip
    position = own.scale * np.cumsum(steps, axis=0) + own.origin
    for at in sorted(own.restarts):
        position[t >= at] -= position[min(np.searchsorted(t, at), len(t) - 1)]
    for at in own.jumps:
        position[t >= at] += rng.normal(0.0, own.jump_sd, 3)
    position += rng.normal(0.0, own.position_sd * own.scale, position.shape)
    jitter = Rotation.from_rotvec(rng.normal(0.0, own.attitude_sd, position.shape))
    table = np.column_stack([position, (to_source * attitude_e * jitter).as_quat()])
    shown = np.maximum.accumulate(np.where(within(t, own.freezes), 0, np.arange(len(t))))
    return np.column_stack([t + own.delay, table[shown]])[kept]


def headings(truth: Truth, baseline_b: vec.Vec, sd: float, rng: np.random.Generator) -> Array:
    """Flight time, the baseline's angle anticlockwise from east, and its true sigma."""
    east, north, _ = (truth.enu().inv() * truth.attitude_e).apply(baseline_b).T
    h = float(np.ptp(truth.t[:2]))
    error = math.sqrt(1.0 - _WHITE_SHARE) * lasting(rng.normal(size=len(east)), h, _MULTIPATH_TIME)
    error += math.sqrt(_WHITE_SHARE) * rng.normal(size=len(error))
    return np.column_stack([truth.t, np.arctan2(north, east) + sd * error, np.full(len(error), sd)])
