"""UAV navigation: a trident-quaternion INS, corrected by GNSS in an error-state Kalman filter.

The names exported here are the whole public Python API; every submodule is private.

Inside, units are SI and angles radians. A vector ends in its frame (`vel_e`) and a rotation in
its target and then source frame (`q_eb`): e is ECEF, n ENU, b base_link, i the IMU, o odom.
Noise is a root power spectral density. See docs/conventions.md.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from trident_nav._schema import ConfigError
    from trident_nav.aids.airspeed import AirspeedSample
    from trident_nav.aids.baro import BaroSample
    from trident_nav.aids.gnss.fix import Gnss2Sample, GnssSample
    from trident_nav.aids.heading import HeadingSample
    from trident_nav.aids.mag import MagSample
    from trident_nav.aids.rangefinder import RangeSample
    from trident_nav.aids.vision.pose import Vision2Sample, Vision3Sample, VisionSample
    from trident_nav.config import Config, load_config
    from trident_nav.navigator import Navigator
    from trident_nav.samples import Estimate, Imu2Sample, ImuSample, Mode, Notice

__all__ = [
    "AirspeedSample",
    "BaroSample",
    "Config",
    "ConfigError",
    "Estimate",
    "Gnss2Sample",
    "GnssSample",
    "HeadingSample",
    "Imu2Sample",
    "ImuSample",
    "MagSample",
    "Mode",
    "Navigator",
    "Notice",
    "RangeSample",
    "Vision2Sample",
    "Vision3Sample",
    "VisionSample",
    "load_config",
]
_HOMES = dict.fromkeys(__all__, "samples") | {
    "AirspeedSample": "aids.airspeed",
    "BaroSample": "aids.baro",
    "Config": "config",
    "ConfigError": "_schema",
    "Gnss2Sample": "aids.gnss.fix",
    "GnssSample": "aids.gnss.fix",
    "HeadingSample": "aids.heading",
    "MagSample": "aids.mag",
    "Navigator": "navigator",
    "RangeSample": "aids.rangefinder",
    "Vision2Sample": "aids.vision.pose",
    "Vision3Sample": "aids.vision.pose",
    "VisionSample": "aids.vision.pose",
    "load_config": "config",
}


def __getattr__(name: str) -> Any:
    # Loaded on demand, so that an executable can set its signal handlers before any slow import.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
