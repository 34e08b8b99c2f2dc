"""The processes behind `serve`, `worker` and `demo`, and their supervisor."""
