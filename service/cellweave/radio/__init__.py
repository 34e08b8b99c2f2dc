"""Radio: units, path loss, maps, constraints on stations, and simulated scenarios."""
