import numpy as np
import pytest

from support import autopilot_logs, shared
from support.streams import FIX, VELOCITY
from trident_nav.logs.reader import open_log

TIMES = np.arange(10_000_000, 11_000_000, 200_000)  # µs
ONES = np.ones(len(TIMES))
IMU = {"timestamp": TIMES, "gyro_rad": np.zeros((5, 3)), "accelerometer_m_s2": np.zeros((5, 3))}
FIXES = {
    "timestamp": TIMES,
    "timestamp_sample": 0 * TIMES,
    "device_id": np.full(5, 22),
    "latitude_deg": 47.4 * ONES,
    "longitude_deg": 8.5 * ONES,
    "altitude_msl_m": 400.0 * ONES,
    "altitude_ellipsoid_m": 447.0 * ONES,
    "vel_e_m_s": ONES,
    "vel_n_m_s": 2.0 * ONES,
    "vel_d_m_s": 3.0 * ONES,
    "fix_type": np.full(5, 3, np.uint8),
}
SLOTS = {
    "SENS_GPS0_DELAY": 80,
    "SENS_GPS0_OFFX": 0.5,
    "SENS_GPS1_DELAY": 200,
    "SENS_GPS1_OFFX": -1.0,
}


@pytest.fixture
def read(tmp_path):
    def build(parameters=None, more=(), topic="vehicle_gps_position", **fields):
        topics = [("sensor_combined", 0, IMU), (topic, 0, FIXES | fields), *more]
        (tmp_path / "log").write_bytes(autopilot_logs.ulog(topics, parameters or {}))
        return open_log(tmp_path / "log")

    return build


def fixes(log):
    return [record for record in log.read() if record[0] == FIX]


def latencies(log):
    """Milliseconds before its `timestamp` at which the filter will place each fix."""
    stamps = np.array([stamp for _, _, stamp, _ in fixes(log)])
    return 1e-3 * TIMES - 1e3 * (stamps - log.settings["gnss.delay"])


@pytest.mark.parametrize(
    ("ellipsoid", "height", "warned"),
    [
        (447.0 * ONES, 447.0, False),
        (400.0 * ONES, 400.0, True),
        (0.0 * ONES, 400.0, True),
        (np.nan * ONES, 400.0, True),
        ([0.0, 400.0, 447.0, 447.0, np.nan], 447.0, False),
    ],
)
def test_height_is_ellipsoidal_or_said_not_to_be(read, ellipsoid, height, warned):
    log = read(altitude_ellipsoid_m=ellipsoid)
    assert [fields[3] for *_, fields in fixes(log)] == [height] * 5
    assert ["above sea level" in text for text in log.warnings] == [True] * warned


@shared.needs_data
def test_the_octos_copy_of_sea_level_is_named():
    log = open_log(shared.DATA / "ulog/octo_v1.14_cubeorange_a.ulg")
    assert ["above sea level" in text for text in log.warnings] == [True]


def test_an_extrapolated_fix_is_no_fix(read):
    log = read(fix_type=np.array([2, 3, 8, 6, 8], np.uint8))
    assert [fields[0] for *_, fields in fixes(log)] == [-1, 0, -1, 0, -1]
    assert sum(record[0] == VELOCITY for record in log.read()) == 2


def test_timestamp_sample_gives_each_fix_its_own_time(read):
    lags = np.array([150_000, 140_000, 170_000, 150_000, 0])
    log = read({"EKF2_GPS_DELAY": 110.0}, timestamp_sample=(TIMES - lags) * (lags > 0))
    assert latencies(log) == pytest.approx([150, 140, 170, 150, 110])
    assert log.settings["gnss.delay"] == pytest.approx(0.15)


@pytest.mark.parametrize("sample", [0 * TIMES, TIMES, TIMES - 900, TIMES + 5000, TIMES // 2])
def test_a_timestamp_sample_that_is_no_time_of_measurement_is_ignored(read, sample):
    assert latencies(read({"EKF2_GPS_DELAY": 90.0}, timestamp_sample=sample)) == pytest.approx(90)


@pytest.mark.parametrize("prefix", ["SENS_GPS", "SENS_GNSS"])
@pytest.mark.parametrize(
    ("ids", "instance", "delay", "antenna"),
    [
        ((11, 22), 0, 200, (-1.0, 0.0, 0.0)),
        ((22, 11), 1, 80, (0.5, 0.0, 0.0)),
        ((0, 0), 1, 200, (-1.0, 0.0, 0.0)),
        ((0, 0), 0, 80, (0.5, 0.0, 0.0)),
        ((11, 0), 0, 110, None),
    ],
)
def test_delay_and_antenna_are_the_receivers_own(read, prefix, ids, instance, delay, antenna):
    parameters = SLOTS | {"SENS_GPS0_ID": ids[0], "SENS_GPS1_ID": ids[1]}
    parameters = {name.replace("SENS_GPS", prefix): value for name, value in parameters.items()}
    log = read(parameters, [("sensor_gps", instance, FIXES)])
    assert latencies(log) == pytest.approx(delay)
    assert log.settings["gnss.antenna"] == antenna


def test_a_change_of_receiver_changes_the_delay(read):
    parameters = SLOTS | {"SENS_GPS0_ID": 11, "SENS_GPS1_ID": 22}
    log = read(parameters, device_id=np.array([11, 11, 22, 22, 22]))
    assert latencies(log) == pytest.approx([80, 80, 200, 200, 200])


def test_a_fix_that_the_receiver_calls_spoofed_is_no_fix(read):
    flags = {"spoofing_state": [1, 2, 3, 3, 1], "jamming_state": [1, 1, 1, 3, 1]}
    log = read(**{name: np.array(states, np.uint8) for name, states in flags.items()})
    assert [record.fields.status for record in fixes(log)] == [0, 0, -1, -1, 0]
    assert ["spoofing" in text for text in log.warnings if "reports" in text] == [True, False]
