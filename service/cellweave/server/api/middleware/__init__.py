"""ASGI middleware. A request passes `instrumentation`, `raw_paths`, then `guard`."""
