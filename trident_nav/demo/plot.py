"""The demo's errors against the truth, as figures and as a picture."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.spatial.transform import Rotation

from trident_nav.logs import atomic
from trident_nav.logs.writers import MARK
from trident_nav.results.metrics import rms
from trident_nav.sim.flight import EPOCH, Flight
from trident_nav.trajectory import Table

_SETTLE = 10.0  # s after the first manoeuvre


def judge(flight: Flight, rows: Table, picture: Path) -> list[str]:
    """`rows` are those of `trial.stream`."""
    t, truth = rows["t"] - EPOCH, flight.truth(rows["t"])
    attitude = Rotation.from_quat(rows["xyzw"])
    to_enu, cov = truth.enu().inv(), rows["cov"].reshape(-1, 6, 6)
    position = to_enu.apply(rows["pos_e"] - truth.pos_e)
    velocity = to_enu.apply(attitude.apply(rows["vel_b"]) - truth.vel_e)
    turn = np.degrees(to_enu.apply((attitude * truth.attitude_e.inv()).as_rotvec()))
    axes = to_enu.as_matrix()
    sd_position, sd_turn = (
        np.sqrt(np.einsum("nij,njk,nik->ni", axes, cov[:, i : i + 3, i : i + 3], axes))
        for i in (0, 3)
    )

    figure = Figure(figsize=(11, 7), layout="constrained")
    panels = figure.subplot_mosaic("AB;AC;AD")
    for label, pos_e in (("truth", truth.pos_e), ("estimate", rows["pos_e"])):
        panels["A"].plot(*to_enu[0].apply(pos_e - truth.pos_e[0])[:, :2].T, label=label)
    panels["A"].set(xlabel="east (m)", ylabel="north (m)", aspect="equal", adjustable="datalim")
    panels["A"].legend()
    for key, label, error, sd, limit in (
        ("B", "position error (m)", position, sd_position, 8.0),
        ("C", "velocity error (m/s)", velocity, None, 0.5),
        ("D", "attitude error (°)", turn, np.degrees(sd_turn), 5.0),
    ):
        for axis in range(3):
            panels[key].plot(t, error[:, axis], f"C{axis}", label="ENU"[axis])
            if sd is not None:
                panels[key].plot(t, np.outer(sd[:, axis], (2, -2)), f"C{axis}:", linewidth=0.8)
        for outage in flight.sensors.outages:
            panels[key].axvspan(*outage, color="0.9")
        panels[key].set(ylabel=label, ylim=(-limit, limit))
    panels["B"].legend(ncols=3, loc="upper right")
    panels["D"].set_xlabel("time (s); dotted: two sigma; grey: no GNSS")
    with atomic.replacing(picture, MARK.encode()) as scratch:
        figure.savefig(scratch, format="png", metadata={"Software": MARK})

    start = flight.motion.plan.manoeuvre + _SETTLE
    lines = [f"{len(rows)} Odometry messages. RMS error against the truth, from {start:g} s on:"]
    for name, table, unit in (
        ("position", position, "m"),
        ("velocity", velocity, "m/s"),
        ("attitude", turn, "°"),
    ):
        east, north, up = table[t > start].T
        level, vertical = ("tilt", "yaw") if name == "attitude" else ("horizontal", "vertical")
        first, second = rms(np.hypot(east, north)), rms(up)
        lines.append(f"  {name}: {level} {first:.2f} {unit}, {vertical} {second:.2f} {unit}")
    return lines
