"""Checks each input row, and buffers or queues its sample."""

from trident_nav._jit import Array, inlined, jitable
from trident_nav.engine import dispatch, queues
from trident_nav.engine.dispatch import Slots
from trident_nav.engine.queues import DISORDER, INVALID, OVERFLOW, Queues
from trident_nav.estimator import findings, repeats
from trident_nav.estimator.aiding.scene import Scene, is_under_way
from trident_nav.estimator.imu import buffer
from trident_nav.estimator.imu.buffer import FORCE, RATE, ImuBuffer, T
from trident_nav.estimator.imu.conditioning import LONGEST_GAP, REWIND
from trident_nav.estimator.thresholds import LEAST_IMU_SPACING

_LATEST_STAMP = 1e11  # s; beyond the year 5000, so it is in another unit
_MOST_READING = 1e5  # no IMU reads more, even in the wrong unit
ACCEPTED, BROKEN = -1, -2  # what `judge_imu` may say besides a reason to drop the sample


@jitable
def judge_imu(imu: ImuBuffer, sample: Array) -> int:
    """BROKEN says that the IMU's time has gone back, or on by more than can be bridged."""
    valid = abs(sample[T]) < _LATEST_STAMP
    for i in range(3):
        valid = valid and abs(sample[RATE + i]) < _MOST_READING
        valid = valid and abs(sample[FORCE + i]) < _MOST_READING
    if not valid:
        return INVALID
    if imu.count == 0:
        return ACCEPTED
    h = sample[T] - buffer.newest_time(imu)
    if not -REWIND < h < LONGEST_GAP:
        return BROKEN
    return DISORDER if h < LEAST_IMU_SPACING else ACCEPTED


@jitable
def _is_frozen(waiting: Queues, kind: int, scene: Scene, sample: Array) -> bool:
    """Whether any of a sample's fields is."""
    frozen, channels, under_way = False, waiting.channels[kind], is_under_way(scene.motion)
    for i in range(T + 1, len(channels)):
        may_rest = waiting.rests_at_zero[kind] > 0.0 and sample[i] == 0.0
        frozen |= repeats.watch_aid(channels[i], sample[T], sample[i], may_rest, under_way)
    return frozen


@inlined
def admit(waiting: Queues, slots: Slots, scene: Scene, kind: int, sample: Array) -> None:
    """Take the cells of an aid's sample."""
    t = sample[T]
    if not abs(t) < _LATEST_STAMP:
        waiting.drops[kind, INVALID] += 1
    elif waiting.enabled[kind]:
        now = buffer.newest_time(scene.imu)
        queues.drop_future(waiting, kind, max(t, now + REWIND))
        vacant = waiting.rows[queues.vacancy(waiting, kind)]
        if t - waiting.newest_t[kind] < waiting.least_spacing[kind]:
            waiting.drops[kind, DISORDER] += t <= waiting.newest_t[kind]  # or it is just thinned
        elif not dispatch.prepare(slots, scene, kind, sample, vacant):
            waiting.drops[kind, INVALID] += 1
        elif waiting.frozen[kind] and _is_frozen(waiting, kind, scene, sample):
            findings.report(scene.findings, int(waiting.frozen[kind]), t, 0.0)
        elif not queues.add(waiting, kind, now) and scene.ranking.count > 0:
            waiting.drops[kind, OVERFLOW] += 1  # before the start, old readings are no loss
