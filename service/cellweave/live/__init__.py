"""The running service: Phase 1 planning and scheduling, and Phase 2 assignment."""
