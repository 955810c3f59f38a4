"""Checks of an installation. Each yields findings, and none changes anything on a device."""
