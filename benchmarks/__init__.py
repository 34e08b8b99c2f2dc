"""Benchmarks: `python -m benchmarks` runs all, and `python -m benchmarks.NAME` runs one."""
