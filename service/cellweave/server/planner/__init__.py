"""Phase 1 as a process: schedules each network, reads it, solves it and publishes the plan."""
