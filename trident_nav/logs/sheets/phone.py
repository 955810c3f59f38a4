"""An export of the Sensor Logger app. Its units and signs are those of the app's UNITS.md."""

import csv
import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

from trident_nav.config import Csv
from trident_nav.logs import archives, lines
from trident_nav.logs.log import LogError

NAME = "Sensor Logger export"
FASTER_IMU = "Raise the sampling frequency in Sensor Logger's settings."
GRAVITY, _TOTAL, _WITHOUT_GRAVITY = "Gravity.csv", "TotalAcceleration.csv", "Accelerometer.csv"
_GYRO, _LOCATION, _METADATA = "Gyroscope.csv", "Location.csv", "Metadata.csv"
_COMPASS, _BAROMETER = "Magnetometer.csv", "Barometer.csv"


def _by_name(paths: Sequence[Path]) -> dict[str, Path]:
    return {archives.plain_name(path).name: path for path in paths}


def is_export(paths: Sequence[Path]) -> bool:
    gyro = _by_name(paths).get(_GYRO)
    top = lines.decoded(archives.head_of(gyro, lines.HEAD))[:1] if gyro else []
    return "seconds_elapsed" in "".join(top)


def _metadata(files: Mapping[str, Path]) -> dict[str, str]:
    try:
        rows = csv.reader(lines.read(files[_METADATA]))
        return dict(zip(*itertools.islice(rows, 2), strict=False))
    except (KeyError, ValueError, csv.Error):
        return {}


def plan(paths: Sequence[Path], settings: Csv) -> tuple[list[Path], Csv, float]:
    """The files to read, the settings for them, and the sign of the force. The user's own win.

    An iPhone gives no force but as the sum of two files, and with the opposite sign.
    """
    files, sign = _by_name(paths), 1.0
    force = [_TOTAL] if _TOTAL in files else [_WITHOUT_GRAVITY, GRAVITY]
    if lacking := [name for name in force if name not in files]:
        raise LogError(
            f"this {NAME} has no {_TOTAL}, nor {' and '.join(lacking)} to make it from. Record "
            "the accelerometer and gravity"
        )
    if _TOTAL not in files:
        stated = _metadata(files)
        if "platform" not in stated:
            raise LogError(f"the sign of this {NAME}'s force is not known without its {_METADATA}")
        sign = (
            -1.0 if stated["platform"] == "ios" and stated.get("standardisation") != "true" else 1.0
        )
    own = {"accel": f"{force[0]}:x,y,z", "time_unit": "ns", "gyro_unit": "rad/s"}
    own |= {"accel_unit": "m/s2", "speed_unit": "m/s", "position_unit": "deg", "axes": "flu"}
    own = {name: value for name, value in own.items() if getattr(settings, name) in ("", "auto")}
    used = (_GYRO, *force, _LOCATION, _COMPASS, _BAROMETER)
    return [files[n] for n in used if n in files], dataclasses.replace(settings, **own), sign
