"""Takes the samples of the IMU, and of a second one."""

from trident_nav._jit import Array, jitable
from trident_nav._structs import array, copy
from trident_nav.algebra import vector as vec
from trident_nav.engine import admission
from trident_nav.engine.admission import ACCEPTED, BROKEN
from trident_nav.engine.queues import DISORDER
from trident_nav.estimator.aiding.scene import Scene, is_under_way
from trident_nav.estimator.imu import buffer, conditioning, pair
from trident_nav.estimator.imu.buffer import T
from trident_nav.estimator.imu.conditioning import REWIND, WIDTH, Conditioning
from trident_nav.estimator.imu.pair import Pair
from trident_nav.estimator.imu.screening import ACCEL, GYRO
from trident_nav.estimator.integrity.protection import Protection

IGNORED = BROKEN - 1  # what `take` may say besides: the sample is not wanted, and is no loss


class Inertial:
    first: Conditioning
    second: Conditioning
    pair: Pair
    sample: Array = array(WIDTH)  # in hand, on the first's clock
    strays: float  # the second's samples in a row that lie far from the first's time


@jitable
def _judge_second(own: Inertial, scene: Scene) -> int:
    """Its stamps must not break the first's time, unless the first has stopped."""
    is_astray = admission.judge_imu(scene.imu, own.sample) == BROKEN
    own.strays = is_astray * (own.strays + 1.0)
    if is_astray:
        is_alone = own.strays * own.second.period > REWIND
        return BROKEN if is_alone and not own.pair.is_excluded[1] else DISORDER
    verdict = admission.judge_imu(scene.imu2, own.sample)
    if verdict == BROKEN and own.sample[T] < buffer.newest_time(scene.imu2):
        return DISORDER
    return ACCEPTED if verdict == BROKEN else verdict


@jitable
def _allow_for_parting(own: Pair, out: Protection) -> None:
    """Between two reviews, the hypotheses on the two IMUs go on moving apart."""
    is_open = own.alarm_t == own.compared_t and not max(own.is_excluded[0], own.is_excluded[1])
    out.parting_rate = vec.norm(vec.load(own.miss, GYRO)) if is_open else 0.0
    out.parting_force = vec.norm(vec.load(own.miss, ACCEL)) if is_open else 0.0
    out.parted_t = own.onset_t


@jitable
def take(own: Inertial, scene: Scene, number: int, sample: Array, in_use: int) -> int:
    """Buffer a sample of the IMU of that number. Returns what `admission.judge_imu` says of it.

    `in_use` is the number of the one that the estimate rests on.
    """
    copy(sample, own.sample, WIDTH)
    if not number:
        own.strays, verdict = 0.0, admission.judge_imu(scene.imu, own.sample)
    elif own.pair.enabled:
        own.sample[T] -= own.pair.delay + own.pair.lag
        pair.set_shifts(own.pair, own.first, own.second)
        verdict = _judge_second(own, scene)
    else:
        return IGNORED
    heard, other = (own.second, own.first) if number else (own.first, own.second)
    live, other_imu = (scene.imu2, scene.imu) if number else (scene.imu, scene.imu2)
    if verdict == DISORDER and heard.was_silent:  # it is back, and the other has got ahead of it
        own.pair.silence[number] = 0.0
        return IGNORED
    if verdict != ACCEPTED:
        return verdict
    has_spare = scene.imu2.count > 0 and pair.can_stand_in(own.pair, 1 - number, other)
    has_spare = has_spare and own.pair.silence[1 - number] < pair.patience(other)
    heard.screening.has_witness = has_spare
    if has_spare:
        pair.show(other, heard)
    scene.findings.instance, under_way = number, is_under_way(scene.motion)
    is_taken = conditioning.push(heard, live, scene.findings, under_way, own.sample)
    scene.findings.instance = 0
    if not is_taken:  # the other's next sample fills its place
        own.pair.silence[number] = pair.patience(heard)
        own.pair.silence[1 - number] += heard.period
        return IGNORED
    if scene.imu2.count and own.pair.enabled:
        pair.stand_in(own.pair, number, heard, live, other, other_imu)
    if scene.imu2.count and scene.imu.count and own.pair.enabled:
        learns = not (in_use or (own.pair.shifts_first and own.pair.is_excluded[1]))
        has_parted = pair.compare(own.pair, own.first, scene.imu, own.second, scene.imu2, learns)
        scene.faults.wants_review |= has_parted
        _allow_for_parting(own.pair, scene.protection)
    return ACCEPTED
