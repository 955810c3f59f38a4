"""Judges the filter, with default settings, on the simulator's random vehicles."""

import numpy as np

from support.flights import SD, best, memory
from trident_nav import Mode, Navigator, load_config
from trident_nav.sim.errors import errors
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

RESETS = {"wrong_yaw", "diverged", "position_reset", "numerical_failure"}
# An error is a lie if it is beyond both this many of its sigmas and a size that matters.
SIGMAS, FAR_M, FAR_YAW, FAR_TILT = 5.0, 3.0, np.radians(10.0), np.radians(5.0)
LONGEST_LIE = 1.0  # s in all, for each of position, yaw, tilt and height
RATE = 10  # Hz
OUTAGE = 5.0  # s


def thinned(rows):
    return rows[np.searchsorted(rows["t"], np.arange(rows["t"][0], rows["t"][-1], 1 / RATE))]


def navigate(flight, aided=False, gnss=None, **values):
    """Ten rows a second, and the navigator."""
    navigator = Navigator(load_config(values=values))
    aids = (flight.baro, flight.mag) if aided else ()
    rows = navigator.process(flight.imu, flight.gnss if gnss is None else gnss, *aids)
    return thinned(rows), navigator


def lies(rows, error):
    """Seconds for which position, yaw, tilt and height were far off, in any mode but `lost`."""
    sd, claimed = columns(rows, *SD), rows["mode"] != Mode.LOST

    def beyond(axes, far):
        size, sigma = (np.linalg.norm(table[:, axes], axis=1) for table in (error, sd))
        return size > np.maximum(far, SIGMAS * sigma)

    wrong = (
        beyond([0, 1], FAR_M) & claimed,
        beyond([8], FAR_YAW) & (rows["yaw_valid"] == 1),
        beyond([6, 7], FAR_TILT) & claimed,
        beyond([2], FAR_M) & claimed,
    )
    return np.sum(wrong, axis=1) / RATE


def availability(rows):
    """The share of the time in any mode but `lost`. Without it, staying lost would score best."""
    return np.mean(rows["mode"] != Mode.LOST)


def consistency(flight, aided=False, **values):
    """The lies, and NEES per degree of freedom with the whole 9 by 9 covariance, of one run.

    NEES is taken once a second while navigating.
    """
    navigator, parts, ends, covariances = Navigator(load_config(values=values)), [], [], []
    tables = (flight.imu, flight.gnss, flight.baro, flight.mag)[: 4 if aided else 2]
    ticks = np.arange(flight.imu[0, 0], flight.imu[-1, 0], 1.03)[1:]  # out of step with the fixes
    pieces = (np.split(table, np.searchsorted(table[:, 0], ticks)) for table in tables)
    for piece in zip(*pieces, strict=True):
        parts.append(rows := navigator.process(*piece))
        if len(rows) and rows["mode"][-1] == Mode.NAVIGATING:
            ends.append(rows[-1:])
            covariances.append(navigator.estimate.cov_enu)
    rows = thinned(np.concatenate(parts))
    found = {"lies": lies(rows, errors(flight, rows)), "nees": np.nan}
    found["warnings"] = {notice.code for notice in navigator.notices() if notice.level != "info"}
    if ends:
        error = errors(flight, np.concatenate(ends))[:, [6, 7, 8, 3, 4, 5, 0, 1, 2], None]
        found["nees"] = np.mean(error * np.linalg.solve(covariances, error))
    return found


def judge(flight, aided=False, **values):
    """`squares` is the mean square of error over sigma while navigating, for each of nine axes."""
    rows, navigator = navigate(flight, aided, **values)
    engine, sensors = navigator._engine, flight.sensors
    delay = sensors.delay + flight.motion.plan.duration * sensors.delay_drift
    error, navigating = errors(flight, rows), rows["mode"] == Mode.NAVIGATING
    squares = (error / columns(rows, *SD))[navigating] ** 2
    index = memory(engine, "gnss").delay
    return {
        "lies": lies(rows, error),
        "squares": squares.mean(axis=0) if len(squares) else np.full(len(SD), np.nan),
        "navigating": navigating.mean(),
        "resets": sum(notice.code in RESETS for notice in navigator.notices()),
        "delay_miss": rows["gnss_delay"][-1] - delay if sensors.has_velocity else np.nan,
        "delay_sd": np.sqrt(best(engine).cov[index, index]),
    }


def drift(flight, aided=False, seconds=OUTAGE, **values):
    """RMS metres gained in outages that begin every three of their lengths, once under way."""
    first = EPOCH + flight.motion.plan.manoeuvre + 25.0
    starts, t = np.arange(first, flight.imu[-1, 0] - seconds - 0.5, 3 * seconds), flight.gnss[:, :1]
    kept = ~((t >= starts) & (t < starts + seconds)).any(axis=1)
    rows, _ = navigate(flight, aided, flight.gnss[kept], **values)
    ends = [rows[np.searchsorted(rows["t"], when) - 1] for when in (starts, starts + seconds)]
    gained = errors(flight, ends[1]) - errors(flight, ends[0])
    return np.sqrt(np.mean(np.sum(gained[:, :2] ** 2, axis=1)))
