"""The sources of measurements, each declared in one module. See docs/development.md."""

from trident_nav.aids import baro, gnss, heading, mag, standstill, vehicle, vision

# States are laid out in this order, and readings of the same moment are fused in it. Those that
# are seldom present come last, where their states cost least.
AIDS = (gnss.AID, baro.AID, mag.AID, standstill.AID, vehicle.AID, heading.AID, vision.AID)
