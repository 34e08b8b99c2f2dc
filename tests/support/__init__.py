"""What tests share: real services to run against, and waiting for them."""

from tests.support.service import COMMAND, Service, clean_environment, run_command
from tests.support.waiting import wait_until

__all__ = ["COMMAND", "Service", "clean_environment", "run_command", "wait_until"]
