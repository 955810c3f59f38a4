"""What an autopilot makes of a feed, and the truth in its axes. It shares no code with feeds."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from support.autopilots import px4_store
from trident_nav.sim.flight import EPOCH

FRD_IN_FLU = Rotation.from_euler("x", 180, degrees=True)
NED, FRD = 1, 2
_A, _E2 = 6378137.0, 6.69437999014e-3  # WGS 84


class Track(NamedTuple):
    """In a world frame with z down, of a body with z down. An unknown attitude is NaN."""

    t: np.ndarray  # s into the flight
    position: np.ndarray
    velocity: np.ndarray
    xyzw: np.ndarray
    rate: np.ndarray

    def part(self, chosen):
        return Track(*(own[chosen] for own in self))

    def between(self, start, end):
        return self.part((self.t > start) & (self.t < end))

    def steps(self):
        """Metres by which each position is off what the velocities lead to."""
        moved = 0.5 * (self.velocity[1:] + self.velocity[:-1]) * np.diff(self.t)[:, None]
        return np.linalg.norm(np.diff(self.position, axis=0) - moved, axis=1)


def truth(flight, t, datum):
    """North, east and down from the datum."""
    lat, lon, alt = *np.radians(datum[:2]), datum[2]
    down = -np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    east = np.array([-np.sin(lon), np.cos(lon), 0.0])
    radius = _A / np.sqrt(1.0 - _E2 * np.sin(lat) ** 2)
    origin = -(radius + alt) * down - [0.0, 0.0, _E2 * radius * np.sin(lat)]
    to_ned, true = Rotation.from_matrix([np.cross(east, down), east, down]), flight.truth(t + EPOCH)
    attitude = to_ned * true.attitude_e * FRD_IN_FLU
    motion = to_ned.apply(true.pos_e - origin), to_ned.apply(true.vel_e)
    return Track(t, *motion, attitude.as_quat(), FRD_IN_FLU.inv().apply(true.rate_b))


def from_px4(serialised):
    """The track, and each field as a column."""
    kind = "px4_msgs/msg/VehicleOdometry"
    messages = [px4_store().deserialize_cdr(data, kind) for data in serialised]
    names = [name for name, _ in px4_store().fielddefs[kind][1]]
    own = {name: np.array([getattr(m, name) for m in messages], float) for name in names}
    t, xyzw = 1e-6 * own["timestamp_sample"] - EPOCH, np.roll(own["q"], -1, axis=1)
    return Track(t, own["position"], own["velocity"], xyzw, own["angular_velocity"]), own


def _numbers(messages, path, names):
    return np.array([[getattr(path(m), name) for name in names] for m in messages])


def from_mavros(serialised, static_tf):
    """As its odometry plugin turns them, by the frames that it looks up. And the messages."""
    messages = [px4_store().deserialize_cdr(data, "nav_msgs/msg/Odometry") for data in serialised]
    edges = [
        e
        for data in static_tf
        for e in px4_store().deserialize_cdr(data, "tf2_msgs/msg/TFMessage").transforms
    ]

    def look_up(frame, end):
        (edge,) = (
            e for e in edges if (e.header.frame_id, e.child_frame_id) == (frame, frame + end)
        )
        return Rotation.from_quat(_numbers([edge], lambda e: e.transform.rotation, "xyzw")[0]).inv()

    ((parent, child),) = {(m.header.frame_id, m.child_frame_id) for m in messages}
    to_ned, to_frd = look_up(parent, "_ned"), look_up(child, "_frd")
    t = np.array([m.header.stamp.sec - EPOCH + 1e-9 * m.header.stamp.nanosec for m in messages])
    attitude = Rotation.from_quat(_numbers(messages, lambda m: m.pose.pose.orientation, "xyzw"))
    attitude = to_ned * attitude * to_frd.inv()
    position = to_ned.apply(_numbers(messages, lambda m: m.pose.pose.position, "xyz"))
    velocity = attitude.apply(
        to_frd.apply(_numbers(messages, lambda m: m.twist.twist.linear, "xyz"))
    )
    rate = to_frd.apply(_numbers(messages, lambda m: m.twist.twist.angular, "xyz"))
    return Track(t, position, velocity, attitude.as_quat(), rate), messages


def misses(track, true):
    """Of position, velocity, attitude about the body's axes, and rate; each by axis."""
    turn = Rotation.from_quat(true.xyzw).inv() * Rotation.from_quat(track.xyzw)
    level = track.position - true.position, track.velocity - true.velocity
    return *level, turn.as_rotvec(), track.rate - true.rate


def laid_on(track, true):
    """A track whose origin and heading are arbitrary, with the one shift and turn that fit it."""
    between = Rotation.from_quat(true.xyzw) * Rotation.from_quat(track.xyzw).inv()
    turn = Rotation.from_euler("z", between.mean().as_euler("ZYX")[0])
    position = turn.apply(track.position)
    position += np.mean(true.position - position, axis=0)
    xyzw = (turn * Rotation.from_quat(track.xyzw)).as_quat()
    return Track(track.t, position, turn.apply(track.velocity), xyzw, track.rate)


def in_body(track):
    return Rotation.from_quat(track.xyzw).inv().apply(track.velocity)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))
