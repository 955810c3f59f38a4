"""Figures of merit: agreement with an autopilot, and whiteness of innovations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from trident_nav._jit import Array
from trident_nav.algebra.vector import EAST, NORTH, UP
from trident_nav.logs.log import Reference
from trident_nav.messages.tables import T
from trident_nav.samples import Mode
from trident_nav.trajectory import Table, columns

_LEAST_ROWS = 20  # that make a comparison worth giving
_UNIT_TOLERANCE = 0.1  # of a quaternion's length, beyond which it is no attitude


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def attitude_of(rows: Table) -> Rotation:
    return Rotation.from_quat(columns(rows, "qx", "qy", "qz", "qw"))


def interpolate(table: Array, t: Array) -> Array:
    """The columns after the first, at other times."""
    return np.column_stack([np.interp(t, table[:, T], column) for column in table[:, 1:].T])


@dataclass(frozen=True)
class Comparison:
    """Our rows beside the reference, wherever it exists."""

    rows: Table
    attitude: Rotation
    velocity: Array

    @classmethod
    def of(cls, rows: Table, reference: Reference | None) -> "Comparison | None":
        if reference is None:
            return None
        q, velocity = (
            t[np.isfinite(t).all(axis=1)] for t in (reference.attitude, reference.velocity)
        )
        q = q[np.abs(np.linalg.norm(q[:, 1:], axis=1) - 1.0) < _UNIT_TOLERANCE]
        if len(q) < 2 or len(velocity) < 2:
            return None
        rows = rows[(rows["t"] >= q[0, T]) & (rows["t"] <= q[-1, T])]
        # q and −q are the same attitude, but cannot be interpolated between.
        flips = np.sum(q[1:, 1:] * q[:-1, 1:], axis=1) < 0.0
        q[1:, 1:] *= np.cumprod(np.where(flips, -1.0, 1.0))[:, None]
        if not len(rows):
            return None
        return cls(
            rows, Rotation.from_quat(interpolate(q, rows["t"])), interpolate(velocity, rows["t"])
        )

    @property
    def valid(self) -> NDArray[np.bool_]:
        """The rows in which we claim to know yaw, and are not lost."""
        return (self.rows["yaw_valid"] > 0) & (self.rows["mode"] != Mode.LOST)

    def figures(self) -> dict[str, float | list[float]] | None:
        """The misalignment is the median turn from their body axes to ours."""
        valid = self.valid
        if np.count_nonzero(valid) < _LEAST_ROWS:
            return None
        ours, theirs = attitude_of(self.rows[valid]), self.attitude[valid]
        turn = (ours * theirs.inv()).as_rotvec(degrees=True)
        error = (columns(self.rows, "vel_e", "vel_n", "vel_u") - self.velocity)[valid]
        offset = Rotation.from_rotvec(np.median((theirs.inv() * ours).as_rotvec(), axis=0))
        return {
            "tilt_deg": rms(np.hypot(turn[:, EAST], turn[:, NORTH])),
            "yaw_deg": rms(turn[:, UP]),
            "vel_h": rms(np.hypot(error[:, EAST], error[:, NORTH])),
            "vel_u": rms(error[:, UP]),
            "misalignment_deg": offset.as_rotvec(degrees=True).tolist(),
            "attitude_after_misalignment_deg": rms(
                np.degrees(((theirs * offset).inv() * ours).magnitude())
            ),
        }


def whitened(innovations: Table, source: int) -> Array:
    """A source's fused innovations, east, north and up, each over its own sigma."""
    own = innovations[(innovations["source"] == source) & (innovations["fused"] > 0)]
    residuals = columns(own, "residual_0", "residual_1", "residual_2")
    return residuals / np.sqrt(columns(own, "variance_0", "variance_1", "variance_2"))


def autocorrelation(series: Array, lags: int) -> Array:
    """Of each column, for lags from 0 up; zero for a column that is all zero."""
    power = np.maximum(np.sum(series**2, axis=0), 1e-300)
    count = len(series)
    return np.array(
        [np.sum(series[k:] * series[: count - k], axis=0) / power for k in range(min(lags, count))]
    )
