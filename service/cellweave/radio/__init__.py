"""Radio: units, path loss and simulated scenarios."""
