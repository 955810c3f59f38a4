"""What a column holds, and in which unit, as far as its name tells."""

import functools
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from trident_nav import earth
from trident_nav.logs.sheets.dates import DAY

Units = Mapping[str, float]  # factors to SI, or for a place to degrees, by spelling
DEGREE = math.pi / 180.0


def _units(*groups: tuple[float, str]) -> Units:
    return {spelling: factor for factor, spellings in groups for spelling in spellings.split()}


TIME = _units(
    (1.0, "s sec secs seconds"), (1e-3, "ms msec millis milliseconds"),
    (1e-6, "us usec micros microseconds"), (1e-9, "ns nsec nanos nanoseconds"), (DAY, "day days"),
)  # fmt: skip
RATE = _units(
    (1.0, "rads rad rads1 radsec radps radianss radpers"), (1e-3, "mrads mrad"),
    (DEGREE, "degs deg degs1 degsec dps degps degreess degreessec degpers"),
    (1e-3 * DEGREE, "mdps"),
)  # fmt: skip
FORCE = _units(
    (1.0, "ms2 mss mps2 msec2 mpss"), (earth.STANDARD_GRAVITY, "g gs"),
    (1e-3 * earth.STANDARD_GRAVITY, "mg"),
)  # fmt: skip
FIELD = _units(
    (1.0, "t tesla"), (1e-4, "g ga gauss"), (1e-6, "ut microtesla"), (1e-7, "mg mgauss"),
    (1e-9, "nt"),
)  # fmt: skip
PRESSURE = _units((1.0, "pa pascal"), (100.0, "hpa mbar mb millibar"), (1e3, "kpa"))
PLACE = _units(
    (1.0, "deg degrees dd"), (1.0 / DEGREE, "rad"), (1e-7, "dege7 e7"), (1e-6, "dege6 e6")
)
LENGTH = _units((1.0, "m meters metres"), (1e-2, "cm"), (1e-3, "mm"), (0.3048, "ft feet"))
SPEED = _units(
    (1.0, "ms mps ms1 msec"), (1e-2, "cms"), (1e-3, "mms"), (1 / 3.6, "kmh kph kmph"),
    (1852 / 3600, "knots kn kt kts"), (0.44704, "mph"),
)  # fmt: skip
ANGLE = _units((DEGREE, "deg degrees"), (1.0, "rad"), (1e-2 * DEGREE, "cdeg"))

_SENSORS = {
    "gyro": (RATE, "gyro|gyr|gyroscope|g|w|wrss|omega|"
        "angularvelocity|angularrate|angvel|rotationrate"),
    "accel": (FORCE, "accel|acc|accl|accelerometer|acceleration|a|arss|"
        "linearacceleration|totalacceleration|specificforce"),
    "mag": (FIELD, "mag|magn|magnetometer|magneticfield|m|compass"),
}  # fmt: skip
_VELOCITY, _HEIGHT = "(?:vel|velocity|v|speed)", "(?:alt|altitude|height|h)"
# Each role's units, and its names. Where several columns fit, the earlier name wins.
_SCALARS: dict[str, tuple[Units, tuple[str, ...]]] = {
    "time": (TIME, (
        "(?:header)?stamp", "time(?=us)|timeboot", "t", "timestamp", "time",
        "datetime|isotime|utc|utctime|timeutc|epoch|epochtime|unixtime|unixtimestamp|ts",
        "secondselapsed|elapsed|elapsedtime|timeelapsed|uptime|(?=millis|micros|seconds)", "date",
    )),
    "nanoseconds": ({}, ("(?:header)?stampn(?:ano)?secs?",)),
    "lat": (PLACE, ("lat|latitude",)),
    "lon": (PLACE, ("lon|lng|long|longitude",)),
    "alt": (LENGTH, (
        f"{_HEIGHT}(?:ellipsoid|ellipsoidal|wgs84)|ellipsoid(?:al)?{_HEIGHT}|hae",
        "alt|altitude", "height|elevation|ele",
    )),
    "sea_level": (LENGTH, (f"{_HEIGHT}(?:a?msl|abovemeansealevel)|a?msl",)),
    "vel_e": (SPEED, (f"{_VELOCITY}(?:e|east)|east{_VELOCITY}",)),
    "vel_n": (SPEED, (f"{_VELOCITY}(?:n|north)|north{_VELOCITY}",)),
    "vel_u": (SPEED, (f"{_VELOCITY}(?:u|up)|up{_VELOCITY}",)),
    "vel_d": (SPEED, (f"{_VELOCITY}(?:d|down)|down{_VELOCITY}",)),
    **{f"vel_{axis}": (SPEED, (f"{_VELOCITY}{axis}|twistlinear{axis}",)) for axis in "xyz"},
    "speed": (SPEED, ("groundspeed|gspeed|sog|speedoverground", "speed|spd|velocity|vel")),
    "course": (ANGLE, ("course|cog|gcrs|courseoverground|headmot|track", "bearing|direction")),
    "sd_e": (LENGTH, ("sde|sigmae|stde", "hacc|eph|horizontalaccuracy|sdh", "accuracy")),
    "sd_n": (LENGTH, ("sdn|sigman|stdn",)),
    "sd_u": (LENGTH, ("sdu|sigmau|stdu", "vacc|epv|verticalaccuracy|sdv")),
    "var_e": ({}, ("positioncovariance[0x]",)),
    "var_n": ({}, ("positioncovariance4",)),
    "var_u": ({}, ("positioncovariance8",)),
    "sd_vel_e": (SPEED, ("sdvele|sdve", "sacc|speedaccuracy|svariance|velacc|sdspeed")),
    "sd_vel_n": (SPEED, ("sdveln|sdvn",)),
    "sd_vel_u": (SPEED, ("sdvelu|sdvu",)),
    "sd_course": (ANGLE, ("bearingaccuracy|courseaccuracy",)),
    "fix_type": ({}, ("fixtype",)),
    "quality": ({}, ("fixquality|quality|fix|hasfix|fixvalid",)),
    "status": ({}, ("(?:status)?status",)),
    "pressure": (PRESSURE, (
        "(?:fluid|static|air|abs|barometric|atmospheric)?pressure|press|pressabs|baro",
    )),
    "airspeed": (SPEED, (
        "(?:indicated|calibrated|equivalent)?airspeed|ias|aspd", "trueairspeed|tas",
    )),
    "diff_pressure": (PRESSURE, ("diff(?:erential)?press(?:ure)?|pressdiff",)),
    "range": (LENGTH, ("rangefinder|rangedown|sonarrange", "range")),
}  # fmt: skip
UNITS = {role: units for role, (units, _) in _SCALARS.items()}
UNITS |= {f"{name}_{axis}": units for name, (units, _) in _SENSORS.items() for axis in "xyz"}
# Words before a name that do not change what it means. In a path, as from ROS, any may be there.
_HARMLESS = (
    r"(?:(?:imu|gps|gnss|raw|fix|sensor|body|baro|location|motion|mpu|position|pos)\d{0,4}){0,3}?"
)
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_INDICES = {"0": "x", "1": "y", "2": "z", "x": "x", "y": "y", "z": "z", "4": "4", "8": "8"}
_LONGEST = 120  # characters in a name that is looked at
_NO_UNIT = ("", "utc", "wgs84", "iso", "iso8601", "unix", "epoch", "local")


class Meaning(NamedTuple):
    role: str
    rank: tuple[bool, int]  # the least is the best
    unit: str  # as `compact` spells it; empty if the name has none


def compact(text: str) -> str:
    """Letters and digits alone, in lower case."""
    plain = unicodedata.normalize("NFKC", text.replace("º", "°")).lower()
    return re.sub("[^a-z0-9]", "", plain.replace("°", "deg").replace("μ", "u"))


def _split(name: str) -> tuple[str, str]:
    """Into the name proper, in which an index becomes an axis, and a unit in brackets."""
    units = []

    def take(found: re.Match[str]) -> str:
        inside = compact(found[1])
        if inside not in (*_INDICES, *_NO_UNIT):
            units.append(inside)
        return _INDICES.get(inside, "")

    return _BRACKETS.sub(take, name), "".join(units[-1:])


@functools.cache
def _patterns() -> list[tuple[str, int, re.Pattern[str]]]:
    """Each has a group for the words before the name, and for each place that a unit may have."""
    found = []
    for role, (units, ranked) in _SCALARS.items():
        unit = f"({'|'.join(units)})?"
        found += [(role, i, f"(?:{names}){unit}") for i, names in enumerate(ranked)]
    for sensor, (units, names) in _SENSORS.items():
        unit, worded = f"({'|'.join(units)})?", "|".join(n for n in names.split("|") if n[1:])
        for axis in "xyz":
            forms = f"(?:{names}){axis}{unit}|(?:{worded}){unit}{axis}|{axis}(?:{worded}){unit}"
            found.append((f"{sensor}_{axis}", 0, forms))
    return [(role, i, re.compile(f"({_HARMLESS})(?:{forms})")) for role, i, forms in found]


def _tails(name: str) -> Iterator[str]:
    parts = re.split(r"[./]", name)
    return (compact("".join(parts[i:])) for i in range(len(parts)))


@functools.lru_cache(maxsize=4096)
def meaning(name: str, sensor: str = "") -> Meaning | None:
    """`sensor` is what the file is named for, which gives a bare x, y or z its meaning."""
    if len(name) > _LONGEST:
        return None
    proper, bracketed = _split(name)
    if sensor in _SENSORS and compact(proper) in ("x", "y", "z"):
        proper = sensor + proper
    for tail in _tails(proper):
        for role, rank, pattern in _patterns() if tail else ():
            if found := pattern.fullmatch(tail):
                before, *units = found.groups()
                unit = bracketed or next(filter(None, units), "")
                return Meaning(role, (role == "time" and bool(before), rank), unit)
    return None


def unit_in(name: str, role: str) -> str:
    """For a column that the user has given a role."""
    own = meaning(name)
    return own.unit if own and UNITS[own.role] is UNITS[role] else _split(name[:_LONGEST])[1]


def sensor_of(stem: str) -> str:
    """The one of gyro, accel and mag that a file's name mentions."""
    named = [
        own
        for own, word in (("gyro", "gyr"), ("accel", "acc"), ("mag", "mag"))
        if word in stem.lower()
    ]
    return "" if named[1:] else "".join(named)
