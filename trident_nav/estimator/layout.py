"""The error state, and the structs in which the kernels keep their memory."""

from trident_nav._jit import Array, array
from trident_nav.config import Config

# First index of each error-state block. The first three are the left error of the trident, in
# body axes. A state that is switched off has zero variance, so it never moves.
ATT, VEL, POS = 0, 3, 6
GYRO_BIAS, ACCEL_BIAS = 9, 12
GYRO_SCALE = 15
LEVER = 18  # from the IMU to the antenna, less what the parameters say; body axes
GNSS_ERROR = 21  # the slowly wandering part of the fixes' error, ECEF
DELAY = 24
POSITION_LEAD = 25  # over velocity: receivers smooth their velocity
BARO_OFFSET = 26
MAG_OFFSET = 27
VEHICLE = 28  # the parameters of the vehicle model that is in use
STATES = 33
NAV = 9  # the states that the IMU drives
DRIVERS = 18  # the states on which those depend
BIASES = GYRO_SCALE - GYRO_BIAS
MODEL_STATES = STATES - VEHICLE

ANY_MODEL, NO_MODEL, WHEELS, ROTOR, WING = -2, -1, 0, 1, 2
MODELS = 3

HYPOTHESES = 8
HEAD = HYPOTHESES  # the bank's last entry is the best filter carried on to the newest sample

# An input row is its kind, followed by the fields of the sample.
IMU, GNSS, BARO, MAG = 0, 1, 2, 3
INPUT_WIDTH = 14

# A queued fix: antenna position in ECEF; velocity and variances in ENU.
FIX_POS, FIX_VEL, FIX_POS_VAR, FIX_VEL_VAR, FIX_WIDTH = 1, 4, 7, 10, 13
QUEUE = 256

# A buffered IMU row: time, readings, running integrals of the readings and of their noise, and
# variances per axis (of rate, then force) of the vibration and of the trend beneath it.
RATE, FORCE, TOTALS, VIBRATION, ACTIVITY, IMU_WIDTH = 1, 4, 7, 19, 21, 23
ANGLE, SPEED, ANGLE_VAR, SPEED_VAR = 0, 3, 6, 9  # within the totals
BUFFER = 16384

# "drag" stands for whichever vehicle model is in use.
SOURCES = ("gnss_position", "gnss_velocity", "baro", "mag", "standstill", "drag")
FROM_POSITION, FROM_VELOCITY, FROM_BARO, FROM_MAG, FROM_STANDSTILL, FROM_VEHICLE = range(6)

# Why the loop hands control back to Python.
DONE, FULL, START, RESTART, SPREAD, WRONG_YAW, COMPASS, NUMERIC, GAP, JUMP = range(10)

DROP_REASONS = ("not finite or out of range", "out of order", "too late", "queue full")
INVALID, DISORDER, LATE, OVERFLOW = range(4)


class Filter:
    """One yaw hypothesis. The covariance belongs to `anchor`; the state may be a step ahead."""

    t: float
    index: int  # the newest buffered IMU row that is not after t
    trident: Array = array(12)
    value: Array = array(STATES)  # every state after the first nine
    cov: Array = array(STATES, STATES)
    anchor_t: float
    anchor: Array = array(12)
    anchor_totals: Array = array(12)
    extra_noise: Array = array(STATES)  # variance to add in the next step
    extra_value: Array = array(STATES)  # and the change of value that goes with it
    error_lost: float  # share of the GNSS error that the next step replaces,
    error_fresh: Array = array(3)  # and the ENU variance that it brings
    accel_e: Array = array(3)
    release: bool  # the next step clears the vehicle model's states
    slow_vel_e: Array = array(3)
    slow_accel_e: Array = array(3)
    excited_until: float  # while true acceleration stands clear of the noise
    trend: Array = array(BIASES)  # recent corrections of each bias, over its variance
    trend_var: Array = array(BIASES)
    log_weight: float


class Innovation:
    """A measurement of up to three rows, less its prediction. Unused rows are zero."""

    rows: int
    residual: Array = array(3)
    noise: Array = array(3)  # variances
    jacobian: Array = array(3, STATES)
    spread: Array = array(3, 3)  # the residual's covariance
    cross: Array = array(3, STATES)  # H P
    gain: Array = array(3, STATES)  # transposed
    nis: float
    log_det: float


class ImuBuffer:
    rows: Array = array(BUFFER, IMU_WIDTH)
    count: int
    first_t: float
    period: float
    previous: Array = array(2, 6)  # the two latest readings
    smooth: Array = array(6)
    slow: Array = array(6)
    vibration: Array = array(6)  # variance of each axis about its trend
    activity: Array = array(6)  # variance of the trend
    last_large: Array = array(6)
    repeats: Array = array(6)
    rail: Array = array(6)
    clipped: int
    clipped_t: float
    longest_gap: float
    gap_t: float
    changed_t: float  # when a reading last differed from the one before


class Queues:
    """Measurements that wait for the filter to reach their time; one ring for each kind."""

    rows: Array = array(4, QUEUE, FIX_WIDTH)
    taken: Array = array(4)
    added: Array = array(4)
    newest_t: Array = array(4)


class GnssState:
    fused_t: float
    height: float  # of the last fix that had one
    previous: Array = array(FIX_WIDTH)
    period: float
    agreeing: int  # fixes in a row that moved as the velocity said
    error_var: Array = array(3)  # ENU
    white_share: float
    velocity_scale: float
    last_residual: Array = array(3)
    position_rejected_t: float  # when the run of rejections began; NaN outside one
    velocity_rejected_t: float
    miss: Array = array(3)  # the last position residual
    first_miss: Array = array(3)  # and the one that began the run
    doppler_miss: Array = array(3)  # motion of the fixes less the integral of their velocity
    doppler_error: float  # the same for the last step alone, m/s


class GnssWindow:
    """The IMU's means about the moment of a fix, in the body axes of the bank's time."""

    t: float  # its middle
    speed_b: Array = array(3)  # what specific force adds to the bank's velocity, on average
    force_b: Array = array(3)
    rate_b: Array = array(3)
    jerk: float


class YawCheck:
    """Fading sums over the fixes."""

    sideways: float  # normalised innovations times the level acceleration: to its left,
    short: float  # and against it
    chance_var: float  # of either sum
    widened: float  # rad by which yaw's sigma has been widened,
    turned: float  # and by which the fixes have turned it since


class BiasDoubt:
    log_vibration: float  # at which the accelerometer's bias was learned
    walk_scale: Array = array(3)  # on the variance of a walk: gyro, accelerometer, gyro about up


class BaroState:
    started: bool
    variance: float
    rejected: int


class MagState:
    started: bool
    declination: float
    retry_t: float
    usual_norm: float
    usual_dip: float
    disturbed_t: float  # NaN while the field is trusted
    variance: float


class StandstillState:
    active: bool
    moved_t: float
    flight_vibration: float
    gnss_vel: Array = array(3)
    gnss_vel_var: float


class Trial:
    """A vehicle model's parameters, as learned while GNSS holds the velocity."""

    value: Array = array(MODEL_STATES)
    cov: Array = array(MODEL_STATES, MODEL_STATES)
    misfit_var: Array = array(2)
    seconds: float


class VehicleState:
    wanted: int  # by the parameters
    recognised: int
    engaged: int  # the model whose parameters the filter holds
    rejected_seconds: float
    wheels: Trial
    rotor: Trial
    wing: Trial
    seconds: float
    usual_force_b: Array = array(2)
    speed_square: float
    excited_seconds: float  # in manoeuvres, over which the next two are means
    felt_b: Array = array(2)  # specific force times acceleration, on x and on y
    accel_square_b: Array = array(2)
    turn: float  # about the vertical, while moving
    least_turn: float
    most_turn: float


class Output:
    cov_enu: Array = array(NAV, NAV)
    sd: Array = array(15)
    yaw_spread: float  # variances between the hypotheses; the next two per level axis
    vel_spread: float
    pos_spread: float
    yaw_valid: bool
    mode: int
    snapshot: Array = array(64)
    head_live: bool
    odom_started: bool
    q_oe: Array = array(4)  # ECEF to odom
    up_e: Array = array(3)
    pos_odom: Array = array(3)
    imu_b: Array = array(3)  # the IMU's place in base_link that goes with pos_odom


class Step:
    """One covariance step, as the smoother needs it."""

    before: Filter
    after: Filter
    transition: Array = array(NAV, DRIVERS)
    decay: Array = array(STATES)


class Core:
    """Everything but the bank of filters."""

    config: Config
    q_bi: Array = array(4)  # IMU axes to base_link
    imu_b: Array = array(3)  # where the IMU is in base_link
    lever_b: Array = array(3)  # from the IMU to the antenna
    started: bool
    hypotheses: int
    yaw_given: bool  # by the smoother, which needs one unbroken filter
    best: int
    stale: bool  # the head must be taken again from the best filter
    horizon: float  # how long a measurement may be waited for
    noise_scale: float
    motion_t: float  # when standstill and the vehicle model were last considered
    motion_totals: Array = array(12)
    imu: ImuBuffer
    queues: Queues
    gnss: GnssState
    baro: BaroState
    mag: MagState
    standstill: StandstillState
    vehicle: VehicleState
    window: GnssWindow
    yaw_check: YawCheck
    bias_doubt: BiasDoubt
    output: Output
    drops: Array = array(4, 4)
    next_input: int
    row_due: bool
    rows_written: int
    logged: int
    traced: int
    innovation: Innovation
    totals: Array = array(12)  # scratch from here on
    transition: Array = array(NAV, DRIVERS)
    decay: Array = array(STATES)  # the rest of Φ, which is diagonal
    rotation: Array = array(NAV, GNSS_ERROR)  # zero outside the blocks that `shift` fills
    frame_change: Array = array(NAV, GNSS_ERROR)
    product: Array = array(NAV, STATES)
    correction: Array = array(STATES)
