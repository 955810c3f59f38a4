"""Vehicles and sensors drawn at random, over the ranges that real recordings show.

docs/performance.md lists the recordings, and the ranges beside them.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from trident_nav.sim.flight import EPOCH, Flight, Sensors, simulate
from trident_nav.sim.motion import Plan
from trident_nav.sim.vehicles import VEHICLES, Wing

KINDS = tuple(VEHICLES)
_SPEEDS = {"rotor": (0.2, 10.0), "wing": (11.0, 300.0), "wheels": (0.2, 40.0)}  # m/s
_LONG_TIMES, _OUTAGES = (60.0, 3.0 * 3600.0), (10.0, 600.0)  # s
_LONGEST_LEG = 150e3  # m; the path is flat, and by then it has risen 2 km above the Earth's curve
_UNDER_WAY, _RECOVERY = 120.0, 40.0  # s before an outage, and after it
_SLOWEST_RATE = 50.0  # Hz, of an IMU that runs for hours; it keeps the tables small


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Every factor of two in the range is as likely as any other."""
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _plan(vehicle: str, duration: float, rng: np.random.Generator) -> Plan:
    takeoff, wind = rng.uniform(3.0, 25.0), rng.normal(0.0, 2.5, 2)
    mounting = rng.normal(0.0, 0.03, 3)
    own: dict[str, Any]
    if vehicle == "rotor":
        speed = _between(rng, 1.0, 10.0)
        own = {
            "speed": speed,
            "pace": _between(rng, 0.7, min(3.0, 12.0 / speed)),
            "drag": rng.uniform(0.05, 0.4),
            "quadratic_drag": rng.uniform(0.0, 0.02),
            "wobble": _between(rng, 0.002, 0.02),
        }
    elif vehicle == "wing":
        own = {"speed": rng.uniform(11.0, 25.0), "wobble": _between(rng, 0.01, 0.06)}
    else:
        own = {"speed": _between(rng, 1.0, 15.0), "wobble": _between(rng, 0.002, 0.01)}
        mounting[2] = rng.uniform(-math.pi, math.pi) if rng.random() < 0.3 else mounting[2]
    return Plan(
        duration=duration,
        takeoff=takeoff,
        manoeuvre=takeoff + rng.uniform(2.0, 12.0),
        origin=(rng.uniform(-60.0, 60.0), rng.uniform(-180.0, 180.0), rng.uniform(0.0, 2e3)),
        yaw=rng.uniform(-math.pi, math.pi),
        wind=(wind[0], wind[1]),
        vehicle=vehicle,
        gust=rng.uniform(0.1, 0.3) * math.hypot(*wind),
        mounting=(mounting[0], mounting[1], mounting[2]),
        **own,
    )


def _sensors(rng: np.random.Generator) -> Sensors:
    imu_rate = float(rng.choice([25, 50, 100, 200, 250, 400]))
    # A slow log has been averaged, so it shows less vibration, and more of that is aliased.
    slow = imu_rate < 100.0
    shake = _between(rng, 0.1, 0.5) if slow else _between(rng, 0.3, 8.0)
    sd = _between(rng, 0.01, 0.03) if rng.random() < 0.25 else _between(rng, 0.3, 3.0)
    offset = rng.normal(0.0, _between(rng, 0.03, 0.25), 3)
    return Sensors(
        imu_offset=(offset[0], offset[1], offset[2]),
        imu_rate=imu_rate,
        gyro_bias=_between(rng, 0.002, 0.03),
        accel_bias=_between(rng, 0.05, 0.3),
        scale_error=_between(rng, 0.002, 0.015),
        axis_error=_between(rng, 0.001, 0.01),
        vibration=(shake * _between(rng, 0.02, 0.1), shake),
        aliased=_between(rng, 0.03, 0.5) if slow else _between(rng, 0.002, 0.08),
        missing=rng.uniform(0.0, 0.07) if rng.random() < 0.15 else 0.0,
        rectified=(_between(rng, 1e-4, 2e-3), _between(rng, 0.02, 0.2)),
        warming=(_between(rng, 5e-4, 0.02), _between(rng, 0.01, 0.15)),
        gnss_rate=float(rng.choice([1, 2, 4, 5, 5, 10])),
        position_sd=(sd, sd, 1.7 * sd),
        correlation_time=_between(rng, 60.0, 600.0),
        white_share=_between(rng, 0.1, 1.0) if sd < 0.1 else _between(rng, 1e-3, 0.03),
        velocity_sd=_between(rng, 0.02, 0.12),
        overstated=_between(rng, 0.5, 4.0),
        velocity_correlation_time=_between(rng, 0.05, 0.8),
        velocity_smoothing=rng.uniform(0.0, 0.3),
        has_velocity=rng.random() < 0.75,
        delay=rng.uniform(0.0, 0.25),
        position_lead=rng.uniform(-0.03, 0.18),
        delay_drift=rng.normal(0.0, 1e-4),
        iron=_between(rng, 0.3e-6, 2e-6),
        motor_field=_between(rng, 0.1e-6, 2e-6),
        airflow=rng.uniform(-0.01, 0.01),
    )


def draw(seed: int, duration: float = 120.0) -> Flight:
    """The kinds of vehicle take turns from seed to seed."""
    rng = np.random.default_rng([seed, 2])
    return simulate(_plan(KINDS[seed % len(KINDS)], duration, rng), _sensors(rng), seed)


def _at_any_speed(plan: Plan, rng: np.random.Generator) -> Plan:
    speed = _between(rng, *_SPEEDS[plan.vehicle])
    plan = replace(plan, speed=speed, reverse=plan.vehicle == "wheels" and rng.random() < 0.2)
    if plan.vehicle == "wheels":
        return plan
    run = Wing.run_time(speed)
    pace = min(plan.pace, 12.0 / speed) if plan.vehicle == "rotor" else 1.0 / (1.0 + run / 30.0)
    return replace(plan, pace=pace, manoeuvre=plan.manoeuvre + run)


def _for_hours(sensors: Sensors, seconds: float) -> Sensors:
    """A receiver's delay wanders within bounds, so it drifts no further in all than in `draw`."""
    drift = sensors.delay_drift * _UNDER_WAY / (_UNDER_WAY + seconds)
    if sensors.imu_rate > _SLOWEST_RATE:  # averaging takes out most of the vibration
        sensors = replace(sensors, imu_rate=_SLOWEST_RATE, vibration=(0.02, 0.4))
    return replace(sensors, delay_drift=drift)


def draw_widely(seed: int) -> Flight:
    """As `draw`, at any speed. Some wait or cruise for hours, start under way, or lose fixes."""
    rng = np.random.default_rng([seed, 3])
    plan = _at_any_speed(_plan(KINDS[seed % len(KINDS)], 0.0, rng), rng)
    sensors = replace(_sensors(rng), baro_scale=rng.normal(0.0, 0.04))
    start, situation = 0.0, rng.random()
    if situation < 0.15:
        wait = _between(rng, *_LONG_TIMES)
        plan = replace(plan, takeoff=plan.takeoff + wait, manoeuvre=plan.manoeuvre + wait)
        sensors = _for_hours(sensors, wait)
    elif situation < 0.55:
        start = rng.uniform(plan.takeoff, plan.manoeuvre + 0.5 * _UNDER_WAY)
    elif situation < 0.65:  # a straight leg, or a multirotor's hover, before the first manoeuvre
        leg = min(_between(rng, *_LONG_TIMES), _LONGEST_LEG / plan.speed)
        plan, sensors = replace(plan, manoeuvre=plan.manoeuvre + leg), _for_hours(sensors, leg)
    end = plan.manoeuvre + _UNDER_WAY
    if rng.random() < 0.5:
        length = _between(rng, *_OUTAGES)
        sensors, end = replace(sensors, outages=((end, end + length),)), end + length + _RECOVERY
    flight = simulate(replace(plan, duration=end), sensors, seed)
    tables = {name: getattr(flight, name) for name in ("imu", "gnss", "baro", "mag")}
    kept = {name: table[:, 0] >= EPOCH + start for name, table in tables.items()}
    cut = {name: table[kept[name]] for name, table in tables.items()}
    return replace(flight, bias=flight.bias[kept["imu"]], **cut)
