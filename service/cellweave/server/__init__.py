"""The service: the REST API, Phase 2 (`assignment`), Phase 1 (`planner`) and their store."""
