"""Random flights that break an aid's premise, or are extreme and healthy.

Each returns a host, and then what an injection returns. A healthy one has no pattern of codes.
"""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from support import hosts
from support.injections import ALT, FORCE, RATE, SD, T, between, heading, move


def _sortie(rng, seconds, landing, step=0.01):
    t = np.arange(0.0, seconds, step)
    return t, hosts.rig().sortie(t, 10.0, landing), np.full_like(t, rng.uniform(-3.0, 3.0))


def _host(rng, flight, truth, judged_from=0.0):
    host = hosts.from_rig("rig", flight, truth, judged_from)
    return host if rng.random() < 0.5 else host.bare()


def turning_deck(rng):
    rig, (t, enu, yaw) = hosts.rig(), _sortie(rng, 200.0, 50.0)
    angle, start = between(rng, 15.0, 200.0), rng.uniform(40.0, 80.0)
    length = rng.uniform(40.0, 200.0 - start)
    yaw += math.radians(angle) * rng.choice([-1, 1]) * rig.ramp(t, start, start + length)
    # A turn that the gyro follows is no fault, so there is nothing that must be named.
    return (
        _host(rng, *rig.simulate(t, enu, yaw)),
        f"{angle:.0f}° in {length:.0f} s",
        False,
        "standstill",
    )


def _hover(rng, turn_of):
    """It climbs at 20 s and hovers, with a compass whose field is turned by `turn_of(age)`."""
    rig, t = hosts.rig(), np.arange(0.0, 80.0, 0.01)
    enu = np.outer(8.0 * rig.ramp(t, 20.0, 26.0), [0, 0, 1])
    flight, truth = rig.simulate(t, enu, np.full_like(t, rng.uniform(-3.0, 3.0)))
    turn = turn_of(flight.mag[:, T] - flight.imu[0, T]) * rng.choice([-1, 1])
    flight.mag[:, 1:] = Rotation.from_euler("z", turn[:, None], degrees=True).apply(
        flight.mag[:, 1:]
    )
    return flight, truth


def steel_pad(rng):
    angle, fading = between(rng, 15.0, 170.0), between(rng, 0.5, 8.0)
    flight, truth = _hover(rng, lambda age: angle * (1 - hosts.rig().ramp(age, 21, 21 + fading)))
    host = hosts.from_rig("rig", flight, truth, 21.0 + fading)  # on the pad nothing can tell
    return host, f"{angle:.0f}° fading in {fading:.1f} s", angle > 30.0, "mag_"


def current_in_a_hover(rng):
    angle, rising = between(rng, 15.0, 120.0), between(rng, 0.5, 20.0)
    flight, truth = _hover(rng, lambda age: angle * hosts.rig().ramp(age, 19, 19 + rising))
    return (
        hosts.from_rig("rig", flight, truth),
        f"{angle:.0f}° in {rising:.1f} s",
        angle > 30.0,
        "mag_",
    )


def fast_spin(rng):
    rig, (t, enu, yaw) = hosts.rig(), _sortie(rng, 70.0, 68.0, 0.005)
    rate, start = between(rng, 200.0, 1500.0), rng.uniform(20.0, 35.0)
    spinning = rig.ramp(t, start, start + 1) - rig.ramp(t, start + 15, start + 16)
    yaw += cumulative_trapezoid(math.radians(rate) * spinning, t, initial=0.0)
    return _host(rng, *rig.simulate(t, enu, yaw)), f"{rate:.0f} deg/s", True, None


def free_fall(rng):
    """It climbs, cuts its motors, and catches itself at 1 g."""
    rig, t, seconds = hosts.rig(), np.arange(0.0, 70.0, 0.005), rng.uniform(1.0, 5.0)
    falling, braking = (
        rig.ramp(t, start, start + 0.1) - rig.ramp(t, start + seconds, start + seconds + 0.1)
        for start in (50.0, 50.0 + seconds)
    )
    climb = cumulative_trapezoid(9.8 * (braking - falling), t, initial=0.0)
    enu = rig.sortie(t, 5.0, 48.0)
    enu[:, 2] = 260.0 * rig.ramp(t, 5.0, 48.0) + cumulative_trapezoid(climb, t, initial=0.0)
    body = Rotation.from_euler("z", np.full((len(t), 1), rng.uniform(-3.0, 3.0)))
    flight, truth = rig.fly(t, enu, body, (t > 5.0) & (falling < 0.5))
    return _host(rng, flight, truth), f"{seconds:.1f} s", True, None


def boat(rng):
    rig, t, swell = hosts.rig(), np.arange(0.0, 100.0, 0.01), between(rng, 0.05, 1.0)
    waves = np.sin(np.outer(t, rng.uniform(0.6, 1.5, 5)) + rng.uniform(0.0, 6.0, 5))
    speed, yaw = rng.uniform(0.0, 6.0) * rig.ramp(t, 20, 35), 2.0 * np.sin(0.04 * t)
    level = cumulative_trapezoid(speed * [np.cos(yaw), np.sin(yaw)], t, initial=0.0)
    enu = np.column_stack([*level, 0.0 * t]) + swell * waves[:, :3]
    body = Rotation.from_euler("ZXY", np.column_stack([yaw, 0.2 * swell * waves[:, 3:]]))
    return _host(rng, *rig.fly(t, enu, body, speed > 0.1)), f"{swell:.2f} m of swell", True, None


def rtk_comes_and_goes(rng):
    host = _host(rng, *hosts.rig().simulate(*_sortie(rng, 100.0, 95.0)))
    host.gnss[:, SD] = 0.1
    for rows in np.split(np.arange(len(host.gnss)), np.sort(rng.choice(len(host.gnss), 8)))[::2]:
        host.gnss[rows, SD] = sd = between(rng, 0.3, 3.0)
        move(host, rows, rng.normal(0.0, sd, 3))
    return host, "", True, None


def ground_effect(rng):
    """The rotors' wash raises the pressure near the ground."""
    rig, (t, enu, yaw), size = hosts.rig(), _sortie(rng, 70.0, 60.0), between(rng, 0.5, 4.0)
    host = hosts.from_rig("rig", *rig.simulate(t, enu, yaw))
    age, height = (
        host.baro[:, T] - host.imu[0, T],
        np.interp(host.baro[:, T], host.imu[:, T], enu[:, 2]),
    )
    host.baro[:, 1] += (
        11.8 * size * (rig.ramp(age, 8, 10) - rig.ramp(age, 61, 62)) * np.exp(-height)
    )
    return host, f"{size:.1f} m", True, None


def quiet_sensors(rng):
    """Steps that are coarse beside the noise, so that readings stand still on the ground."""
    host = hosts.from_rig("rig", *hosts.rig().simulate(*_sortie(rng, 90.0, 55.0)))
    factor = between(rng, 1.0, 10.0)
    noises = (host.imu[:, RATE], 0.002), (host.imu[:, FORCE], 0.03), (host.gnss[:, ALT], 0.05)
    for values, noise in (*noises, (host.baro[:, 1:], 2.0), (host.mag[:, 1:], 0.2e-6)):
        values[:] = (values / (factor * noise)).round() * factor * noise
    return host, f"steps of {factor:.1f} sigmas", True, None


def impact(rng):
    """A blow that changes the velocity by a few m/s within two to six samples."""
    rig, (t, enu, yaw) = hosts.rig(), _sortie(rng, 70.0, 68.0)
    start, length, speed = rng.uniform(25.0, 50.0), rng.uniform(0.02, 0.06), rng.uniform(0.5, 2.0)
    knocked = speed * (rig.ramp(t, start, start + length) - rig.ramp(t, start + 0.5, start + 3.0))
    enu += np.outer(cumulative_trapezoid(knocked, t, initial=0.0), heading(rng))
    flight, truth = rig.fly(t, enu, Rotation.from_euler("z", yaw[:, None]), t > 10.0)
    return _host(rng, flight, truth), f"{speed:.1f} m/s in {length:.2f} s", True, None
