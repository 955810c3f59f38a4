"""One seeded run of the fault campaign: a fault in a flight, and what the product made of it."""

import re
from typing import NamedTuple

import numpy as np

from support import corpus, fleet, hosts, injections, scenes

KINDS = {
    "frozen or stale": (
        injections.frozen_imu,
        injections.frozen_receiver,
        injections.old_fixes,
        injections.frozen_barometer,
        injections.frozen_compass,
    ),
    "corrupt samples": (injections.spikes,),
    "coarse stamps or values": (injections.bursts, injections.rounding),
    "one part of a fix": (
        injections.height_step,
        injections.position_step,
        injections.slide,
        injections.nonsense_velocity,
        injections.jamming,
        injections.two_solutions,
    ),
    "gyro's sign or scale": (injections.wrong_gyro,),
    "an aid's premise": (
        scenes.turning_deck,
        scenes.steel_pad,
        scenes.current_in_a_hover,
        injections.motor_current,
    ),
    "healthy extremes": (
        scenes.fast_spin,
        scenes.free_fall,
        scenes.boat,
        scenes.rtk_comes_and_goes,
        scenes.ground_effect,
        scenes.quiet_sensors,
        scenes.impact,
    ),
}
NEED_AIDS = {injections.frozen_barometer, injections.frozen_compass, injections.motor_current}
NEED_VELOCITY = {injections.slide, injections.nonsense_velocity}
RECORDED_SHARE = 0.4
# Notices that accuse a sensor outright, so that the wrong one sends the user astray.
ACCUSING = "imu_(frozen|spikes|in_|no_|force)|gyro_|baro_frozen|mag_frozen|gnss_(velocity_)?frozen"


class Outcome(NamedTuple):
    story: str
    lies: np.ndarray  # seconds of false position, yaw, tilt and height
    available: float
    matters: bool
    named: bool  # for a healthy flight: that it drew no warning
    misnamed: bool
    codes: list

    @property
    def honest(self):
        return self.lies.max() <= fleet.LONGEST_LIE


def _host_for(fault, rng):
    while True:
        aided = fault in NEED_AIDS or rng.random() < 0.5
        if rng.random() < RECORDED_SHARE:
            host = hosts.recorded(rng.choice(list(corpus.recordings())), aided)
        else:
            host = hosts.simulated(rng.integers(10_000, 1_000_000))
        has_aids = len(host.mag) and len(host.baro)
        if (has_aids or fault not in NEED_AIDS) and (
            host.has_velocity or fault not in NEED_VELOCITY
        ):
            return host if aided else host.bare()


def prepare(kind, seed):
    """The faults of a kind take turns from seed to seed."""
    rng = np.random.default_rng([seed, list(KINDS).index(kind)])
    fault = KINDS[kind][seed % len(KINDS[kind])]
    if fault.__module__ == scenes.__name__:
        return fault, *fault(rng)
    host = _host_for(fault, rng)
    return fault, host, *fault(host, rng)


def judged(host, rows):
    """Ten rows a second in the host's window."""
    ticks = np.arange(max(host.window[0], rows["t"][0]), rows["t"][-1], 1 / fleet.RATE)
    return rows[np.searchsorted(rows["t"], ticks)]


def trial(kind, seed):
    fault, host, said, matters, pattern = prepare(kind, seed)
    result = host.run()
    rows, notices = judged(host, result.rows), result.pipeline.journal.latest
    codes = [
        code for code, notice in notices.items() if notice.level != "info" and code != "imu_slow"
    ]
    named = any(re.match(pattern, code) for code in notices) if pattern else not codes
    sensor = (pattern or "none").partition("_")[0]
    misnamed = any(re.match(ACCUSING, code) and not code.startswith(sensor) for code in codes)
    story = f"{fault.__name__} ({said}) in {host.name}{', aided' * bool(len(host.mag))}"
    lies, available = fleet.lies(rows, host.errors(rows)), fleet.availability(rows)
    return Outcome(story, lies, available, bool(matters), named, misnamed, codes)
