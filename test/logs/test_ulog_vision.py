"""No real log at hand has either sensor, so the fields are those of PX4's message definitions."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support import autopilot_logs
from trident_nav.autopilots import marks
from trident_nav.logs.reader import open_log
from trident_nav.messages.heading import HEADING
from trident_nav.messages.vision import POSE

TIMES = np.arange(10_000_000, 11_000_000, 200_000)  # µs
ONES = np.ones(len(TIMES))
IMU = {"timestamp": TIMES, "gyro_rad": np.zeros((5, 3)), "accelerometer_m_s2": np.zeros((5, 3))}
# The nose is 30° right of the frame's x, and 10° up.
X, Y, Z, W = Rotation.from_euler("ZY", [30.0, 10.0], degrees=True).as_quat()
COMMON = {
    "timestamp": TIMES,
    "timestamp_sample": TIMES - 40_000,
    "q": np.tile([W, X, Y, Z], (5, 1)),
    "velocity_frame": np.full(5, 3, np.uint8),
}
NEWER = {
    "position": np.tile([1.0, 2.0, -3.0], (5, 1)),
    "velocity": np.tile([4.0, 5.0, 6.0], (5, 1)),
}
OLDER = {k: v * ONES for k, v in {"x": 1, "y": 2, "z": -3, "vx": 4, "vy": 5, "vz": 6}.items()}


def read(tmp_path, name, columns, parameters):
    topics = [("sensor_combined", 0, IMU), (name, 0, columns)]
    (tmp_path / "log").write_bytes(autopilot_logs.ulog(topics, parameters))
    return open_log(tmp_path / "log")


@pytest.mark.parametrize("layout", [NEWER, OLDER])
def test_visual_odometry_is_read_with_z_up_and_needs_no_fixes(tmp_path, layout):
    parameters = {"EKF2_EV_DELAY": 20.0, "EKF2_EV_POS_X": 0.1, "EKF2_EV_POS_Z": 0.2}
    log = read(tmp_path, "vehicle_visual_odometry", COMMON | layout, parameters)
    _, _, stamp, pose = next(record for record in log.read() if record.stream is POSE)
    assert stamp == pytest.approx(9.96) and pose[:3] + pose[7:10] == (1, -2, 3, 4, -5, -6)
    angles = Rotation.from_quat(pose[3:7]).as_euler("ZYX", degrees=True)
    assert angles == pytest.approx([-30.0, -10.0, 0.0])
    assert log.settings["vision.delay"] == pytest.approx(0.02)
    assert log.settings["vision.position"] == (0.1, 0.0, -0.2)


@pytest.mark.parametrize(("heading", "offset"), [(0.3, np.pi / 2), (0.3 + np.pi / 2, np.nan)])
def test_the_heading_is_the_baselines_whoever_knows_its_offset(tmp_path, heading, offset):
    """The nose is 0.3 rad east of north, and the rover's antenna is on the right."""
    fixes = {"timestamp": TIMES, "lat": 4e8 * ONES, "lon": 8e7 * ONES, "alt": ONES}
    fixes |= {"fix_type": np.full(5, 3, np.uint8), "heading_accuracy": 0.01 * ONES}
    fixes |= {"heading": np.r_[np.nan, heading * ONES[1:]], "heading_offset": offset * ONES}
    log = read(tmp_path, "vehicle_gps_position", fixes, {"EKF2_GPS_YAW_OFF": 90.0})
    found = [record.fields for record in log.read() if record.stream is HEADING]
    assert found == [pytest.approx((-0.3, 0.01))] * 4
    assert log.settings["heading.baseline"] == (0.0, -1.0, 0.0)


def test_a_heading_on_its_own_topic_is_made_as_late_as_the_fixes(tmp_path):
    fixes = {"timestamp": TIMES, "lat": 4e8 * ONES, "lon": 8e7 * ONES, "alt": ONES}
    fixes |= {"fix_type": np.full(5, 3, np.uint8)}
    headings = {"timestamp": TIMES, "timestamp_sample": TIMES - 60_000, "heading": 0.3 * ONES}
    headings |= {"heading_accuracy": 0.01 * ONES, "heading_offset": np.pi / 2 * ONES}
    topics = {"sensor_combined": IMU, "vehicle_gnss": fixes, "vehicle_gnss_heading": headings}
    (tmp_path / "log").write_bytes(autopilot_logs.ulog([(k, 0, v) for k, v in topics.items()], {}))
    log = open_log(tmp_path / "log")
    _, _, stamp, fields = next(record for record in log.read() if record.stream is HEADING)
    assert (stamp - log.settings["gnss.delay"], *fields) == pytest.approx((9.94, -0.3, 0.01))
    assert log.settings["heading.baseline"] == (0.0, -1.0, 0.0)


@pytest.mark.parametrize("is_ours", [False, True])
def test_our_own_feed_is_not_fused(tmp_path, is_ours):
    fixes = {"timestamp": TIMES, "lat": 4e8 * ONES, "lon": 8e7 * ONES, "alt": ONES}
    fixes |= {"fix_type": np.full(5, 3, np.uint8)}
    variances = np.full((5, 3), marks.marked(0.3) if is_ours else 0.3)
    poses = COMMON | NEWER | {"position_variance": variances}
    topics = {"sensor_combined": IMU, "sensor_gps": fixes, "vehicle_visual_odometry": poses}
    (tmp_path / "log").write_bytes(autopilot_logs.ulog([(k, 0, v) for k, v in topics.items()], {}))
    log = open_log(tmp_path / "log")
    assert (POSE not in log.sources) == is_ours == any("own feed" in text for text in log.warnings)
