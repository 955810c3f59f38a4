"""An estimated trajectory's errors against the simulator's truth."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from trident_nav import earth
from trident_nav._jit import Array
from trident_nav.sim.flight import Flight
from trident_nav.sim.motion import enu_rotation


def columns(table: NDArray[np.void], *names: str) -> Array:
    return np.column_stack([table[name] for name in names])


def errors(flight: Flight, trajectory: NDArray[np.void]) -> Array:
    """Estimate less truth, in ENU: position, velocity and attitude, as the sd columns run."""
    truth = flight.truth(trajectory["t"])
    to_enu = enu_rotation(trajectory["lat"], trajectory["lon"]).inv()
    places = columns(trajectory, "lat", "lon", "alt") * (np.pi / 180.0, np.pi / 180.0, 1.0)
    pos_e = np.array([earth.to_ecef(*place) for place in places.tolist()])
    velocity = columns(trajectory, "vel_e", "vel_n", "vel_u") - to_enu.apply(truth.vel_e)
    attitude = Rotation.from_quat(columns(trajectory, "qx", "qy", "qz", "qw"))
    turn = attitude * (to_enu * truth.attitude_e).inv()
    return np.hstack([to_enu.apply(pos_e - truth.pos_e), velocity, turn.as_rotvec()])
