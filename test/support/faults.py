"""Field faults, each a change to a list of records. `t` is seconds since the first record."""

import math
from typing import NamedTuple

import numpy as np

from support.streams import BARO, FIX, IMU, MAG, VELOCITY

GNSS = (FIX, VELOCITY)
DECADES = 9.5e8
NAN = math.nan
METRE = 1 / 111_200


class Fault(NamedTuple):
    inject: object
    code: str | None = None  # the notice that must name it
    recovers: bool = True  # whether the estimate must end near the clean one


def edit(streams, stamp=None, fields=None, during=(0, math.inf), drop=False):
    def inject(records):
        start, out = records[0][1], []
        for stream, arrival, old_stamp, old in records:
            if stream not in streams or not during[0] <= arrival - start < during[1]:
                out.append((stream, arrival, old_stamp, old))
            elif not drop:
                new_stamp = stamp(old_stamp, start) if stamp else old_stamp
                out.append((stream, arrival, new_stamp, old._make(fields(old)) if fields else old))
        return out

    return inject


def put(index, *values):
    return lambda f: f._make((*f[:index], *values, *f[index + len(values) :]))


def scaled(start, stop, factor):
    return lambda f: put(start, *(factor * x for x in f[start:stop]))(f)


def north_by(metres):
    return lambda f: put(1, f[1] + metres * METRE)(f)


def repeated(records):
    return [record for i, record in enumerate(records) for _ in range(1 + (i % 7 == 0))]


def reordered(records):
    out = list(records)
    for stream, every in ((IMU, 97), (FIX, 23)):
        own = [i for i, record in enumerate(out) if record[0] == stream]
        for a, b in zip(own[50::every], own[51::every], strict=False):
            out[a], out[b] = (*out[a][:2], *out[b][2:]), (*out[b][:2], *out[a][2:])
    return out


def looped(records):
    span = records[-1][1] - records[0][1] + 0.01
    return records + [(s, arrival + span, stamp, f) for s, arrival, stamp, f in records]


def bursts(records):
    """Everything arrives in lumps a fifth of a second apart."""
    return [(s, math.ceil(arrival * 5) / 5, stamp, f) for s, arrival, stamp, f in records]


def no_gravity(records):
    mean, out = np.array([0.0, 0.0, 9.8]), []
    for stream, arrival, stamp, f in records:
        if stream == IMU:
            mean += 0.02 * (f[3:6] - mean)
            f = put(3, *(f[3:6] - mean))(f)
        out.append((stream, arrival, stamp, f))
    return out


def clipped(f):
    return put(3, *np.clip(f[3:6], -19.6, 19.6))(f)


def uncalibrated(f):
    return put(0, *np.add(f[:6], [0.087, -0.087, 0.087, 0.59, -0.59, 0.78]))(f)


def both(first, second):
    return lambda records: second(first(records))


MID = (30, math.inf)
FAULTS = {
    "imu stamps zero": Fault(edit([IMU], lambda t, _: 0.0), "imu_stamps"),
    "all stamps zero": Fault(edit([IMU, *GNSS, BARO, MAG], lambda t, _: 0.0), "gnss_fix_clock"),
    "imu stamps frozen": Fault(edit([IMU], lambda t, start: start), "imu_stamps"),
    "imu stamps freeze": Fault(
        edit([IMU], lambda t, start: start + 30, during=(30, 40)), "imu_stamps"
    ),
    "gnss stamps zero": Fault(edit(GNSS, lambda t, _: 0.0), "gnss_fix_clock"),
    "gnss stamps frozen": Fault(edit(GNSS, lambda t, start: start), "gnss_fix_clock"),
    "repeated": Fault(repeated),
    "reordered": Fault(reordered),
    "bursts": Fault(bursts),
    "imu 3 s ahead": Fault(edit([IMU], lambda t, _: t + 3), "gnss_fix_clock"),
    "gnss 2 s ahead": Fault(edit(GNSS, lambda t, _: t + 2), "gnss_fix_clock"),
    "gnss decades off": Fault(edit(GNSS, lambda t, _: t - DECADES), "gnss_fix_clock"),
    "gnss changes epoch": Fault(
        edit(GNSS, lambda t, _: t + 0.2 * DECADES, during=MID), "gnss_fix_clock"
    ),
    "gnss steps back": Fault(edit(GNSS, lambda t, _: t - 5, during=MID), "gnss_fix_clock"),
    "imu changes epoch": Fault(edit([IMU], lambda t, _: t - DECADES, during=MID), "imu_clock_step"),
    "imu leaps and returns": Fault(
        edit([IMU], lambda t, _: t + 4, during=(30, 33)), "imu_clock_step"
    ),
    "all clocks step": Fault(
        edit([IMU, *GNSS, BARO, MAG], lambda t, _: t + 3600, during=MID), "imu_clock_step"
    ),
    "looping bag": Fault(looped, "rewind"),
    "no fix": Fault(edit([FIX], fields=put(0, -1, 10.0, 10.0), during=(30, 34)), "invalid_fix"),
    "nan fix": Fault(edit([FIX], fields=put(1, NAN, NAN, NAN), during=(30, 34)), "invalid_fix"),
    "zero fix first": Fault(
        edit([FIX], fields=put(1, 0.0, 0.0, 0.0), during=(0, 3)), "invalid_fix"
    ),
    "unknown covariance": Fault(edit([FIX], fields=put(4, NAN, NAN, NAN)), "fix_covariance"),
    "huge covariance": Fault(edit([FIX], fields=put(4, 1e154, 1e154, 1e154)), "fix_covariance"),
    "tiny covariance": Fault(edit([FIX], fields=put(4, 1e-9, 1e-9, 1e-9)), "fix_covariance"),
    "flat velocity": Fault(edit([VELOCITY], fields=put(2, 0.0, NAN, NAN, NAN)), "flat_velocity"),
    "no velocity": Fault(edit([VELOCITY], drop=True), "no_velocity"),
    "nan imu": Fault(edit([IMU], fields=put(1, NAN), during=(30, 30.05)), "invalid_imu"),
    "imu gap 0.5 s": Fault(edit([IMU], during=(30, 30.5), drop=True), "imu_dropout"),
    "imu gap 2 s": Fault(edit([IMU], during=(22, 24), drop=True), "imu_dropout"),
    "imu gap 5 s": Fault(edit([IMU], during=(8, 13), drop=True), "imu_gap"),
    "clipping": Fault(
        edit([IMU], fields=lambda f: clipped(scaled(3, 6, 3.0)(f)), during=(30, 30.5)),
        "imu_clipping",
    ),
    "impact": Fault(edit([IMU], fields=put(3, 156.9, -156.9), during=(30, 30.03)), "imu_clipping"),
    "uncalibrated": Fault(edit([IMU], fields=uncalibrated)),
    "imu in g": Fault(edit([IMU], fields=scaled(3, 6, 1 / 9.80665)), "imu_in_g", False),
    "imu in deg/s": Fault(edit([IMU], fields=scaled(0, 3, 57.2958)), "imu_in_degrees", False),
    "gravity removed": Fault(no_gravity, "imu_no_gravity", False),
    "velocity ned": Fault(
        edit([VELOCITY], fields=lambda f: put(0, f[1], f[0], -f[2])(f)), "velocity_axes", False
    ),
    "glitch": Fault(edit([FIX], fields=north_by(15), during=(30, 32)), "gnss_position_rejected"),
    "velocity glitch": Fault(
        edit([VELOCITY], fields=put(0, 40.0), during=(30, 32)), "gnss_velocity_rejected"
    ),
    "jump and back": Fault(edit([FIX], fields=north_by(50), during=(25, 40)), "position_reset"),
    "bad fixes after outage": Fault(
        both(
            edit(GNSS, during=(20, 35), drop=True),
            edit([FIX], fields=north_by(700), during=(35, 37)),
        )
    ),
    "pressure times 100": Fault(edit([BARO], fields=scaled(0, 1, 100.0)), "baro_unit"),
    "pressure step": Fault(edit([BARO], fields=lambda f: (f[0] + 400,), during=MID)),
    "field times 1e10": Fault(edit([MAG], fields=scaled(0, 3, 1e10))),
    "compass backwards": Fault(edit([MAG], fields=scaled(0, 2, -1.0))),
}
