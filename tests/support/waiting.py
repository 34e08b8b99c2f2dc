"""Waiting for something that another process does."""

import time


def wait_until(condition, timeout_s=60.0, what=None):
    """Poll `condition`, and return its first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s:g} s for {what or condition}"
        time.sleep(0.025)
    return value
