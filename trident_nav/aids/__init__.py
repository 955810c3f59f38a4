"""The sources of measurements, each declared in one module. See docs/development.md."""

from trident_nav.aids import baro, gnss, mag, standstill, vehicle

# States are laid out in this order, and readings of the same moment are fused in it.
AIDS = (gnss.AID, baro.AID, mag.AID, standstill.AID, vehicle.AID)
