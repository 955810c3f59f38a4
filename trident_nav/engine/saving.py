"""Takes from a running engine what the next run can use."""

import dataclasses
import math
from typing import Any

import numpy as np

from trident_nav._jit import Array
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import UP
from trident_nav.engine import loop, roster
from trident_nav.engine.engine import Engine
from trident_nav.engine.saved_state import SavedPose, SavedState
from trident_nav.estimator.aiding.scene import imu_of
from trident_nav.estimator.filter import state
from trident_nav.estimator.filter.state import ATT, POS, Filter, block
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import ImuBuffer
from trident_nav.estimator.thresholds import MEMORY_TIME, VIBRATION_TIME
from trident_nav.samples import Mode

_LOOKS = round(MEMORY_TIME / VIBRATION_TIME)  # spans in which the usual rate of turn is measured


def _floats(numbers: Any) -> Any:
    return tuple(map(float, numbers))


def _turn_rates(imu: ImuBuffer, f: Filter) -> Array:
    """About the vertical as it lies now, from the newest span back."""
    newest, oldest = imu.count - 1, max(0, imu.count - buffer.LENGTH)
    stride = max(1, newest - buffer.index_at(imu, f.t - VIBRATION_TIME, newest))
    rows = imu.rows[np.arange(newest, oldest - 1, -stride)[: _LOOKS + 1] % buffer.LENGTH]
    turns_b = np.diff(rows[:, block(buffer.ANGLE)], axis=0)
    rates_b = turns_b / np.diff(rows[:, buffer.T])[:, None] - f.value[block(state.GYRO_BIAS)]
    return np.asarray(rates_b @ state.up_in_body(f))


def _pose(engine: Engine) -> SavedPose:
    scene, out, head = engine.core.scene, engine.core.output, engine.bank[loop.HEAD]
    (q_eb, vel_e, pos_e), own, odom = state.navigation(head), scene.local, out.odom
    variances, rates = out.cov_local.diagonal(), _turn_rates(imu_of(scene, head), head)
    savers = ((member, member.aid.save) for member in engine.members)
    return SavedPose(
        t=float(head.t),
        pos_e=_floats(pos_e),
        q_eb=_floats(q_eb),
        speed=float(vec.norm(vel_e)),
        pos_sd=math.sqrt(variances[block(POS)].max()),
        yaw_sd=math.sqrt(variances[ATT + UP]),
        turn_rate=float(rates[0]),
        turn_rms=math.sqrt(np.mean(rates**2)),
        fix_error_e=_floats(head.value[block(scene.fixes.error)]),
        aids={it.aid.name: _floats(save(it.own, scene, head)) for it, save in savers if save},
        tied=bool(own.tied),
        has_place=bool(own.has_place),
        has_north=bool(own.has_north),
        pivot_e=_floats(own.pivot_e),
        q_oe=_floats(odom.q_oe),
        pos_o=_floats(odom.pos_o),
        imu_b=_floats(odom.imu_b),
    )


def _learned(engine: Engine) -> dict[str, Any]:
    """A restart must be able to clear what a fault has taught the filter."""
    scene, head = engine.core.scene, engine.bank[loop.HEAD]
    if engine.core.output.mode == Mode.LOST or scene.faults.doubts_gyro:
        return {"states": {}}
    values, variances = head.value.tolist(), head.cov.diagonal().tolist()
    return {
        "q_bi": _floats(scene.mount.q_bi),
        "states": {
            name: (values[i], math.sqrt(variances[i])) for name, i in roster.LASTING.items()
        },
    }


def capture(engine: Engine, t: float, earlier: SavedState | None) -> SavedState:
    """At the IMU's time t. While there is no estimate, the `earlier` one still places odom."""
    placing = engine.supervisor.placing
    if waiting := engine.supervisor.resumption.saved:
        return dataclasses.replace(waiting, t=t)
    saved = dataclasses.replace(
        earlier or SavedState(t),
        t=t,
        datum=placing.datum,
        datum_is_given=placing.is_given,
        has_had_fix=placing.has_had_fix,
        faces_map=bool(placing.faces_map),
    )
    if engine.core.head_live:
        return dataclasses.replace(
            saved, pose=_pose(engine), are_states_old=False, **_learned(engine)
        )
    has_moved = earlier and earlier.datum != saved.datum and not saved.has_had_fix
    return dataclasses.replace(saved, pose=None) if has_moved else saved
