"""ArduPilot's and PX4's own simulators, and a ground station that flies them and knows the truth.

Their binaries are named by the variables ARDUCOPTER, ARDUPLANE and PX4.
"""

import math
import os
import select
import signal
import socket
import struct
import subprocess
import threading
import time
from pathlib import Path

import numpy as np
import pymap3d
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

HOME = (-35.363262, 149.165237, 584.0)
# Metres east and north for each degree.
_METRES = 1e4 * np.array(pymap3d.geodetic2enu(HOME[0] + 1e-4, HOME[1] + 1e-4, HOME[2], *HOME)[:2])
LOCALHOST = "127.0.0.1"
PATIENCE = 120.0  # s
# Flights run side by side, each on the ports of its own instance.
INSTANCE = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
# What makes each simulated airframe fit to fly. None of it bears on where it thinks it is.
_CALIBRATED = {
    f"INS_ACC{unit}{part}_{axis}": value
    for unit in ("", "2")
    for part, value in (("OFFS", 0.001), ("SCAL", 1.001))
    for axis in "XYZ"
} | {
    f"COMPASS_OFS{unit}_{axis}": value
    for unit in ("", "2", "3")
    for axis, value in zip("XYZ", (5, 13, -18), strict=True)
}
_WEATHER = {"SIM_WIND_SPD": 5, "SIM_WIND_DIR": 70, "SIM_TERRAIN": 0, "TERRAIN_ENABLE": 0}
_COPTER = {"FRAME_CLASS": 1, "FRAME_TYPE": 0, "MOT_THST_HOVER": 0.39, "ATC_RAT_YAW_P": 0.3}
_PLANE = {"ARSPD_USE": 1, "AIRSPEED_CRUISE": 22, "AIRSPEED_MAX": 30, "INS_GYR_CAL": 0}
_PLANE |= {"RLL_RATE_FF": 0.24, "RLL_RATE_P": 0.3, "PTCH_RATE_FF": 0.6, "PTCH_RATE_P": 0.15}
_PLANE |= {"WP_LOITER_RAD": 100, "WP_RADIUS": 50, "SERVO3_MIN": 1000, "SERVO3_MAX": 2000}


def binary(variable):
    if not (path := os.environ.get(variable)):
        pytest.skip(f"{variable} does not give the path of that simulator (docs/development.md)")
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("a simulator must have loopback alone: run `make test-sitl`")
    return Path(path).resolve(strict=True)


def enu(lat, lon, alt=HOME[2]):
    return *np.multiply((lon - HOME[1], lat - HOME[0]), _METRES), alt - HOME[2]


def place(east, north):
    lon, lat = np.divide((east, north), _METRES) + HOME[1::-1]
    return round(1e7 * lat), round(1e7 * lon)


def udp(port=0):
    own = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    own.bind((LOCALHOST, port))
    return own


class Listener:
    """Gives each datagram to a function, on a thread of its own."""

    def __init__(self, sockets, take):
        self._sockets, self._is_over = sockets, False
        self._thread = threading.Thread(target=self._run, args=[take], daemon=True)
        self._thread.start()

    def _run(self, take):
        while not self._is_over:
            for own in select.select(self._sockets, [], [], 0.2)[0]:
                take(own, *own.recvfrom(4096))

    def close(self):
        self._is_over = True
        self._thread.join()
        for own in self._sockets:
            own.close()


class Cable:
    """Passes datagrams between the autopilot and the node, unless it is cut."""

    def __init__(self, port):
        self._autopilot, self._node, self.is_cut = udp(port), udp(), False
        with udp() as spare:
            self._ends = {self._node: spare.getsockname()}
        self.url = "udpin:{}:{}".format(*self._ends[self._node])
        self.close = Listener([self._autopilot, self._node], self._pass_on).close

    def _pass_on(self, own, data, sender):
        self._ends[own], other = sender, self._node if own is self._autopilot else self._autopilot
        if not self.is_cut and other in self._ends:
            other.sendto(data, self._ends[other])


class Simulator:
    """Each track has rows of the autopilot's time, east, north and up."""

    is_px4 = False

    def __init__(self, command, folder, ports, environment=None):
        station_port, cable_port = ports
        self.cable, self._socket = Cable(cable_port), udp(station_port)
        self.latest, self.texts, self.truth, self.belief, self.t = {}, [], [], [], 0.0
        self._mav, self._peer, self.system = mavlink.MAVLink(self, 255, 190), None, 0
        self._mav.robust_parsing, self.on_belief = True, lambda: None
        with (folder / "simulator.log").open("w") as log:
            self._process = subprocess.Popen(
                list(map(str, command)),
                cwd=folder,
                env=os.environ | (environment or {}),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self._beaten = 0.0
        self._listener = Listener([self._socket], self._hear)

    def write(self, data):
        self._socket.sendto(data, self._peer)

    def _beat(self):
        self._mav.heartbeat_send(mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        self._beaten = time.monotonic()

    def _hear(self, _, data, sender):
        self._peer = sender
        for message in self._mav.parse_buffer(data) or ():
            if message.get_srcComponent() == 1:
                self._take(message)
        if time.monotonic() - self._beaten > 0.5:
            self._beat()

    def _take(self, message):
        kind, self.system = message.get_type(), message.get_srcSystem()
        self.latest[kind] = message
        if kind == "STATUSTEXT":
            self.texts.append(f"{self.t:.1f} {message.text}")
        elif kind == "GLOBAL_POSITION_INT":
            self.t = 1e-3 * message.time_boot_ms
            self.belief.append((self.t, *enu(1e-7 * message.lat, 1e-7 * message.lon)))
            self.on_belief()
        elif kind == "HIL_STATE_QUATERNION":
            true = enu(1e-7 * message.lat, 1e-7 * message.lon, 1e-3 * message.alt)
            self.truth.append((self.t, *true))
        elif kind == "SIM_STATE" and "SIMSTATE" in self.latest:  # whose own place is coarse
            fine = self.latest["SIMSTATE"]
            self.truth.append((self.t, *enu(1e-7 * fine.lat, 1e-7 * fine.lng, message.alt)))

    def until(self, condition, again=lambda: None, patience=PATIENCE):
        """`again` is called every second, as commands get lost or refused."""
        deadline, due = time.monotonic() + patience, 0.0
        while not condition():
            assert time.monotonic() < deadline, "\n".join(["waited in vain", *self.texts[-30:]])
            if time.monotonic() > due:
                again()
                due = time.monotonic() + 1.0
            time.sleep(0.05)

    def wait(self, seconds):
        end = self.t + seconds
        self.until(lambda: self.t > end)

    def command(self, name, *values, x=0, y=0, z=0.0, frame=mavlink.MAV_FRAME_GLOBAL):
        number, values = getattr(mavlink, f"MAV_CMD_{name}"), [*values, *[0.0] * 4][:4]
        self._mav.command_int_send(self.system, 1, frame, number, 0, 0, *values, x, y, z)

    def connect(self):
        def ask():
            for name in ("GLOBAL_POSITION_INT", *self.TRUTH):
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                self.command("SET_MESSAGE_INTERVAL", number, 1e5)
            for number in self.UNWANTED:
                self.command("SET_MESSAGE_INTERVAL", number, -1)

        self.until(lambda: "HEARTBEAT" in self.latest)
        self.until(lambda: self.truth and self.belief, ask)
        ask()

    def set(self, name, value):
        """A whole number."""
        kind = mavlink.MAV_PARAM_TYPE_INT32
        (sent,) = struct.unpack("f", struct.pack("i", value)) if self.is_px4 else (value,)
        self.until(
            lambda: (
                (own := self.latest.get("PARAM_VALUE"))
                and (own.param_id, own.param_value) == (name, sent)
            ),
            lambda: self._mav.param_set_send(self.system, 1, name.encode(), sent, kind),
        )

    @property
    def is_armed(self):
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def mode(self):
        return self.latest["HEARTBEAT"].custom_mode

    def arm(self):
        self.until(lambda: self.is_armed, lambda: self.command("COMPONENT_ARM_DISARM", 1))

    def go_to(self, east, north, up):
        x, y = place(east, north)
        changes_mode = 1
        self.command("DO_REPOSITION", -1, changes_mode, 0, math.nan, x=x, y=y, z=HOME[2] + up)

    def land(self):
        self.until(lambda: not self.is_armed, lambda: self.command("DO_SET_MODE", 1, *self.LAND))

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self.cable.close()
        self._listener.close()


class Ardupilot(Simulator):
    TRUTH, UNWANTED = ("SIMSTATE", "SIM_STATE", "GPS2_RAW"), ()

    def __init__(self, folder, parameters, yaw):
        path, ports = binary(self.VARIABLE), (15550 + 10 * INSTANCE, 15551 + 10 * INSTANCE)
        values = _CALIBRATED | _WEATHER | self.AIRFRAME | parameters
        (folder / "own.parm").write_text("".join(f"{k} {v}\n" for k, v in values.items()))
        command = [path, "--wipe", "--model", self.MODEL, "--instance", INSTANCE]
        command += ["--defaults", "own.parm", "--home", ",".join(map(str, (*HOME, yaw)))]
        command += [f"--serial{i}=udpclient:{LOCALHOST}:{port}" for i, port in enumerate(ports)]
        super().__init__(command, folder, ports)

    def jam(self, is_jammed):
        self.set("SIM_GPS_DISABLE", int(is_jammed))

    def enter(self, mode):
        self.until(lambda: self.mode == mode, lambda: self.command("DO_SET_MODE", 1, mode))


class Copter(Ardupilot):
    VARIABLE, MODEL, AIRFRAME, LAND = "ARDUCOPTER", "+", _COPTER, (mavlink.COPTER_MODE_LAND,)

    def take_off(self, up):
        def again():
            self.command("COMPONENT_ARM_DISARM", 1)
            self.command("NAV_TAKEOFF", z=up, frame=mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT)

        self.enter(mavlink.COPTER_MODE_GUIDED)
        self.arm()
        self.until(lambda: self.truth[-1][3] > up - 1.0, again)


class Plane(Ardupilot):
    VARIABLE, MODEL, AIRFRAME = "ARDUPLANE", "plane", _PLANE

    def take_off(self, up):
        self.arm()
        self.enter(mavlink.PLANE_MODE_TAKEOFF)
        self.until(lambda: self.truth[-1][3] > up - 10.0)


class Px4(Simulator):
    is_px4, TRUTH, LAND = True, ("HIL_STATE_QUATERNION",), (4, 6)  # the mode AUTO, and its LAND
    UNWANTED = (30, 31, 32, 36, 83, 85)  # it sends these at 50 Hz

    def __init__(self, folder, parameters, yaw):
        path = binary("PX4")
        lat, lon, alt = HOME
        environment = {
            "PATH": f"{path.parent}:{os.environ['PATH']}",
            "PX4_SYS_AUTOSTART": "10040",
            "PX4_SIMULATOR": "sihsim",
            # No log and no buzzer, to save CPU.
            "PX4_PARAM_SDLOG_BACKEND": "0",
            "PX4_PARAM_CBRK_BUZZER": "782097",
            "PX4_UXRCE_DDS_NS": "",
            "PX4_UXRCE_DDS_PORT": str(8888 + INSTANCE),
            "PX4_HOME_LAT": str(lat),
            "PX4_HOME_LON": str(lon),
            "PX4_HOME_ALT": str(alt),
            **{f"PX4_PARAM_{name}": str(value) for name, value in parameters.items()},
        }
        command = [path, "-d", "-i", INSTANCE, "-w", folder, path.parents[1] / "etc"]
        super().__init__(command, folder, (0, 14540 + INSTANCE), environment)
        self._peer = LOCALHOST, 18570 + INSTANCE

    def connect(self):
        self.until(lambda: self.latest, self._beat)
        super().connect()

    def jam(self, is_jammed):
        self.set("SIM_GPS_USED", 0 if is_jammed else 10)

    def take_off(self, up):
        def again():
            x, y = place(0.0, 0.0)
            self.command("NAV_TAKEOFF", *[math.nan] * 4, x=x, y=y, z=HOME[2] + up)
            self.command("COMPONENT_ARM_DISARM", 1)

        self.until(lambda: self.is_armed and self.truth[-1][3] > 1.0, again)
        self.until(lambda: self.truth[-1][3] > up - 1.5)
        self.wait(3.0)
