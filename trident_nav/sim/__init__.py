"""Simulated multirotor flights with exact truth."""
