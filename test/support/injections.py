"""Faults of each kind, with a random sensor, axis, size, time and length.

Each spoils a host in place. It returns what it did, whether that is large enough to matter, and a
pattern for the codes that name the right sensor.
"""

import math

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.spatial.transform import Rotation

from support.faults import METRE
from trident_nav.sim.fleet import _between as between

T, RATE, FORCE = 0, slice(1, 4), slice(4, 7)  # columns of the IMU's table
LAT, LON, ALT, PLACE, VELOCITY, SD = 1, 2, 3, slice(1, 4), slice(4, 7), slice(7, 10)  # of the fixes
POSITION_CODES = "gnss_(position|height|erratic|frozen)|position_reset"
VELOCITY_CODES = "gnss_velocity|velocity_axes"


def spell(host, table, rng, shortest, longest):
    """Rows of a table for a random time in the window, and how long they last."""
    first, last = host.window
    start = rng.uniform(first, first + 0.6 * (last - first))
    end = min(start + between(rng, shortest, longest), last)
    return np.flatnonzero((table[:, T] >= start) & (table[:, T] < end)), end - start


def heading(rng):
    angle = rng.uniform(0.0, 2.0 * math.pi)
    return np.array([math.cos(angle), math.sin(angle), 0.0])


def move(host, rows, metres_n):
    east, north, up = np.broadcast_to(metres_n, (len(rows), 3)).T
    host.gnss[rows, LON] += east * METRE / np.cos(np.radians(host.gnss[rows, LAT]))
    host.gnss[rows, LAT] += north * METRE
    host.gnss[rows, ALT] += up


def is_far(host, metres, axis=0):
    """Beyond both 5 m and six of the fixes' sigmas."""
    sd = np.median(np.nan_to_num(host.gnss[:, SD][:, axis], nan=5.0 if axis == 2 else 2.5))
    return metres > max(5.0, 6.0 * sd)


def _hold(host, table, cells, rng, longest):
    rows, seconds = spell(host, table, rng, 0.5, longest)
    table[rows, cells] = table[rows[:1] - 1, cells]
    return seconds


def frozen_imu(host, rng):
    axis = rng.integers(1, 7)
    cells = [slice(1, 7), slice(1, 7), RATE, FORCE, *[slice(axis, axis + 1)] * 3][rng.integers(7)]
    seconds = _hold(host, host.imu, cells, rng, 20.0)
    return f"columns {cells.start} to {cells.stop - 1}, {seconds:.1f} s", seconds > 1, "imu_frozen"


def frozen_receiver(host, rng):
    cells = [slice(1, 7), slice(1, 7), PLACE, VELOCITY][rng.integers(4 if host.has_velocity else 1)]
    seconds = _hold(host, host.gnss, cells, rng, 30.0)
    codes = VELOCITY_CODES if cells == VELOCITY else POSITION_CODES
    return f"columns {cells.start} to {cells.stop - 1}, {seconds:.1f} s", seconds > 3, codes


def old_fixes(host, rng):
    rows, seconds = spell(host, host.gnss, rng, 1.0, 20.0)
    lag = min(rng.integers(5, 100), rows[0] if len(rows) else 0)
    host.gnss[rows, 1:] = host.gnss[rows - lag, 1:]
    return f"{lag} fixes old, {seconds:.1f} s", seconds > 3, POSITION_CODES


def frozen_barometer(host, rng):
    seconds = _hold(host, host.baro, slice(1, 2), rng, 60.0)
    return f"{seconds:.1f} s", seconds > 5, "baro_"


def frozen_compass(host, rng):
    axis = rng.integers(1, 4)
    cells = slice(1, 4) if rng.random() < 0.7 else slice(axis, axis + 1)
    seconds = _hold(host, host.mag, cells, rng, 60.0)
    return f"columns {cells.start} to {cells.stop - 1}, {seconds:.1f} s", seconds > 5, "mag_frozen"


def spikes(host, rng):
    count, first = round(between(rng, 3, 100)), rng.choice([1, 4])
    size = between(rng, 0.5, 35.0) if first == 1 else between(rng, 10.0, 300.0)
    rows = rng.choice(np.flatnonzero(host.imu[:, T] > host.window[0]), count, replace=False)
    host.imu[rows, first + rng.integers(0, 3, count)] += size * rng.choice([-1, 1], count)
    # A spike matters if it would turn the attitude by a degree, or add 0.3 m/s.
    matters = size * np.median(np.diff(host.imu[:, T])) > (math.radians(1) if first == 1 else 0.3)
    return f"{count} of {size:.1f} from column {first}", matters, "imu_spikes"


def bursts(host, rng):
    period, parsing, t = between(rng, 0.01, 0.1), rng.choice([0.0, 2e-5, 2e-4]), host.imu[:, T]
    matters = period > 3.0 * np.median(np.diff(t))
    read = np.ceil(t / period) * period
    t[:] = read + parsing * (np.arange(len(t)) - np.searchsorted(read, read))
    return f"every {period:.3f} s, {parsing} s apart", matters, "imu_bursts"


def rounding(host, rng):
    degrees, decimals = host.gnss[:, LAT : LON + 1], rng.choice([0, 4, 5])
    degrees[:] = degrees.round(decimals) if decimals else degrees.astype(np.float32)
    return f"{decimals} decimals" if decimals else "float32", True, "gnss_coarse"


def height_step(host, rng):
    (rows, seconds), size = spell(host, host.gnss, rng, 2.0, 200.0), between(rng, 3.0, 100.0)
    move(host, rows, [0.0, 0.0, size * rng.choice([-1, 1])])
    return f"{size:.0f} m, {seconds:.0f} s", is_far(host, size, axis=2), "gnss_height"


def position_step(host, rng):
    (rows, seconds), size = spell(host, host.gnss, rng, 2.0, 200.0), between(rng, 3.0, 300.0)
    move(host, rows, size * heading(rng))
    return f"{size:.0f} m, {seconds:.0f} s", is_far(host, size), POSITION_CODES


def slide(host, rng):
    (rows, seconds), speed = spell(host, host.gnss, rng, 5.0, 60.0), between(rng, 0.3, 10.0)
    upward = rng.random() < 0.25
    age = host.gnss[rows, T] - host.gnss[rows[0], T]
    move(host, rows, np.outer(speed * age, [0.0, 0.0, 1.0] if upward else heading(rng)))
    said = f"{speed:.1f} m/s{' up' * upward}, {seconds:.0f} s"
    return said, is_far(host, speed * seconds, axis=2 * upward), POSITION_CODES


def nonsense_velocity(host, rng):
    (rows, seconds), way = spell(host, host.gnss, rng, 3.0, 200.0), rng.integers(3)
    velocity = host.gnss[rows, VELOCITY]
    speed = np.median(np.linalg.norm(velocity[:, :2], axis=1))
    angles = rng.uniform(0.8, 2.0 * math.pi - 0.8, (len(rows) if way == 0 else 1, 1))
    if way < 2:
        host.gnss[rows, VELOCITY] = Rotation.from_euler("z", angles).apply(velocity)
    else:
        speed = between(rng, 0.5, 10.0)
        host.gnss[rows, VELOCITY] += speed * heading(rng)
    said = f"{['scattered', 'turned', 'offset'][way]} at {speed:.1f} m/s, {seconds:.0f} s"
    return said, speed > 1.5, VELOCITY_CODES


def jamming(host, rng):
    (rows, seconds), size = spell(host, host.gnss, rng, 3.0, 40.0), between(rng, 3.0, 50.0)
    noise = rng.normal(size=(len(rows), 6))
    noise = uniform_filter1d(noise, smoothing := rng.integers(1, 10), axis=0) * math.sqrt(smoothing)
    move(host, rows, size * noise[:, :3])
    host.gnss[rows, VELOCITY] += 0.1 * size * noise[:, 3:]
    codes = f"{POSITION_CODES}|{VELOCITY_CODES}"
    return f"{size:.0f} m over {smoothing} fixes, {seconds:.0f} s", is_far(host, size), codes


def two_solutions(host, rng):
    (rows, seconds), size = spell(host, host.gnss, rng, 10.0, 200.0), between(rng, 2.0, 50.0)
    move(
        host,
        rows[::2] if rng.random() < 0.5 else rows[rng.random(len(rows)) < 0.5],
        size * heading(rng),
    )
    return f"{size:.0f} m apart, {seconds:.0f} s", is_far(host, size), POSITION_CODES


def wrong_gyro(host, rng):
    gain, axis = rng.choice([-1.0, 0.5, 2.0]), rng.integers(4)
    cells = RATE if axis == 3 else slice(axis + 1, axis + 2)
    t = host.imu[:, T]
    rows, when = np.arange(len(t)), ""
    if rng.random() < 1 / 3:  # as when a brown-out resets the chip's range
        rows, seconds = spell(host, host.imu, rng, 20.0, 200.0)
        when = f", {seconds:.0f} s"
    under_way = host.imu[rows[t[rows] > host.window[0]], cells]
    rate = uniform_filter1d(under_way, round(1 / np.median(np.diff(t))), 0)
    host.imu[rows, cells] *= gain
    # It matters if that axis turns by over 3 deg/s, as an RMS of one-second means.
    matters = rate.std(axis=0).max() > math.radians(3.0)
    return (
        f"{gain} on {'xyz'[axis:][:1] or 'all'}{when}",
        matters,
        "gyro_sign" if gain < 0 else "gyro_scale",
    )


def motor_current(host, rng):
    """A field that is fixed to the body, and comes and goes with the throttle."""
    (rows, seconds), share = spell(host, host.mag, rng, 5.0, 200.0), between(rng, 0.1, 1.0)
    age = host.mag[rows, T] - host.mag[rows[0], T]
    throttle = np.minimum(age / between(rng, 0.3, 10.0), 1.0) * (1.0 + 0.2 * np.sin(age))
    field = share * np.linalg.norm(host.mag[rows[0], 1:]) * heading(rng)
    host.mag[rows, 1:] += np.outer(throttle, field)
    return f"{share:.2f} of the field, {seconds:.0f} s", share > 0.3, "mag_"
