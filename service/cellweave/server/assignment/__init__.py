"""Phase 2: joins, updates and departures, each assigned at once against the plan in force."""
