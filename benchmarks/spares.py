"""A second IMU, a second receiver and two odometries, on seeds that did not guide their design."""

import sys

import numpy as np

from support import shared, spares

FIRST_SEED = 5000
SEEDS = range(FIRST_SEED, FIRST_SEED + 30)
DRIVES = range(7000, 7020)


def imus() -> None:
    sys.path.append(str(shared.SHARED / "tools"))
    for case in ("first", "swapped", "second"):
        print(f"Faults of the {case} IMU:")
        spares.imu_lottery(FIRST_SEED, 420, case)


def receivers() -> None:
    for name in ("gnss", "gnss2"):
        metres, warnings = zip(*(spares.spoof(seed, name) for seed in SEEDS), strict=True)
        named = sum(f"{name}_position_disputed" in own for own in warnings)
        others = sorted(code for own in warnings for code in own if not code.startswith(f"{name}_"))
        print(f"{name} spoofed: {max(metres):.1f} m at worst; named in {named}; besides {others}")
    for common in (0.0, 0.5, 1.0):
        position, velocity = np.mean([spares.nees(seed, common) for seed in SEEDS], axis=0)
        print(
            f"{common:.0%} in common: NEES {position:.2f} in position, {velocity:.2f} in velocity"
        )


def odometries() -> None:
    cases = [("vision2", how) for how in ("", *spares.WHEEL_FAULTS)]
    for source, how in cases + [("vision", how) for how in spares.POSE_FAULTS]:
        found = [spares.odometry_fault(seed, source, how) for seed in DRIVES]
        metres = np.array([own for own, _ in found])
        print(
            f"{source:8} {how or 'sound':14} median {np.median(metres):.2f} m, worst "
            f"{metres.max():.2f} m, {np.sum(metres < 1.0)} of {len(found)} under 1 m; named in "
            f"{sum(source in named for _, named in found)}, and another in "
            f"{sum(bool(named - {source}) for _, named in found)}"
        )


def main() -> None:
    receivers()
    odometries()
    imus()
