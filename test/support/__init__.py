"""Helpers and device models that tests and benchmarks share."""
