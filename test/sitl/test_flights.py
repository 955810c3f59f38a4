"""Autopilots' simulators fly on the real node's feed, with the documented parameters alone."""

import contextlib
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from support import live, simulators
from support.command import trident_nav
from support.simulators import Copter, Plane, Px4
from trident_nav import load_config
from trident_nav.autopilots import setups
from trident_nav.ros import types
from trident_nav.ros.inputs import Unwatched, take_all

pytestmark = pytest.mark.sitl
SETUPS = {
    "copter-gps_input": (Copter, "mavlink", "gps_input"),
    "copter-mavlink": (Copter, "mavlink", "mavlink"),
    "px4-mavlink": (Px4, "mavlink", "mavlink"),
    "px4-dds": (Px4, "px4", "px4"),
    "plane-gps_input": (Plane, "mavlink", "gps_input"),
}
ROTORS = [name for name, (kind, *_) in SETUPS.items() if kind is not Plane]
RUNS = int(os.environ.get("RUNS", "1"))
SQUARE, HEIGHT = [(0.0, 30.0), (30.0, 30.0), (30.0, 0.0), (0.0, 0.0)], 10.0
CIRCUIT, CRUISE_HEIGHT = [(0.0, 500.0), (400.0, 500.0), (400.0, 0.0), (0.0, 0.0)], 50.0
SENDING = r"feed: sending( all but .*)?$"
AT_A_CORNER, UNASKED, HEIGHT_KEPT = 1.0, 3.0, 2.0  # m


class Flight:
    def __init__(self, stack, graph, folder, name, run=0):
        (kind, sensors, feed), self.graph = SETUPS[name], graph
        self.values = {"autopilot.sensors": sensors, "autopilot.feed": feed}
        needs = setups.needs(load_config(values=self.values).autopilot, is_px4=kind.is_px4)
        documented = {own: f"{need.value:g}" for need in needs for own in need.names}
        if sensors == "px4":
            pytest.importorskip("px4_msgs", reason="the px4_msgs of that PX4 is not sourced")
            documented["UXRCE_DDS_SYNCT"] = 0  # as for any simulated clock
            port = 8888 + simulators.INSTANCE
            graph.run(simulators.binary("XRCE_AGENT"), "udp4", "-p", port)
        self.vehicle = kind(folder, documented, yaw=(37 + 101 * run) % 360)
        stack.callback(self.vehicle.close)
        stack.callback(self._keep, folder)
        self.values["autopilot.url"] = self.vehicle.cable.url
        self.ours, self.nodes = [], []
        self._fixes = graph.node.create_subscription(
            types.message_class(live.FIX), "fix/filtered", print, 1, callback_group=Unwatched()
        )
        self.vehicle.on_belief = self._take
        self.reset = graph.node.create_client(
            types.message_class("std_srvs/srv/Trigger"), "navigator_node/reset"
        )
        self.vehicle.connect()

    def _keep(self, folder):
        (folder / "node.log").write_text("".join(node.said for node in self.nodes))
        (folder / "texts.log").write_text("\n".join(self.vehicle.texts))
        np.savez(
            folder / "tracks", true=self.vehicle.truth, its=self.vehicle.belief, ours=self.ours
        )

    def _take(self):
        """The autopilot has just told its time. Over DDS, the node's stamps are on that clock."""
        for fix, _ in take_all(self._fixes):
            is_linked = self.values["autopilot.sensors"] == "mavlink"
            t = live.stamp(fix) + is_linked * (self.vehicle.t - time.time())
            self.ours.append((t, *simulators.enu(fix.latitude, fix.longitude)))

    def start_node(self):
        preset = f"{self.values['autopilot.sensors']}.yaml"
        self.nodes.append(self.graph.start("navigator_node", "uav.yaml", preset, **self.values))
        self.vehicle.until(lambda: re.search(SENDING, self.nodes[-1].said, re.M))

    def doctor(self):
        words = [f"--{name.partition('.')[2]}={value}" for name, value in self.values.items()]
        command = [Path(sys.executable).with_name("trident-nav"), "doctor", *words]
        return subprocess.run(command, capture_output=True, text=True, check=False).stdout

    def off(self, east, north):
        """Metres by which the vehicle truly is."""
        return float(np.hypot(*np.subtract(self.vehicle.truth[-1][1:3], (east, north))))

    def reach(self, east, north):
        """As far as the autopilot knows. Returns how far off that leaves it."""
        vehicle = self.vehicle
        vehicle.go_to(east, north, HEIGHT)
        vehicle.until(lambda: np.hypot(*np.subtract(vehicle.belief[-1][1:3], (east, north))) < 0.7)
        vehicle.wait(5.0)
        return self.off(east, north)

    def errors(self, track, start):
        """Level metres between a track and the truth, from that time on."""
        own, true = np.array(track), np.array(self.vehicle.truth)
        own = own[(own[:, 0] > start) & (own[:, 0] < true[-1, 0])]
        return np.hypot(*(own[:, i] - np.interp(own[:, 0], true[:, 0], true[:, i]) for i in (1, 2)))

    def assert_flies_on_us(self):
        """By the autopilot's own account. PX4's shows in the outage, which it cannot bridge."""
        texts = " ".join(self.vehicle.texts)
        if self.values["autopilot.feed"] == "gps_input":
            assert self.vehicle.latest["GPS2_RAW"].fix_type == 3
        elif not self.vehicle.is_px4:
            assert "is using external nav data" in texts

    # The mishaps.
    def outage(self):
        self.vehicle.jam(True)
        self.vehicle.wait(20.0)
        self.vehicle.jam(False)

    def realignment(self):
        self.graph.until(self.reset.call_async(self.reset.srv_type.Request()).done)

    def restart(self):
        self.nodes[-1].process.kill()
        self.start_node()

    def cut(self):
        if self.values["autopilot.sensors"] == "px4":
            agent = self.graph.processes[0].process
            agent.send_signal(signal.SIGSTOP)
            self.vehicle.wait(3.0)
            agent.send_signal(signal.SIGCONT)
            return
        self.vehicle.cable.is_cut = True
        self.vehicle.wait(3.0)
        self.vehicle.cable.is_cut = False


@pytest.fixture
def flight_of(graph, tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda *arguments: Flight(stack, graph, tmp_path, *arguments)


def warnings_in(text):
    return re.findall(r"^\[(?:WARN|ERROR)\].*", text, re.M)


@pytest.mark.parametrize("name", ROTORS)
@pytest.mark.parametrize("run", range(RUNS))
def test_a_square(flight_of, name, run):
    flight = flight_of(name, run)
    vehicle = flight.vehicle
    if not run:
        assert "its parameters suit the feed" in (found := flight.doctor()), found
    flight.start_node()
    before = len(flight.nodes[0].said)
    vehicle.take_off(HEIGHT)
    start = vehicle.t
    misses = [flight.reach(*corner) for corner in SQUARE]
    flight.assert_flies_on_us()
    vehicle.land()
    warnings = warnings_in(flight.nodes[0].said[before:])
    its, ours = (flight.errors(own, start).max() for own in (vehicle.belief, flight.ours))
    print(
        f"\nFLOWN {name} {run}: corners {np.round(misses, 2)} m off; largest error of its estimate "
        f"{its:.2f} m and of ours {ours:.2f} m; warnings {warnings}"
    )
    assert not warnings
    assert max(misses) < AT_A_CORNER and flight.off(0.0, 0.0) < 2.0 * AT_A_CORNER


def test_a_circuit(flight_of):
    flight = flight_of("plane-gps_input")
    vehicle = flight.vehicle
    assert "its parameters suit the feed" in (found := flight.doctor()), found
    flight.start_node()
    before = len(flight.nodes[0].said)
    vehicle.take_off(CRUISE_HEIGHT)
    start = vehicle.t
    for corner in CIRCUIT:
        vehicle.go_to(*corner, CRUISE_HEIGHT)
        vehicle.until(lambda corner=corner: flight.off(*corner) < 130.0)  # it circles each
    flight.assert_flies_on_us()
    errors, warnings = (
        flight.errors(vehicle.belief, start),
        warnings_in(flight.nodes[0].said[before:]),
    )
    print(f"\nFLOWN circuit: {np.median(errors):.2f} m off, at most {errors.max():.2f}, {warnings}")
    assert errors.max() < UNASKED and not warnings


@pytest.mark.parametrize("name", SETUPS)
@pytest.mark.parametrize("run", range(RUNS))
def test_mishaps(flight_of, name, run):
    """Far from where the node started. A plane circles, so its own error stands for its motion."""
    flight = flight_of(name, run)
    vehicle, spot, failures = flight.vehicle, SQUARE[1], []
    is_plane = isinstance(vehicle, Plane)
    flight.start_node()
    vehicle.take_off(CRUISE_HEIGHT if is_plane else HEIGHT)
    if is_plane:
        vehicle.go_to(*CIRCUIT[0], CRUISE_HEIGHT)
        vehicle.wait(60.0)
    else:
        for corner in SQUARE[:2]:
            flight.reach(*corner)
    for mishap in (flight.outage, flight.realignment, flight.restart, flight.cut):
        start, mode = vehicle.t, vehicle.mode
        mishap()
        ended = vehicle.t
        vehicle.wait(25.0)
        true = np.array([row for row in vehicle.truth if row[0] > start])
        off = (
            flight.errors(vehicle.belief, start) if is_plane else np.hypot(*(true[:, 1:3] - spot).T)
        )
        drift = flight.errors(flight.ours, start).max() if mishap == flight.outage else 0.0
        sag, label = np.abs(true[:, 3] - true[0, 3]).max(), f"{name} {mishap.__name__}"
        print(
            f"\nFLOWN {label} at {start:.0f} s, for {ended - start:.1f} s: {off.max():.2f} m off, "
            f"our drift {drift:.2f} m, height {sag:.2f} m, then {off[-1]:.2f} m off"
        )
        is_kept = off.max() < UNASKED + drift and sag < HEIGHT_KEPT and off[-1] < AT_A_CORNER
        failures += [label] * (not is_kept or vehicle.mode != mode)
    assert re.match(SENDING, re.findall(r"feed: .*", flight.nodes[-1].said)[-1])
    assert not failures, vehicle.texts


@pytest.mark.parametrize("name", ROTORS)
@pytest.mark.parametrize("run", range(RUNS))
def test_a_restart_under_way_that_resumes(flight_of, tmp_path, name, run):
    """Halfway along a side, with the state file and the recorder on."""
    flight = flight_of(name, run)
    flight.values |= {"state.file": tmp_path / "state", "record.folder": tmp_path / "recordings"}
    vehicle = flight.vehicle
    flight.start_node()
    vehicle.take_off(HEIGHT)
    flight.reach(*SQUARE[0])
    vehicle.go_to(*SQUARE[1], HEIGHT)
    vehicle.until(lambda: flight.off(*SQUARE[1]) < 20.0)
    start, mode = vehicle.t, vehicle.mode
    flight.restart()
    ended = vehicle.t
    vehicle.wait(25.0)
    erred, off = flight.errors(vehicle.belief, start).max(), flight.off(*SQUARE[1])
    print(f"\nFLOWN {name} back in {ended - start:.1f} s: erred {erred:.2f} m, then {off:.2f} m")
    before, after = (re.findall(r"datum: .*", node.said) for node in flight.nodes)
    assert after == before[-1:]
    assert vehicle.mode == mode
    assert erred < UNASKED
    assert off < AT_A_CORNER
    trident_nav("replay", tmp_path / "recordings", "-o", tmp_path / "out", "--no-report")
    assert '"resumed"' in (tmp_path / "out/summary.json").read_text()
