"""The IMU, the compass and the barometer of a table, in SI and the IMU's axes."""

import re
from collections.abc import Iterator

import numpy as np

from trident_nav._jit import Array
from trident_nav.aids import baro, mag
from trident_nav.estimator.imu.settings import ImuSettings
from trident_nav.logs import spool
from trident_nav.logs.log import FRD_TO_FLU, LogError
from trident_nav.logs.sheets import evidence, names
from trident_nav.logs.sheets.columns import Columns, choices
from trident_nav.logs.sheets.roles import GROUPS
from trident_nav.messages.imu import IMU
from trident_nav.messages.streams import Stream
from trident_nav.messages.tables import Rows, T
from trident_nav.samples import ImuSample

GYRO, ACCEL, MAG, PRESSURE = (GROUPS[name].roles for name in ("gyro", "accel", "mag", "pressure"))
GRAVITY = ("gravity_x", "gravity_y", "gravity_z")  # roles that are added to the force
# The names of x in ArduPilot, PX4 and MAVLink, whose z is down; and in ROS.
_FRD = re.compile(r".*(GyrX .*AccX|gyro_rad\[0\] .*accelerometer_m_s2\[0\]|xgyro .*xacc)")
_ROS = re.compile(r".*angular_velocity.x .*linear_acceleration.x")
_UPRIGHT = 0.7  # the share of gravity along an axis that makes it the vertical one
_MERE_TRIM = 45.0  # degrees of `imu.rotation_deg`, which then says nothing of the axes
_SAME_FACTOR = 0.05
# What each may be in, and its range on the Earth in SI, which is too narrow to fit two units.
_AIDS = (
    (mag.STREAM, "mag", choices(names.FIELD, "t", "gauss", "ut", "mg", "nt"), (1.2e-5, 1.2e-4)),
    (baro.STREAM, "pressure", choices(names.PRESSURE, "pa", "hpa", "kpa"), (2e4, 1.2e5)),
)


def _besides(factors: Array, scale: float) -> Array:
    """A parameter file may hold the conversion already, for a driver that publishes the same."""
    return np.where(np.abs(abs(scale) / factors - 1.0) < _SAME_FACTOR, 1.0, factors)


def _force_factors(own: Columns, t: Array, force: Array, scale: float) -> Array:
    if (factors := own.factors(ACCEL, own.settings.accel_unit)) is not None:
        return _besides(factors, scale)
    units = choices(names.FORCE, "m/s2", "g", "mg")
    if (unit := evidence.force_unit(t, scale * force, units)) is None:
        text = (
            f"{own.called(ACCEL)} measure {evidence.size(t, force):.3g}, which is gravity in no "
            "known unit. It must not have been removed, and counts need imu.accel_scale"
        )
        own.doubts.add(text, "accel_unit", "m/s2")
    return np.full(3, units[unit or "m/s2"])


def _rate_factors(own: Columns, t: Array, rate: Array, force: Array, scale: float) -> Array:
    if (factors := own.factors(GYRO, own.settings.gyro_unit)) is not None:
        return _besides(factors, scale)
    is_open = own.is_unnamed(GYRO) or scale != 1.0
    if not (is_open and evidence.is_in_radians(t, scale * rate, force)):
        text = (
            f"{own.called(GYRO)} do not seem to be in rad/s. They may be in deg/s or mrad/s, or "
            "counts that need imu.gyro_scale"
        )
        own.doubts.add(text, "gyro_unit", "deg/s")
    return np.ones(3)


def _axes(own: Columns, force: Array, imu: ImuSettings) -> Array:
    """With gravity along +z, the axes are taken as they are. Otherwise somebody must say."""
    axes, called = own.settings.axes, f"{own.roles[GYRO[0]].name} {own.roles[ACCEL[0]].name}"
    mean = np.sign(imu.accel_scale) * np.nanmedian(force, axis=0)
    *_, up = mean / (np.linalg.norm(mean) or 1.0)
    # With our own names or ROS's, as with a mounting that is given, the axes are the IMU's own.
    is_ours = set(ImuSample._fields) <= set(own.roles[GYRO[0]].sheet.header)
    is_said = is_ours or _ROS.match(called) or np.abs(imu.rotation_deg).max() > _MERE_TRIM
    if axes == "auto" and up < -_UPRIGHT and _FRD.match(called) and not is_said:
        axes = "frd"
    elif axes == "auto" and up < _UPRIGHT and not is_said:
        text = (
            f"{own.called(ACCEL)} average {', '.join(f'{a:.3g}' for a in mean)}, so z is not up. "
            "The axes may be an autopilot's (frd), or are to be left as they are (flu)"
        )
        own.doubts.add(text, "axes", "frd" if up < -_UPRIGHT else "flu")
    return FRD_TO_FLU if axes == "frd" else np.ones(3)


def _aid(own: Columns, name: str, units: names.Units, limits: tuple[float, float]) -> Array | None:
    wanted = GROUPS[name].roles
    t, values = own.table(*wanted)
    factors, size = own.factors(wanted), evidence.size(t, values)
    if np.isnan(size):
        own.warnings.append(
            f"no row has a number for all of {own.called(wanted)}, so it is not used"
        )
        return None
    if factors is None:
        fitting = (factor for factor in units.values() if min(limits) < factor * size < max(limits))
        factors = next((np.full(len(wanted), factor) for factor in fitting), None)
    if factors is None:
        text = f"the size of {own.called(wanted)} is {size:.3g}, which fits no unit"
        own.warnings.append(f"{text}, so it is not used. Put the unit in brackets after its name")
        return None
    return np.column_stack([t, values * factors])


def _samples(own: Columns, sign: float) -> Iterator[Array]:
    """Time, rate and force as they are written, in pieces."""
    t, columns = own.spooled(GYRO, ACCEL, *[GRAVITY] * (GRAVITY[0] in own.roles))
    is_apart = own.roles[ACCEL[0]].sheet is not own.roles[GYRO[0]].sheet
    for rows in spool.slices(len(t)):
        rate, *parts = (np.column_stack([axis[rows] for axis in group]) for group in columns)
        force = sign * np.sum(parts, axis=0)
        piece = np.column_stack([t[rows], rate, force])
        # One of two sensors always starts first.
        yield piece[np.isfinite(force).any(axis=1)] if is_apart else piece


def tables(own: Columns, imu: ImuSettings, sign: float) -> dict[Stream, tuple[str, Rows]]:
    """`sign` is that of the force."""
    written = spool.of_imu(_samples(own, sign))
    t, readings = evidence.evened((piece[:, T], piece[:, T + 1 :]) for piece in written.pieces())
    if not len(t):
        raise LogError(f"{own.source(GYRO + ACCEL)} has no sample with all six numbers")
    rate, force = np.hsplit(readings, 2)
    force_factors = _force_factors(own, t, force, imu.accel_scale)
    force = force * force_factors
    rate_factors = _rate_factors(own, t, rate, force, imu.gyro_scale)
    axes = _axes(own, force, imu)
    factors = np.r_[1.0, rate_factors * axes, force_factors * axes]
    samples = spool.of_imu(piece * factors for piece in written.pieces())
    found: dict[Stream, tuple[str, Rows]] = {IMU: (own.source(GYRO + ACCEL + GRAVITY), samples)}
    for stream, name, units, limits in _AIDS:
        wanted = GROUPS[name].roles
        if wanted[0] in own.roles and (table := _aid(own, name, units, limits)) is not None:
            found[stream] = own.source(wanted), table * np.r_[1.0, axes] if wanted == MAG else table
    return found
