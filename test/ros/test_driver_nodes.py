import io
import time

import numpy as np
import pytest
from pyubx2 import UBXReader
from scipy.spatial.transform import Rotation

from support import foreign_packages, rig, shared
from support.cases import first_of
from support.live import FIX, ODOMETRY, stamp, values, xyz, xyzw
from support.receiver_model import Receiver, Terminal, rtcm_frames
from trident_nav.estimator.imu.conditioning import LONGEST_GAP
from trident_nav.sim.flight import EPOCH


def test_a_flight_through_both_drivers_with_an_unplug_of_each(graph, tmp_path):
    flight, start_file, start = rig.flight(), tmp_path / "start", np.inf
    receiver = Receiver(
        tmp_path / "gnss",
        time.monotonic,
        motion=lambda now: rig.fix_at(max(now - start, 0.0)),
        latency=0.1,
    )
    navigator = graph.start("navigator_node", "uav.yaml")
    graph.until(lambda: "waiting" in navigator.said)
    chip = (
        f"import pathlib, support.rig; support.rig.install_chip(pathlib.Path({str(start_file)!r}))"
    )
    imu_node = graph.start("mpu9250_node", "uav.yaml", prelude=chip)
    gnss_node = graph.start("ublox_node", "uav.yaml", port=receiver.path)
    ecef, fixes, status = (
        graph.listen("odometry/ecef", ODOMETRY),
        graph.listen("gnss/fix", FIX),
        graph.diagnostics(),
    )
    velocities = graph.listen("gnss/vel", "geometry_msgs/msg/TwistWithCovarianceStamped")
    temperatures = graph.listen("imu/temperature", "sensor_msgs/msg/Temperature")
    graph.until(lambda: receiver.step() or ecef)

    start, to_flight = time.monotonic(), EPOCH - time.time()
    (tmp_path / "scratch").write_text(str(start))
    (tmp_path / "scratch").rename(start_file)
    graph.until(lambda: receiver.step() or time.monotonic() - start > rig.GNSS_UNPLUGGED[0])
    receiver.unplug()
    graph.pause(np.ptp(rig.GNSS_UNPLUGGED))
    receiver.plug()
    graph.until(lambda: receiver.step() or time.monotonic() - start > rig.END)

    last = ecef[-1]
    truth, attitude = (
        flight.truth([stamp(last) + to_flight]),
        Rotation.from_quat(xyzw(last.pose.pose.orientation)),
    )
    assert truth.t[0] > rig.END - 1.0
    assert np.linalg.norm(xyz(last.pose.pose.position) - truth.pos_e[0]) < 1.5
    assert np.linalg.norm(attitude.apply(xyz(last.twist.twist.linear)) - truth.vel_e[0]) < 0.5
    assert np.degrees((attitude.inv() * truth.attitude_e).magnitude()) < 8.0
    assert stamp(velocities[-3]) in map(stamp, fixes)
    assert (fixes[-1].status.status, list(fixes[-1].position_covariance[::4])) == (
        0,
        [1.0, 1.0, 4.0],
    )
    assert temperatures[-1].temperature == pytest.approx(30.0, abs=0.01)
    for name, node in (("mpu9250_node", imu_node), ("ublox_node", gnss_node)):
        assert int(values(status[f"{name}: device"])["failures"]) > 0
        assert "delivering again" in node.said
        assert node.said.count("[ERROR]") <= 3
    assert float(values(status["mpu9250_node: device"])["clock_error_percent"]) == pytest.approx(
        1.0, abs=0.05
    )
    assert int(values(status["navigator_node: mag"])["fused"]) > 0
    for node in (navigator, imu_node, gnss_node):
        node.stop()
    receiver.unplug()


@shared.needs_data
def test_a_real_pairs_headings_are_published(graph, tmp_path):
    data, terminal = (
        (shared.DATA / "ubx/f9p_moving_base.ubx").read_bytes(),
        Terminal(tmp_path / "g"),
    )
    theirs = [m for _, m in UBXReader(io.BytesIO(data)) if m.identity == "NAV-RELPOSNED"]
    node = graph.start("ublox_node", port=terminal.path, configure="false")
    heard, status = graph.listen("gnss/heading", "sensor_msgs/msg/Imu"), graph.diagnostics()
    graph.until(lambda: status)  # the port is open by then
    graph.connect([])
    terminal.write(data)
    graph.until(lambda: len(heard) == len(theirs))
    node.stop()
    terminal.unplug()
    yaw = Rotation.from_quat([xyzw(m.orientation) for m in heard]).as_rotvec(degrees=True)[:, 2]
    assert (90.0 - yaw) % 360.0 == pytest.approx([m.relPosHeading for m in theirs])
    sd = np.degrees(np.sqrt([m.orientation_covariance[8] for m in heard]))
    assert sd == pytest.approx([m.accHeading for m in theirs])


@pytest.mark.parametrize(("name", "parameter"), [("mpu9250_node", "bus"), ("ublox_node", "port")])
def test_a_missing_device_is_said_once(graph, tmp_path, name, parameter):
    node, status = graph.start(name, **{parameter: tmp_path / "absent"}), graph.diagnostics()
    graph.until(lambda: status and int(values(status[f"{name}: device"])["failures"]) >= 3)
    assert node.said.count("absent does not exist") == 1
    assert f"`{parameter}`" in status[f"{name}: device"].message
    node.stop()


def test_an_unplug_of_two_seconds_leaves_a_gap_that_can_be_bridged(graph, tmp_path):
    """The chip's own reset takes 0.3 s. With a retry that backs off, the gap is 4 s."""
    start_file = tmp_path / "start"
    chip = "import pathlib; from support import rig; rig.IMU_UNPLUGGED = (0.5, 2.5); "
    chip += f"rig.install_chip(pathlib.Path({str(start_file)!r}))"
    node = graph.start("mpu9250_node", "uav.yaml", prelude=chip)
    heard = graph.listen("imu/data_raw", "sensor_msgs/msg/Imu")
    graph.until(lambda: heard)
    (tmp_path / "scratch").write_text(str(time.monotonic()))
    (tmp_path / "scratch").rename(start_file)
    back = time.time() + 2.5
    graph.until(lambda: stamp(heard[-1]) > back)
    node.stop()
    assert 1.9 < np.diff([stamp(own) for own in heard]).max() < LONGEST_GAP


@pytest.mark.parametrize(
    ("kind", "field"),
    first_of(
        [
            ("rtcm_msgs/msg/Message", "message"),
            ("mavros_msgs/msg/RTCM", "data"),
            ("std_msgs/msg/UInt8MultiArray", "data"),
            ("std_msgs/msg/ByteMultiArray", "data"),
        ]
    ),
)
def test_corrections_reach_the_receiver(graph, tmp_path, kind, field):
    foreign_packages.use()
    receiver = Receiver(tmp_path / "gnss", time.monotonic)
    node = graph.start("ublox_node", port=receiver.path, prelude=foreign_packages.PRELUDE)
    publisher, status = graph.publisher("rtcm", kind), graph.diagnostics()
    fixes = graph.listen("gnss/fix", FIX)
    graph.until(lambda: receiver.step() or (fixes[5:] and publisher.get_subscription_count()))
    first, second = rtcm_frames(2)
    stream = first + first[:-1] + bytes([first[-1] ^ 1]) + second
    for piece in (stream[:10], stream[10:]):
        data = [bytes([byte]) for byte in piece] if "Byte" in kind else piece
        publisher.publish(publisher.msg_type(**{field: data}))

    def counts():
        return values(status["ublox_node: corrections"]) if status else {}

    graph.until(lambda: receiver.step() or counts().get("forwarded") == "2")
    assert receiver.corrections == [first, second]
    assert counts()["bad_checksums"] == "1"
    assert 0.0 <= float(counts()["age_s"]) < 10.0
    node.stop()
    receiver.unplug()
