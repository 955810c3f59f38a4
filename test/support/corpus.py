"""The corpus of real recordings, by its own scoring script, and three more measures on it."""

import functools

import numpy as np
from scipy.integrate import cumulative_trapezoid

from support import shared

# The filter was developed without these. A first look at them then showed one fault, in the
# check of yaw; docs/performance.md gives the figure from before it was mended.
HELD_OUT = ("copter_3.1.3_a", "copter_3.4.4_forum", "octo_v1.14_cubeorange_a", "rover_rtk_a")
FIRST_DELAYS = (0.0, 0.15, 0.3)
STRETCH = 150.0  # s of driving that a shift search needs
T, VELOCITY, SD = 0, slice(4, 6), 7  # columns of a recording's fixes


def tool():
    shared.scorer()
    return shared.tool("score_corpus")


@functools.cache
def recordings():
    return {p.stem: tool().read(p) for p in sorted((shared.DATA / "corpus").glob("*.npz"))}


def geometric_mean(values):
    return np.exp(np.mean(np.log(values)))


def long_outages(recording, seconds=15.0, **values):
    """RMS metres, and of error over sigma, after outages that end on a fix good to 5 cm.

    They lie back to back from 60 s on, and are shared among three runs.
    """
    scorer, fixes, misses, sigmas = shared.scorer(), recording.flight.gnss, [], []
    t = fixes[:, T]
    for run in range(3):
        starts = np.arange(t[0] + 60.0 + run * seconds, t[-1] - seconds, 3 * seconds)
        gaps = [(t >= start) & (t < start + seconds) for start in starts]
        rows, _ = tool().run(recording, fixes[~np.any(gaps, axis=0)], values, False)
        last = np.array([fixes[gap][-1] for gap in gaps])
        last = last[last[:, SD] < 0.05]
        misses.extend(scorer.miss(rows, last, recording.position_delay))
        sd = scorer.sample(rows, last[:, T] - recording.position_delay, "sd_e", "sd_n")
        sigmas.extend(np.hypot(*sd.T))
    return scorer.rms(np.array(misses)), scorer.rms(np.divide(misses, sigmas))


def has_velocity(recording):
    return not np.isnan(recording.flight.gnss[:, VELOCITY]).all()


@functools.cache
def final_delays(name):
    """The estimate at the end of the scored window, from each of FIRST_DELAYS."""
    recording, found = recordings()[name], []
    for first in FIRST_DELAYS:
        rows, _ = tool().run(recording, recording.flight.gnss, {"gnss.delay": first}, False)
        found.append(np.interp(recording.window[1], rows["t"], rows["gnss_delay"]))
    return np.array(found)


def shift_search(recording, start, end):
    """A car's delay with no filter: the shifts at which the IMU best explains course and speed.

    Each second's change is fitted, linearly, to that second's integrals of the six readings.
    """
    imu, fixes = recording.flight.imu, recording.flight.gnss
    fixes = fixes[(fixes[:, T] > start) & (fixes[:, T] < end)]
    t, (east, north) = fixes[:, T], fixes[:, VELOCITY].T
    speed, course = np.hypot(east, north), np.unwrap(np.arctan2(north, east))
    step = round(1.0 / np.median(np.diff(t)))
    moving = np.minimum(speed[step:], speed[:-step]) > 3.0
    totals = cumulative_trapezoid(imu[:, 1:], imu[:, T], axis=0, initial=0.0)

    def misfit(series, shift):
        felt = np.column_stack([np.interp(t - shift, imu[:, T], total) for total in totals.T])
        terms = np.c_[felt[step:] - felt[:-step], t[step:] - t[:-step]][moving]
        change = (series[step:] - series[:-step])[moving]
        return np.linalg.lstsq(terms, change, rcond=None)[1][0]

    shifts = np.arange(-0.3, 0.5, 0.005)
    return [min(shifts, key=functools.partial(misfit, series)) for series in (course, speed)]
