"""UAV navigation: a trident-quaternion INS, corrected by GNSS in an error-state Kalman filter.

The names exported here are the whole public Python API; every submodule is private.

Inside, units are SI and angles radians. A vector ends in its frame (`vel_e`) and a rotation in
its target and then source frame (`q_eb`): e is ECEF, n ENU, b base_link, i the IMU, o odom.
Noise is a root power spectral density. See docs/conventions.md.
"""

from typing import TYPE_CHECKING, Any

from trident_nav._schema import ConfigError
from trident_nav.config import Config, load_config
from trident_nav.samples import BaroSample, Estimate, GnssSample, ImuSample, MagSample, Mode, Notice

if TYPE_CHECKING:
    from trident_nav.estimator.navigator import Navigator

__all__ = [
    "BaroSample",
    "Config",
    "ConfigError",
    "Estimate",
    "GnssSample",
    "ImuSample",
    "MagSample",
    "Mode",
    "Navigator",
    "Notice",
    "load_config",
]


def __getattr__(name: str) -> Any:
    if name != "Navigator":  # loaded on demand, so that the driver nodes do without it
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from trident_nav.estimator.navigator import Navigator

    return Navigator
