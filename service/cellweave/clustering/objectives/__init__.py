"""What the search can optimise: `interference` for `refined`, and `throughput`."""
