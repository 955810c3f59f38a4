"""`doctor` on a link, to a peer that has the parameters of a real ArduCopter, or PX4's defaults."""

import concurrent.futures
import contextlib
import re
import struct

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from support import peer
from support.shared import ROOT, needs_data
from trident_nav import load_config
from trident_nav.autopilots import setups
from trident_nav.doctor import autopilot
from trident_nav.doctor.finding import Verdict

PX4 = {"EKF2_EV_CTRL": 0, "EKF2_EV_NOISE_MD": 0, "EKF2_EV_QMIN": 0, "EKF2_EV_DELAY": 0.0}
PX4 |= {"EKF2_BARO_CTRL": 1, "EKF2_HGT_REF": 1, "COM_POS_FS_EPH": 5.0, "EKF2_GPS_CTRL": 7}
PX4 |= {"EKF2_EVV_NOISE": 0.1}


def settings(feed, **more):
    values = {"sensors": "mavlink", "feed": feed, **more}
    return load_config(values={f"autopilot.{name}": v for name, v in values.items()}).autopilot


def examine(parameters, feed, *, is_px4=False):
    """It loses the first request for each. Returns the findings that are not OK."""
    asked = set()

    def answer():
        for request in own.of("PARAM_REQUEST_READ"):
            if (name := request.param_id) in asked and name in parameters:
                value, kind = parameters[name], 9
                if is_px4 and isinstance(value, int):
                    (value,), kind = struct.unpack("f", struct.pack("i", value)), 6
                message = mavlink.MAVLink_param_value_message(name.encode(), value, kind, 1, 0)
                own.send(peer.packed(message))
            asked.add(name)
        assert {m.get_type() for m in own.heard} <= {"HEARTBEAT", "PARAM_REQUEST_READ"}
        own.heard.clear()
        concurrent.futures.wait([found], 0.02)

    with contextlib.closing(peer.Peer()) as own, concurrent.futures.ThreadPoolExecutor() as pool:
        found = pool.submit(list, autopilot.check(settings(feed, url=own.url)))
        own.greet(found.done, answer, is_px4=is_px4)
    return [finding.text for finding in found.result() if finding.verdict is not Verdict.OK]


def advice(texts):
    pairs = (re.match(r"(\w+) is .*\. Set it to ([\d.]+):", text).groups() for text in texts)
    return {name: float(value) for name, value in pairs}


@needs_data
def test_arducopter_is_told_each_value_and_then_passes():
    frames = (bytearray(own) for _, own in peer.telemetry(peer.COPTER) if own[7] == 22)
    stated = {m.param_id: m.param_value for m in map(mavlink.MAVLink(None).decode, frames)}
    wrong = advice(examine(stated, "gps_input"))
    assert wrong.pop("AHRS_EKF_TYPE") == 3  # that flight was steered by the truth
    stated["AHRS_EKF_TYPE"] = 3
    assert wrong == {"GPS_TYPE2": 14, "GPS_PRIMARY": 1, "GPS_AUTO_SWITCH": 4, "GPS_DELAY_MS2": 10}
    stated |= wrong
    stated["GPS2_TYPE"] = stated.pop("GPS_TYPE2")  # as from 4.6 on
    assert not examine(stated, "gps_input")
    assert "VISO_TYPE is 3. Set it to 1" in examine(stated | {"VISO_TYPE": 3}, "mavlink")[0]


def test_px4s_integers_are_read_and_what_is_missing_is_named():
    wrong = advice(examine(PX4 | {"EKF2_BARO_CTRL": 0, "EKF2_HGT_REF": 3}, "mavlink", is_px4=True))
    assert wrong == {
        "EKF2_EV_CTRL": 13,
        "EKF2_BARO_CTRL": 1,
        "EKF2_HGT_REF": 1,
        "COM_POS_FS_EPH": 25,
    }
    right = PX4 | {"EKF2_EV_CTRL": 15, "EKF2_HGT_REF": 0}
    by_mavros = examine(right | {"COM_POS_FS_EPH": -1.0}, "mavros", is_px4=True)
    assert advice(by_mavros) == {"EKF2_EVV_NOISE": 0.5}
    del right["COM_POS_FS_EPH"]
    (text,) = examine(right, "mavlink", is_px4=True)
    assert text.startswith("COM_POS_FS_EPH gets no answer, and should be 25")
    assert examine(PX4, "gps_input", is_px4=True) == [
        "PX4 cannot take the feed gps_input. Use mavlink"
    ]


@pytest.mark.parametrize(
    ("heading", "feed", "is_px4"),
    [
        ("ArduPilot", "gps_input", False),
        ("PX4", "mavlink", True),
        ("ArduPilot on odometry", "mavlink", False),
    ],
)
def test_the_docs_list_just_the_values_that_are_checked_and_flown(heading, feed, is_px4):
    page = (ROOT / "docs/autopilots.md").read_text()
    table = re.search(rf"^#+ {heading}\n.*?\n(\| Parameter.*?)\n\n", page, re.M | re.S)[1]
    cells = [row.split("|")[1:3] for row in table.splitlines()[2:]]
    listed = {
        name: float(value) for names, value in cells for name in re.findall(r"`(\w+)`", names)
    }
    needs = setups.needs(settings(feed), is_px4=is_px4)
    assert listed == {name: need.value for need in needs for name in need.names}
