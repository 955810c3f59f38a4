"""The link, on real sockets and terminals, against frames that pymavlink makes and reads."""

import contextlib
import random
import socket
import time

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support import peer, streams
from support.peer import Peer
from trident_nav import ConfigError
from trident_nav.mavlink import frames
from trident_nav.mavlink.link import Link
from trident_nav.mavlink.streams import NAMES, Streams

SENSORS = (streams.IMU, streams.FIX, streams.BARO, streams.MAG)


def imu(number, system=1, component=1):
    return peer.packed(mavlink.MAVLink_raw_imu_message(number, *[7] * 9), system, component)


class Rig:
    def __init__(self, stack, kind, folder, system=0):
        self.peer, self.got, self.now = Peer(kind, folder), [], 0.0
        self.link = Link(self.peer.url, system, NAMES, lambda: self.now)
        stack.callback(self.peer.close)
        stack.callback(self.link.port.close)

    def poll(self):
        time.sleep(0.002)
        self.got += [own["time_usec"] for name, own in self.link.receive() if name == "RAW_IMU"]

    def until(self, condition):
        deadline = time.monotonic() + 60.0
        while not condition():
            assert time.monotonic() < deadline
            self.poll()

    def meet(self, **kind):
        self.peer.greet(lambda: self.link.is_up, self.poll, **kind)


@pytest.fixture
def rig_of(tmp_path):
    with contextlib.ExitStack() as stack:
        yield lambda kind="udpin", **options: Rig(stack, kind, tmp_path, **options)


@pytest.mark.parametrize("kind", ["udpin", "udpout", "tcp", "tcpin", "serial"])
def test_each_kind_of_port_carries_both_ways_and_comes_back(rig_of, kind):
    rig = rig_of(kind)
    for number in (1, 2):
        rig.meet(system=4)
        rig.peer.send(imu(number, 4))
        rig.link.ask_for_stream("RAW_IMU", 100.0 * number)
        rig.until(lambda n=number: n in rig.got and rig.peer.requests() == {"RAW_IMU": 100 * n})
        rig.peer.close()
        rig.now += 3.0
        rig.until(lambda: not rig.link.is_up)
        assert rig.peer.url in rig.link.problem()
        rig.now += 3.0
        rig.peer.plug()
    request = rig.peer.of("COMMAND_LONG")[-1]
    assert (request.target_system, request.target_component, request.get_srcSystem()) == (4, 1, 4)
    assert {m.type for m in rig.peer.of("HEARTBEAT")} <= {mavlink.MAV_TYPE_ONBOARD_CONTROLLER}


def test_garbage_costs_no_frame_and_is_counted():
    rng, splitter, found = random.Random(0), frames.Splitter(), []
    foreign = peer.packed(mavlink.MAVLink_ahrs_message(*[0.5] * 7))  # of ArduPilot's own dialect
    noise = [rng.randbytes(rng.randrange(60)) for _ in range(500)]
    data = b"".join(own + foreign + imu(number) for number, own in enumerate(noise)) + bytes(300)
    while data:
        size = rng.randrange(1, 200)
        found += [
            frames.values_of(f.number, own)["time_usec"] for f, own in splitter.split(data[:size])
        ]
        data = data[size:]
    assert set(found) <= set(range(500)) and len(found) > 490
    assert splitter.garbage == pytest.approx(sum(map(len, noise)) + 300, rel=0.1)


def test_one_system_is_taken_and_it_alone_is_written_to(rig_of):
    rig = rig_of(system=2)
    rig.peer.greet(lambda: rig.link.others, rig.poll, system=1)
    assert "system 2 is not on" in rig.link.problem() and "but 1 is" in rig.link.problem()
    rig.meet(system=2)
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        stranger.connect((peer.LOCALHOST, int(rig.peer.url.rpartition(":")[2])))
        rig.peer.send(imu(1, 2) + imu(2, 2, component=154))
        for data in (peer.heartbeat(system=3), imu(3, 3), b"", b"\xfd\xff"):
            stranger.send(data)
        rig.peer.send(imu(4, 2))
        stranger.send(imu(5, 3))
        rig.until(lambda: rig.link.counts["foreign"] >= 4)
        rig.link.ask_for_stream("RAW_IMU", 50.0)
        rig.until(rig.peer.requests)
        with pytest.raises(BlockingIOError):
            stranger.recv(100, socket.MSG_DONTWAIT)
    assert rig.got == [1, 4]


def test_a_wrong_baud_rate_and_a_taken_port_are_named(rig_of):
    rig = rig_of("serial")
    rig.until(lambda: rig.link.port.is_open)
    rig.peer.send(random.Random(1).randbytes(2000))
    rig.until(lambda: "Check the baud rate" in rig.link.problem())
    first = rig_of()
    first.meet()
    second = Link(first.peer.url, 0, ())
    first.until(lambda: list(second.receive()) or "already in use" in second.problem())


@pytest.mark.parametrize(
    "url",
    [
        "",
        "udp://:14540@",
        "/dev/ttyACM0:57600",
        "/dev/ttyS0,fast",
        "tcp:host",
        "udpin:x:70000",
        "a.tlog",
    ],
)
def test_a_url_in_another_spelling_is_refused(url):
    with pytest.raises(ConfigError, match=r"autopilot.url must be like /dev/"):
        Link(url, 0, ())


def test_a_program_that_a_url_names_is_not_run(tmp_path):
    """pymavlink would run it."""
    (program := tmp_path / "x.elf").write_text(f"#!/bin/sh\ntouch {tmp_path}/ran\n")
    program.chmod(0o755)
    link = Link(str(program), 0, ())
    while not link.port.error:
        assert not list(link.receive())
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("is_px4", "needed", "feed", "expected"),
    [
        (False, SENSORS, "none", {"RAW_IMU": 200, "GPS_RAW_INT": 20, "SCALED_PRESSURE": 10}),
        (False, (), "gps_input", {"GPS_RAW_INT": 2}),
        (True, (), "mavlink", {"GPS_RAW_INT": 2, "GPS_GLOBAL_ORIGIN": 2}),
        (True, SENSORS[::3], "none", {"SCALED_IMU": 250, "HIGHRES_IMU": 50}),
    ],
)
def test_it_asks_for_just_what_is_needed(rig_of, is_px4, needed, feed, expected):
    rig = rig_of()
    rig.meet(is_px4=is_px4)
    Streams(rig.link, needed, 200.0, feed).tend(0.0)
    rig.until(lambda: len(rig.peer.requests()) >= len(expected) and rig.peer.requests() == expected)
    assert {m.command for m in rig.peer.of("COMMAND_LONG")} == {511}


def test_it_asks_again_only_while_something_lacks_and_then_blames_the_link(rig_of):
    rig, asked = rig_of(), []
    rig.meet()
    rig.link.ask_for_stream = lambda name, _: asked.append(name)
    own, now = Streams(rig.link, SENSORS, 200.0, "none"), 0.0
    own.tend(now)

    def window(**rates):
        nonlocal now
        asked.clear()
        for name, rate in rates.items():
            for _ in range(round(2.1 * rate)):
                own.count(name)
        own.tend(now := now + 2.1)
        return set(asked)

    assert not window(RAW_IMU=190, GPS_RAW_INT=20, SCALED_PRESSURE=10)
    assert window(RAW_IMU=100, GPS_RAW_INT=20) == {"SCALED_PRESSURE"}
    assert len(window(RAW_IMU=30, GPS_RAW_INT=2, SCALED_PRESSURE=2)) == 3 and not own.too_slow
    window(RAW_IMU=30, GPS_RAW_INT=2, SCALED_PRESSURE=2)
    assert "too slow: the IMU comes at 30 Hz, of 200" in own.too_slow
    assert not window(RAW_IMU=200, GPS_RAW_INT=20, SCALED_PRESSURE=10) and not own.too_slow
