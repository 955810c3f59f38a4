"""Consistency and smoothing on one simulated multirotor."""

from support import monte_carlo, smoothing


def main() -> None:
    bands = "NEES band {:.2f} to {:.2f}; position NEES and NIS band {:.2f} to {:.2f}"
    print(bands.format(*monte_carlo.band(9), *monte_carlo.band(3)))
    for label, setting in (
        ("matched", (monte_carlo.WHITE, monte_carlo.MATCHED)),
        ("defaults", ({}, {})),
    ):
        print(
            label,
            {
                name: round(float(value), 2)
                for name, value in monte_carlo.campaign(*setting).items()
            },
        )
    more = monte_carlo.campaign(monte_carlo.WHITE, monte_carlo.MATCHED, monte_carlo.FLIGHTS)
    print(
        "matched, 50 more flights", {name: round(float(value), 2) for name, value in more.items()}
    )
    for sd in (0.1, 1.0):
        filtered, smoothed, nees = smoothing.outage(range(20), position_sd=(sd, sd, 2 * sd))
        print(
            f"20 s outage, fixes of {sd} m: filter {filtered:.2f} m, smoother "
            f"{smoothed:.2f} m, its position NEES {nees[:3].mean():.2f}"
        )
