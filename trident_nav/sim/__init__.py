"""Simulated vehicles with exact truth."""
