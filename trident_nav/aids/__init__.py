"""The sources of measurements, each declared in one module. See docs/development.md."""

from trident_nav.aids import (
    airspeed,
    baro,
    gnss,
    heading,
    mag,
    marks,
    rangefinder,
    standstill,
    vehicle,
    vision,
)
from trident_nav.estimator.aiding.aid import Aid

# States are laid out in this order, and readings of the same moment are fused in it. Those that
# are seldom present come last, where their states cost least.
AIDS: tuple[Aid, ...] = (gnss.AID, baro.AID, standstill.AID, vehicle.AID, mag.AID)
AIDS += (heading.AID, vision.AID, airspeed.AID, rangefinder.AID, marks.AID)
AIDS += (gnss.SECOND, vision.SECOND, vision.THIRD)
