"""Long outages of real and simulated wings, blocked pitot tubes, and height above ground."""

import sys

import numpy as np

from support import flights, shared, wings
from trident_nav.results.metrics import rms
from trident_nav.sim.flight import EPOCH
from trident_nav.sim.probes import Rangefinder

SEEDS, LOSS = range(100, 120), 90.0


def _recordings() -> None:
    sys.path.append(str(shared.SHARED / "tools"))
    for name, ekf2_without in wings.EKF2_WITHOUT.items():
        (own, ekf2), (bare, _) = wings.real_drift(name), wings.real_drift(name, ["airspeed"])
        print(
            f"{name:26} {own['60 s']:.0f} m at {own['z 60']:.1f} sigma (EKF2 {ekf2:.0f}); without "
            f"airspeed {bare['60 s']:.0f} m at {bare['z 60']:.1f} sigma (EKF2 {ekf2_without:.0f})"
        )
    for vehicle, has_airspeed in (("arduplane", True), ("arduplane", False), ("arducopter", False)):
        metres, _ = wings.ardupilot(vehicle, has_airspeed)
        print(f"{vehicle}, airspeed {has_airspeed}: {rms(metres):.1f} m after 30 s")


def _tubes() -> None:
    cases = [("none", 0.0), ("sound", 0.0)]
    cases += [(how, start) for how in wings.BLOCKAGES for start in (LOSS - 30.0, LOSS + 10.0)]
    found: dict[tuple[str, float], list[tuple[float, ...]]] = {case: [] for case in cases}
    for seed in SEEDS:
        flight = wings.fly(seed, outages=((LOSS, 999.0),))
        for how, start in cases:
            sound = flight.airspeed if how == "sound" else ()
            table = wings.blocked(flight, how, start) if start else sound
            rows, warnings = wings.navigate(flight, airspeed=table)
            found[how, start].append((*wings.drift(flight, rows), bool(warnings)))
    for (how, start), own in found.items():
        metres, sigmas, named = np.transpose(own)
        print(
            f"tube {how:14} from {start:3.0f} s: {rms(metres):.0f} m after 60 s, at worst "
            f"{sigmas.max():.1f} sigma; a warning in {named.sum():.0f} of {len(SEEDS)}"
        )


def _heights() -> None:
    for ground, own in (("hills", Rangefinder(step=0.0)), ("terraces", Rangefinder())):
        for speed in (3.0, 6.0):
            misses, seen = [], []
            for seed in SEEDS[:5]:
                flight = flights.fly(seed, {"duration": 90.0, "speed": speed}, rangefinder=own)
                rows, _ = wings.navigate(flight)
                rows = rows[rows["t"] > EPOCH + 2.0][::7]
                misses.append(np.abs(rows["agl"] - wings.true_agl(flight, rows["t"])))
                seen.append(wings.is_ground_seen(flight, rows["t"]))
            miss, is_seen = np.concatenate(misses), np.concatenate(seen)
            print(
                f"{ground:9} at {speed:g} m/s: {rms(miss):.2f} m RMS, {np.mean(miss < 0.2):.0%} "
                f"within 0.2 m; away from edges {rms(miss[is_seen]):.2f} m and "
                f"{np.mean(miss[is_seen] < 0.2):.0%}"
            )


def main() -> None:
    if shared.DATA.exists():
        _recordings()
    _tubes()
    _heights()
