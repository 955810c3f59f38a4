"""Kills the real node in a manoeuvre, and starts it again."""

import json
import math
import time
from dataclasses import dataclass

import numpy as np

from support import flights, live, stalls, streams
from support.command import trident_nav
from trident_nav import Mode
from trident_nav.logs.reader import open_log
from trident_nav.sim.flight import EPOCH
from trident_nav.trajectory import columns

PAUSE = 1.0  # s between the kill and the new start
PLAN = {"takeoff": 1.0, "manoeuvre": 3.0}
MAP, ODOM = ("map_x", "map_y", "map_z"), ("odom_x", "odom_y", "odom_z")


def _track(messages):
    return np.array([[live.stamp(own), *live.xyz(own.pose.pose.position)] for own in messages])


def _apart(track, rows, names):
    """From the rows with the same stamps. NaN where there is none."""
    same = rows[np.searchsorted(rows["t"], track[:, 0] - 1e-4).clip(max=len(rows) - 1)]
    distance = np.linalg.norm(track[:, 1:] - columns(same, *names), axis=1)
    return np.where(np.abs(same["t"] - track[:, 0]) < 1e-4, distance, np.nan)


@dataclass
class Outcome:
    gap: float  # s of data that neither run has had
    wait: float  # from the second run's first sample until it navigates
    in_map: float  # the largest distance from a run that was not killed, from then on
    in_odom: float
    from_replay: float  # the largest distance of any live pose from the recording's replay
    unrecorded: float  # s of live poses that the replay lacks


class Rig:
    def __init__(self, graph, folder, prelude="pass", **parameters):
        self.graph, self.folder, self._prelude = graph, folder, f"{stalls.BY_UDP}; {prelude}"
        self.state = folder / "state.json"
        self._parameters = {"state.file": self.state, "record.folder": folder / "recordings"}
        self._parameters |= parameters
        self.enu, self.local = (
            graph.listen(f"odometry/{n}", live.ODOMETRY) for n in ("enu", "local")
        )
        self.publishers = graph.sensors(streams.SENSORS)

    def start(self):
        options = {"prelude": self._prelude, **self._parameters}
        self.node = self.graph.start("navigator_node", "uav.yaml", **options)

    def kill(self):
        self.node.process.kill()
        self.node.process.wait()

    def hear(self, t):
        """Until the output, and the saved state, have got that far."""
        self.graph.until(lambda: self.enu and live.stamp(self.enu[-1]) > t - 0.05)
        self.graph.until(
            lambda: json.loads(self.state.read_text())["content"]["estimator"]["t"] > t - 0.3
        )

    def fly_on_through_a_kill(self, source, kill):
        """In real time. The sensors wait for nothing, so the gap is as long as the start takes."""
        acts = [(kill, self.kill), (kill + PAUSE, self.start)]

        def publish(stream, arrival, stamp, fields):
            if acts and arrival > acts[0][0]:
                acts.pop(0)[1]()
            self.publishers[stream].publish(stream.encode(stamp, fields))

        self.graph.play(source, publish, 1.0)
        self.hear(source[-1].arrival - 0.2)

    def fly_with_a_gap(self, source, kill, gap):
        """The sensors wait for the node, so that a busy machine changes nothing."""
        self.graph.play((own for own in source if own.arrival < kill), self.publishers)
        self.hear(kill - 0.1)
        self.kill()
        time.sleep(PAUSE)
        self.start()
        self.graph.until(lambda: "state: saving" in self.node.said)
        # The dead node is still counted, so the new one has to show that it hears and is heard.
        rest, status = [own for own in source if own.arrival > kill + gap], self.graph.diagnostics()
        self.graph.until(lambda: "navigator_node: imu" in status)
        self.graph.connect(self.publishers.values())
        self.graph.play(rest, self.publishers)
        self.hear(source[-1].arrival - 0.2)

    def judge(self, source, kill):
        """The mode is read from the recording's replay, which has it for each stamp."""
        self.node.stop()
        trident_nav("replay", self.folder / "recordings", "-o", self.folder / "out", "--no-report")
        rows = np.genfromtxt(self.folder / "out/trajectory.csv", delimiter=",", names=True)
        summary = json.loads((self.folder / "out/summary.json").read_text())
        whole = flights.run(source, **{"gnss.delay": summary["parameters"]["gnss.delay"]}).rows
        enu, local = _track(self.enu), _track(self.local)
        first_t = first_sample_after(self.folder / "recordings", kill + 0.5 * PAUSE)
        later = rows[(rows["t"] > first_t) & (rows["mode"] == Mode.NAVIGATING)]
        ready_t = later["t"].min(initial=math.inf)
        differences = np.concatenate([_apart(enu, rows, MAP), _apart(local, rows, ODOM)])
        return Outcome(
            gap=first_t - kill,
            wait=ready_t - first_t,
            in_map=np.nanmax(_apart(enu[enu[:, 0] >= ready_t], whole, MAP), initial=0.0),
            in_odom=np.nanmax(_apart(local[local[:, 0] >= ready_t], whole, ODOM), initial=0.0),
            from_replay=np.nanmax(differences),
            unrecorded=0.02 * np.isnan(_apart(enu, rows, MAP)).sum(),
        )


def first_sample_after(recording, t):
    samples = (own.stamp for own in open_log(recording).read() if own.stream is streams.IMU)
    return next(stamp for stamp in samples if stamp > t)


def source_of(seed, seconds, *, aided=True):
    flight = flights.fly(seed, PLAN | {"duration": seconds})
    return [own for own in flight.records(aided=aided) if own.arrival < EPOCH + seconds]
