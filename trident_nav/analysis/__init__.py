"""Replay, metrics, the report, tuning and calibration."""
