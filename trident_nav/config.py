"""The one parameter schema. It yields the ROS parameters, `--set` and docs/parameters.md.

The IMU and each aid declare their own section.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar

from trident_nav import _parameter_file, _schema
from trident_nav._schema import ConfigError, parameter
from trident_nav.aids import AIDS
from trident_nav.aids.airspeed import AirspeedSettings
from trident_nav.aids.baro import BaroSettings
from trident_nav.aids.gnss.settings import GnssSettings
from trident_nav.aids.heading import HeadingSettings
from trident_nav.aids.mag import MagSettings
from trident_nav.aids.rangefinder import RangeSettings
from trident_nav.aids.standstill import StandstillSettings
from trident_nav.aids.vehicle import DragSettings, VehicleSettings
from trident_nav.aids.vision.settings import VisionSettings
from trident_nav.estimator.imu.settings import Imu2Settings, ImuSettings
from trident_nav.estimator.integrity.protection import LOST_SD

_T = TypeVar("_T")


@dataclass(frozen=True)
class Datum:
    fixed: bool = parameter(False, "Insist on the datum below; it is also used if not all zero.")
    lat: float = parameter(0.0, "Latitude of the map origin, degrees.", (-90.0, 90.0))
    lon: float = parameter(0.0, "Longitude of the map origin, degrees.", (-180.0, 180.0))
    alt: float = parameter(0.0, "Its height above the ellipsoid, m.", (-1e4, 1e5))

    @property
    def is_given(self) -> bool:
        return bool(self.fixed or self.lat or self.lon)


@dataclass(frozen=True)
class IntegritySettings:
    enabled: bool = parameter(True, "Try hypotheses of faults when the sensors disagree.")
    lost_sd: float = parameter(
        LOST_SD, "Horizontal sigma beyond which the mode is `lost`, m.", (1.0, 1e5)
    )


@dataclass(frozen=True)
class Frames:
    prefix: str = parameter("", "Put before map, odom and base_link, such as `uav1/`.")
    earth: str = parameter("earth", "The ECEF frame, which all vehicles share.")
    map: str = parameter("map", "The ENU frame at the datum.")
    odom: str = parameter("odom", "The frame that never jumps.")
    base_link: str = parameter("base_link", "The vehicle: forward, left, up.")


@dataclass(frozen=True)
class Tf:
    earth_to_map: bool = parameter(True, "Publish this edge.")
    map_to_odom: bool = parameter(True, "Publish this edge.")
    odom_to_base_link: bool = parameter(True, "Publish this edge; false follows its owner's.")
    use_static: bool = parameter(True, "Take mounting and antenna from /tf_static if it has them.")


@dataclass(frozen=True)
class Rates:
    propagate: float = parameter(200.0, "Rate of the propagation timer, Hz.", (1.0, 2000.0))
    output: float = parameter(50.0, "Rate of Odometry and TF, Hz, up to the IMU's.", (0.1, 2000.0))


@dataclass(frozen=True)
class Autopilot:
    sensors: str = parameter(
        "none",
        "Read an autopilot's own DDS topics, or its MAVLink.",
        choices=("none", "px4", "ardupilot", "mavlink"),
    )
    root: str = parameter("", "What its topics begin with, as `/ap/v1`, if not with `fmu` or `ap`.")
    receiver: int = parameter(0, "Which of ArduPilot's receivers is preferred.", (0, 9))
    feed: str = parameter(
        "none",
        "Send the estimate to an autopilot this way.",
        choices=("none", "px4", "mavros", "mavlink", "gps_input"),
    )
    feed_topic: str = parameter("", "Where to send it, if not on the usual topic.")
    feed_frame: str = parameter(
        "odom", "What the MAVROS feed sends; outdoors, use `map`.", choices=("odom", "map")
    )
    url: str = parameter("", "The MAVLink link, as `/dev/ttyAMA0,921600` or `udpin:HOST:PORT`.")
    system: int = parameter(0, "The autopilot's MAVLink system; 0 is the first heard.", (0, 255))
    imu_rate: float = parameter(
        200.0, "Rate at which the link asks for the IMU, Hz.", (25.0, 400.0)
    )

    @property
    def feeds_over_link(self) -> bool:
        return self.feed in ("mavlink", "gps_input")

    @property
    def uses_link(self) -> bool:
        return self.sensors == "mavlink" or self.feeds_over_link


@dataclass(frozen=True)
class State:
    file: str = parameter("", "Save the state here, and resume from it. Keep it in RAM.")
    max_age: float = parameter(
        60.0, "Longest break after which map and odom carry on, s.", (0.0, 3600.0)
    )


@dataclass(frozen=True)
class Recorder:
    folder: str = parameter("", "Record all that the node receives in this folder.")
    max_size: float = parameter(
        2000.0, "Megabytes of recordings there, beyond which the oldest are deleted.", (1.0, 1e6)
    )


@dataclass(frozen=True)
class Ready:
    """5 m and 1 m/s are PX4's COM_POS_FS_EPH and COM_VEL_FS_EVH. The rest are by judgement."""

    horizontal_sd: float = parameter(5.0, "Largest horizontal sigma that is ready, m.", (0.0, 1e4))
    vertical_sd: float = parameter(10.0, "Likewise of height, m.", (0.0, 1e4))
    velocity_sd: float = parameter(1.0, "Likewise of velocity, m/s.", (0.0, 1e3))
    yaw_sd_deg: float = parameter(15.0, "Likewise of yaw; 180 does without yaw.", (0.0, 180.0))
    imu_rate: float = parameter(40.0, "Least rate of the IMU, Hz.", (0.0, 1e4))
    position_rate: float = parameter(0.5, "Least rate of fixes, or else of poses, Hz.", (0.0, 1e3))
    fault_time: float = parameter(
        12.0, "Seconds for which a warning counts. A lasting fault warns every 10.", (0.0, 3600.0)
    )
    ignore: str = parameter("", "Codes of warnings that do not count, separated by commas.")


def _unit(of: str, *units: str) -> str:
    return parameter("auto", f"The unit of {of}.", choices=("auto", *units))


@dataclass(frozen=True)
class Csv:
    """For replay alone. A column is given by its name or its number, after an optional `FILE:`."""

    time: str = parameter("", "For replay of CSV, as are all of `csv.*`: the column of time.")
    gyro: str = parameter("", "The columns of the rate's x, y and z.")
    accel: str = parameter("", "Those of specific force, with gravity left in.")
    position: str = parameter("", "Those of latitude, longitude and, if there is one, height.")
    velocity: str = parameter("", "Two or three, in the axes of `gnss.velocity_frame`; or `none`.")
    speed: str = parameter("", "Those of ground speed and of course, clockwise from north.")
    mag: str = parameter("", "Those of the magnetic field, or `none`.")
    pressure: str = parameter("", "That of static pressure, or `none`.")
    time_unit: str = _unit("time, if it is a number", "s", "ms", "us", "ns", "day")
    date_order: str = parameter(
        "auto", "Of a date like 01/02/2026.", choices=("auto", "dmy", "mdy")
    )
    gyro_unit: str = _unit("rate", "rad/s", "deg/s", "mrad/s")
    accel_unit: str = _unit("force", "m/s2", "g", "mg")
    position_unit: str = _unit("latitude and longitude", "deg", "rad", "dege7", "dege6", "nmea")
    height_unit: str = _unit("height", "m", "cm", "mm", "ft")
    speed_unit: str = _unit("velocity and speed", "m/s", "cm/s", "mm/s", "km/h", "knots", "mph")
    axes: str = parameter(
        "auto", "The IMU's: `frd` is turned over, and `flu` left.", choices=("auto", "flu", "frd")
    )
    airspeed: str = parameter("", "The column of airspeed, or `none`.")
    diff_pressure: str = parameter("", "That of a pitot's differential pressure, or `none`.")
    range: str = parameter("", "That of a rangefinder that looks down, or `none`.")


def _with_later_aids(config: type[_T]) -> type[_T]:
    """Append a section for each aid that has none, so that a new aid needs no entry here."""
    for aid in AIDS:
        if aid.name not in config.__annotations__:
            config.__annotations__[aid.name] = aid.settings
            setattr(config, aid.name, aid.settings())
    return config


@dataclass(frozen=True)
@_with_later_aids
class Config:
    """Settings of the navigator. Build one with `load_config`."""

    imu: ImuSettings = ImuSettings()
    gnss: GnssSettings = GnssSettings()
    baro: BaroSettings = BaroSettings()
    mag: MagSettings = MagSettings()
    standstill: StandstillSettings = StandstillSettings()
    drag: DragSettings = DragSettings()
    datum: Datum = Datum()
    frames: Frames = Frames()
    tf: Tf = Tf()
    rate: Rates = Rates()
    vehicle: VehicleSettings = VehicleSettings()
    heading: HeadingSettings = HeadingSettings()
    vision: VisionSettings = VisionSettings()
    autopilot: Autopilot = Autopilot()
    csv: Csv = Csv()
    integrity: IntegritySettings = IntegritySettings()
    state: State = State()
    record: Recorder = Recorder()
    ready: Ready = Ready()
    airspeed: AirspeedSettings = AirspeedSettings()
    range: RangeSettings = RangeSettings()
    imu2: Any = Imu2Settings()


@dataclass(frozen=True)
class Mpu9250Config:
    """Settings of mpu9250_node."""

    bus: str = parameter("/dev/i2c-1", "Device: /dev/i2c-N or /dev/spidevB.C.")
    address: int = parameter(0x68, "I2C address: 104 (0x68), or 105 with AD0 high.", (0x08, 0x77))
    rate: float = parameter(200.0, "Sample rate, Hz: 1000 over a whole number.", (4.0, 1000.0))
    low_pass: int = parameter(20, "Bandwidth of both filters, Hz.", choices=(10, 20, 41, 92))
    gyro_range: int = parameter(2000, "Full scale, deg/s.", choices=(250, 500, 1000, 2000))
    accel_range: int = parameter(16, "Full scale, g.", choices=(2, 4, 8, 16))
    filter_delay: float = parameter(
        -1.0, "Taken off the stamps, s; negative uses the register map's figure.", (-1.0, 0.1)
    )
    poll_rate: float = parameter(100.0, "How often the FIFO is read, Hz.", (10.0, 1000.0))
    use_compass: bool = parameter(True, "Read the AK8963 if there is one.")
    accept_any_id: bool = parameter(False, "Run a chip whose WHO_AM_I is unknown.")
    frame_id: str = parameter("imu_link", "Frame of the messages.")
    linear_acceleration_stddev: float = parameter(
        0.0, "Published sigma, m/s²; 0 derives it from the data sheet.", (0.0, 100.0)
    )
    angular_velocity_stddev: float = parameter(0.0, "Likewise, rad/s.", (0.0, 10.0))


@dataclass(frozen=True)
class UbloxConfig:
    """Settings of ublox_node."""

    port: str = parameter("/dev/ttyACM0", "Serial device; /dev/serial/by-id/… survives a replug.")
    baud: int = parameter(
        115200,
        "Baud rate to try first, and to move the receiver to.",
        choices=(9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600),
    )
    configure: bool = parameter(True, "Set the receiver up, in RAM; false sends it no command.")
    rate: float = parameter(5.0, "Fixes per second.", (0.1, 25.0))
    dynamics: str = parameter(
        "airborne_2g",
        "The receiver's motion model.",
        choices=("portable", "airborne_1g", "airborne_2g", "airborne_4g"),
    )
    frame_id: str = parameter("gnss_link", "Frame of the antenna.")
    baseline_length: float = parameter(
        0.0, "Between the antennas of a moving-base pair, m; 0 takes the usual one.", (0.0, 20.0)
    )
    rtcm_topic: str = parameter("rtcm", "Topic of RTCM 3 corrections; empty takes none.")


def without_siblings(values: Mapping[str, Any], own: object) -> dict[str, Any]:
    """A file's `/**` section reaches every node, so another node's names are no mistake."""
    others = (c() for c in (Config, Mpu9250Config, UbloxConfig) if not isinstance(own, c))
    foreign = {name for other in others for name, _, _ in _schema.walk(other)}
    foreign -= {name for name, _, _ in _schema.walk(own)}
    # A misspelt name in another node's section is that node's to refuse: it knows the nearest.
    sections = tuple({name.split(".")[0] + "." for name in foreign if "." in name})
    return {k: v for k, v in values.items() if k not in foreign and not k.startswith(sections)}


def load_config(
    *files: str | PathLike[str],
    values: Mapping[str, Any] | None = None,
    base: Config | None = None,
    namespace: str | None = None,
) -> Config:
    """Defaults (or `base`), overlaid by each parameter file and then by dotted `values`.

    `namespace` chooses the vehicle, in a file that has sections for several.
    Raises ConfigError, naming the nearest valid parameter or the allowed range.
    """
    config = base or Config()
    for path in files:
        found = _parameter_file.read_file(Path(path), "navigator_node", namespace)
        try:
            config = _schema.updated(config, without_siblings(found, config))
        except ConfigError as error:
            raise ConfigError(f"{path}: {error}") from None
    return _schema.updated(config, values or {})
