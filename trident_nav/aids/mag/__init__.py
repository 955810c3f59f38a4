"""The compass: all three axes, with the Earth's field and the hard iron as states.

`compass` declares its states, `starting` takes it into use, and `fusing` is what a reading does.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from trident_nav._structs import clear
from trident_nav.aids.mag import fusing, starting
from trident_nav.aids.mag.compass import (
    DISTURBED,
    IRON_SD,
    STREAM,
    UNKNOWN_SD,
    Compass,
    MagSample,
    MagSettings,
    Reading,
    prepare,
)
from trident_nav.aids.mag.world_model import declination_and_dip
from trident_nav.algebra import quaternion as quat
from trident_nav.algebra import vector as vec
from trident_nav.algebra.vector import Vec
from trident_nav.estimator.aiding import inflation
from trident_nav.estimator.aiding.aid import Aid, Feed, frozen
from trident_nav.estimator.aiding.scene import Scene
from trident_nav.estimator.filter import kalman
from trident_nav.estimator.filter.state import Filter
from trident_nav.estimator.integrity.fault_modes import FREQUENT, FaultMode, Walk, saying

__all__ = ["AID", "STREAM", "MagSample", "MagSettings", "declination_and_dip"]


def _iron_i(own: Compass, scene: Scene, f: Filter) -> Vec:
    """All of it, in the IMU's axes and the topic's unit."""
    iron_b = vec.scale(vec.load(f.value, own.iron), own.unit)
    iron_i = quat.inverse_adjoint(quat.load(scene.mount.q_bi, 0), iron_b)
    return vec.add(iron_i, vec.load(own.known_iron_i, 0))


def _learned(own: Compass, scene: Scene, f: Filter) -> dict[str, Any]:
    """The iron as a setting, once turns have shown that there is some."""
    iron_i, iron_var = _iron_i(own, scene, f), kalman.total_variance(f.cov, own.iron)
    least = 3.0 * IRON_SD * own.unit
    if not (own.status.started and iron_var < 3.0 * IRON_SD**2 and vec.norm(iron_i) > least):
        return {}
    change = np.linalg.pinv(np.reshape(own.settings.matrix, (3, 3))) @ iron_i
    return {"mag.offset": (own.settings.offset + change).tolist()}


def _save(own: Compass, scene: Scene, f: Filter) -> Sequence[float]:
    """Only while it agrees with a valid yaw."""
    is_sound = not (own.status.rejections or own.status.offset or scene.protection.yaw_var)
    if not (own.status.started and is_sound and scene.ranking.yaw_valid):
        return ()
    return own.known_offset + f.value[own.offset], *_iron_i(own, scene, f), *own.held_b


def _restore(own: Compass, saved: Sequence[float]) -> None:
    own.known_offset, *vectors = saved
    own.known_iron_i[:], own.known_field_b[:] = np.reshape(vectors, (2, 3))
    own.is_known = True


def _advise(summary: Mapping[str, Any]) -> list[tuple[str, str]]:
    if not (offset := summary.get("learned", {}).get("mag.offset")):
        return []
    figures = ", ".join(f"{part:.3e}" for part in offset)
    return [(f"The compass has hard iron. Set mag.offset: [{figures}] for a true yaw at rest.", "")]


def _start(own: Compass, scene: Scene, f: Filter) -> None:
    own.variance, own.retry_t, own.refused_t, own.mean_miss_b[:] = 0.0, f.t, math.inf, 0.0
    clear(own.doubt)
    scene.protection.yaw_var = 0.0


def _spread(own: Compass, scene: Scene, f: Filter) -> None:
    inflation.request(f, own.offset, 0.0, UNKNOWN_SD**2 * own.status.started)


def _turn(own: Compass, f: Filter, angle: float) -> None:
    """Each hypothesis gets the offset with which the compass agrees with it."""
    if own.status.started:
        f.value[own.offset] -= angle


AID = Aid(
    name="mag",
    settings=MagSettings,
    memory=Compass,
    measurements=(fusing.field,),
    feed=Feed(
        streams=(STREAM,),
        sample=MagSample,
        reading=Reading,
        prepare=prepare,
        fuse=fusing.fuse,
        frozen=frozen(STREAM, "the compass"),
    ),
    faults=(
        FaultMode(
            name="mag offset",
            sensor="the compass",
            prior=FREQUENT,
            walks=(Walk("iron", 0.1, offsets="status", steps=1.0),),
            tell=saying("mag_rejected", DISTURBED),
        ),
    ),
    grow=fusing.grow,
    start=_start,
    spread=_spread,
    turn=_turn,
    attend=starting.try_to_begin,
    save=_save,
    restore=_restore,
    learned=_learned,
    advise=_advise,
    heading_from="a compass",
)
