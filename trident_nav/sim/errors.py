"""An estimated trajectory's errors against the simulator's truth."""

import numpy as np
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.sim.flight import Flight
from trident_nav.trajectory import Table, columns


def errors(flight: Flight, trajectory: Table) -> Array:
    """Estimate less truth, in ENU: position, velocity and attitude, as the sd columns run."""
    truth = flight.truth(trajectory["t"])
    to_enu = earth.enu_to_ecef(trajectory["lat"], trajectory["lon"]).inv()
    pos_e = earth.places_to_ecef(columns(trajectory, "lat", "lon", "alt"))
    velocity = columns(trajectory, "vel_e", "vel_n", "vel_u") - to_enu.apply(truth.vel_e)
    attitude = Rotation.from_quat(columns(trajectory, "qx", "qy", "qz", "qw"))
    turn = attitude * (to_enu * truth.attitude_e).inv()
    return np.hstack([to_enu.apply(pos_e - truth.pos_e), velocity, turn.as_rotvec()])
